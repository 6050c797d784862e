"""The ground under which the integral is taken, when a database has topography.

Its panels lie in the model's own depth, so that they end on the model's interfaces: level ones count from
sea level, and those of a model that hangs follow the ground. Each column cuts them to the rock that it has.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from fdsim.ground import Ground
from rgt.earth.geography import Frame
from rgt.kernels.grid import Panel
from rgt.kernels.strains import Columns, Cut
from rgt.support.arrays import Array, Integers

_EXACT_NODES = 5  # of Gauss's rule for the product of two panels' polynomials


@dataclass(frozen=True, eq=False)
class Surface:
    """The smoothed ground of a simulation. `hangs` is whether the model's depths count from it."""

    ground: Ground
    frame: Frame
    hangs: bool

    def height_at(self, latitude: float, longitude: float) -> float:
        """In m above sea level."""
        return float(self.ground.height(*self.frame.locate(latitude, longitude)[:2])) + self.ground.datum

    def in_the_model(self, latitude: float, longitude: float, burial: float) -> float:
        """The model's depth at so many m under the ground."""
        return burial if self.hangs else burial - self.height_at(latitude, longitude)


class CutPanels:
    """The `panels` of a quadrature, between the ground and a volume's range of depths below sea level."""

    def __init__(self, surface: Surface, panels: Sequence[Panel], depths: tuple[float, float]) -> None:
        self._surface, self._depths = surface, depths
        self._units = [Panel(0.0, 1.0, panel.nodes) for panel in panels]
        self._owner = np.repeat(np.arange(len(panels)), [panel.nodes for panel in panels])
        self._fraction = np.concatenate([unit.depth for unit in self._units])
        self._weight = np.concatenate([unit.thickness for unit in self._units])
        # The ends are open, since a smoothed ground may pass the true one's range.
        self._breaks = np.array([-np.inf, *(panel.top for panel in panels[1:]), np.inf])

    def cut(self, planes: Integers, columns: Columns) -> Cut:
        ground = self._surface.ground
        height = ground.height(*columns.in_frame(self._surface.frame)) + ground.datum
        origin = height * self._surface.hangs
        top, bottom = (each[self._owner[planes]] for each in self._ends(height, origin))
        depth = top + (bottom - top) * self._fraction[planes, None]
        return Cut(height, origin, depth + origin, (bottom - top) * self._weight[planes, None])

    def shares(self, planes: Integers, cut: Cut, cells: Sequence[Panel]) -> Array:
        """(column, cell, plane): each plane's polynomial, integrated against those of the level `cells`."""
        tops, bottoms = self._ends(cut.height, cut.origin)
        firsts, rule = np.cumsum([0, *(cell.nodes for cell in cells)]), Panel(0.0, 1.0, _EXACT_NODES)
        breaks = [-np.inf, *(cell.top for cell in cells[1:]), np.inf]
        shares = np.zeros((len(cut.height), firsts[-1], len(planes)), np.float32)
        for owner, run in groupby(range(len(planes)), lambda place: self._owner[planes[place]]):
            places, top, bottom = list(run), tops[owner], bottoms[owner]
            nodes = planes[places] - np.searchsorted(self._owner, owner)
            thickness = np.where(bottom > top, bottom - top, 1.0)
            for index, cell in enumerate(cells):
                low, high = (np.clip(each, top, bottom) for each in breaks[index : index + 2])
                if (high > low).any():
                    depth = low + np.outer(rule.depth, high - low)
                    weights = np.outer(rule.thickness, (high - low) / thickness)
                    own = self._units[owner].lagrange((depth - top) / thickness)[nodes] * weights
                    overlap = np.einsum("cqk,pqk->kcp", cell.lagrange(depth), own)
                    shares[:, firsts[index] : firsts[index + 1], places] = overlap
        return shares / self._weight[planes].astype(np.float32)

    def _ends(self, height: Array, origin: Array) -> tuple[Array, Array]:
        """(panel, column): the top and the bottom of each panel's rock, in m below sea level."""
        highest = np.maximum(self._depths[0], -height)
        ends = np.clip(self._breaks[:, None] - origin, highest, np.maximum(self._depths[1], highest))
        return ends[:-1], ends[1:]
