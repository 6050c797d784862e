"""Errors of the ten source parameters: six elements, metres north, east and down, and seconds."""

from __future__ import annotations

import numpy as np

from rgt import mechanism
from rgt.inversion import filters
from rgt.inversion.bootstrap import interval, station_counts
from rgt.inversion.cmt import tensor_fit
from rgt.inversion.cmt.alignment import Alignment, peak_position
from rgt.inversion.cmt.problem import Problem
from rgt.inversion.cmt.refinement import Fit
from rgt.inversion.filters import Array

PARAMETERS = (*mechanism.ELEMENTS, "north_in_m", "east_in_m", "depth_in_m", "time")
MIN_BOOTSTRAP_STATIONS = 3
_NORMAL_DRAWS = 2000
_DRAWS_AT_ONCE = 100


def noise_products(problem: Problem, columns: Array, residual: Array) -> Array:
    """JᵀCJ for the columns J (window, component, n, time), with the noise's covariance C from the residual.

    Filtered samples are far from independent, and errors of the Earth model arrive with the waves.
    So each trace's noise has the residual's own smoothed spectrum, under its window's smoothed envelope.
    """
    time, dt = problem.rows.time, problem.rows.dt
    frequencies = filters.padded_frequencies(time.size, dt, time[-1] - time[0])
    length = 2 * (frequencies.size - 1)
    low, high = problem.rows.bands.T
    memory = np.maximum(problem.dominant_periods, 1 / (high - low))[:, None]

    blur = np.exp(-2 * (np.pi * frequencies * memory) ** 2)
    envelope = (
        np.maximum(filters.apply_response(np.square(residual).sum(axis=1), blur), 0) + np.finfo(float).tiny
    )
    envelope /= envelope.sum(axis=1, keepdims=True)
    lags = np.fft.fftfreq(length, 1 / (length * dt))
    autocorrelation = np.fft.irfft(np.abs(np.fft.rfft(residual, length)) ** 2, length)
    power = np.fft.rfft(autocorrelation * np.exp(-0.5 * (lags / (2 * memory)) ** 2)[:, None]).real

    products = np.zeros((columns.shape[2],) * 2)
    for window, shape, noise in zip(columns, np.sqrt(envelope), np.maximum(power, 0), strict=True):
        spectra = np.fft.rfft(window * shape, length) * np.sqrt(noise)[:, None]
        products += 2 / length * (spectra @ spectra.conj().swapaxes(1, 2)).real.sum(axis=0)
    return products


def independent_samples(problem: Problem, fit: Fit) -> float:
    """About how many independent numbers the records hold while the waves last."""
    low, high = problem.rows.bands.T
    power = np.square(fit.synthetic).sum(axis=1) + np.square(fit.residual).sum(axis=1) + 1e-100
    lasting = problem.rows.dt * power.sum(axis=1) ** 2 / np.square(power).sum(axis=1)
    return float(
        2 * (high - low) * (lasting + 2 * problem.dominant_periods) @ (problem.scales > 0).sum(axis=1)
    )


def covariance(problem: Problem, fit: Fit) -> Array:
    """(10, 10), zero for what was held fixed."""
    inverse = np.linalg.pinv(_window_normals(fit).sum(axis=0) + _damping(fit), 1e-12, hermitian=True)
    spread = fit.to_source @ inverse
    count = independent_samples(problem, fit)
    absorbed = count / max(count - len(inverse), 1.0)  # the fit has taken up part of the noise
    return absorbed * spread @ noise_products(problem, fit.jacobian, fit.residual) @ spread.T


def normal_draws(covariance: Array, seed: int) -> Array:
    """Departures (draw, 10) with this covariance."""
    scales = np.sqrt(np.diag(covariance)) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    unit = np.random.default_rng(seed).standard_normal((_NORMAL_DRAWS // 2, len(scales)))
    half = unit * np.sqrt(np.maximum(values, 0)) @ vectors.T * np.sqrt(np.diag(covariance))
    return np.concatenate([half, -half])


def bootstrap_draws(problem: Problem, fit: Fit, scan: list[Alignment]) -> Array:
    """Departures (draw, 10) of the solutions for resampled stations. None with too few stations."""
    settings = problem.settings
    if len(problem.stations) < MIN_BOOTSTRAP_STATIONS or not settings.bootstrap:
        return np.zeros((0, len(PARAMETERS)))
    counts = station_counts(len(problem.stations), settings.bootstrap, settings.seed) @ problem.membership
    batches = np.array_split(counts, -(-len(counts) // _DRAWS_AT_ONCE))
    if settings.locate == "centroid":
        return np.concatenate([_linearised(fit, batch) for batch in batches])
    everyone = _rescanned(problem, scan, np.ones((1, len(problem.windows))))
    return np.concatenate([_rescanned(problem, scan, batch) for batch in batches]) - everyone


def intervals(best: Array, departures: Array, constraint: str) -> dict[str, tuple[float, float]]:
    """90 % intervals of the parameters that vary, and of what follows from the tensor."""
    if not len(departures):
        return {}
    draws = best + departures
    tensors = (
        tensor_fit.nearest_double_couple(draws[:, :6]) if constraint == "double-couple" else draws[:, :6]
    )
    values = {
        name: draws[:, index]
        for index, name in enumerate(PARAMETERS)
        if index < 6 or departures[:, index].any()
    }
    values["moment_magnitude"] = mechanism.moment_to_magnitude(mechanism.scalar_moment(tensors))
    values |= dict(zip(mechanism.Plane._fields, _continuous_planes(best[:6], tensors), strict=True))
    values |= dict(
        zip(mechanism.Shares._fields, np.array([mechanism.shares(t) for t in tensors]).T, strict=True)
    )
    found = {name: interval(drawn) for name, drawn in values.items()}
    return found | {"kagan_angle": (0.0, float(np.quantile(mechanism.kagan_angle(tensors, best[:6]), 0.9)))}


def _continuous_planes(best: Array, tensors: Array) -> Array:
    """Strike, dip and rake (3, draw) of the plane nearest the first of `best`. A dip may pass 90°."""
    reference = np.array(mechanism.nodal_planes(best)[0])
    planes = np.array(mechanism.nodal_planes(tensors))
    pole = mechanism.fault_axes(*reference[:2])[2]
    cosines = mechanism.fault_axes(planes[:, 0], planes[:, 1])[2] @ pole
    nearer, draws = np.abs(cosines).argmax(axis=0), np.arange(len(tensors))
    strike, dip, rake = planes[nearer, :, draws].T
    angles = np.where(cosines[nearer, draws] < 0, [strike + 180, 180 - dip, -rake], [strike, dip, rake])
    return reference[:, None] + (angles - reference[:, None] + 180) % 360 - 180


def _window_normals(fit: Fit) -> Array:
    return (fit.jacobian @ fit.jacobian.swapaxes(-1, -2)).sum(axis=1)


def _damping(fit: Fit) -> Array:
    return fit.to_source[:6].T @ fit.ridge @ fit.to_source[:6]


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
    draws[:, :6] = np.einsum("nd,ndi->ni", nearness, tensors)
    draws[:, 8] = nearness @ [trial.source.depth_in_m for trial in scan]
    return draws
