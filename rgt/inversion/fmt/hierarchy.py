"""The hierarchical inversion of Chen et al. (2005) for a mainshock, alone or with aftershocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rgt.earth.geography import Frame
from rgt.earth.stations import Stations
from rgt.inversion.fmt.arguments import LEAST_STATIONS, SmallEvent, checked_aftershocks, checked_source
from rgt.inversion.fmt.band import (
    above_corner,
    advice,
    choose_band,
    choose_durations_band,
    is_too_high,
    within_expansion,
)
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.equations import Equations, station_equations
from rgt.inversion.fmt.event import Event, Measured
from rgt.inversion.fmt.higher_order import SHAPE_DEVIATION
from rgt.inversion.fmt.least_squares import MomentProblem, NormalEquations, Prior
from rgt.inversion.fmt.measurement import Measurement
from rgt.inversion.fmt.measuring import (
    Kind,
    Measurer,
    band_for,
    best_determined,
    kinds_to_try,
    measurer_of,
    prepared_events,
)
from rgt.inversion.fmt.moments import (
    N_MOMENTS,
    TIME_VARIANCE,
    SecondMoments,
    typical_moments,
    typical_size,
    unpack,
)
from rgt.inversion.fmt.semidefinite import UNITS
from rgt.inversion.fmt.table import corrected_table, left_out, table_sensitivities
from rgt.inversion.fmt.unknowns import MOMENTS, Offsets, Unknowns
from rgt.inversion.fmt.weighing import weigh
from rgt.measure.windows import WaveSpeeds, wave_speeds
from rgt.records.preparing import describe_left_out
from rgt.signal import filters
from rgt.sources import Source
from rgt.support.arrays import Array, Complexes
from rgt.support.errors import InversionError, held_warnings, warn
from rgt.support.extras import require_extra
from rgt.support.progress import progress, tracked
from rgt.support.wording import counted

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database

_DONE_POINTS, _DONE_MOMENTS = 0.3, 0.7  # rough shares of the time, for the progress bar

_MOST_ITERATIONS = 10  # a judgement
_SETTLED = 0.02  # a change of the second moments, as a share of their size, that no longer matters
_MOST_FIRST_LOSS = 0.8  # nepers that the first trial's duration may cost at the band's top. A judgement

# Rounds of the search for the errors' sizes, from nothing and from the last sizes. Judgements.
_FIRST_ROUNDS, _LATER_ROUNDS = 4, 2

# A mainshock with aftershocks is refined only if that cuts the median squared residual to this share. A
# judgement, between the tests of a wrong centroid and of wrong wave speeds in test_inversion.py.
_RELEASING_SHARE = 0.5
_DOUBTFUL_MOMENT = 3  # the factor between the moments found and given that draws a warning. A judgement

# Standard deviations of an event's offsets: a judgement of how wrong a catalogue's source may be. What all
# events of a cluster share can hardly be told from the path anomalies, so there the mainshock is held as
# given and the aftershocks adjust to it. An aftershock's moment is as good as free.
_ALONE = Offsets.of(log_moment=1.0, tensor=0.15, place_in_m=2000, time=3.0)
_HELD, _RELEASED = _ALONE * 1e-7, _ALONE * 0.1
_AFTERSHOCK = Offsets.of(log_moment=30.0, tensor=0.15, place_in_m=2000, time=3.0)

_POINT = np.zeros(N_MOMENTS)  # the second moments of a point source


@dataclass(frozen=True)
class ClusterFit:
    sources: list[Source]  # centroids, the mainshock's first
    speeds: WaveSpeeds  # at the mainshock
    moments: Array  # packed, as the records show them: stray waves make them too small
    normal_equations: NormalEquations
    problem: MomentProblem  # with every kind of error
    stray: float  # the share of the median station's waves that the synthetics do not explain
    measurements: list[Measurement]  # the mainshock's against its centroid, less the path anomalies
    stations: list[str]
    sensitivities: Complexes  # of the accepted ones' δτq + i δτp to the second moments: (measurement, 10)
    left_out: dict[str, str]
    settled: bool
    held: MomentProblem | None  # the fit before the mainshock was released, if it was
    band: filters.Band
    measurement: Kind
    doubt: str | None  # why nothing is resolved, whatever the errors say
    advice: str  # on what would help, should something be unresolved
    lower: Callable[[], ClusterFit] | None = None  # fits again, if a stated band is too high


def fit_cluster(
    db: Database,
    records: Stream,
    source: Source,
    band: Sequence[float] | Array | None,
    constraints: Constraints,
    aftershocks: Iterable[SmallEvent] | None = None,
    stations: Stations | None = None,
    measurement: Kind | None = None,
) -> ClusterFit:
    """Refine the tensors, then the centroids, then everything with the second moments until they settle."""
    require_extra("fmt", "Fitting second moments")
    # The duration is an unknown, so the mainshock's synthetics are for a step.
    main = replace(checked_source(db, source, "source"), stf=None)
    pairs = [(records, main), *checked_aftershocks(db, aftershocks, main)]

    def fitted(kind: Kind) -> ClusterFit:
        def fit_in(band: filters.Band) -> ClusterFit:
            return _fit_in(band, db, pairs, constraints, stations, kind)

        if band is not None:
            fit = fit_in(band_for(kind, band, db, len(pairs) > 1))
            lower = kind == "gsdf" and within_expansion(fit.band, SecondMoments(unpack(fit.moments)).span)
            return replace(fit, lower=partial(fit_in, lower)) if lower else fit
        if kind == "durations":
            return fit_in(choose_durations_band(db, pairs, stations))
        with held_warnings() as warnings:
            fit = fit_in(choose_band(db, pairs, stations))
            duration = SecondMoments(unpack(fit.moments)).span
            if is_too_high(fit.band, duration):  # it lasted longer than its moment suggested
                warnings.clear()
                fit = fit_in(choose_band(db, pairs, stations, duration))
        return fit

    return best_determined(kinds_to_try(measurement, band is not None, len(pairs) > 1), fitted, main.M0)


def _fit_in(
    band: filters.Band,
    db: Database,
    pairs: list[tuple[Stream, Source]],
    constraints: Constraints,
    stations: Stations | None,
    kind: Kind,
) -> ClusterFit:
    events = prepared_events(db, pairs, band, kind, stations)
    measure = measurer_of(events, kind)
    mainshock = _HELD if events[1:] else _ALONE
    with progress("Inverting", at_once=True) as on_progress:
        _refine_point_sources(events, measure, mainshock)
        on_progress(_DONE_POINTS)
        state = _iterate(events, measure, constraints, mainshock, _first_trial(events[0]))
        on_progress(_DONE_MOMENTS)
        held = None
        if len(events) > 1 and _gains_by_release(events, constraints, state):
            held = state.problem
            state = _iterate(events, measure, constraints, _RELEASED, state.unknowns.moments)
    measured, equations, normal, problem, unknowns, settled = state

    _warn_of_other_moment(pairs[0][1], events[0].source)
    table = corrected_table(measured, unknowns)
    given, found = pairs[0][1].M0, events[0].source.M0
    doubt = above_corner(band, given, found) if kind == "gsdf" else None
    typical = typical_size(given)[1] if doubt else typical_size(found)[1] / 2
    duration = max(SecondMoments(unpack(unknowns.moments)).span, typical)
    return ClusterFit(
        sources=[event.source for event in events],
        speeds=wave_speeds(db, events[0].source),
        moments=unknowns.moments,
        normal_equations=normal,
        problem=problem,
        stray=float(np.median([station.stray for station in measured[0].stations.values()])),
        measurements=table,
        stations=list(equations),
        sensitivities=table_sensitivities(table, measured[0]),
        left_out=left_out(events, measured, equations),
        settled=settled,
        held=held,
        band=band,
        measurement=kind,
        advice=advice(db, band, duration, table, not events[1:]),
        doubt=doubt,
    )


class _State(NamedTuple):
    measured: list[Measured]
    equations: dict[str, Equations]
    normal: NormalEquations
    problem: MomentProblem
    unknowns: Unknowns
    settled: bool


def _first_trial(event: Event) -> Array:
    typical = typical_moments(event.source.M0)
    loss = 0.5 * (2 * math.pi * event.band[1]) ** 2 * typical[TIME_VARIANCE]
    return typical * min(1, _MOST_FIRST_LOSS / loss)


def _iterate(
    events: list[Event], measure: Measurer, constraints: Constraints, mainshock: Offsets, trial: Array
) -> _State:
    """Measure against a trial rupture, fit, and move the sources, by turns: the method of Gauss and Newton.

    `mainshock` holds the deviations of its offsets. The fit is steadied, since a plain one is too large where
    the records say little. As a trial, it would then discard the high frequencies that speak against it.
    """
    variances, stride, last = None, 1.0, _POINT
    vs = wave_speeds(events[0].db, events[0].source).vs
    for iteration in tracked(range(_MOST_ITERATIONS), "Fitting second moments"):
        measured = measure(trial)
        equations, prior = _equations(events, measured, trial), _prior(events, mainshock)
        start = Unknowns.of([Offsets.of()] * len(events), moments=trial)
        rounds = _LATER_ROUNDS if iteration else _FIRST_ROUNDS
        normal, variances = weigh(list(equations.values()), prior, start, variances, rounds)
        problem = normal.moment_problem()
        aim = normal.completed(constraints.likeliest(problem, events[0].source, vs))
        change = aim.moments - trial
        within_errors = change @ problem.normal_matrix @ change < 1
        small_change = np.linalg.norm(change / UNITS) < _SETTLED * np.linalg.norm(trial / UNITS)
        # The first trial is a guess, and its point source has not yet been fitted with a rupture.
        settled = bool(iteration and (within_errors or small_change))
        if settled or iteration == _MOST_ITERATIONS - 1:
            break
        # Measurements at the limits of acceptance come and go, and can make the fit swing to and fro.
        stride = stride / 2 if change @ problem.normal_matrix @ last < 0 and iteration > 1 else stride
        _move(events, Unknowns(stride * aim.vector))
        trial, last = trial + stride * change, change
    _move(events, aim)
    # What has not settled counts as an error.
    return _State(measured, equations, normal, problem.blurred(change), aim, settled)


def _gains_by_release(events: list[Event], constraints: Constraints, held: _State) -> bool:
    """Whether the mainshock's given tensor and centroid, and not the paths, cause most of the misfit."""
    stations = list(held.equations.values())
    prior = replace(held.normal.prior, deviation=_prior(events, _RELEASED).deviation)
    unknowns = constraints.solve(weigh(stations, prior, held.unknowns, None, _FIRST_ROUNDS)[0])
    before, after = (
        np.median(np.concatenate([each.residual(fit) for each in stations]) ** 2)
        for fit in (held.unknowns, unknowns)
    )
    return bool(after < _RELEASING_SHARE * before)


def _refine_point_sources(events: list[Event], measure: Measurer, mainshock: Offsets) -> None:
    """Tensors from the low-frequency amplitudes, then centroids from the low-frequency phases."""
    measured = measure(_POINT)
    equations, prior = _equations(events, measured, _POINT).values(), _prior(events, mainshock)
    middle = np.median(np.concatenate([station.frequency for station in equations]))
    tensors, centroids = Offsets.of(log_moment=1, tensor=1), Offsets.of(place_in_m=1, time=1)
    for phase, free in ((False, tensors), (True, centroids)):
        chosen = [each.select((each.is_phase == phase) & (each.frequency <= middle)) for each in equations]
        chosen = [station for station in chosen if len(station.values)]
        unknowns = Unknowns.of([Offsets.of()] * len(events))
        normal, _ = weigh(chosen, prior, unknowns, None, _LATER_ROUNDS)
        _move(events, normal.solve_for(Unknowns.of([free] * len(events)).vector > 0))


def _move(events: list[Event], unknowns: Unknowns) -> None:
    for event, step in zip(events, unknowns.events, strict=True):
        event.offsets += step


def _prior(events: list[Event], mainshock: Offsets) -> Prior:
    """For steps from the present sources. The bound on the moments only keeps blind directions finite."""
    point_sources = [mainshock, *[_AFTERSHOCK] * (len(events) - 1)]
    longest_duration = 1 / (2 * math.pi * events[0].band[0])
    return Prior(
        mean=Unknowns.of([event.offsets * -1 for event in events]),
        deviation=Unknowns.of(point_sources, SHAPE_DEVIATION, UNITS * longest_duration**2),
    )


def _equations(events: list[Event], measured: list[Measured], moments: Array) -> dict[str, Equations]:
    sources = [event.source for event in events]
    frame, depth = Frame(sources[0].latitude, sources[0].longitude), sources[0].depth_in_m
    places = np.array([(*frame.locate(s.latitude, s.longitude)[:2], s.depth_in_m - depth) for s in sources])
    equations, paths = {}, dict(zip(events[0].records.stations, events[0].records.paths, strict=True))
    for code in measured[0].stations:
        data = {number: each.stations[code] for number, each in enumerate(measured) if code in each.stations}
        station = station_equations(data, places, moments, paths[code], events[0].band)
        if station.design[:, MOMENTS].any():
            equations[code] = station
    if len(equations) < LEAST_STATIONS:
        main = events[0]
        raise InversionError(
            f"Only {counted(len(equations), 'station')} gave measurements, and second moments need "
            f"{LEAST_STATIONS}. Check the source and the records. "
            + advice(main.db, main.band, typical_size(main.source.M0)[1], measured[0].table, not events[1:])
            + " "
            + describe_left_out(left_out(events, measured, equations), limit=3)
        )
    return equations


def _warn_of_other_moment(given: Source, found: Source) -> None:
    if not 1 / _DOUBTFUL_MOMENT < (factor := found.M0 / given.M0) < _DOUBTFUL_MOMENT:
        warn(f"The records ask for {factor:.3g} times the source's moment. Check their units and the source.")
