"""A free surface with relief, and the coordinates in which it is a plane.

The grid's third coordinate is the *level* ζ, which is zero on the ground. A point lies at the depth

    z = ζ − datum − h(x, y) w(ζ)

below sea level, where h is the ground's height over the datum. The share w falls smoothly from one on the
ground to zero at `level_below`, and the planes under that are level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from fdsim.layout import Doubles

DEGREE = 5  # of the ground's B-spline; it and the next are fixed by the stored format (docs/format.md)
SHARE = Polynomial([1, 0, -1]) ** 4  # w, of ζ / level_below. Hessians take three derivatives of it
STEEPEST_SHARE = 1.905  # the greatest |w′| × level_below
_NEWTON_STEPS = 6
_SLOPE_STEP = 1e-4  # in knots, of the centred difference for the ground's slope

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Ground:
    """Heights above sea level as a B-spline, whose coefficient (j, i) lies at (first + (i, j)) × spacing.

    An absorbing layer needs ground that is level across it. So beyond the ranges of x and y in `true_within`
    the ground is drawn out, and it no longer changes from `bend` m further on.
    """

    coefficients: Doubles
    first: tuple[int, int]
    spacing: float
    datum: float = 0.0
    level_below: float = np.inf
    true_within: tuple[Range, Range] = ((-np.inf, np.inf), (-np.inf, np.inf))
    bend: float = 1.0

    def height(self, x: ArrayLike, y: ArrayLike) -> Doubles:
        """h, in m above the datum."""
        from scipy.ndimage import map_coordinates

        i, j = np.broadcast_arrays(self._in_knots(x, 0), self._in_knots(y, 1))
        heights = map_coordinates(
            self.coefficients, [j.ravel(), i.ravel()], order=DEGREE, mode="nearest", prefilter=False
        )
        return heights.reshape(i.shape) - self.datum

    def slopes(self, x: ArrayLike, y: ArrayLike) -> Doubles:
        """dh/dx and dh/dy."""
        step, x, y = _SLOPE_STEP * self.spacing, np.asarray(x), np.asarray(y)
        rises = [self.height(x + dx, y + dy) - self.height(x - dx, y - dy) for dx, dy in step * np.eye(2)]
        return np.array(rises) / (2 * step)

    def share(self, level: ArrayLike, derivative: int = 0) -> Doubles:
        """w, or a derivative of it."""
        fraction = np.minimum(np.divide(level, self.level_below), 1)
        return SHARE.deriv(derivative)(fraction) / self.level_below**derivative

    def depth(self, x: ArrayLike, y: ArrayLike, level: ArrayLike) -> Doubles:
        """z, in m below sea level."""
        return np.subtract(level, self.datum) - self.height(x, y) * self.share(level)

    def level(self, x: ArrayLike, y: ArrayLike, depth: ArrayLike) -> Doubles:
        """ζ at a depth below sea level. A point in the air is lowered onto the ground."""
        height = self.height(x, y)
        wanted = np.maximum(np.add(depth, self.datum), -height)
        level = wanted + height
        for _ in range(_NEWTON_STEPS):
            too_deep = level - height * self.share(level) - wanted
            level = level - too_deep / (1 - height * self.share(level, 1))
        return np.maximum(level, 0)

    def gradient_matrix(self, x: float, y: float, level: float) -> Doubles:
        """From the derivatives along the grid's x, y and ζ (columns) to the true ones (rows)."""
        matrix, stretch = np.eye(3), 1 - self.height(x, y) * self.share(level, 1)
        matrix[:, 2] = np.append(self.slopes(x, y) * self.share(level), 1) / stretch
        return matrix

    def _in_knots(self, positions: ArrayLike, axis: int) -> Doubles:
        inside = np.clip(positions, *self.true_within[axis])
        beyond = np.clip(np.subtract(positions, inside) / self.bend, -1, 1)
        drawn_out = inside + self.bend / 2 * (beyond + np.sin(np.pi * beyond) / np.pi)
        return drawn_out / self.spacing - self.first[axis]
