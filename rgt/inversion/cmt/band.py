"""The default band: the longest periods that the database holds and that stand above the records' noise.

Noise is judged by the fit. What precedes an event is often too short to show it at long periods, and an
accelerometer drifts far more once it has been shaken.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from rgt.signal.filters import Band
from rgt.support.errors import InversionError, ignored_warnings

if TYPE_CHECKING:
    from rgt.database import Database

# These are judgements.
_LEAST_CYCLES = 1.5  # of the longest period in the database's duration
_USUAL_RATIO, _LEAST_RATIO = 2.5, 2.0  # of the band's ends
_STEP = 1.5  # by which the band rises to leave noise behind
_HIGHEST = 0.5  # Hz, to which noise may raise it. Few models fit waveforms above that
_GOOD_MISFIT = 0.2  # share of the records' energy. Below it, longer periods are worth more than a better fit
_CLEARLY_BETTER = 0.8  # the factor on the misfit that each step has to earn


def fitted_to(db: Database, usual: Band) -> Band:
    """The band nearest to the usual one that the database's duration and highest frequency allow."""
    low = max(usual[0], _LEAST_CYCLES / db.duration_s)
    high = min(max(usual[1], _USUAL_RATIO * low), db.max_frequency_hz)
    return min(low, high / _LEAST_RATIO), high


def is_too_brief(db: Database, band: Band) -> bool:
    """Whether the database ends within one of the band's central periods."""
    return db.duration_s**2 * band[0] * band[1] < 1


def above_noise(db: Database, lowest: Band, misfit_in: Callable[[Band], float]) -> Band:
    """The lowest band, or a higher one in which a source fits clearly better."""
    best, least, highest = lowest, math.inf, min(_HIGHEST, db.max_frequency_hz)
    bands = [lowest]
    while (low := min(_STEP * bands[-1][0], highest / _LEAST_RATIO)) > math.sqrt(_STEP) * bands[-1][0]:
        bands.append((low, max(lowest[1], min(_USUAL_RATIO * low, highest))))
    for steps, band in enumerate(bands if bands[1:] else []):
        if _GOOD_MISFIT / _CLEARLY_BETTER**steps >= least:
            break
        try:
            with ignored_warnings():
                cost = max(misfit_in(band), _GOOD_MISFIT) / _CLEARLY_BETTER**steps
        except InversionError:  # if no band serves, the inversion itself says why
            continue
        if cost < least:
            best, least = band, cost
    return best
