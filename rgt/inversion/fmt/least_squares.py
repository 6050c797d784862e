"""The normal equations of a cluster of events, and their solutions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rgt.inversion.fmt.moments import N_MOMENTS
from rgt.inversion.fmt.semidefinite import fit_duration_alone, fit_second_moments
from rgt.inversion.fmt.unknowns import ALL_BUT_MOMENTS, MOMENTS, Unknowns
from rgt.support.arrays import Array, Flags

# The true errors of the second moments have this many times the variance that the modelled errors give, and
# the tails of Student's law with so many degrees of freedom. Both were chosen on series 1 of
# `validation.planes`.
_INFLATION, FREEDOM = 1.5, 6.0


@dataclass(frozen=True)
class Prior:
    """Independent Gaussian beliefs about the unknowns."""

    mean: Unknowns
    deviation: Unknowns


class MomentFit(NamedTuple):
    moments: Array  # packed
    evidence: float  # by how much χ² falls below that of the best source without extent


@dataclass(frozen=True)
class MomentProblem:
    """The misfit xᵀ N x − 2 bᵀ x of the second moments, once every event's point source has adjusted."""

    normal_matrix: Array
    right_side: Array

    @cached_property
    def unconstrained(self) -> Array:
        """The best fit, which need not be a possible rupture."""
        return _solve(self.normal_matrix, self.right_side)

    def chi_square(self, moments: Array) -> Array:
        """Of moments (..., 10), above that of the unconstrained fit."""
        miss = moments - self.unconstrained
        return np.sum(miss @ self.normal_matrix * miss, axis=-1)

    def log_likelihood(self, moments: Array) -> Array:
        """Student's, so that the errors count as larger when no rupture fits within them."""
        return -(FREEDOM + N_MOMENTS) / 2 * np.log1p(self.chi_square(moments) / FREEDOM)

    def blurred(self, error: Array) -> MomentProblem:
        """With a further error of the moments: this one, times a standard normal number."""
        pull = self.normal_matrix @ error
        matrix = self.normal_matrix - np.outer(pull, pull) / (1 + error @ pull)
        return MomentProblem(matrix, matrix @ self.unconstrained)

    def through(self, factors: Array) -> MomentProblem:
        """For moments that the records show multiplied by these factors."""
        return MomentProblem(self.normal_matrix * np.outer(factors, factors), self.right_side * factors)

    def fit(self, normal: Array | None = None, max_speed: float | None = None) -> MomentFit:
        """The best rupture, in the plane with this `normal` and no faster than `max_speed` in m/s."""
        moments, fall = fit_second_moments(self.normal_matrix, self.right_side, normal, max_speed)
        return MomentFit(moments, max(0.0, fall - fit_duration_alone(self.normal_matrix, self.right_side)))


@dataclass(frozen=True)
class NormalEquations:
    """Kept by station, so that resampling the stations is a weighted sum.

    A resampling takes the errors that all stations share as known. The sum of all stations does not.
    """

    matrices: Array  # (station, unknown, unknown)
    right_sides: Array  # (station, unknown)
    prior: Prior
    shared: tuple[Array, Array]  # what not knowing those errors takes from the matrix and the right side

    def total(self, counts: Array | None = None) -> tuple[Array, Array]:
        if counts is None:
            matrix, right = self.total(np.ones(len(self.matrices)))
            return matrix - self.shared[0], right - self.shared[1]
        belief = self.prior.deviation.vector**-2.0
        matrix = np.tensordot(counts, self.matrices, 1) + np.diag(belief)
        return matrix, counts @ self.right_sides + belief * self.prior.mean.vector

    def moment_problem(self, counts: Array | None = None) -> MomentProblem:
        matrix, right = self.total(counts)
        rest = ALL_BUT_MOMENTS
        coupling = _solve(matrix[rest, rest], matrix[rest, MOMENTS])
        return MomentProblem(
            (matrix[MOMENTS, MOMENTS] - matrix[MOMENTS, rest] @ coupling) / _INFLATION,
            (right[MOMENTS] - right[rest] @ coupling) / _INFLATION,
        )

    def completed(self, moments: Array) -> Unknowns:
        """These second moments, with the point sources and shapes that go best with them."""
        (matrix, right), rest = self.total(), ALL_BUT_MOMENTS
        others = _solve(matrix[rest, rest], right[rest] - matrix[rest, MOMENTS] @ moments)
        return Unknowns(np.append(others, moments))

    def solve_for(self, free: Flags) -> Unknowns:
        """The unknowns, with all but the free ones held at zero."""
        matrix, right = self.total()
        vector = np.zeros(len(right))
        vector[free] = _solve(matrix[np.ix_(free, free)], right[free])
        return Unknowns(vector)


def _solve(matrix: Array, right: Array) -> Array:
    """Solve with the unknowns' very different units scaled out."""
    scale = np.diag(matrix) ** -0.5
    return (scale * np.linalg.solve(matrix * np.outer(scale, scale), (scale * right.T).T).T).T


def inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, whose units do not disturb Cholesky's factors."""
    from scipy.linalg import lapack

    root = lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
    return root.T @ root
