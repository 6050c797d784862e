"""Intervals of the finite moment tensor's quantities, and which of them the records leave unresolved."""

from __future__ import annotations

import math

import numpy as np

from rgt.inversion.bootstrap import CONFIDENCE, interval, station_counts
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.hierarchy import ClusterFit
from rgt.inversion.fmt.moments import SecondMoments, unpack
from rgt.support.arrays import Array
from rgt.support.progress import tracked

Intervals = dict[str, tuple[float, float]]

# The least fall in χ² from a point source to a resolved rupture. For nine more unknowns, chance gives under
# 17 in 95 % of cases.
_LEAST_EVIDENCE = 20.0

# The widest intervals that count as resolved. Judgements, which docs/fmt.md states.
_WIDEST_ANGLE = 30.0  # degrees
_WIDEST_DIRECTIVITY = 0.5
_WIDEST_STRESS_RATIO = 10

# Waves that fit badly hide a rupture's weak fringes, so sizes come out too small and seldom too large. The
# intervals allow for a factor whose logarithm is half normal. Its deviation is this times the root of the
# share of the variance that is not explained. Chosen on series 1 of `validation.planes`.
_HIDDEN, _MOST_HIDDEN = {"gsdf": 0.2, "durations": 1.25}, 0.6

_EXTENTS = "length_in_m", "width_in_m"
_DIRECTIONS = "plane", "directivity_vector"
_NEEDS = {
    "width_in_m": ["length_in_m"],
    "directivity": ["length_in_m", "duration"],
    "rupture_speed": ["length_in_m", "duration"],
    "stress_drop": ["length_in_m", "width_in_m"],
    **{name: ["length_in_m"] for name in _DIRECTIONS},
}
# A draw without width or duration has an infinite stress drop or speed, which a quantile cannot take. Any
# share of this number that a quantile interpolates is still above its square root.
_STANDS_FOR_INFINITY = 1e300


def resampled_moments(fit: ClusterFit, constraints: Constraints, n_draws: int, seed: int) -> Array:
    """The plain bootstrap (draw, 4, 4). It shows stations that disagree, and is blind to what they share."""
    fits = []
    for counts in tracked(station_counts(len(fit.stations), n_draws, seed), "Bootstrap"):
        fits.append(constraints.fit(fit.normal_equations.moment_problem(counts)).moments)
    return unpack(np.array(fits))


def full_intervals(
    fit: ClusterFit, constraints: Constraints, best: SecondMoments, explained: float, seed: int
) -> Intervals:
    """Of the ruptures that errors of every kind allow. Each reaches at least to the value of `best`.

    `explained` is the variance reduction in per cent. A released mainshock can take up errors of the model,
    so the fit with it held counts too.
    """
    centroid, sets = fit.sources[0], []
    hidden = min(_HIDDEN[fit.measurement] * math.sqrt(min(1 - explained / 100, 1)), _MOST_HIDDEN)
    problems = filter(None, (fit.problem, fit.held))
    posteriors = [constraints.posterior(each, centroid, fit.speeds.vs, fit.stray, seed) for each in problems]
    for draws in (unpack(posterior.draws) for posterior in posteriors):
        larger = np.exp(hidden * np.abs(np.random.default_rng(seed).normal(size=(len(draws), 1, 1))))
        sets += [intervals_of(each, best, centroid.M0) for each in (draws, draws * larger**2)]
    intervals, point = _widest(sets), max(posterior.point for posterior in posteriors)
    for name, value in quantities(best, centroid.M0).items():
        may_vanish = name in _EXTENTS and point > (1 - CONFIDENCE) / 2
        low, high = intervals[name]
        intervals[name] = 0.0 if may_vanish else min(low, value), max(high, value)
    return intervals


def quantities(moments: SecondMoments, scalar_moment: float) -> dict[str, float]:
    names = "length_in_m", "width_in_m", "duration", "directivity", "rupture_speed"
    return {name: getattr(moments, name) for name in names} | {
        "stress_drop": moments.stress_drop(scalar_moment)
    }


def intervals_of(draws: Array, best: SecondMoments, scalar_moment: float) -> Intervals:
    """For each quantity; and for the two directions, the angle from the best fit within which 90 % lie."""
    drawn = [SecondMoments(matrix) for matrix in draws]
    table = [quantities(moments, scalar_moment) for moments in drawn]
    intervals = {name: interval([min(row[name], _STANDS_FOR_INFINITY) for row in table]) for name in table[0]}
    tilts = [_angle(moments.axes[2], best.axes[2]) for moments in drawn]
    turns = [_angle(moments.directivity_vector, best.directivity_vector) for moments in drawn]
    intervals["plane"] = 0.0, float(np.quantile([min(tilt, 180 - tilt) for tilt in tilts], CONFIDENCE))
    intervals["directivity_vector"] = 0.0, float(np.quantile(turns, CONFIDENCE))
    return {
        name: (low, high if high < math.sqrt(_STANDS_FOR_INFINITY) else math.inf)
        for name, (low, high) in intervals.items()
    }


def _angle(first: Array, second: Array) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(first, second)), first @ second))


def _widest(sets: list[Intervals]) -> Intervals:
    return {
        name: (min(each[name][0] for each in sets), max(each[name][1] for each in sets)) for name in sets[0]
    }


def unresolved_quantities(
    values: dict[str, float],
    intervals: Intervals,
    evidence: float,
    vp: float,
) -> dict[str, str]:
    reasons = {}
    for name, (low, high) in intervals.items():
        if name in _DIRECTIONS:
            if high > _WIDEST_ANGLE:
                reasons[name] = f"its direction is uncertain by {high:.0f}°"
        elif name == "directivity":
            if high - low > _WIDEST_DIRECTIVITY:
                reasons[name] = "its interval covers over half of the range from 0 to 1"
        elif name == "stress_drop":
            if not high < _WIDEST_STRESS_RATIO * low:
                reasons[name] = "its interval spans over a factor of ten"
        elif not high - low < values[name]:
            reasons[name] = "its interval is wider than its value"
    if values["rupture_speed"] > vp:
        reasons.setdefault("rupture_speed", "it exceeds the P speed at the source")
    if evidence < _LEAST_EVIDENCE:
        reasons["length_in_m"] = "a source without extent fits the records as well"
    for name in intervals:
        for needed in _NEEDS.get(name, []):
            if needed in reasons:
                reasons.setdefault(name, f"it rests on the {needed.removesuffix('_in_m')}")
    return reasons
