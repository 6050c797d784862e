"""One row of the table of measurements that the finite-source results carry."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Key(NamedTuple):
    """What two events' measurements at a station must share to have taken the same path."""

    component: str
    wave: str
    frequency: float  # Hz


@dataclass(frozen=True)
class Measurement:
    """The GSDF measurement of one wave at one frequency, against the synthetic of the centroid.

    The times are NaN where there was nothing to measure, and the predictions where it is rejected.

    Attributes
    ----------
    station
        The code, such as "CI.SRN".
    component
        "Z", "R" or "T". An apparent duration names all that it used, such as "ZRT".
    wave
        The window: "P", "S" or "surface".
    frequency
        In Hz.
    azimuth
        From the source to the station, in degrees clockwise from north.
    amplitude_reduction
        δτq in seconds. The record is weaker than the synthetic by the factor exp(−2πf δτq).
    phase_delay
        δτp in seconds, positive when the record is late.
    rejected
        Why the measurement was not used, or None if it was.
    predicted_amplitude_reduction, predicted_phase_delay
        δτq and δτp of the fitted rupture, in seconds.
    apparent_duration
        With `measurement="durations"`, τc in seconds: twice the standard deviation of the relative source
        time function. Then δτq = 2πf τc² / 8, at one nominal frequency f. Otherwise NaN.
    time_function
        That function, as pairs of seconds from its centre and rate in 1/s. Its area is one. Otherwise empty.
    """

    station: str
    component: str
    wave: str
    frequency: float
    azimuth: float
    amplitude_reduction: float = math.nan
    phase_delay: float = math.nan
    rejected: str | None = None
    predicted_amplitude_reduction: float = math.nan
    predicted_phase_delay: float = math.nan
    apparent_duration: float = math.nan
    time_function: tuple[tuple[float, float], ...] = field(default=(), repr=False)


def key_of(row: Measurement) -> Key:
    return Key(row.component, row.wave, row.frequency)
