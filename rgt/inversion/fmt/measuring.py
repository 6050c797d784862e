"""Which measurement serves a cluster of events, and the records that it needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from rgt.earth.stations import Stations
from rgt.inversion.fmt.durations import HEADROOM, MOST_BEYOND, ApparentDurations
from rgt.inversion.fmt.event import Event, Measured
from rgt.inversion.fmt.moments import N_MOMENTS, pack, typical_moments, unpack
from rgt.records.preparing import prepare
from rgt.signal.filters import Band, checked_band
from rgt.sources import Source
from rgt.support.arrays import Array
from rgt.support.errors import InputError, InversionError, held_warnings, warn
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database
    from rgt.inversion.fmt.hierarchy import ClusterFit

Kind = Literal["gsdf", "durations"]
Measurer = Callable[[Array], list[Measured]]  # from the mainshock's trial second moments, for each event


def kinds_to_try(kind: Kind | None, has_band: bool, has_small: bool) -> Sequence[Kind]:
    """The two kinds want different bands, so a stated band leaves no choice."""
    if kind is None:
        return get_args(Kind) if has_small and not has_band else ["gsdf"]
    if not isinstance(kind, str) or kind not in get_args(Kind):
        raise InputError(f"measurement is {kind!r:.40}. Give 'gsdf' or 'durations'.")
    if kind == "durations" and not has_small:
        raise InputError("Apparent durations are measured against a small event. Add aftershocks.")
    return [kind]


def band_for(kind: Kind, band: Sequence[float] | Array, db: Database, has_small: bool) -> Band:
    """The stated band, checked."""
    (low, high), held = (
        checked_band(band, math.inf if has_small else db.max_frequency_hz),
        db.max_frequency_hz,
    )
    if kind == "durations" and high > MOST_BEYOND * held:
        raise InputError(
            f"band reaches {high:g} Hz, over {MOST_BEYOND:g} times the database's {held:g} Hz, which then "
            f"cannot tell P from S. Lower it, or rebuild with "
            f"waveforms.max_frequency_hz = {high / MOST_BEYOND:.3g}."
        )
    try:
        return (low, high) if kind == "durations" else checked_band(band, held)
    except InputError as error:
        raise InputError(f"{error} Or give measurement='durations', which may go higher.") from None


def best_determined(kinds: Sequence[Kind], fitted: Callable[[Kind], ClusterFit], moment: float) -> ClusterFit:
    """The fit that narrows the second moments most. Its values play no part, so the choice biases none."""
    if len(kinds) == 1:
        return fitted(kinds[0])
    fits, failures = [], []
    for kind in kinds:
        with held_warnings() as warnings:
            try:
                fits.append((fitted(kind), warnings.copy()))
            except InversionError as error:
                failures.append(f"With measurement='{kind}': {error}")
            warnings.clear()
    if not fits:
        raise InversionError(" ".join(failures))
    spread = np.sqrt(np.diag(unpack(typical_moments(moment))))
    scale = pack(np.outer(spread, spread))

    def information(fit: ClusterFit) -> float:
        return np.linalg.slogdet(np.eye(N_MOMENTS) + fit.problem.normal_matrix * np.outer(scale, scale))[1]

    best, warnings = max(fits, key=lambda each: information(each[0]))
    for message in warnings:
        warn(message)
    return best


def prepared_events(
    db: Database, pairs: Sequence[tuple[Stream, Source]], band: Band, kind: Kind, stations: Stations | None
) -> list[Event]:
    events, highest = [], HEADROOM * band[1] if kind == "durations" else None
    for number, (records, source) in enumerate(tracked(pairs, "Preparing records")):
        try:
            prepared = prepare(db, records, source, band, stations=stations, max_frequency_hz=highest)
        except InversionError as error:
            raise InversionError(f"Aftershock {number}: {error}" if number else str(error)) from None
        events.append(Event(db, prepared, source, band))
    return events


def measurer_of(events: Sequence[Event], kind: Kind) -> Measurer:
    if kind == "durations":
        return ApparentDurations(events)
    return lambda moments: [events[0].measure(moments), *(each.measure(0 * moments) for each in events[1:])]
