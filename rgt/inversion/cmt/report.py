"""From a converged fit to the solution that users see, with what they should be warned of."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.geography import displace, geodesic, wrap_degrees
from rgt.inversion.cmt import tensor_fit, uncertainty
from rgt.inversion.cmt.alignment import Alignment
from rgt.inversion.cmt.band import is_too_brief
from rgt.inversion.cmt.faults import RecordFault
from rgt.inversion.cmt.problem import Problem
from rgt.inversion.cmt.refinement import Fit
from rgt.inversion.cmt.solution import CmtSolution, DepthScan, StationFit, WindowFit
from rgt.inversion.cmt.time_functions import RateFunctions, Triangles
from rgt.records.preparing import COMPONENTS
from rgt.sources import Source, mechanism
from rgt.support.arrays import Array
from rgt.support.wording import counted

_TINY = 1e-150  # keeps a silent window from dividing by zero; its square is still a number
# When to warn. Each is a judgement.
_LARGEST_MAGNITUDE = 8.5  # Mw, for a point source at regional distances
_QUIETEST_GROUND_IN_M = 1e-11
_POOR_FIT = 40.0  # variance reduction in percent
_NOISY = 10.0  # peak over the noise's root mean square, at the median station. Noise alone gives 2 to 3
_WORST_CONDITION = 1e4  # the normal matrix's largest eigenvalue over its smallest
_NARROWEST_BAND = 1.25  # the upper corner over the lower
_ANOTHER_MECHANISM = 45.0  # degrees of Kagan angle
_AT_END_OF_SCAN = 0.002  # share of the range of depths
_AT_SIDE_OF_VOLUME = 10.0  # m
_UNFINISHED_RATE = 0.5  # the first or last triangle's weight over the largest


def report(
    problem: Problem,
    start: Source,
    fit: Fit,
    scan: list[Alignment],
    left_out: dict[str, str],
    faults: list[RecordFault],
    triangles: Triangles | None,
    rates: RateFunctions | None,
    rival: Alignment | None,
) -> CmtSolution:
    settings = problem.settings
    common = float(np.median(fit.shifts))
    time = fit.source.origin_time + common if settings.solves_for_time else start.origin_time
    source = replace(fit.source, origin_time=time)
    shifts = fit.shifts + problem.delays + (fit.source.origin_time - time)
    lead = problem.rows.origin_time - start.origin_time

    _, azimuth, _ = way = geodesic(start.latitude, start.longitude, source.latitude, source.longitude)
    moved = way[0] * np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])
    best = np.array([*source.tensor, *moved, source.depth_in_m, time - start.origin_time])
    late = common + (fit.source.origin_time - start.origin_time)
    covariance = uncertainty.covariance(problem, fit)
    box = _box(problem, source, moved, scan)
    intervals, resampled = (
        uncertainty.intervals(best, draws, settings.constraint, box)
        for draws in (
            uncertainty.normal_draws(covariance, settings.seed),
            uncertainty.bootstrap_draws(problem, fit, scan),
        )
    )
    problem.rows.raw_partials(problem.db, fit.source)  # for the database's warnings about this place
    left_out = left_out | {f.station: f.description for f in faults if f.station not in problem.stations}
    return CmtSolution(
        source=source,
        start=start,
        variance_reduction=100 * (1 - fit.misfit),
        method=settings.method,
        constraint=settings.constraint,
        locate=settings.locate,
        band=settings.band,
        stations=tuple(_station_fits(problem, fit, source, shifts)),
        left_out=dict(sorted(left_out.items())),
        time=problem.rows.time + lead,
        depth_scan=DepthScan(
            np.array([trial.source.depth_in_m for trial in scan]),
            np.array([100 * (1 - trial.misfit) for trial in scan]),
            np.array([trial.source.tensor for trial in scan]),
        ),
        covariance=covariance,
        intervals=intervals,
        bootstrap_intervals=resampled,
        triangles=triangles and replace(triangles, time=triangles.time + lead + common),
        rate_functions=rates and replace(rates, time=rates.time + lead),
        faults=tuple(faults),
        polarities=tuple(problem.picks.fits(source)) if problem.picks else (),
        notes=problem.rows.notes,
        warnings=(
            *_fault_warnings(problem, faults),
            *_unit_warnings(problem, start, source),
            *_time_warnings(problem, source, late, rival),
            *_fit_warnings(problem, fit, scan, triangles),
            *_edge_warnings(problem, source, box, best, resampled or intervals),
        ),
    )


def _box(problem: Problem, source: Source, moved: Array, scan: list[Alignment]) -> Array:
    """The range searched (3, 2): metres north and east of the start, and depth."""
    volume, here = problem.db.volume, (source.latitude, source.longitude)
    north, east = displace(*here, 1, 0)[0] - here[0], wrap_degrees(displace(*here, 0, 1)[1] - here[1])
    longitude = wrap_degrees(here[1], sum(volume.longitude) / 2)
    sides = np.array(
        [np.subtract(volume.latitude, here[0]) / north, np.subtract(volume.longitude, longitude) / east]
    )
    top = min(scan[0].source.depth_in_m, source.depth_in_m)
    return np.vstack([sides + moved[:, None], [top, scan[-1].source.depth_in_m]])


def _station_fits(problem: Problem, fit: Fit, source: Source, shifts: Array) -> Iterator[StationFit]:
    misfits = np.square(fit.residual).sum(axis=(1, 2))
    predicted = np.square(fit.synthetic).sum(axis=(1, 2)) + _TINY
    observed = problem.energies + _TINY
    correlations = (problem.data * fit.synthetic).sum(axis=(1, 2)) / np.sqrt(observed * predicted)

    def window_fit(row: int) -> WindowFit:
        window, used = problem.windows[row], problem.scales[row] > 0
        to_metres = window.correction.amplitude / problem.scales[row, used, None]
        return WindowFit(
            name=window.name,
            band=window.band,
            components="".join(np.array(list(COMPONENTS))[used]),
            time_shift=float(shifts[row]),
            amplitude_ratio=float(window.correction.amplitude * np.sqrt(observed[row] / predicted[row])),
            correlation=float(correlations[row]),
            variance_reduction=float(100 * (1 - misfits[row] / observed[row])),
            observed=problem.data[row, used] * to_metres,
            synthetic=fit.synthetic[row, used] * to_metres,
        )

    for rows in map(np.flatnonzero, problem.membership):
        station = problem.rows.paths[rows[0]].station
        distance, azimuth, _ = geodesic(
            source.latitude, source.longitude, station.latitude, station.longitude
        )
        yield StationFit(
            code=station.code,
            latitude=station.latitude,
            longitude=station.longitude,
            distance_in_m=float(distance),
            azimuth=float(azimuth),
            snr=problem.rows.recordings[rows[0]].snr,
            variance_reduction=float(100 * (1 - misfits[rows].sum() / observed[rows].sum())),
            windows=tuple(map(window_fit, rows.tolist())),
        )


def _fault_warnings(problem: Problem, faults: list[RecordFault]) -> Iterator[str]:
    """For the stations that are still used. The others are in `left_out`."""
    for fault in faults:
        if not fault.is_serious or fault.station not in problem.stations:
            continue
        if fault.left_out or not problem.settings.reject_outliers:
            yield f"{fault}."
        else:
            yield f"{fault}. Too few stations agree to be sure that this is the wrong one. Add stations."


def _unit_warnings(problem: Problem, start: Source, source: Source) -> Iterator[str]:
    magnitude, peak = source.moment_magnitude, np.abs(problem.rows.data).max()
    # The half duration that the Global CMT project assumes for this moment (Ekström et al. 2012).
    usual_half_duration = 1.05e-8 * (source.M0 / mechanism.DYNE_CM) ** (1 / 3)
    if magnitude > _LARGEST_MAGNITUDE:
        doubt = "is absurdly large"
    elif peak < _QUIETEST_GROUND_IN_M:
        doubt = f"comes from ground motion of {peak:.1g} m, far below the Earth's noise"
    elif source.stf is None and usual_half_duration * problem.rows.bands.max() > 1:
        doubt = "is too large for a step source in this band"
    elif start.moment_magnitude > 0 and abs(magnitude - start.moment_magnitude) > 1:
        doubt = f"is far from the start's {start.moment_magnitude:.1f}"
    else:
        return
    yield f"Mw {magnitude:.1f} {doubt}. Check the units of the records and their response removal."


def _time_warnings(problem: Problem, source: Source, late: float, rival: Alignment | None) -> Iterator[str]:
    """`late` is how long after the start's origin time the solution has the waves leave."""

    def after(seconds: float) -> str:
        return f"{abs(seconds):.0f} s {'later' if seconds > 0 else 'earlier'}"

    if rival and mechanism.kagan_angle(rival.source.tensor, source.tensor) > _ANOTHER_MECHANISM:
        yield (
            f"Another mechanism fits better with an origin time {after(rival.offset)}, so this one may be "
            "reversed. Correct the origin time, and invert again."
        )
    elif abs(late) > problem.settings.origin_time_error and not problem.settings.triangles:
        yield f"The records put the origin time {after(late)}. Correct it, and invert again."


def _fit_warnings(
    problem: Problem, fit: Fit, scan: list[Alignment], triangles: Triangles | None
) -> Iterator[str]:
    settings, source = problem.settings, fit.source
    evidence = problem.evidence(source)
    is_signed = evidence is not None and evidence.settles_sign(source.tensor)
    if 100 * (1 - fit.misfit) < _POOR_FIT:
        yield (
            f"The variance reduction is only {100 * (1 - fit.misfit):.0f} %, so do not rely on the solution. "
            + _likely_cause(problem)
        )
    if is_too_brief(problem.db, settings.band):
        yield (
            f"The database's {problem.db.duration_s:g} s are too short for periods of "
            f"{1 / settings.band[1]:.0f} to {1 / settings.band[0]:.0f} s, so the tensor is poorly bound. "
            "Raise the band, or rebuild with a longer waveforms.duration_s."
        )
    if settings.band[1] < _NARROWEST_BAND * settings.band[0] and np.any(fit.shifts) and not is_signed:
        yield "In so narrow a band the opposite tensor, half a period late, fits as well. Widen the band."
    if (count := len(problem.stations)) < uncertainty.MIN_BOOTSTRAP_STATIONS:
        yield (
            f"With {counted(count, 'station')} the fit absorbs the Earth model's errors, so the ranges are "
            "far too narrow. Add stations."
        )
    if not fit.converged:
        yield "The refinement stopped before it converged. Start again from this solution."
    if (
        triangles is not None
        and triangles.weights[[0, -1]].max() > _UNFINISHED_RATE * triangles.weights.max()
    ):
        yield "The source time function has not died away at its ends. Give more or longer triangles."
    if settings.constraint != "double-couple":
        basis = tensor_fit.linear_basis(settings.constraint)
        nearest = min(scan, key=lambda trial: abs(trial.source.depth_in_m - source.depth_in_m))
        values = np.linalg.eigvalsh(basis.T @ (nearest.normal.sum(axis=0) + fit.ridge) @ basis)
        if values[0] * _WORST_CONDITION < values[-1]:
            yield "The records leave part of the tensor unresolved. Add stations, damping or a constraint."


def _likely_cause(problem: Problem) -> str:
    """Of a poor fit."""
    rows, duration = problem.rows, problem.db.duration_s
    ratios = [each.snr for each in rows.recordings if each.snr is not None]
    snr = np.median(ratios) if 2 * len(ratios) >= len(rows.recordings) else None
    if snr is not None and snr < _NOISY:
        return f"The records are noisy in this band (signal-to-noise ratio {snr:.1f}). Try a higher one."
    if np.median([path.end_time for path in rows.paths]) >= duration:
        return (
            f"The database ends at {duration:g} s, before the waves have passed most stations. "
            "Rebuild with a longer waveforms.duration_s."
        )
    if snr is None:
        return (
            "Too little of the records precedes the event to measure their noise in this band. "
            "Check the origin time and epicentre. For accelerometers, try a higher band."
        )
    return "Check the origin time and epicentre. Longer periods forgive the model more, and noise less."


def _edge_warnings(
    problem: Problem, source: Source, box: Array, best: Array, quoted: dict[str, tuple[float, float]]
) -> Iterator[str]:
    """For a place, or an interval of it, that the database's volume has stopped."""

    def touches(axis: int, values: ArrayLike, within: float) -> bool:
        return bool(np.ptp(box[axis]) and np.abs(np.subtract.outer(values, box[axis])).min() < within)

    near = _AT_END_OF_SCAN * np.ptp(box[2])
    if touches(2, source.depth_in_m, near):
        yield (
            f"The depth, {source.depth_in_m / 1e3:.1f} km, is at the end of the range searched, so it is "
            "only a bound. Fix the depth, or rebuild with a wider sources.depth_km."
        )
    elif (depths := quoted.get("depth_in_m")) and touches(2, depths, near):
        can_widen = depths[1] > box[2, 1] - near or box[2, 0] <= problem.db.volume.depth_in_m[0]
        yield (
            f"The depth's interval, {depths[0] / 1e3:.1f} to {depths[1] / 1e3:.1f} km, stops at the end of "
            "the range searched, and may go on beyond it."
            + (" Rebuild with a wider sources.depth_km." if can_widen else "")
        )
    if problem.settings.locate == "centroid":
        level = slice(uncertainty.NORTH, uncertainty.DEPTH)
        ranges = [quoted.get(name, (math.inf,)) for name in uncertainty.PARAMETERS[level]]
        for subject, places in (
            ("The centroid is on", best[level]),
            ("The centroid's interval stops at", ranges),
        ):
            if any(touches(axis, values, _AT_SIDE_OF_VOLUME) for axis, values in enumerate(places)):
                yield (
                    f"{subject} a side of the database's volume, and may lie beyond it. "
                    "Rebuild with a wider sources.latitude and sources.longitude."
                )
                break
