"""The points and weights of the scattering integral, in blocks, and how they are shared among the cells.

Strain grows as 1/r³ towards an earthquake and as 1/r² towards a station, but its integral over a level
plane is smooth in depth on either side. So depth needs only a break there. Each nearby plane gets a nest of
lattices, each twice as fine as the last, until one resolves the distance to the singular point. Smooth
weights that add up to one hand the integrand from each to the next, and the midpoint rule keeps its high
order on all of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np
from scipy.special import betainc

from rgt.earth.geography import SourceVolume, geodesic, wrap_degrees
from rgt.kernels.grid import KernelGrid, Panel, Wavelengths
from rgt.kernels.strains import Columns, Singularity
from rgt.kernels.surface import CutPanels, Surface
from rgt.support.arrays import Array, Integers

# These are judgements. The tests of uniform density and its rows in validation/structure.py move with them.
_FEWEST_POINTS_A_WAVELENGTH = 2.8  # with fewer, waves that are scattered back alias into the integral
_POINTS_TO_A_SINGULARITY = 2.0  # in a plane's distance from it
# Radii between which a finer lattice gives way, in spacings of the coarser one, by `is_smoothed`.
_HANDOVER = {False: (0.5, 7.0), True: (0.5, 5.0)}
_HANDOVER_ORDER = 4  # of the polynomial step, at either end
# Around a smoothed singularity: for how many blurs up and down depth is cut finer, and its nodes in a blur.
_IN_DEPTH_AT_SOURCE, _IN_DEPTH_AT_STATION = (6, 2.0), (4, 1.5)
_WIDER_ACROSS = 1.35  # blurs; the midpoint rule needs fewer points for such a singularity than Gauss's
_NEAREST_BREAK = 1 / 60  # wavelengths; a station nearer to another break in depth shares it
_MOST_PLANES = 64  # in a block


@dataclass(frozen=True, eq=False)
class Block:
    """Part of a lattice `split` times finer than the cells, at `level` halvings below its planes' coarsest.

    `owner` is the singularity whose nest it belongs to, or None on the coarsest lattice.
    """

    planes: Integers
    rows: Integers
    columns: Integers
    split: int
    level: int
    owner: Singularity | None

    @property
    def points(self) -> int:
        return len(self.planes) * len(self.rows) * len(self.columns)

    def halves(self) -> list[Block]:
        axes = self.planes, self.rows, self.columns
        longest = max(axes, key=len)
        parts = product(*(np.array_split(axis, 2) if axis is longest else [axis] for axis in axes))
        return [replace(self, planes=planes, rows=rows, columns=columns) for planes, rows, columns in parts]


class Quadrature:
    """For one earthquake and some stations. `edges` are those of `layer_edges`."""

    def __init__(
        self,
        grid: KernelGrid,
        wavelengths: Wavelengths,
        edges: Array,
        source: Singularity,
        stations: Sequence[Singularity],
        surface: Surface | None,
    ) -> None:
        self._grid, self._source, self._stations = grid, source, list(dict.fromkeys(stations))
        self._box = replace(grid.volume, depth_in_m=(edges[0], edges[-1]))
        breaks = edges if surface else np.union1d(edges, [panel.top for panel in grid.panels])
        panels = _panels(self._box, grid.spacing_in_m, wavelengths, breaks, source, self._stations)
        self._cuts = surface and CutPanels(surface, panels, grid.volume.depth_in_m)
        self._depth = np.concatenate([panel.depth for panel in panels])
        self._thickness = np.concatenate([panel.thickness for panel in panels])
        self._wavelength = wavelengths.at(self._depth)
        self._split = np.ceil(_FEWEST_POINTS_A_WAVELENGTH * grid.spacing_in_m / self._wavelength).astype(int)
        self._lifts = {float(depth): _lift(panels, depth) for depth in edges[1:-1]}
        self._to_depths = _lagrange_shares(grid.panels, self._depth)

    def blocks(self, most_points: int) -> Iterator[Block]:
        grid = self._grid
        for split, run in groupby(range(len(self._depth)), lambda plane: int(self._split[plane])):
            planes = np.fromiter(run, np.intp)
            whole = Block(
                planes, np.arange(split * grid.rows), np.arange(split * grid.columns), split, 0, None
            )
            yield from _tiles(whole, most_points)
            for owner in (self._source, *self._stations):
                levels = self._levels(owner, planes)
                for level in range(1, levels.max() + 1):
                    if (nest := self._nest(owner, planes[levels >= level], split, level)).points:
                        yield from _tiles(nest, most_points)

    def columns(self, block: Block) -> Columns:
        """All of the block's columns, row by row."""
        latitude, longitude = np.meshgrid(
            self._grid.latitude(block.split)[block.rows],
            self._grid.longitude(block.split)[block.columns],
            indexing="ij",
        )
        shortest = float(self._wavelength[block.planes].min())
        lifts = {depth: lift[block.planes] for depth, lift in self._lifts.items() if lift[block.planes].any()}
        columns = Columns(latitude.ravel(), longitude.ravel(), self._depth[block.planes], shortest, lifts)
        return replace(columns, cut=self._cuts.cut(block.planes, columns)) if self._cuts else columns

    def volumes(self, block: Block, columns: Columns, station: Singularity) -> Array:
        """(plane, column): the m³ that each point stands for in the integral of one station."""
        if block.owner not in (None, self._source, station):
            return np.zeros(columns.shape)
        (source_here, source_finer), (station_here, station_finer) = (
            self._shares(each, block, columns) for each in (self._source, station)
        )
        share = (1 - source_finer) * (1 - station_finer) - (1 - source_here) * (1 - station_here)
        if block.owner is not None:  # where the two nests overlap, the source's holds the points
            share *= (source_here > 0) == (block.owner is self._source)
        if columns.cut:
            share *= columns.cut.thickness / self._thickness[block.planes, None]
        latitude = columns.latitude[:: len(block.columns)]
        volumes = self._grid.volumes(columns.depth, self._thickness[block.planes], latitude, block.split)
        return share * np.repeat(volumes[:, :, 0], len(block.columns), axis=1)

    def depth_shares(self, block: Block, columns: Columns) -> Array:
        """(cell, plane) for `into_cells`, or under topography (column, cell, plane)."""
        if self._cuts and columns.cut:
            return self._cuts.shares(block.planes, columns.cut, self._grid.panels)
        return self._to_depths[:, block.planes]

    def into_cells(self, block: Block, down: Array, values: Array) -> tuple[tuple[slice, ...], Array]:
        """From (..., plane, row, column) to a box of cells, by the transpose of smooth interpolation.

        The sum over cells with a smooth change of the rock then equals that over the points.
        """
        if down.ndim == 3:
            cells = np.flatnonzero(down.any(axis=(0, 2)))
            by_column = values.reshape(-1, len(block.planes), len(down)).T
            moved = (down[:, cells[0] : cells[-1] + 1] @ np.ascontiguousarray(by_column)).T
            values = moved.reshape(*values.shape[:-3], -1, *values.shape[-2:])
            down = np.eye(down.shape[1])[:, cells[0] : cells[-1] + 1]
        shares = (
            down,
            _cubic_shares(block.rows, block.split, self._grid.rows),
            _cubic_shares(block.columns, block.split, self._grid.columns),
        )
        box = []
        for axis, matrix in zip((-3, -2, -1), shares, strict=True):
            used = np.flatnonzero(matrix.any(axis=1))
            box.append(slice(int(used[0]), int(used[-1]) + 1))
            if not np.array_equal(matrix[box[-1]], np.eye(values.shape[axis])):
                moved = np.tensordot(values, matrix[box[-1]].astype(np.float32), (axis, 1))
                values = np.moveaxis(moved, -1, axis)
        return self._grid.settled(tuple(box), values)

    def _levels(self, point: Singularity, planes: Integers) -> Integers:
        """How many finer lattices each plane needs around the point."""
        beside = self._box.distance_outside(point.latitude, point.longitude, self._box.depth_in_m[0])
        gap = np.hypot(np.abs(self._depth[planes, None] - point.depths).min(axis=1), beside)
        needed = np.maximum(
            gap / _POINTS_TO_A_SINGULARITY, point.blur_in_m * (_WIDER_ACROSS if point.is_smoothed else 1)
        )
        halvings = np.log2(self._grid.spacing_in_m / self._split[planes] / needed)
        return np.ceil(halvings).clip(0).astype(np.intp)

    def _nest(self, owner: Singularity, planes: Integers, coarsest: int, level: int) -> Block:
        grid, split = self._grid, coarsest * 2**level
        radius = _HANDOVER[owner.is_smoothed][1] * 2 * grid.spacing_in_m / split
        a_degree = geodesic(owner.latitude, 0.0, owner.latitude, 1e-2)[0] / 1e-2, 110e3
        east = wrap_degrees(grid.longitude(split) - owner.longitude) * a_degree[0]
        north = (grid.latitude(split) - owner.latitude) * a_degree[1]
        rows, columns = (np.flatnonzero(np.abs(offset) < radius) for offset in (north, east))
        return Block(planes, rows, columns, split, level, owner)

    def _shares(self, point: Singularity, block: Block, columns: Columns) -> tuple[Array, Array]:
        """(plane, column): the share of the integrand that the point claims for this level, and the next."""
        levels = self._levels(point, block.planes)
        spacings = (
            columns.paths_from(point.latitude, point.longitude)[0] * block.split / self._grid.spacing_in_m
        )

        def claim(level: int, radius: Array) -> Array:
            inside = np.interp(radius, _HANDOVER[point.is_smoothed], [1, 0])
            return np.outer(levels >= level, betainc(_HANDOVER_ORDER, _HANDOVER_ORDER, inside))

        here = claim(block.level, spacings / 2) if block.level else np.ones(columns.shape)
        return here, claim(block.level + 1, spacings)


def _panels(
    box: SourceVolume,
    spacing: float,
    wavelengths: Wavelengths,
    breaks: Array,
    source: Singularity,
    stations: list[Singularity],
) -> list[Panel]:
    top, bottom = box.depth_in_m
    if not source.is_smoothed:
        breaks = np.union1d(breaks, np.clip(source.depths, top, bottom))
    rules = {source: _IN_DEPTH_AT_SOURCE} | dict.fromkeys(stations, _IN_DEPTH_AT_STATION)
    near = {
        each: (reach, nodes)
        for each, (reach, nodes) in rules.items()
        if box.distance_outside(each.latitude, each.longitude, each.depths[0])
        < max(reach * each.blur_in_m, spacing)
    }
    for point, (reach, _) in near.items():
        for depth in point.depths[0] + point.blur_in_m * (
            np.arange(-reach, reach + 1, 2) if point.is_smoothed else np.zeros(1)
        ):
            least = point.blur_in_m if point.is_smoothed else _NEAREST_BREAK * wavelengths.at(depth)
            if top < depth < bottom and np.abs(breaks - depth).min() > least:
                breaks = np.union1d(breaks, [depth])

    def resolving(panel: Panel) -> Panel:
        middle, thickness = (panel.top + panel.bottom) / 2, panel.bottom - panel.top
        needed = [
            math.ceil(nodes * thickness / each.blur_in_m - 1e-6)
            for each, (reach, nodes) in near.items()
            if each.is_smoothed and abs(middle - each.depths[0]) < reach * each.blur_in_m
        ]
        return replace(panel, nodes=max([panel.nodes, *needed]))

    return [resolving(panel) for panel in wavelengths.panels(breaks)]


def _tiles(block: Block, most_points: int) -> Iterator[Block]:
    """About as wide as they are tall."""
    tallest = min(_MOST_PLANES, math.ceil(1.5 * most_points ** (1 / 3)))
    for planes in np.array_split(block.planes, -(-len(block.planes) // tallest)):
        side = max(math.isqrt(most_points // len(planes)), 1)
        parts = (np.array_split(each, -(-len(each) // side)) for each in (block.rows, block.columns))
        for rows, columns in product(*parts):
            yield replace(block, planes=planes, rows=rows, columns=columns)


def _lagrange_shares(panels: list[Panel], depth: Array) -> Array:
    """(cell, plane): the polynomial through each panel's nodes, so that nothing crosses an interface."""
    inside = [(panel.top <= depth) & (depth < panel.bottom) for panel in panels]
    return np.vstack([own * panel.lagrange(depth) for panel, own in zip(panels, inside, strict=True)]).round(
        9
    )


def _lift(panels: list[Panel], depth: float) -> Array:
    """(plane,): a delta function at a break between panels, half of it on either side."""
    return np.concatenate(
        [
            (depth in (panel.top, panel.bottom))
            * panel.lagrange(np.array([depth]))[:, 0]
            / panel.thickness
            / 2
            for panel in panels
        ]
    )


def _cubic_shares(points: Integers, split: int, cells: int) -> Array:
    """(cell, point): the cubic convolution of Keys (1981), mirrored at the volume's faces."""
    position = (points + 0.5) / split - 0.5
    shares = np.zeros((cells, len(points)))
    for neighbour in np.floor(position).astype(int) + np.arange(-1, 3)[:, None]:
        x = np.abs(position - neighbour)
        weight = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)
        folded = neighbour % (2 * cells)
        shares[np.minimum(folded, 2 * cells - 1 - folded), np.arange(len(points))] += weight
    return shares
