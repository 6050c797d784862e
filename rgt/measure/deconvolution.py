"""The relative source time function: a large event's wave as a sum of delayed copies of a small event's.

    u(t) = Σ r(τ) e(t − τ),  r ≥ 0

Noise puts a little of r at any delay, and far from the pulse a little is enough to spoil its variance. So, as
in McGuire (2004, 2017), r is confined to a stretch of length T, at the knee of the curve of misfit against
T. The knee is taken where misfit × (T + shortest period)^0.6 is least.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from rgt.support.arrays import Array

# These are judgements, tried on seeds 0 to 23 of `validation.small_events`.
# The power of the length in the knee. At 0.45 stray lobes double the variances' scatter.
_KNEE = 0.6
_LEAST_MISFIT = 1e-3  # as a share of the wave's energy. Below it, a better fit is not worth a longer function
_SAMPLES_PER_PERIOD = 4  # of the function, at least, in the shortest period
_MOST_UNKNOWNS = 100  # beyond these the function is sampled more coarsely. It bounds the time taken
_RIDGE = 1e-9  # of the mean diagonal; only keeps the normal equations positive definite


@dataclass(frozen=True, eq=False)
class TimeFunction:
    """`weights` sum to the ratio of the events' amplitudes. Each is a triangle out to its neighbours."""

    delays: Array  # s
    weights: Array
    misfit: float  # share of the wave's energy that is left
    triangle_variance: float  # s²
    confined: bool  # False if it reaches the first or last delay allowed

    @property
    def ratio(self) -> float:
        return float(self.weights.sum())

    @property
    def centre(self) -> float:
        return float(self.weights @ self.delays) / self.ratio

    @property
    def variance(self) -> float:
        """In s². Confinement cuts off tails that the misfit hides, so it is widened by that share."""
        spread = float(self.weights @ (self.delays - self.centre) ** 2) / self.ratio
        return (spread + self.triangle_variance) * (1 + self.misfit)

    def outline(self) -> tuple[tuple[float, float], ...]:
        """The corners of its graph: seconds from its centre, and the rate in 1/s for an area of one."""
        used, step = np.flatnonzero(self.weights), self.delays[1] - self.delays[0]
        rates = np.pad(self.weights[used[0] : used[-1] + 1], 1) / self.ratio / step
        times = self.delays[used[0]] - self.centre + step * np.arange(-1, len(rates) - 1)
        return tuple(zip(times.tolist(), rates.tolist(), strict=True))


def deconvolve(
    large: Array, small: Array, taper: Array, dt: float, about: float, reach: float, period: float
) -> TimeFunction | None:
    """The function that turns `small` into `large` under `taper`, or None if no copy of it fits at all.

    Both are (component, time) on one axis, and all components share the function. Its delays lie within
    `reach` seconds of `about`. `period` is the shortest that the waves hold.
    """
    from scipy.linalg import cholesky, solve_triangular
    from scipy.ndimage import convolve1d
    from scipy.optimize import nnls

    step = max(math.floor(period / dt / _SAMPLES_PER_PERIOD), math.ceil(2 * reach / dt / _MOST_UNKNOWNS))
    half = math.ceil(reach / dt / step)
    shifts = round(about / dt) + step * np.arange(-half, half + 1)
    triangle = (step - np.abs(np.arange(1 - step, step))) / step**2
    inside, margin = np.flatnonzero(taper), int(np.abs(shifts).max())
    padded = np.pad(convolve1d(small, triangle), ((0, 0), (margin, margin)))
    design = (padded[:, margin + inside[:, None] - shifts] * taper[inside, None]).reshape(-1, len(shifts))
    wave = (large * taper)[:, inside].ravel()
    size, unit = float(np.linalg.norm(wave)), float(np.linalg.norm(design)) / math.sqrt(len(shifts))
    if not size * unit:
        return None
    root = cholesky(design.T @ design / unit**2 + _RIDGE * np.eye(len(shifts)))
    target = solve_triangular(root, design.T @ wave / unit / size, trans="T")

    def fitted(first: int, last: int) -> tuple[float, Array]:
        weights = np.zeros(len(shifts))
        weights[first : last + 1], left = nnls(root[:, first : last + 1], target, maxiter=50 * len(shifts))
        return max(1 - target @ target + left**2, 0.0), weights

    # Shorten it a sample at a time, from the end where that costs less.
    (misfit, weights), curve = fitted(0, len(shifts) - 1), []
    while (used := np.flatnonzero(weights)).size:
        length = (used[-1] - used[0]) * step * dt
        curve.append(((misfit + _LEAST_MISFIT) * (length + period) ** _KNEE, misfit, weights))
        if used.size == 1:
            break
        misfit, weights = min(fitted(used[0] + 1, used[-1]), fitted(used[0], used[-1] - 1), key=itemgetter(0))
    if not curve:
        return None
    _, misfit, weights = min(curve, key=itemgetter(0))
    return TimeFunction(
        delays=dt * shifts,
        weights=weights * size / unit,
        misfit=float(misfit),
        triangle_variance=(step**2 - 1) / 6 * dt**2,
        confined=not (weights[0] or weights[-1]),
    )
