"""Sharp contrasts that dip or stand upright. A cell's average is exact only for flat ones.

Where the logarithm of the shear speed jumps by c, the misfit is about 0.026 c² phase^1.7. The phase is in
radians a cell on the slow side. This was fitted to four small basins, with c from 0.5 to 1.1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fdsim.layout import Doubles
from fdsim.medium import Model
from rgt.meshing.survey import Survey

_ERROR, _ORDER = 0.026, 1.7
_MOST_REFINED = 0.6  # of the usual spacing, which costs about five times the work; a judgement


@dataclass(frozen=True, eq=False)
class Contrasts:
    """(column, depth) of a survey: the `jump` beside each place, and the `wavenumber` on its slow side."""

    jump: Doubles
    wavenumber: Doubles

    @classmethod
    def around(
        cls, model: Model, columns: tuple[Doubles, Doubles], survey: Survey, spacing: float
    ) -> Contrasts:
        """A jump is a second difference over half of `spacing`, which is small in smooth rock."""
        (x, y), vs = columns, survey.properties.vs
        jump, slowest = np.zeros(vs.shape), vs
        for dx, dy in () if model.is_layered else ((spacing / 2, 0), (0, spacing / 2)):
            before, after = (
                model.columns(x + side * dx, y + side * dy, survey.depths).vs for side in (-1, 1)
            )
            steps = np.log([before / vs, after / vs])
            jump = np.maximum(jump, np.minimum(np.abs(steps.sum(axis=0)), np.abs(steps).max(axis=0)))
            slowest = np.minimum(slowest, np.minimum(before, after))
        # Beside a jump a slow layer may thin to nothing, and then it guides no wave as slow as itself.
        speed = np.maximum(slowest, survey.guided_speed.min(axis=0))
        return cls(jump, 2 * math.pi * survey.frequency / speed)

    def spacings(self, misfit: float, usual_phase: float) -> Doubles:
        """The widest that keep to the misfit, or come as near as is affordable."""
        phase = (misfit / np.maximum(_ERROR * self.jump**2, 1e-12)) ** (1 / _ORDER)
        return np.maximum(phase, _MOST_REFINED * usual_phase) / self.wavenumber

    def misfit(self, spacings: Doubles | float) -> float:
        return float(np.max(_ERROR * self.jump**2 * (self.wavenumber * spacings) ** _ORDER))
