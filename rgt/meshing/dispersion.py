"""How many points a wavelength the horizontal stencils need, for a misfit over a path.

A *phase* is the largest wavenumber times the spacing, in radians a cell. Over N wavelengths the misfit is
about (dispersion × N) × phase^order + local error × phase⁴.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fdsim.differences import Weights, four_points, six_points

USUAL_MISFIT = 0.02  # the default mesh.target_misfit, for which the judgements of rgt/meshing are chosen
_LOCAL_ERROR = (
    0.006  # of the surface, interfaces, source and receiver: fitted to the short paths of `make validate`
)
_LARGEST_PHASE = 2 * math.pi / 4.5  # however large a misfit is allowed
_LARGEST_USUAL_PHASE = 1.2  # a judgement: beyond it the source gradient and the Hessian lose accuracy


class Scheme(NamedTuple):
    tuned: Callable[[float], Weights]
    exact_at: float  # the share of the phase at which the weights have no error, which makes the next least
    dispersion: (
        float  # the rms error in phase, in radians, of velocity in the band of the misfit along an axis
    )
    order: int
    cost: float  # of a cell, from `make bench`

    def weights(self, phase: float) -> Weights:
        return self.tuned(min(self.exact_at * phase, 1))

    def misfit(self, phase: float, wavelengths: float) -> float:
        return self.dispersion * wavelengths * phase**self.order + _LOCAL_ERROR * phase**4

    def phase(self, misfit: float, wavelengths: float) -> float:
        """The largest that keeps to the misfit."""
        from scipy.optimize import brentq

        largest = min(_LARGEST_USUAL_PHASE * (misfit / USUAL_MISFIT) ** 0.25, _LARGEST_PHASE)
        if self.misfit(largest, wavelengths) <= misfit:
            return largest
        return float(brentq(lambda phase: self.misfit(phase, wavelengths) - misfit, 0, largest))


FOUR_POINTS = Scheme(four_points, 0.68, 0.0012, 4, 1.0)
SIX_POINTS = Scheme(six_points, 0.75, 0.00008, 6, 1.15)
