"""The source's history as overlapping triangles: one function (Xia 1993), or five (Ruff & Tichelaar 1990)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rgt.inversion.cmt import tensor_fit
from rgt.inversion.cmt.noise import independent_samples, noise_covariance
from rgt.inversion.cmt.problem import Problem
from rgt.inversion.cmt.refinement import Fit
from rgt.sources import Source
from rgt.sources.time_functions import SampledSTF, TriangleSTF
from rgt.support.arrays import Array

# These are judgements, checked by test_time_functions and the last two rows of docs/cmt.md's validation.
_SAMPLES_PER_HALF_DURATION = 8  # of the sampled function that the source carries
_TRIANGLE_DAMPING = 1e-6  # of the normal matrix's trace: only enough to make the weights unique
_CHI_SQUARE_ALLOWED = 12.0  # noise variances; seldom gained by fitting noise with a few more triangles
_NEGLIGIBLE = 1e-6  # of the records' energy
_RATE_DAMPING = 1e-3  # of the largest eigenvalue
_ACTIVITY_DAMPING = 0.05  # strong, or noise would look like activity
_SIGNIFICANCE = 0.05  # of the F test
_MAX_ROUNDS, _SETTLED_WEIGHT = 50, 1e-4  # of solving by turns for the weights, which sum to 1, and the tensor
_SINGLE_ROUNDS = 25  # the same for the single function that five are compared with
_SHIFT_ROUNDS = 3  # of realigning the windows with the five functions
_AS_MUCH_MOMENT = 0.02  # share of the moment within which two placings of the triangles count as equal
# In percent of the records' energy. Errors of the mesh and of the damping reach this without any noise.
_LEAST_IMPROVEMENT = 2.0


@dataclass(frozen=True, eq=False)
class Triangles:
    """A source time function found as a sum of overlapping triangles (Xia 1993).

    Each triangle rises from the peak of the one before it, and ends at the peak of the one after it.

    Attributes
    ----------
    time
        The times of the peaks, in s after the start's origin time.
    weights
        Each triangle's share of the moment. None is negative, and they sum to 1.
    """

    time: Array
    weights: Array

    @property
    def half_duration(self) -> float:
        """Of each triangle, in s. It is also their spacing."""
        return float(self.time[1] - self.time[0])

    @property
    def centroid(self) -> float:
        """The centroid time, in s after the start's origin time."""
        return float(self.weights @ self.time)

    def middle(self, count: int) -> float:
        """The time on which to centre `count` triangles, so that they hold the most moment."""
        held = np.convolve(self.weights, np.ones(count))
        last = np.median(np.flatnonzero(held > held.max() - _AS_MUCH_MOMENT))
        return float(self.time[0] + self.half_duration * (last - (count - 1) / 2))

    @property
    def stf(self) -> SampledSTF:
        """The sum of the triangles, as a source's `stf`."""
        steps = np.arange(-_SAMPLES_PER_HALF_DURATION, self.time.size * _SAMPLES_PER_HALF_DURATION + 1)
        rate = np.interp(
            steps / _SAMPLES_PER_HALF_DURATION, np.arange(-1, self.time.size + 1), np.pad(self.weights, 1)
        )
        return SampledSTF(np.trim_zeros(rate), self.half_duration / _SAMPLES_PER_HALF_DURATION)


@dataclass(frozen=True, eq=False)
class RateFunctions:
    """Moment tensor rate functions (Ruff & Tichelaar 1990): a history for each element of the tensor.

    The tensor is deviatoric, so five of the six functions are independent.

    Attributes
    ----------
    time
        In s after the start's origin time.
    rates
        Shape (6, time), in N·m/s, in the order m_rr, m_tt, m_pp, m_rt, m_rp, m_tp.
    errors
        One standard deviation of each of `rates`.
    single
        The rates of the best source whose mechanism does not change: one time function times one tensor.
    variance_reduction, single_variance_reduction
        The fit of `rates` and of `single`, in percent.
    p_value
        From an F test: the chance that noise alone would make `rates` fit so much better than `single`.
    predicted_gain
        The points of variance reduction by which `rates` beat `single` at stations left out of the fit.
    """

    time: Array
    rates: Array
    errors: Array
    single: Array
    variance_reduction: float
    single_variance_reduction: float
    p_value: float
    predicted_gain: float

    @property
    def mechanism_changes(self) -> bool:
        """Whether the mechanism changes: `p_value` is under 0.05, and `predicted_gain` is over 2 points."""
        return self.p_value < _SIGNIFICANCE and self.predicted_gain > _LEAST_IMPROVEMENT


def triangle_peaks(count: int, spacing: float, middle: float) -> Array:
    return middle + spacing * (np.arange(count) - (count - 1) / 2)


class _Responses:
    """The records that each tensor element would make with each triangle as its rate."""

    def __init__(self, problem: Problem, source: Source, time: Array) -> None:
        self.problem, self.time = problem, time
        element = replace(source, origin_time=problem.rows.origin_time, stf=TriangleSTF(time[1] - time[0]))
        self.start, (self.velocity,) = problem.raw_partials(element)

    def columns(self, tensors: Array, shifts: Array, derivative: int = 0) -> Array:
        """(window, component, triangle × n, time) for the tensors (6, n)."""
        velocity = tensors.T @ self.velocity
        delayed = [self.problem.weighted(velocity, self.start, shifts + t, derivative) for t in self.time]
        return np.concatenate(delayed, axis=2)


def _equations(columns: Array, data: Array) -> tuple[Array, Array]:
    return np.tensordot(columns, columns, axes=([0, 1, 3], [0, 1, 3])), np.einsum(
        "wcnt,wct->n", columns, data
    )


def fit_triangles(problem: Problem, source: Source, shifts: Array, time: Array) -> tuple[Triangles, float]:
    """Triangles at `time` after the records' origin, solved by turns with the tensor; and what they explain.

    Band-limited records hardly see a long, low tail, which would inflate the moment. So only the shortest
    run of triangles is used that fits, within the noise, as well as all of them.
    """
    settings, count = problem.settings, time.size
    columns = _Responses(problem, source, time).columns(np.eye(6), shifts)
    normal, projection = _equations(columns, problem.data)
    normal, projection = normal.reshape(count, 6, count, 6), projection.reshape(count, 6)

    def along(tensor: Array) -> tuple[Array, Array]:
        return tensor @ (normal @ tensor), projection @ tensor

    def by_turns(tensor: Array, run: slice) -> tuple[float, Array, Array]:
        weights = np.zeros(count)
        for _ in range(_MAX_ROUNDS):
            found, gain = _non_negative(*along(tensor), run)
            previous, weights = weights, found / found.sum() if found.any() else np.full(count, 1 / count)
            summed = np.tensordot(weights, weights @ normal, axes=1)
            tensor = tensor_fit.best_tensor(
                summed, weights @ projection, settings.constraint, settings.damping
            )
            if np.abs(weights - previous).max() < _SETTLED_WEIGHT:
                break
        return gain, weights, tensor

    # A step can fit two pulses best with the opposite tensor, and no positive weights would turn it back.
    trials = [by_turns(sign * source.tensor, slice(0, count)) for sign in (1, -1)]
    _, weights, tensor = max(trials, key=lambda trial: trial[0])
    probes = np.kron(np.eye(count), tensor) @ columns
    synthetic = weights @ probes
    unit = synthetic[:, :, None] / np.linalg.norm(synthetic)
    noise = noise_covariance(problem, probes, problem.data - synthetic, unit, np.eye(1))
    gain, weights, _ = by_turns(tensor, _shortest_run(*along(tensor), noise))
    return Triangles(time, weights), gain


def _shortest_run(normal: Array, projection: Array, noise: Array) -> slice:
    """The fewest neighbouring triangles that lose no more fit than `noise`, the projection's, explains."""
    count = projection.size
    everything, best = _non_negative(normal, projection, slice(0, count))
    for length in range(2, count):
        runs = [slice(first, first + length) for first in range(count - length + 1)]
        fits = [_non_negative(normal, projection, run) for run in runs]
        index = int(np.argmax([gain for _, gain in fits]))
        change, loss = everything - fits[index][0], best - fits[index][1]
        if loss < _NEGLIGIBLE or loss * (change @ normal @ change) < _CHI_SQUARE_ALLOWED * (
            change @ noise @ change
        ):
            return runs[index]
    return slice(0, count)


def _non_negative(normal: Array, projection: Array, run: slice) -> tuple[Array, float]:
    """The best weights that are zero outside `run` (Lawson & Hanson 1974), and what they explain."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    gram, weights = normal[run, run], np.zeros(projection.size)
    factor = cholesky(gram + _TRIANGLE_DAMPING * np.trace(normal) * np.eye(len(gram)))
    weights[run], _ = nnls(
        factor, solve_triangular(factor, projection[run], trans="T"), maxiter=100 * len(gram)
    )
    return weights, float(tensor_fit.explained(normal, projection, weights))


def fit_rate_functions(problem: Problem, fit: Fit, slack: Array, wide: Array) -> RateFunctions:
    """Damped least squares for five functions, and an F test of their gain over a single one.

    They are placed where, among the times `wide` after the records' origin, the source is active. A single
    time function cannot say where that is, as it is wrong when the mechanism changes.
    """
    from scipy.stats import f as f_distribution

    basis = fit.source.M0 * tensor_fit.linear_basis("deviatoric")
    normal, projection = _equations(
        _Responses(problem, fit.source, wide).columns(basis, fit.shifts), problem.data
    )
    activity = np.square(np.linalg.solve(_damped(normal, _ACTIVITY_DAMPING), projection))
    activity = activity.reshape(-1, 5).sum(axis=1)
    spacing = problem.settings.triangle_half_duration
    middle = Triangles(wide, activity / activity.sum()).middle(problem.settings.triangles)
    time = triangle_peaks(problem.settings.triangles, spacing, middle)
    responses = _Responses(problem, fit.source, time)
    shifts = fit.shifts
    for last in [False] * _SHIFT_ROUNDS * int(slack.any()) + [True]:
        columns = responses.columns(basis, shifts)
        normal, projection = _equations(columns, problem.data)
        damped = _damped(normal, _RATE_DAMPING)
        inverse: Array = np.linalg.inv(damped)
        free = inverse @ projection
        residual = problem.data - free @ columns
        if not last:  # shifts that suited one mechanism would distort the five functions
            slope = -free @ responses.columns(basis, shifts, derivative=1)
            steps = (slope * residual).sum(axis=(1, 2)) / (np.square(slope).sum(axis=(1, 2)) + 1e-300)
            shifts = np.clip(shifts + steps, fit.shifts - slack, fit.shifts + slack)

    single, tangents = _best_single(damped, projection, free)
    noise = noise_covariance(problem, columns, residual, columns, inverse)
    count = independent_samples(problem, fit)
    spare = max(count - np.trace(inverse @ normal) - np.count_nonzero(slack), 1.0)
    # Under one mechanism the gain is a weighted sum of chi-squares, taken as one (Satterthwaite 1946).
    extra = (inverse - tangents @ np.linalg.pinv(tangents.T @ damped @ tangents, 1e-10) @ tangents.T) @ noise
    expected = np.trace(extra)
    gain = (free - single) @ damped @ (free - single)
    p_value = f_distribution.sf(gain / expected, expected**2 / np.trace(extra @ extra), spare)

    to_rates = np.kron(np.eye(time.size), basis) / spacing
    variances = np.einsum("ij,ij->i", to_rates @ inverse @ noise, to_rates @ inverse)
    rates, errors, best = (
        v.reshape(-1, 6).T for v in (to_rates @ free, np.sqrt(variances), to_rates @ single)
    )
    by_five, by_one = (100 * float(tensor_fit.explained(normal, projection, v)) for v in (free, single))
    predicted = (
        _predicted_gain(problem, columns, damped, projection, 1 - expected / max(gain, expected))
        if len(problem.stations) > 2
        else by_five - by_one
    )
    return RateFunctions(time, rates, errors, best, by_five, by_one, float(p_value), predicted)


def _damped(normal: Array, damping: float) -> Array:
    return normal + damping * np.linalg.eigvalsh(normal)[-1] * np.eye(len(normal))


def _predicted_gain(
    problem: Problem, columns: Array, normal: Array, projection: Array, signal_share: float
) -> float:
    """An error along one path can mimic a change of mechanism, but does not help to predict other paths.

    Only `signal_share` of what five functions add to one is used to predict, since noise makes the rest.
    """
    gain = 0.0
    for own in problem.membership:
        own_normal, own_projection = _equations(columns[own], problem.data[own])
        others = normal - own_normal, projection - own_projection
        free: Array = np.linalg.solve(*others)
        single, _ = _best_single(*others, free)
        by_five, by_one = (
            tensor_fit.explained(own_normal, own_projection, rates)
            for rates in (single + signal_share * (free - single), single)
        )
        gain += 100 * float(by_five - by_one)
    return gain


def _best_single(normal: Array, projection: Array, free: Array) -> tuple[Array, Array]:
    """The best product of one function and one tensor, and the directions in which it can change."""
    count = free.size // 5
    by_size = np.linalg.svd(free.reshape(count, 5))[2]
    candidates = []
    for tensor in by_size[:2]:
        for _ in range(_SINGLE_ROUNDS):
            along_time = np.kron(np.eye(count), tensor[:, None])
            function = np.linalg.solve(along_time.T @ normal @ along_time, along_time.T @ projection)
            along_tensor = np.kron(function[:, None], np.eye(5))
            tensor = np.linalg.solve(along_tensor.T @ normal @ along_tensor, along_tensor.T @ projection)
        tangents = np.hstack([along_time, along_tensor])
        candidates.append((along_tensor @ tensor, tangents / np.linalg.norm(tangents, axis=0)))
    return max(candidates, key=lambda candidate: candidate[0] @ projection)
