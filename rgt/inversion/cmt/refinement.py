"""Gauss-Newton on tensor, position and time, with the database's own source gradients."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rgt.earth.geography import displace, wrap_degrees
from rgt.inversion.cmt import tensor_fit
from rgt.inversion.cmt.alignment import Alignment
from rgt.inversion.cmt.problem import Problem
from rgt.sources import Source
from rgt.support.arrays import Array

_MAX_EVALUATIONS = 40  # a judgement; a solution that needs more carries a warning
_TOLERANCE = 1e-6  # relative change of the misfit or the unknowns at which the descent stops
_NUDGE = 1e-4  # of the tensor's size, for its derivatives by central differences
_METRES_A_SECOND = 1000.0  # scales a move, so that a unit of it changes the waves about as the others do
_FREE_AXES = {"none": [], "depth": [2], "centroid": [0, 1, 2]}


@dataclass(frozen=True, eq=False)
class Fit:
    source: Source  # its origin time is that of the trial: add `shifts`
    shifts: Array  # (window,)
    synthetic: Array  # (window, component, time), weighted like the problem's data
    residual: Array
    jacobian: Array  # (window, component, parameter, time)
    to_source: Array  # (10, parameter): to six elements, metres north, east and down, and seconds
    ridge: Array  # (6, 6): the damping of the tensor
    converged: bool

    @property
    def misfit(self) -> float:
        return float(np.square(self.residual).sum())


class _Step(NamedTuple):
    """The parts of the solver's vector: departures from the trial, scaled to matter about equally."""

    tensor: Array  # along each column of the basis
    moves: Array  # along each free one of north, east and down, in units of `length`
    waits: Array  # of each window, or of the centroid time, in periods


class _Point(NamedTuple):
    """What a vector of unknowns stands for."""

    source: Source
    slopes: Array  # (6, n): the tensor's derivatives by its n unknowns
    shifts: Array  # (window,) s


class _Linearised(NamedTuple):
    synthetic: Array  # (window, component, time)
    jacobian: Array  # (window, component, parameter, time)


class _Unknowns:
    """A vector of numbers near 1 that stands for a source and its windows' shifts."""

    def __init__(self, problem: Problem, trial: Alignment, slack: Array, depths: tuple[float, float]) -> None:
        settings, volume = problem.settings, problem.db.volume
        self.trial, self.constraint, self.volume = trial, settings.constraint, volume
        if self.constraint == "double-couple":
            self.basis = tensor_fit.double_couple_tangents(trial.source.tensor)
        else:
            self.basis = trial.source.M0 * tensor_fit.linear_basis(self.constraint)
        self.period = float(np.median(problem.dominant_periods))
        self.length = _METRES_A_SECOND * self.period

        latitude, longitude = trial.source.latitude, trial.source.longitude
        self.origin = np.array([latitude, longitude, trial.source.depth_in_m])
        north, east = displace(latitude, longitude, 1, 0)[0], displace(latitude, longitude, 0, 1)[1]
        self.per_unit = self.length * np.array([north - latitude, wrap_degrees(east - longitude), 1.0])
        turns = longitude - wrap_degrees(longitude, sum(volume.longitude) / 2)
        self.box = np.array([volume.latitude, np.add(volume.longitude, turns), depths])
        self.axes = [axis for axis in _FREE_AXES[settings.locate] if np.ptp(self.box[axis]) > 0]
        room = ((self.box - self.origin[:, None]) / self.per_unit[:, None])[self.axes]

        # (window, time parameter): each window has its own, or all share the centroid time, or there is none.
        if slack.any():
            self.timing = np.eye(slack.size)
            waits = (trial.offset - trial.shifts + np.outer([-1, 1], slack)).T / self.period
        else:
            self.timing = np.ones((slack.size, int(settings.solves_for_time)))
            waits = np.tile([-1.0, 1.0], (self.timing.shape[1], 1))
        self.bounds = np.concatenate([np.tile([-np.inf, np.inf], (self.basis.shape[1], 1)), room, waits]).T
        self.splits = np.cumsum([self.basis.shape[1], len(self.axes)])

    def tensor(self, weights: Array) -> Array:
        tensor = self.trial.source.tensor + weights @ self.basis.T
        return tensor_fit.nearest_double_couple(tensor) if self.constraint == "double-couple" else tensor

    def decode(self, vector: Array) -> _Point:
        step = _Step(*np.split(vector, self.splits))
        place = self.origin.copy()
        place[self.axes] = np.clip(
            place[self.axes] + step.moves * self.per_unit[self.axes], *self.box[self.axes].T
        )
        if self.axes and self.volume._ground is not None:
            place[:] = self.volume.clip(*place)
        longitude = place[1] if -180 <= place[1] <= 360 else wrap_degrees(place[1])
        moved = replace(self.trial.source, latitude=place[0], longitude=longitude, depth_in_m=place[2])
        nudges = _NUDGE * np.eye(step.tensor.size)
        slopes = (self.tensor(step.tensor + nudges) - self.tensor(step.tensor - nudges)).T / (2 * _NUDGE)
        shifts = self.trial.shifts + self.period * self.timing @ step.waits
        return _Point(moved.with_tensor(self.tensor(step.tensor)), slopes, shifts)


def refine(problem: Problem, trial: Alignment, slack: Array, depths: tuple[float, float]) -> Fit:
    """Descend from a trial of the grid search, inside the volume, `depths` and each window's slack."""
    from scipy.linalg import block_diag
    from scipy.optimize import least_squares

    unknowns = _Unknowns(problem, trial, slack, depths)
    ridge = tensor_fit.ridge(trial.normal.sum(axis=0), problem.settings.damping)
    evidence = problem.evidence(trial.source)  # its rays are held, since they change little within a trial

    def penalties(tensors: Array) -> Array:
        """Residuals (..., n) beside the waveforms': of the damping, and of the first motions."""
        parts = [tensors @ np.sqrt(ridge), *([evidence.residuals(trial.misfit, tensors)] if evidence else [])]
        return np.concatenate(parts, axis=-1)

    @lru_cache(maxsize=2)
    def linearise(key: tuple[float, ...]) -> _Linearised:
        source, slopes, shifts = unknowns.decode(np.array(key))
        start, raw = problem.raw_partials(source, order=int(bool(unknowns.axes)))
        motion = (source.tensor @ raw[0])[:, :, None]
        columns = [motion, slopes.T @ raw[0]] + [
            unknowns.length * part[:, :, unknowns.axes] for part in raw[1:]
        ]
        processed = problem.weighted(np.concatenate(columns, axis=2), start, shifts)
        by_time = -unknowns.period * problem.weighted(motion, start, shifts, derivative=1)
        by_time = by_time * unknowns.timing[:, None, :, None]
        return _Linearised(processed[:, :, 0], np.concatenate([processed[:, :, 1:], by_time], axis=2))

    def residuals(vector: Array) -> Array:
        synthetic = linearise(tuple(vector)).synthetic
        return np.append(synthetic - problem.data, penalties(unknowns.decode(vector).source.tensor))

    def jacobian(vector: Array) -> Array:
        columns = np.moveaxis(linearise(tuple(vector)).jacobian, 2, -1).reshape(-1, vector.size)
        source, slopes, _ = unknowns.decode(vector)
        nudges = _NUDGE * slopes.T
        penalty = (penalties(source.tensor + nudges) - penalties(source.tensor - nudges)).T / (2 * _NUDGE)
        return np.vstack([columns, np.pad(penalty, ((0, 0), (0, vector.size - penalty.shape[1])))])

    lower, upper = unknowns.bounds
    # Exactly zero, or the solver would take the length of the start for that of its first step.
    lower, upper = np.minimum(lower, -1e-9), np.maximum(upper, 1e-9)
    found = least_squares(
        residuals,
        np.zeros(lower.size),
        jacobian,
        (lower, upper),
        ftol=_TOLERANCE,
        xtol=_TOLERANCE,
        max_nfev=_MAX_EVALUATIONS,
    )
    source, slopes, shifts = unknowns.decode(found.x)
    synthetic, columns = linearise(tuple(found.x))
    time = unknowns.period * unknowns.timing.mean(axis=0) * problem.settings.solves_for_time
    to_source = block_diag(slopes, unknowns.length * np.eye(3)[:, unknowns.axes], time[None])
    return Fit(
        source, shifts, synthetic, problem.data - synthetic, columns, to_source, ridge, found.status > 0
    )
