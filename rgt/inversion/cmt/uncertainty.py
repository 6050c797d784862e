"""Errors of the ten source parameters: six elements, metres north, east and down, and seconds."""

from __future__ import annotations

import numpy as np

from rgt.earth.geography import wrap_degrees
from rgt.inversion.bootstrap import CONFIDENCE, INTERVAL_ENDS, interval, station_counts
from rgt.inversion.cmt import tensor_fit
from rgt.inversion.cmt.alignment import Alignment, peak_position
from rgt.inversion.cmt.noise import noise_covariance
from rgt.inversion.cmt.problem import Problem
from rgt.inversion.cmt.refinement import Fit
from rgt.inversion.cmt.settings import Constraint
from rgt.sources import mechanism
from rgt.support.arrays import Array

PARAMETERS = (*mechanism.ELEMENTS, "north_in_m", "east_in_m", "depth_in_m", "time")
TENSOR = slice(0, len(mechanism.ELEMENTS))
NORTH, EAST, DEPTH, TIME = range(TENSOR.stop, len(PARAMETERS))
MIN_BOOTSTRAP_STATIONS = 3  # two can be resampled in three ways only
_NORMAL_DRAWS = 2000  # places the ends of an interval within about 0.05 standard deviations
_SHARE_DRAWS = 500  # fewer, since they are worked out one at a time
_DRAWS_AT_ONCE = 100  # bounds the memory


def covariance(problem: Problem, fit: Fit) -> Array:
    """(10, 10), zero for what was held fixed."""
    inverse = np.linalg.pinv(_window_normals(fit).sum(axis=0) + _damping(fit), 1e-12, hermitian=True)
    influences = fit.to_source @ inverse @ fit.jacobian
    return noise_covariance(problem, influences, fit.residual, fit.jacobian, inverse)


def normal_draws(covariance: Array, seed: int) -> Array:
    """Departures (draw, 10) with this covariance."""
    scales = np.sqrt(np.diag(covariance)) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    unit = np.random.default_rng(seed).standard_normal((_NORMAL_DRAWS // 2, len(scales)))
    half = unit * np.sqrt(np.maximum(values, 0)) @ vectors.T * np.sqrt(np.diag(covariance))
    return np.concatenate([half, -half])


def bootstrap_draws(problem: Problem, fit: Fit, scan: list[Alignment]) -> Array:
    """Departures (draw, 10) of the solutions for resampled stations. Empty with too few stations."""
    from scipy.special import ndtri, stdtrit

    settings = problem.settings
    if len(problem.stations) < MIN_BOOTSTRAP_STATIONS or not settings.bootstrap:
        return np.zeros((0, len(PARAMETERS)))
    counts = station_counts(len(problem.stations), settings.bootstrap, settings.seed) @ problem.membership
    batches = np.array_split(counts, -(-len(counts) // _DRAWS_AT_ONCE))
    if settings.locate == "centroid":
        draws = np.concatenate([_linearised(fit, batch) for batch in batches])
    else:
        everyone = _rescanned(problem, scan, np.ones((1, len(problem.windows))))
        draws = np.concatenate([_rescanned(problem, scan, batch) for batch in batches]) - everyone
    # A bootstrap of few stations is too narrow, by the same factor as a normal interval is against Student's.
    n = len(problem.stations)
    _, upper = INTERVAL_ENDS
    return draws * np.sqrt(n / (n - 1)) * stdtrit(n - 1, upper) / ndtri(upper)


def intervals(
    best: Array, departures: Array, constraint: Constraint, box: Array
) -> dict[str, tuple[float, float]]:
    """90 % intervals of the parameters that vary, and of what follows from the tensor.

    `box` (3, 2) holds the least and the most of north, east and depth.
    """
    if not len(departures):
        return {}
    draws = best + departures
    draws[:, NORTH:TIME] = np.clip(draws[:, NORTH:TIME], *box.T)
    tensors = (
        tensor_fit.nearest_double_couple(draws[:, TENSOR])
        if constraint == "double-couple"
        else draws[:, TENSOR]
    )
    values = {
        name: draws[:, index]
        for index, name in enumerate(PARAMETERS)
        if index < TENSOR.stop or departures[:, index].any()
    }
    values["moment_magnitude"] = mechanism.moment_to_magnitude(mechanism.scalar_moment(tensors))
    values |= dict(zip(mechanism.Plane._fields, _continuous_planes(best[TENSOR], tensors), strict=True))
    values |= dict(
        zip(
            mechanism.Shares._fields,
            np.array([mechanism.shares(t) for t in tensors[:_SHARE_DRAWS]]).T,
            strict=True,
        )
    )
    found = {name: interval(drawn) for name, drawn in values.items()}
    return found | {
        "kagan_angle": (0.0, float(np.quantile(mechanism.kagan_angle(tensors, best[TENSOR]), CONFIDENCE)))
    }


def _continuous_planes(best: Array, tensors: Array) -> Array:
    """Strike, dip and rake (3, draw) of the plane nearest the first of `best`. A dip may pass 90°."""
    reference = np.array(mechanism.nodal_planes(best)[0])
    planes = np.array(mechanism.nodal_planes(tensors))
    pole = mechanism.fault_axes(*reference[:2])[2]
    cosines = mechanism.fault_axes(planes[:, 0], planes[:, 1])[2] @ pole
    nearer, draws = np.abs(cosines).argmax(axis=0), np.arange(len(tensors))
    strike, dip, rake = planes[nearer, :, draws].T
    angles = np.where(cosines[nearer, draws] < 0, [strike + 180, 180 - dip, -rake], [strike, dip, rake])
    return wrap_degrees(angles, reference[:, None])


def _window_normals(fit: Fit) -> Array:
    return (fit.jacobian @ fit.jacobian.swapaxes(-1, -2)).sum(axis=1)


def _damping(fit: Fit) -> Array:
    return fit.to_source[TENSOR].T @ fit.ridge @ fit.to_source[TENSOR]


def _linearised(fit: Fit, counts: Array) -> Array:
    """One Gauss-Newton step from the solution for each draw."""
    normals = np.tensordot(counts, _window_normals(fit), axes=1) + _damping(fit)
    pulls = (counts - 1) @ np.einsum("wcpt,wct->wp", fit.jacobian, fit.residual)
    return (np.linalg.pinv(normals, 1e-10, hermitian=True) @ pulls[..., None])[..., 0] @ fit.to_source.T


def _rescanned(problem: Problem, scan: list[Alignment], counts: Array) -> Array:
    """Each draw's best depth and tensor over the whole scan, which can have more than one minimum."""
    normal = np.einsum("nw,dwij->ndij", counts, np.array([trial.normal for trial in scan]), optimize=True)
    projection = np.einsum("nw,dwi->ndi", counts, np.array([trial.projection for trial in scan]))
    tensors = tensor_fit.best_tensor(
        normal, projection, problem.settings.constraint, problem.settings.damping
    )
    gains = tensor_fit.explained(normal, projection, tensors)
    place = peak_position(gains, gains.argmax(axis=1)) if len(scan) > 2 else gains.argmax(axis=1)
    nearness = np.maximum(1 - np.abs(place[:, None] - np.arange(len(scan))), 0)
    draws = np.zeros((len(counts), len(PARAMETERS)))
    draws[:, TENSOR] = np.einsum("nd,ndi->ni", nearness, tensors)
    draws[:, DEPTH] = nearness @ [trial.source.depth_in_m for trial in scan]
    return draws
