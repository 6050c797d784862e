"""What the user knows of a rupture beforehand, and the fits that keep to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from rgt.inversion.fmt.least_squares import MomentFit, MomentProblem, NormalEquations
from rgt.inversion.fmt.posterior import Posterior, nodal_normals, posterior_of, steadied
from rgt.inversion.fmt.unknowns import Unknowns
from rgt.sources import Source
from rgt.support.arrays import Array
from rgt.support.checks import finite
from rgt.support.errors import InputError

_LEAST_SPEED_LIMIT = 100  # m/s. A smaller bound on the rupture speed is probably in km/s


@dataclass(frozen=True)
class Constraints:
    """The planes, by their normals, of which the rupture lies in one (none: any shape); and its top speed."""

    normals: Sequence[Array] = ()
    max_speed: float | None = None

    def __post_init__(self) -> None:
        if self.max_speed is not None and finite(self.max_speed, "max_rupture_speed") < _LEAST_SPEED_LIMIT:
            raise InputError(
                f"max_rupture_speed is {self.max_speed:g} m/s. "
                f"Give {_LEAST_SPEED_LIMIT} or more, in m/s, not km/s."
            )

    def fit(self, problem: MomentProblem) -> MomentFit:
        fits = [problem.fit(normal, self.max_speed) for normal in self.normals]
        return max(fits or [problem.fit(None, self.max_speed)], key=lambda fit: fit.evidence)

    def posterior(
        self, problem: MomentProblem, centroid: Source, vs: float, stray: float = 0.0, seed: int = 0
    ) -> Posterior:
        normals, confined = self.normals or nodal_normals(centroid), bool(self.normals)
        return posterior_of(problem, normals, centroid.M0, vs, seed, confined, self.max_speed, stray)

    def likeliest(self, problem: MomentProblem, centroid: Source, vs: float, stray: float = 0.0) -> Array:
        """The packed moments that fit best among the likely ruptures."""
        return self.fit(steadied(problem, self.posterior(problem, centroid, vs, stray))).moments

    def solve(self, equations: NormalEquations) -> Unknowns:
        return equations.completed(self.fit(equations.moment_problem()).moments)
