"""The field's slope in depth on sloping ground, which the traction there ties to its slopes across."""

from collections.abc import Sequence

import numpy as np

from fdsim.grid import Grid
from fdsim.interpolation import polynomial_weights
from fdsim.layout import Floats
from fdsim.medium import Model
from fdsim.points import POINTS_UNDER_RELIEF
from fdsim.reconstruction import DepthProfile, Interface, surface_ties
from rgt.building.banded import Banded


class SlopeTies:
    """The ties change from node to node, so they are applied on the mesh, and then projected."""

    def __init__(self, grid: Grid, model: Model, interfaces: Sequence[Interface]) -> None:
        assert grid.ground is not None
        slab, profile = grid.slabs[0], DepthProfile(grid, interfaces)
        down = [profile.partner_weights(vertical)[0, slab.planes] for vertical in (True, True, False)]
        self._down = [np.trim_zeros(weights, "b").astype(np.float32) for weights in down]
        self._to_nodes = {
            (axis, on_halves, order): Banded(
                polynomial_weights(
                    line.coordinates(on_halves), line.coordinates(), POINTS_UNDER_RELIEF, order
                )
            )
            for axis, line in enumerate((slab.x, slab.y))
            for on_halves in (False, True)
            for order in (0, 1)
        }
        y, x = np.meshgrid(slab.y.coordinates(), slab.x.coordinates(), indexing="ij")
        ties = surface_ties(model, grid.ground, x.ravel(), y.ravel())
        self._ties = np.ascontiguousarray(ties.reshape(*x.shape, 3, 6).transpose(2, 3, 0, 1), np.float32)

    def __call__(self, velocity: Floats) -> Floats:
        """From the first slab's [z, component, y, x] to (component, y, x) on its nodes."""
        slopes = []
        for field, weights in enumerate(self._down):
            surface = np.einsum("k,kji->ji", weights, velocity[: len(weights), field])
            for along_y in (0, 1):
                rows = self._to_nodes[1, field == 1, along_y].along_rows(surface)
                slopes.append(self._to_nodes[0, field == 0, 1 - along_y].along_columns(rows))
        return np.einsum("cnji,nji->cji", self._ties, np.array(slopes))
