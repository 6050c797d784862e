"""Sources and receivers at any position. A source is the transpose of the matching receiver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdsim.grid import Grid, Slab
from fdsim.interpolation import nearest_window, polynomial_weights
from fdsim.layout import Doubles, Floats
from fdsim.medium import Model
from fdsim.reconstruction import DepthProfile, find_interfaces, surface_ties

# Of the polynomial along x and y, and under the ground's ripples. Judgements, which move the whole-space
# tests and the rows for topography of `make validate`.
_POINTS, POINTS_UNDER_RELIEF = 8, 12


@dataclass(frozen=True, eq=False)
class Patch:
    """Weights [z, component, y, x] on a box of one slab's velocity, whose first cell is `corner`."""

    corner: tuple[int, int, int]
    weights: Doubles

    @property
    def box(self) -> tuple[slice, slice, slice, slice]:
        (k, j, i), (nk, _, nj, ni) = self.corner, self.weights.shape
        return slice(k, k + nk), slice(0, 3), slice(j, j + nj), slice(i, i + ni)


@dataclass(frozen=True, eq=False)
class Stencil:
    """A patch for each slab, with no planes in those that it does not reach."""

    position: tuple[float, float, float]
    patches: list[Patch]

    def __call__(self, velocities: Sequence[Floats]) -> float:
        """What it hears as a receiver."""
        return sum(float(np.sum(v[p.box] * p.weights)) for v, p in zip(velocities, self.patches, strict=True))


class _Term(NamedTuple):
    field: int
    down: Doubles  # weights on the planes
    orders: tuple[int, ...]  # of the derivative along x and y


class Point:
    """A position (x, y, z) among the grid's planes, with the stencils that act or listen there."""

    def __init__(self, grid: Grid, model: Model, position: tuple[float, float, float]) -> None:
        for axis, coordinate in enumerate(position):
            low, high = grid.interior(axis)
            if not low <= coordinate <= high:
                raise ValueError(
                    f"{'xyz'[axis]} = {coordinate:g} m is outside the mesh ({low:g} to {high:g} m)."
                )
        self._grid, self._position = grid, position
        column = np.array(position[:1]), np.array(position[1:2])
        self._profile = DepthProfile(grid, find_interfaces(model, grid, *column))
        self._partners = [self._profile.partner_weights(vertical) for vertical in (False, True)]
        self._on_a_slope = surface_ties(model, grid.ground, *column)[0] if grid.ground else None

    def force(self, vector: ArrayLike) -> Stencil:
        """A force in N along x, y, z. As a receiver it gives the motion along that vector."""
        return self._stencil([(f, i, (0, 0, 0)) for i, f in enumerate(np.asarray(vector))])

    def moment(self, tensor: ArrayLike) -> Stencil:
        """A 3 × 3 moment tensor in N·m."""
        ground = self._grid.ground
        along_grid = np.asarray(tensor) @ (ground.gradient_matrix(*self._position) if ground else np.eye(3))
        orders, elements = np.eye(3, dtype=int), np.ndenumerate(along_grid)
        return self._stencil([(m, i, tuple(orders[j])) for (i, j), m in elements])

    def _stencil(self, derivatives: list[tuple[float, int, tuple[int, ...]]]) -> Stencil:
        """Of a sum of (factor, component, orders of its derivative in x, y and z)."""
        terms = []
        for factor, component, orders in derivatives:
            target, ground = self._profile.at(self._position[2], orders[2]), self._grid.ground
            # The ties on a slope change from place to place, so they cannot be differentiated across.
            own, ties = self._profile.weights(component == 2, target, not (ground and any(orders[:2])))
            if self._on_a_slope is not None:
                for (other, axis), tie in np.ndenumerate(factor * ties[0] * self._on_a_slope[component]):
                    terms.append(_Term(other, tie * self._partners[other != 2][0], (1 - axis, axis)))
                ties[0] = 0
            partner = ties @ self._partners[component == 2]
            terms.append(_Term(component, factor * own, orders[:2]))
            for axis in (0, 1) if component == 2 else (component,):
                raised = (orders[0] + (axis == 0), orders[1] + (axis == 1))
                terms.append(_Term(axis if component == 2 else 2, factor * partner, raised))
        return Stencil(self._position, [self._patch(slab, terms) for slab in self._grid.slabs])

    def _patch(self, slab: Slab, terms: list[_Term]) -> Patch:
        used_points = POINTS_UNDER_RELIEF if self._grid.ground else _POINTS
        count = used_points + 2
        windows = [nearest_window(slab.along(a).coordinates(), self._position[a], count)[0] for a in (0, 1)]

        def across(axis: int, term: _Term) -> Doubles:
            points = slab.along(axis).coordinates(term.field == axis)[windows[axis]]
            return polynomial_weights(points, self._position[axis], used_points, term.orders[axis])[0]

        weights = np.zeros((slab.shape[0], 3, count, count))
        for term in terms:
            weights[:, term.field] += np.einsum(
                "k,j,i->kji", term.down[slab.planes], across(1, term), across(0, term)
            )
        used = np.flatnonzero(np.any(weights, axis=(1, 2, 3)))
        first, stop = (int(used[0]), int(used[-1]) + 1) if len(used) else (0, 0)
        return Patch((first, int(windows[1][0]), int(windows[0][0])), weights[first:stop])
