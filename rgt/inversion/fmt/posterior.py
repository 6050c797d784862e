"""The ruptures that the records allow: the second moments' likelihood, times what is known of earthquakes.

A plane's odds come from the likelihood averaged over the ruptures possible on it. An average, unlike a best
fit, gives no credit to a plane that fits only by a freak rupture. It is found by sequential Monte Carlo (Del
Moral, Doucet and Jasra 2006), which also leaves a sample of the likely ruptures, and so their intervals.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgt.inversion.fmt.least_squares import MomentProblem, inverse
from rgt.inversion.fmt.moments import N_MOMENTS, TIME_VARIANCE, pack, typical_size, unpack
from rgt.inversion.fmt.semidefinite import UNITS
from rgt.sources import Source, mechanism
from rgt.support.arrays import Array

# How ruptures vary about the typical one, as standard deviations. All are judgements, and meant to be wide.
# The drift and the speed were chosen on series 1 of `validation.planes`.
_SIZE = 0.7  # of the size's logarithm: a factor of eight in stress drop
_ELONGATION = 0.3  # gives Lc / Wc of 1.2 to 4
# The usual `rupture_speed` as a share of Vs, and the deviations of its logarithm below and above that. Many
# ruptures are slow, and few outrun the S wave: these allow one in eight, and hardly any beyond Vp.
_SPEED, _SLOWER, _FASTER = 0.75, 0.45, 0.25
_DRIFT, _DRIFT_SPREAD = 1.6, 0.7  # its usual deviation, and that of its logarithm: d of 0.3 to 0.97
_TILT = math.radians(7)  # of the fault from the nodal plane, about each axis
_ANY_TILT = 1.2  # radians, which leave no orientation unlikely
_N_PARAMETERS = 10

# Waves that the model lacks left the source in other directions, and blur the pattern that shows its extent.
# So a rupture seems smaller than it is. Its lengths lose so many nepers for each share of the waves' energy
# that is not explained, within a factor whose logarithm has the second deviation. Its duration loses the
# third share of that. All were fitted to series 1 of `validation.planes`, with and without stray waves.
_FADING, _FADING_SPREAD, _FADING_IN_TIME = 1.5, 0.6, 0.2

# The chances beforehand that a source is too small to show any extent, and that it seems to lie on neither
# nodal plane, as when the errors are not as modelled. Judgements.
_POINT_CHANCE, _ASTRAY_CHANCE = 0.1, 0.05
_DOUBT = 0.01  # that a plane is wrong whatever the records say. A judgement, which caps a probability

_LEAST_FREEDOM = 0.05  # of each moment in `steadied`, as a share of their norm. A judgement

_PARTICLES, _MOVES = 800, 6  # another seed then moves a probability by about 0.01
_STEPS = 0.5 ** np.arange(0, 50, 0.5)  # of the likelihood's exponent, as shares of what is left
_TOO_FAST = 1e3  # the log likelihood lost for each neper by which a rupture exceeds the bound on its speed


class Posterior(NamedTuple):
    chances: Array  # of each family of ruptures. With `point` they add up to one
    ruptures: Array  # (family, draw, 10): the likely second moments in each
    point: float  # the chance of a source without extent
    fading: Array  # (10,): the likely factors by which the records show each second moment

    @property
    def first_plane(self) -> float:
        """The probability of the first of two planes. Other ruptures, and points, favour neither."""
        return float(0.5 + (1 - _DOUBT) * (self.chances[0] - self.chances[1]) / 2)

    @property
    def draws(self) -> Array:
        """(draw, 10), from all the families in proportion."""
        edges = np.round(_PARTICLES * np.cumsum([0, *self.chances]) / self.chances.sum()).astype(int)
        spans = zip(self.ruptures, itertools.pairwise(edges), strict=True)
        return np.vstack([each[start:end] for each, (start, end) in spans])


def nodal_normals(source: Source) -> list[Array]:
    return [mechanism.fault_axes(*plane[:2])[2] for plane in mechanism.nodal_planes(source.tensor)]


def posterior_of(
    problem: MomentProblem,
    normals: Sequence[Array],
    moment: float,
    vs: float,
    seed: int,
    confined: bool = False,
    max_speed: float | None = None,
    stray: float = 0.0,
) -> Posterior:
    """One family lies near each plane, and a last one anywhere. If `confined`, they lie in the planes.

    `stray` is the share of the waves' energy that the model does not explain.
    """
    from scipy.linalg import null_space
    from scipy.special import logsumexp, softmax

    random, (size, duration) = np.random.default_rng(seed), typical_size(moment)
    families = [(normal, 0.0 if confined else _TILT, 1 / len(normals)) for normal in normals]
    families += [] if confined else [(normals[0], _ANY_TILT, _ASTRAY_CHANCE)]
    evidence, ruptures, fadings = [], [], []
    for normal, tilt, chance in families:
        axes = np.vstack([null_space(normal[None]).T, normal])

        def family(z: Array, axes: Array = axes, tilt: float = tilt) -> Array:
            return _moments(z, axes, tilt, size, vs)

        def log_likelihood(z: Array) -> Array:
            moments = family(z)
            return problem.log_likelihood(moments * fading_of(stray, z[:, 9])) - _excess(moments, max_speed)

        log_mean, sample = _average(log_likelihood, random)
        fadings.append(np.median(sample[:, 9]))
        evidence.append(log_mean + math.log(chance))
        ruptures.append(family(sample))

    z = np.linspace(-8, 4, 2401)
    points = np.zeros((len(z), N_MOMENTS))
    points[:, TIME_VARIANCE] = (duration / 2 * np.exp(math.hypot(_SIZE, _SLOWER) * z)) ** 2
    evidence.append(logsumexp(problem.log_likelihood(points), b=_POINT_CHANCE * softmax(-(z**2) / 2)))
    chances = softmax(evidence) + 1e-300
    fading = fading_of(stray, np.average(fadings, weights=chances[:-1]))
    return Posterior(chances[:-1], np.array(ruptures), float(chances[-1]), fading)


def steadied(problem: MomentProblem, posterior: Posterior) -> MomentProblem:
    """With a pull towards the likely ruptures, so that its best fit lies among them.

    Errors make a plain best fit too large, by two or three times where the records say little, since no
    rupture is smaller than a point. The pull ends that, and does nothing where the records are clear.
    """
    problem, draws = problem.through(posterior.fading), posterior.draws / UNITS
    mean = draws.mean(axis=0)
    spread = np.cov(draws.T) + _LEAST_FREEDOM**2 * (mean @ mean) * np.eye(N_MOMENTS)
    belief = inverse(spread) / np.outer(UNITS, UNITS)
    return MomentProblem(problem.normal_matrix + belief, problem.right_side + belief @ (mean * UNITS))


def fading_of(stray: float, z: ArrayLike = 0.0) -> Array:
    """The factors by which the records show the packed moments. `z` is standard normal."""
    shares = np.array([1, 1, 1, _FADING_IN_TIME])
    loss = _FADING * stray * np.exp(_FADING_SPREAD * np.asarray(z))
    return np.exp(-loss[..., None] * pack(shares[:, None] + shares))


def _excess(moments: Array, max_speed: float | None) -> Array | float:
    """The log likelihood that ruptures lose by exceeding the bound on their speed."""
    if max_speed is None:
        return 0.0
    matrix = unpack(moments)
    longest, drift = np.linalg.eigvalsh(matrix[:, :3, :3])[:, -1], np.linalg.norm(matrix[:, :3, 3], axis=1)
    speed = longest / (2 * np.sqrt(longest * matrix[:, 3, 3]) - drift)
    return _TOO_FAST * np.log(np.maximum(speed / max_speed, 1))


def _moments(z: Array, axes: Array, tilt: float, size_in_m: float, vs: float) -> Array:
    """Packed second moments from standard normal numbers (draw, 10). The last row of `axes` is the normal."""
    scale, (a, b) = np.exp(_SIZE * z[:, 0]), _ELONGATION * z[:, 1:3].T
    drift = _DRIFT * np.exp(_DRIFT_SPREAD * z[:, 8:9]) * z[:, 3:5]
    stretch = np.hypot(a, b) + 1e-12
    even, odd = np.cosh(stretch), np.sinh(stretch) / stretch
    shape = np.array([[even + odd * a, odd * b], [odd * b, even - odd * a]]).transpose(2, 0, 1)
    reach = np.linalg.norm(z[:, 5:7], axis=1, keepdims=True)
    towards = z[:, 5:7] / reach
    turn = (np.cos(tilt * reach) - 1) * towards @ axes[:2] + np.sin(tilt * reach) * axes[2]
    tilted = axes[:2] + towards[:, :, None] * turn[:, None]
    # The moments are Rᵀ R. Two rows of R span the plane, and the third is the time that place leaves open.
    root = np.zeros((len(z), 3, 4))
    root[:, :2, :3] = (size_in_m / 2 * scale)[:, None, None] * shape @ tilted
    timing = np.column_stack([drift, np.ones(len(z))])
    timing /= np.linalg.norm(timing, axis=1, keepdims=True)
    length, advance = np.exp(stretch), np.linalg.norm(timing[:, None, :2] @ shape, axis=(1, 2))
    speed = _SPEED * vs * np.exp(np.where(z[:, 7] > 0, _FASTER, _SLOWER) * z[:, 7])
    duration = size_in_m * scale * length / ((2 - advance / length) * speed)
    root[:, :, 3] = timing * duration[:, None] / 2
    return pack(root.transpose(0, 2, 1) @ root)


def _average(log_likelihood: Callable[[Array], Array], random: np.random.Generator) -> tuple[float, Array]:
    """The log of the mean likelihood of standard normal parameters, and a sample of their posterior."""
    z = random.normal(size=(_PARTICLES, _N_PARAMETERS))
    fit, log_mean, left, stride = log_likelihood(z), 0.0, 1.0, 0.7
    while left > 0:
        # The longest step that leaves half of the particles effective.
        for step in left * _STEPS:
            weights = np.exp(step * (fit - fit.max()))
            if weights.sum() ** 2 > 0.5 * _PARTICLES * (weights @ weights):
                break
        log_mean, left = log_mean + step * fit.max() + math.log(weights.mean()), left - step
        marks = (random.uniform() + np.arange(_PARTICLES)) / _PARTICLES * weights.sum()
        kept = np.searchsorted(np.cumsum(weights)[:-1], marks)
        z, fit = z[kept], fit[kept]
        centre, spread = z.mean(axis=0), np.linalg.cholesky(np.cov(z.T) + 1e-12 * np.eye(_N_PARAMETERS))
        white = np.linalg.solve(spread, (z - centre).T).T
        for _ in range(_MOVES):
            # Such a move keeps the particles' own Gaussian, so it can be long when they are nearly Gaussian.
            aimed = math.sqrt(1 - stride**2) * white + stride * random.normal(size=z.shape)
            trial = centre + aimed @ spread.T
            trial_fit = log_likelihood(trial)
            gain = (1 - left) * (trial_fit - fit) + np.sum(z**2 - trial**2 + aimed**2 - white**2, axis=1) / 2
            moved = gain > -random.exponential(size=_PARTICLES)
            z[moved], white[moved], fit[moved] = trial[moved], aimed[moved], trial_fit[moved]
            stride = min(1.0, stride * math.exp(moved.mean() - 0.35))
    return log_mean, random.permutation(z)
