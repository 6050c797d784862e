"""The planes of the staggered grid: stretched in depth, and closed at the free surface."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fdsim.interpolation import polynomial_weights
from fdsim.layout import Doubles

_INTERIOR = np.array([1 / 24, -9 / 8, 9 / 8, -1 / 24])  # the fourth-order staggered difference

# Summation-by-parts closure of Gao, Del Rey Fernández, Carpenter and Keyes (2019): the first
# rows of the derivative from nodes to half nodes, and the quadrature weights on both.
_CLOSURE = np.array(
    [
        [-79 / 78, 27 / 26, -1 / 26, 1 / 78, 0],
        [2 / 21, -9 / 7, 9 / 7, -2 / 21, 0],
        [1 / 75, 0, -27 / 25, 83 / 75, -1 / 25],
    ]
)
_NODE_WEIGHTS = (7 / 18, 9 / 8, 1, 71 / 72)
_HALF_WEIGHTS = (13 / 12, 7 / 8, 25 / 24)
CLOSURE_PLANES = len(_NODE_WEIGHTS)
TO_THE_SURFACE = np.array([15 / 8, -5 / 4, 3 / 8])  # their extrapolation from the first half nodes

_CENTRED = np.array([1 / 12, -2 / 3, 0, 2 / 3, -1 / 12])  # the fourth-order difference on planes of one kind
# Its weighted corners under the surface, on nodes and on half nodes. With the weights above, they and their
# adjoints are exact for straight lines. The four freedoms left in each were fitted to the motion near the
# surface of a half-space with slopes to 27°, beside that on planes five times as close.
_CENTRED_CLOSURES = (
    (
        (-0.512581, 0.611322, -0.073791, -0.024950),
        (-0.605000, 0.073377, 0.543244, -0.011622),
        (0.136630, -0.855721, 0.218219, 0.584205),
        (-0.019050, 0.171021, -0.771005, 0.035700),
    ),
    (
        (-1.676472, 2.345608, -0.745134, 0.075998),
        (-0.237779, -0.643798, 1.125934, -0.244357),
        (0.025807, -0.499226, -0.203967, 0.760720),
        (0.013444, 0.047417, -0.635167, -0.009028),
    ),
)


@dataclass(frozen=True, eq=False)
class DepthAxis:
    """Depths of the planes, and the vertical derivatives on them.

    `levels` alternates nodes and half nodes, starting with a node, and must vary smoothly. The two
    derivatives are each other's negative adjoint under the thicknesses, which makes the scheme
    conserve energy and obey reciprocity exactly.
    """

    levels: Doubles
    free_surface: bool = True

    @classmethod
    def even(cls, count: int, spacing: float, top: float = 0.0, free_surface: bool = True) -> DepthAxis:
        return cls(top + spacing / 2 * np.arange(2 * count), free_surface)

    def __len__(self) -> int:
        return len(self.levels) // 2

    @property
    def nodes(self) -> Doubles:
        return self.levels[0::2]

    @property
    def halves(self) -> Doubles:
        return self.levels[1::2]

    @property
    def spacings(self) -> Doubles:
        """About the distance from each node to the next."""
        return 2 * (self.halves - self.nodes)

    def depths(self, on_halves: bool) -> Doubles:
        return self.halves if on_halves else self.nodes

    def thickness(self, on_halves: bool) -> Doubles:
        """The depth range in m that each plane stands for."""
        return self.half_thickness if on_halves else self.node_thickness

    @cached_property
    def half_thickness(self) -> Doubles:
        return self._measure(self._weighted_difference @ (self.nodes - self.nodes[0]))

    @cached_property
    def node_thickness(self) -> Doubles:
        return self._measure(-self._weighted_difference.T @ (self.halves - self.nodes[0]))

    @cached_property
    def to_halves(self) -> Doubles:
        """Matrix of d/dz from values on the nodes."""
        return self._weighted_difference / self.half_thickness[:, None]

    @cached_property
    def to_nodes(self) -> Doubles:
        """Matrix of d/dz from values on the half nodes, of a function that is zero at the free surface."""
        return -self._weighted_difference.T / self.node_thickness[:, None]

    def centred(self, on_halves: bool) -> tuple[Doubles, Doubles]:
        """Matrices of d/dz from planes of one kind to the same, under a free surface.

        The second is the first's negative adjoint, and so takes the function as zero at the surface.
        """
        count, thickness = len(self), self.thickness(on_halves)[:, None]
        matrix = _banded(_CENTRED, -2, count)
        matrix[:CLOSURE_PLANES, :CLOSURE_PLANES] = _CENTRED_CLOSURES[on_halves]
        return matrix / thickness, -matrix.T / thickness

    def share_above(self, depths: ArrayLike, on_halves: bool) -> Doubles:
        """(plane, depth): how much of each plane's material lies above each depth.

        This is the discrete step whose derivative interpolates to the depth. Unlike a cell's plain
        volume fraction it overshoots a little, and integrates smooth fields to fourth order.
        """
        knots, antiderivative = self.nodes, self.integral_to_nodes
        if not on_halves:
            top = self.nodes[0] - (0 if self.free_surface else self.node_thickness[0] / 2)
            knots = np.concatenate([[top], self.halves])
            antiderivative = np.vstack([np.zeros(len(self)), self.integral_to_halves])
        weights = polynomial_weights(knots, np.clip(depths, knots[0], knots[-1]), 4) @ antiderivative
        return (weights / self.thickness(on_halves)).T

    @cached_property
    def integral_to_nodes(self) -> Doubles:
        """Matrix that integrates down from the top: the inverse of `to_halves`."""
        integral = np.zeros((len(self), len(self)))
        integral[1:, :-1] = self._invert(self._weighted_difference[:-1, 1:])
        return integral * self.half_thickness

    @cached_property
    def integral_to_halves(self) -> Doubles:
        return self._invert(-self._weighted_difference.T) * self.node_thickness

    def _invert(self, difference: Doubles) -> Doubles:
        cut_short = [-2, -1] if self.free_surface else [0, 1, -2, -1]
        difference = difference.copy()
        difference[cut_short] = (np.eye(len(difference)) - np.eye(len(difference), k=-1))[cut_short]
        return np.linalg.inv(difference)

    @cached_property
    def _weighted_difference(self) -> Doubles:
        matrix = _banded(_INTERIOR, -1, len(self))
        if self.free_surface:
            matrix[:3, :5] = _CLOSURE * np.array(_HALF_WEIGHTS)[:, None]
        return matrix

    def _measure(self, thickness: Doubles) -> Doubles:
        """Mend the planes whose stencil runs off the grid, deep inside an absorbing layer."""
        thickness[-2:] = thickness[-3]
        if not self.free_surface:
            thickness[:2] = thickness[2]
        return thickness


def _banded(weights: Doubles, first: int, count: int) -> Doubles:
    return np.sum([w * np.eye(count, k=offset) for offset, w in enumerate(weights, start=first)], axis=0)
