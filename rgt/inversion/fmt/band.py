"""The band in which a rupture shows, and what to change when it does not."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.stations import Stations
from rgt.inversion.fmt.durations import HEADROOM, MOST_BEYOND
from rgt.inversion.fmt.event import BEYOND_EXPANSION
from rgt.inversion.fmt.measurement import Measurement
from rgt.inversion.fmt.moments import typical_size
from rgt.inversion.fmt.table import NO_PARTNER
from rgt.measure.isolation import NO_ENERGY, NODAL
from rgt.records.butterworth import combined_response
from rgt.records.preparing import prepare
from rgt.signal.filters import Band
from rgt.sources import Source
from rgt.support.errors import InversionError, ignored_warnings

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database

# A duration Tc costs a wave (π f Tc)² / 2 nepers, and measurements are used up to one. So these values of
# f Tc at the band's top give 0.8 neper, which is aimed at; 1.5, which is too much; and 0.3, which is faint.
_AIM, _TOO_HIGH, _TOO_LOW = 0.4, 0.55, 0.25

# Apparent durations need frequencies on both sides of the corner: these values of f Tc at the band's ends.
# Under the last at its top, a time function shows no more than GSDF does. Chosen on synthetic ruptures.
_DURATIONS_BOTTOM, _DURATIONS_AIM, _DURATIONS_LEAST = 0.15, 1.5, 0.6

# The rest are judgements.
_WIDEST, _NARROWEST = 5.0, 2.0  # ratios of the band's ends
_STEP = 1.5  # by which an end moves to leave noise behind
_LEAST_CYCLES = 1.5  # of the longest period in the database's duration
_CLEAR = 10.0  # peak over the noise's root mean square, at the median station
_LEAST_MOMENT = 0.8  # the share of the moment given that a fit must find, in a band too high for it
_LEAST_GAIN = 0.3  # of the filters that the records have passed, at the band's ends


def choose_band(
    db: Database,
    events: Sequence[tuple[Stream, Source]],
    stations: Stations | None,
    duration: float | None = None,
) -> Band:
    """The widest band below the rupture's corner that the database holds and that stands above the noise.

    `events` has the mainshock first. `duration` is its Tc in s, by default that typical of its moment.
    """
    top = min(_AIM / (duration or typical_size(events[0][1].M0)[1]), db.max_frequency_hz)
    low, top = _passed(events[0][0], top)
    low = min(max(low, top / _WIDEST, _LEAST_CYCLES / db.duration_s), top / _NARROWEST)
    clarity = {}
    for band in _candidates(low, top):
        main, *small = (_signal_to_noise(db, *event, band, stations) for event in events)
        clarity[band] = min(main, max(small, default=math.inf))
        if clarity[band] >= _CLEAR:
            break
    return max(clarity, key=clarity.__getitem__)


def choose_durations_band(
    db: Database, events: Sequence[tuple[Stream, Source]], stations: Stations | None
) -> Band:
    """A band across the rupture's corner, as high as both events stand above the noise."""
    duration = typical_size(events[0][1].M0)[1]
    least = _DURATIONS_LEAST / duration
    if MOST_BEYOND * db.max_frequency_hz < least:
        raise InversionError(
            f"The time functions of a rupture of about {duration:.2g} s need a database to "
            f"{_DURATIONS_AIM / duration / MOST_BEYOND:.2g} Hz. Rebuild with that waveforms.max_frequency_hz."
        )
    low, top = _passed(events[0][0], min(_DURATIONS_AIM / duration, MOST_BEYOND * db.max_frequency_hz))
    low = max(low, _DURATIONS_BOTTOM / duration, _LEAST_CYCLES / db.duration_s)
    while top >= max(least, _NARROWEST * low):
        octave = top / 2, top
        main, *small = (_signal_to_noise(db, *event, octave, stations, HEADROOM * top) for event in events)
        if min(main, max(small)) >= _CLEAR:
            return low, top
        top /= _STEP
    raise InversionError(
        f"The time functions of a rupture of about {duration:.2g} s need both events' records to stand clear "
        f"of noise and filters up to {least:.2g} Hz. Give a band, or use measurement='gsdf'."
    )


def is_too_high(band: Band, duration: float) -> bool:
    return band[1] * duration > _TOO_HIGH


def within_expansion(band: Band, duration: float) -> Band | None:
    """The part of a band that suits a rupture of this Tc, if the band is too high and enough is left."""
    top = max(_AIM / duration, _NARROWEST * band[0])
    return (
        (band[0], top) if is_too_high(band, duration) and not is_too_high((band[0], top), duration) else None
    )


def above_corner(band: Band, given: float, found: float) -> str | None:
    """Why a fit that lost moment must not be believed. `given` and `found` are scalar moments.

    Above a rupture's corner frequency, its strongest patch passes for the whole, and fits as well.
    """
    duration = typical_size(given)[1]
    if not is_too_high(band, duration) or found >= _LEAST_MOMENT * given:
        return None
    return f"the band shows only part of the rupture, with {100 * found / given:.0f} % of the source's moment"


def advice(db: Database, band: Band, duration: float, table: Sequence[Measurement], alone: bool) -> str:
    """What would help a rupture of this Tc to show. `alone` says that no small event was given."""
    wanted, reasons = _AIM / duration, Counter(row.rejected for row in table)
    measurable = reasons.total() - reasons[NODAL] - reasons[NO_ENERGY]
    if reasons[NO_PARTNER] and not (reasons[None] or any(row.time_function for row in table)):
        return "No small event was recorded at these stations. Check its records and their codes."
    if any(row.time_function for row in table):
        return _durations_advice(band, duration, reasons[None] / measurable)
    if is_too_high(band, duration):
        return f"The band is too high for a rupture of about {duration:.2g} s. End it at {wanted:.2g} Hz."
    if reasons[None] + reasons[BEYOND_EXPANSION] < measurable / 2:
        return "Most records do not resemble the synthetics. " + (
            "Add a small event nearby, improve the model, or lower the band."
            if alone
            else "Choose a small event that lies nearer, with the same mechanism, or lower the band."
        )
    if band[1] * duration >= _TOO_LOW:
        return "The band suits the event. Add stations" + (", or a small event nearby." if alone else ".")
    faint = f"A rupture of about {duration:.2g} s hardly shows below {band[1]:.2g} Hz. "
    if db.max_frequency_hz * duration >= _TOO_LOW:
        return faint + f"Raise the band's top to {min(wanted, db.max_frequency_hz):.2g} Hz, if noise allows."
    ratio = wanted / db.max_frequency_hz
    return faint + (
        f"Build a database with waveforms.max_frequency_hz = {wanted:.2g}. That takes about {ratio**4:,.0f} "
        f"times the work of this one in 3-D, and at most {ratio**3:,.0f} times in a layered model; "
        "`rgt plan` gives the hours and bytes."
        + (" A model seldom fits that high, so add a small event nearby." if alone and wanted > 1 else "")
    )


def _durations_advice(band: Band, duration: float, accepted: float) -> str:
    low, top = _DURATIONS_BOTTOM / duration, _DURATIONS_AIM / duration
    if band[1] < top / _NARROWEST or band[0] > _NARROWEST**2 * low:
        return (
            f"A rupture of about {duration:.2g} s wants a band of {low:.2g} to {top:.2g} Hz, if noise allows."
        )
    if accepted < 0.5:
        return (
            "Most waves gave no duration. Check the origin times, or choose a nearer small event with the "
            "same mechanism."
        )
    return "The band suits the event. Add stations in the widest gap, or another small event."


def _passed(records: Stream, top: float) -> Band:
    """The octaves at or below `top` that the filters declared on most traces let through."""
    frequencies = top * 2.0 ** (-np.arange(40) / 8)
    cascades = [tuple(trace.stats.get("filtered", ())) for trace in records if hasattr(trace, "stats")]
    usual = max(cascades, key=cascades.count, default=())
    passed = frequencies[np.abs(combined_response(usual, frequencies)) >= _LEAST_GAIN]
    return (float(passed[-1]), float(passed[0])) if len(passed) else (0.0, top)


def _candidates(low: float, top: float) -> Iterator[Band]:
    """The signal grows with the square of the frequency, so the bottom gives way before the top."""
    for high in (top, top / _STEP, top / _STEP**2):
        for bottom in (low, low * _STEP, low * _STEP**2):
            if bottom * _NARROWEST <= high * (1 + 1e-9):
                yield bottom, high


def _signal_to_noise(
    db: Database,
    records: Stream,
    source: Source,
    band: Band,
    stations: Stations | None,
    highest: float | None = None,
) -> float:
    try:
        with ignored_warnings():
            recordings = prepare(
                db, records, source, band, stations=stations, min_snr=0, max_frequency_hz=highest
            ).recordings
    except InversionError:  # the inversion itself will say why
        return 0.0
    return float(np.median([min(each.snr or _CLEAR, _CLEAR) for each in recordings] or [0]))
