"""Grid searches over depth and epicentre, and for the origin time."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from rgt.earth.geography import displace, geodesic, wrap_degrees
from rgt.inversion.cmt.alignment import Alignment, align
from rgt.inversion.cmt.polarities import WRONG_PICK
from rgt.inversion.cmt.problem import Problem
from rgt.sources import Source
from rgt.support.arrays import Array
from rgt.support.progress import tracked

# The grids only have to start the refinement in the right valley. Their spacings are judgements.
_SHEAR_SPEED = 3000.0  # m/s, to turn a period into a wavelength
_DEPTHS_A_WAVELENGTH, _EPICENTRES_A_WAVELENGTH = 10, 5
_WIDEST_DEPTH_STEP = 2000.0  # m
_MIN_DEPTHS, _MAX_DEPTHS, _MAX_EPICENTRES_A_SIDE = 5, 41, 13
_SHALLOWEST = 500.0  # m; at the surface m_rt and m_rp radiate nothing
_WIDER_LOOK = 3  # times the allowed error of the origin time, within which a better fit is looked for
# Its misfit over the solution's. On Byron a skipped cycle gives 0.7 at most, and the right one 0.9 at least.
_CLEARLY_BETTER = 0.8


def trial_depths(problem: Problem, start: Source) -> Array:
    """Through the whole volume under the start, every 2 km or tenth of the shortest wavelength."""
    if problem.settings.locate == "none":
        return np.array([start.depth_in_m])
    top, bottom, spacing = shallowest(problem, start), problem.db.volume.depth_in_m[1], _depth_step(problem)
    if bottom == top:
        return np.array([top])
    return np.linspace(
        top, bottom, min(max(math.ceil((bottom - top) / spacing) + 1, _MIN_DEPTHS), _MAX_DEPTHS)
    )


def _depth_step(problem: Problem) -> float:
    return min(_WIDEST_DEPTH_STEP, _SHEAR_SPEED / problem.rows.bands.max() / _DEPTHS_A_WAVELENGTH)


def shallowest(problem: Problem, source: Source) -> float:
    """The least depth that is tried at this epicentre."""
    ground, (top, bottom) = problem.db.topography, problem.db.volume.depth_in_m
    surface = 0.0 if ground is None else -float(ground.sample(source.latitude, source.longitude))
    return max(top, min(surface + min(_SHALLOWEST, _depth_step(problem) / 2), bottom))


def under(problem: Problem, source: Source, depths: Array) -> Array:
    """As many trial depths for another epicentre, where the ground has another height."""
    if problem.db.topography is None or problem.settings.locate != "centroid":
        return depths
    return np.unique(np.linspace(shallowest(problem, source), depths[-1], depths.size))


def scan_depths(
    problem: Problem, source: Source, depths: Array, slack: Array, max_offset: float
) -> list[Alignment]:
    trials = [replace(source, depth_in_m=depth) for depth in depths.tolist()]
    return [align(problem, trial, slack, max_offset) for trial in tracked(trials, "Scanning depths")]


def best_of(trials: list[Alignment]) -> Alignment:
    return min(trials, key=lambda trial: trial.cost)


def search_epicentres(problem: Problem, source: Source, slack: Array, max_offset: float) -> Alignment:
    """The best of a grid, a fifth of a wavelength apart, around the source and inside the volume."""
    volume, radius = problem.db.volume, problem.settings.search_radius_in_m
    spacing = _SHEAR_SPEED * np.median(problem.dominant_periods) / _EPICENTRES_A_WAVELENGTH
    here = source.latitude, wrap_degrees(source.longitude, sum(volume.longitude) / 2)
    degrees_per_km = (
        displace(*here, 1e3, 0)[0] - here[0],
        wrap_degrees(displace(*here, 0, 1e3)[1] - here[1]),
    )
    axes = []
    for centre, (low, high), per_km in zip(
        here, (volume.latitude, volume.longitude), degrees_per_km, strict=True
    ):
        low, high = max(low, centre - per_km * radius / 1e3), min(high, centre + per_km * radius / 1e3)
        count = min(math.ceil((high - low) / per_km * 1e3 / spacing) + 1, _MAX_EPICENTRES_A_SIDE)
        axes.append(np.linspace(low, high, max(count, 1)).tolist())
    meridian = 180.0 if source.longitude > 180 else 0.0  # keeps the start's convention
    places = [source] + [
        replace(source, latitude=latitude, longitude=wrap_degrees(longitude, meridian))
        for latitude, longitude in itertools.product(*axes)
    ]
    if problem.db.topography is not None:
        lowered = (replace(at, depth_in_m=max(at.depth_in_m, shallowest(problem, at))) for at in places)
        places = [at for at in lowered if volume.contains(at.latitude, at.longitude, at.depth_in_m)]
    return best_of([align(problem, place, slack, max_offset) for place in tracked(places, "Searching")])


def mislocation(problem: Problem, start: Source) -> float:
    """Seconds by which the search for the epicentre could change a path's travel time."""
    if problem.settings.locate != "centroid":
        return 0.0
    corners = itertools.product(problem.db.volume.latitude, problem.db.volume.longitude)
    farthest = max(geodesic(start.latitude, start.longitude, *corner)[0] for corner in corners)
    return min(farthest, problem.settings.search_radius_in_m) / _SHEAR_SPEED


def better_time(problem: Problem, first: Alignment, depths: Array) -> tuple[Alignment, Alignment | None]:
    """The trial to go on with, and any rival: a clearly better fit beyond the shifts allowed.

    Within them the opposite tensor may win. Only first motions can confirm that, and so overrule `first`.
    """
    reach = _WIDER_LOOK * problem.settings.origin_time_error
    wide = best_of(scan_depths(problem, first.source, depths, problem.slack, reach))
    is_clearly_better = wide.misfit < _CLEARLY_BETTER * first.misfit
    near, far = problem.evidence(first.source), problem.evidence(wide.source)
    if near and far and problem.settings.max_offset and wide.cost < first.cost:
        gain = near.cost(first.source.tensor) - far.cost(wide.source.tensor)
        if gain > WRONG_PICK / 2 or (is_clearly_better and far.settles_sign(wide.source.tensor)):
            return wide, None
    return first, wide if is_clearly_better else None
