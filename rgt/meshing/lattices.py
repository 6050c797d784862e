"""The horizontal lattices of a mesh: fine where the rock is slow, in slabs that coarsen with depth.

A lattice is a product of two axes, so a basin refines the whole of its rows and columns. All slabs share the
cells in and beside the absorbing layers. Only then does carrying a plane between slabs commute with the
layers' stretching, which keeps reciprocity exact.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fdsim.grid import Axis, DepthAxis, Slab
from fdsim.layout import ROW_MULTIPLE, Doubles
from rgt.meshing.survey import Range

ABSORBING_CELLS = 12  # thickness of the absorbing layers, which sets how much they reflect; a judgement

# These are judgements, which move the basins of `make validate`.
_GROWTH_ACROSS = 0.08  # of the spacing, from one cell to the next
# Metres of spacing gained with each metre of depth. A slow wave's tail in faster rock below fades more
# quickly than the coarser cells' error in it grows.
_GROWTH_DOWNWARD = 0.3
_SMOOTHING_CELLS = 1.5  # standard deviation of the Gaussian that smooths the spacings
_SHARED_CELLS = 5  # inside the absorbing layers: the reach of the interpolation between slabs
_SAMPLES_A_CELL = 8

_FEWEST_PLANES = 8  # of a slab
# What a boundary between slabs costs a step, from `make bench`: planes of the finer slab, and cells.
_BOUNDARY_PLANES, _BOUNDARY_CELLS = 2.5, 30_000
_MOST_CUTS_TRIED = 80


@dataclass(frozen=True, eq=False)
class Need:
    """The widest spacing in m that each plane may have along one axis, at evenly spaced `positions`."""

    positions: Doubles
    spacings: Doubles  # (plane, position)

    @classmethod
    def of(cls, span: Range, at: Doubles, depths: Doubles, wanted: Doubles, planes: DepthAxis) -> Need:
        """From the spacings (column, depth) that are `wanted` under columns at coordinates `at`."""
        bins = max(2, round(math.sqrt(len(at))))
        positions = np.linspace(*span, bins + 1)
        which = np.clip(np.searchsorted(positions, at) - 1, 0, bins - 1)
        least = np.array(
            [
                wanted[which == n if len(at) > 1 else slice(None)].min(axis=0, initial=np.inf)
                for n in range(bins)
            ]
        )
        # A position takes the least of the bins on both sides, so nothing between two is missed.
        least = np.minimum(np.vstack([least[:1], least]), np.vstack([least, least[-1:]]))
        # A plane serves every depth below it too, as slabs only coarsen downward.
        above = np.maximum(planes.nodes[:, None] - depths, 0)
        spacings = np.array([(least + _GROWTH_DOWNWARD * gap).min(axis=1) for gap in above])
        apart = _GROWTH_ACROSS * np.abs(positions[:, None] - positions)
        return cls(positions, np.array([(row + apart).min(axis=1) for row in spacings]))

    @cached_property
    def rim(self) -> Doubles:
        """The spacing at each end, which all slabs share."""
        ends = np.abs(self.positions - self.positions[[0, -1], None])
        reach = self.spacings[0, [0, -1], None] * _SHARED_CELLS + ends[0, 1]
        return np.where(ends <= reach, self.spacings[0], np.inf).min(axis=1)

    def spacing(self, plane: int, points: Doubles) -> Doubles:
        inside = np.array([points - self.positions[0], self.positions[-1] - points])
        rim = self.rim[:, None]
        from_rim = rim + _GROWTH_ACROSS * np.maximum(inside - _SHARED_CELLS * rim, 0)
        return np.minimum(np.interp(points, self.positions, self.spacings[plane]), from_rim.min(axis=0))

    def count(self, plane: int) -> float:
        """About how many cells a slab has, whose top is this plane."""
        points = np.linspace(self.positions[0], self.positions[-1], 4 * len(self.positions))
        return float(np.mean(1 / self.spacing(plane, points)) * np.ptp(points) + 2 * ABSORBING_CELLS + 1)

    def axes(self, tops: list[int], multiple: int) -> list[Axis]:
        """For the slabs that start at these planes, each with a multiple of that many cells."""
        from scipy.interpolate import CubicSpline

        # The ends are found below, within these. What rounding up adds to the top slab becomes margin.
        room = (ABSORBING_CELLS + multiple + 2) * self.rim
        low, high = self.positions[0] - room[0], self.positions[-1] + room[1]
        points = np.linspace(low, high, math.ceil(_SAMPLES_A_CELL * (high - low) / self.spacings[0].min()))
        indices = [self._index(plane, points) for plane in tops]
        inner = np.interp(self.positions[[0, -1]], points, indices[0])
        count = _rounded_up(inner[1] - inner[0] + 2 * ABSORBING_CELLS + 0.5, multiple)
        ends = CubicSpline(indices[0], points)(inner.mean() + np.array([-0.5, 0.5]) * (count - 0.5))
        axes: list[Axis] = []
        finer, finer_count = indices[0], float(count)
        for index in indices:
            first, last = CubicSpline(points, index)(ends)
            index, needed = index - first, last - first + 0.5
            count = _rounded_up(needed - 1e-3, multiple)
            if axes and count >= len(axes[-1]):
                axes.append(axes[-1])
                continue
            if axes:  # the spare cells go where the slab above is finer, and so not into the rim
                index = index + (count - needed) / (finer_count - needed) * (finer - index)
            levels = CubicSpline(index, points)(np.arange(2 * count) / 2)
            interior = levels[2 * ABSORBING_CELLS], levels[-1 - 2 * ABSORBING_CELLS]
            axes.append(Axis(levels, axes[0].interior if axes else interior))
            finer, finer_count = index, count
        return axes

    def _index(self, plane: int, points: Doubles) -> Doubles:
        """The number of cells before each point."""
        from scipy.integrate import cumulative_trapezoid
        from scipy.ndimage import gaussian_filter1d

        density = 1 / self.spacing(plane, points)
        rough = cumulative_trapezoid(density, points, initial=0)
        even = np.arange(0, rough[-1], 1 / _SAMPLES_A_CELL)
        smooth = gaussian_filter1d(
            np.interp(even, rough, density), _SMOOTHING_CELLS * _SAMPLES_A_CELL, mode="nearest", truncate=3
        )
        return cumulative_trapezoid(np.interp(rough, even, smooth), points, initial=0)


def _rounded_up(count: float, multiple: int) -> int:
    return math.ceil(count / multiple) * multiple


def cheapest_slabs(x: Need, y: Need, last_cut: int, first_cut: int = 0) -> tuple[tuple[Slab, ...], float]:
    """The slabs that cost least, cut apart only between two planes, and their cost in cells."""
    planes = len(x.spacings)
    stride = max(1, last_cut // _MOST_CUTS_TRIED)
    cuts = [0, *range(max(first_cut, _FEWEST_PLANES), last_cut + 1, stride)]
    areas = {top: _rounded_up(x.count(top), ROW_MULTIPLE) * y.count(top) for top in cuts}
    best: dict[int, tuple[float, list[int]]] = {}  # from each top down: the cost, and the tops of the slabs
    for top in reversed(cuts):
        boundary = _BOUNDARY_PLANES * areas[top] + _BOUNDARY_CELLS
        best[top] = min(
            [
                ((planes - top) * areas[top], [top]),
                *(
                    ((cut - top) * areas[top] + boundary + cost, [top, *tops])
                    for cut, (cost, tops) in best.items()
                    if cut - top >= _FEWEST_PLANES
                ),
            ]
        )
    cost, tops = best[0]
    parts = zip(pairwise([*tops, planes]), x.axes(tops, ROW_MULTIPLE), y.axes(tops, 1), strict=True)
    return tuple(Slab(slice(*span), along_x, along_y) for span, along_x, along_y in parts), cost
