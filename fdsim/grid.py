"""The staggered grid: one set of planes in depth, in slabs that each have a horizontal lattice."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import numpy as np

from fdsim.depth import DepthAxis
from fdsim.differences import FOURTH_ORDER, Weights, four_points
from fdsim.ground import Ground
from fdsim.layout import Doubles

__all__ = ["Axis", "DepthAxis", "Grid", "Slab"]

_ROUNDING_IN_M = 1e-6


@dataclass(frozen=True, eq=False)
class Axis:
    """Positions along x or y. `levels` alternates nodes and half nodes, and must vary smoothly."""

    levels: Doubles
    interior: tuple[float, float]  # the range that is clear of the absorbing layers

    @classmethod
    def even(cls, origin: float, spacing: float, count: int, absorbing_cells: int) -> Axis:
        levels = origin + spacing / 2 * np.arange(2 * count)
        return cls(levels, (levels[2 * absorbing_cells], levels[-1 - 2 * absorbing_cells]))

    def __len__(self) -> int:
        return len(self.levels) // 2

    def coordinates(self, on_halves: bool = False) -> Doubles:
        return self.levels[int(on_halves) :: 2]

    def widths(self, on_halves: bool = False) -> Doubles:
        """The length in m that each point stands for: the difference stencil applied to the positions."""
        return self._widths[int(on_halves) :: 2]

    @property
    def absorbing_cells(self) -> tuple[int, int]:
        """At each end."""
        low, high = self.interior
        return (
            int(np.sum(self.coordinates() < low - _ROUNDING_IN_M)),
            int(np.sum(self.coordinates(True) > high + _ROUNDING_IN_M)),
        )

    @cached_property
    def _widths(self) -> Doubles:
        levels, (near, far) = np.pad(self.levels, 3, "reflect", reflect_type="odd"), FOURTH_ORDER
        return near * (levels[4:-2] - levels[2:-4]) + far * (levels[6:] - levels[:-6])


@dataclass(frozen=True, eq=False)
class Slab:
    """A run of planes that share one horizontal lattice."""

    planes: slice
    x: Axis
    y: Axis

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.planes.stop - self.planes.start, len(self.y), len(self.x)

    @property
    def cells(self) -> int:
        return int(np.prod(self.shape))

    def along(self, axis: int) -> Axis:
        return (self.x, self.y)[axis]

    def areas(self, component: int) -> Doubles:
        """(y, x): in m², of the cells of a component of the velocity."""
        return np.outer(self.y.widths(component == 1), self.x.widths(component == 0))


@dataclass(frozen=True, eq=False)
class Grid:
    """Slabs from the top down, each nowhere finer than the one above, and all with the same outline.

    `absorbing_planes` line the bottom, and the top if it is no free surface. `weights` are those of the
    horizontal derivative. Under a `ground` the upper planes slope, and those all lie in the first slab.
    """

    depth: DepthAxis
    slabs: tuple[Slab, ...]
    absorbing_planes: int = 12
    weights: Weights = FOURTH_ORDER
    ground: Ground | None = None

    @classmethod
    def even(
        cls,
        origin: tuple[float, float],
        spacing: float,
        nx: int,
        ny: int,
        depth: DepthAxis,
        absorbing_cells: int = 12,
        weights: Weights = FOURTH_ORDER,
    ) -> Grid:
        """One slab, whose node (j, i) lies at x = origin[0] + i × spacing, y = origin[1] + j × spacing."""
        x, y = (Axis.even(at, spacing, n, absorbing_cells) for at, n in zip(origin, (nx, ny), strict=True))
        return cls(depth, (Slab(slice(0, len(depth)), x, y),), absorbing_cells, weights)

    def __setstate__(self, state: dict[str, object]) -> None:
        """A plan pickled by the first release holds one even lattice."""
        if "slabs" not in state:
            old = SimpleNamespace(**state)
            weights = four_points(old.exact_wavenumber * old.spacing)
            state = vars(
                Grid.even(old.origin, old.spacing, old.nx, old.ny, old.depth, old.absorbing_cells, weights)
            )
        vars(self).update(state)

    @property
    def shape(self) -> tuple[int, int, int]:
        """All the planes, and the lattice of the top slab."""
        return len(self.depth), *self.slabs[0].shape[1:]

    @property
    def cells(self) -> int:
        return sum(slab.cells for slab in self.slabs)

    @cached_property
    def spacing(self) -> float:
        """The finest horizontal spacing anywhere, in m."""
        return float(min(self.slabs[0].along(axis).widths().min() for axis in (0, 1)))

    @cached_property
    def coarsest(self) -> float:
        """The widest horizontal spacing anywhere, in m."""
        return float(max(self.slabs[-1].along(axis).widths().max() for axis in (0, 1)))

    @property
    def widest_on_top(self) -> float:
        """The widest horizontal spacing in the first slab, in m."""
        return float(max(self.slabs[0].along(axis).widths().max() for axis in (0, 1)))

    def slab_at(self, depth: float) -> Slab:
        plane = np.searchsorted(self.depth.halves, depth)
        return next((slab for slab in self.slabs if plane < slab.planes.stop), self.slabs[-1])

    def interior(self, axis: int) -> tuple[float, float]:
        """The range along x (0), y (1) or z (2) that is clear of the absorbing layers."""
        if axis < 2:
            return self.slabs[0].along(axis).interior
        first = 0 if self.depth.free_surface else self.absorbing_planes
        return self.depth.nodes[first], self.depth.halves[-1 - self.absorbing_planes]
