"""The heights of one file: a grid that is read a block at a time, or scattered points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from rgt.earth.geography import geodesic, wrap_degrees
from rgt.earth.models.footprint import Rectangle, Scatter, circles_the_globe
from rgt.earth.models.model import digest_of
from rgt.earth.topography.voids import WIDEST_VOID, fill_voids
from rgt.support.arrays import Array

_BLOCK = 512  # cells a side that are read at once, which take 1 MB; it changes no result
_BLOCKS_HELD = 64
_EDGE_POINTS = 9  # along each side of a grid, that tell its extent in degrees
# In mean spacings of scattered points, and judgements: how far beyond their outline they count, and how far
# from the nearest of them a place lies in a void.
_BEYOND_OUTLINE, _VOID_FROM = 0.5, 3.0

Window = tuple[slice, slice]


class Nodes(Protocol):
    def __getitem__(self, window: Window, /) -> Array:
        """Heights for slices of rows and columns, NaN in a void."""


class Share(NamedTuple):
    """For each place, Σ weight × height and Σ weight over the nodes around it that have a height.

    The weight is 1 amid the nodes, and falls to 0 a cell beyond the last. So tiles that abut add up.
    """

    total: Array
    weight: Array


class Extent(NamedTuple):
    """In degrees. East exceeds west, also across the date line."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def of(cls, latitude: Array, longitude: Array) -> Extent:
        longitude = wrap_degrees(longitude, longitude[len(longitude) // 2])
        return cls(latitude.min(), latitude.max(), longitude.min(), longitude.max())

    def __str__(self) -> str:
        return f"latitude {self.south:.6g} to {self.north:.6g}, longitude {self.west:.6g} to {self.east:.6g}"


@dataclass(frozen=True, eq=False)
class GridSheet:
    """Heights in m at the nodes of a rectangle, and bilinear between them."""

    name: str
    footprint: Rectangle
    nodes: Nodes

    @property
    def shape(self) -> tuple[int, int]:
        return self.footprint.y.size, self.footprint.x.size

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def spacing_in_m(self) -> float:
        """Across the middle cell, to three digits so that the tiles of one survey agree."""
        middle = (np.array([-1, 0]) + count // 2 for count in self.shape)
        latitude, longitude = self._places(*middle)
        return float(f"{geodesic(latitude[0], longitude[0], latitude[1], longitude[1])[0] / 2**0.5:.3g}")

    @property
    def extent(self) -> Extent:
        x, y = self.footprint.x, self.footprint.y
        if self.footprint.projection is None:
            return Extent(y[0], y[-1], x[0], x[-1])
        lattice = np.meshgrid(*(np.linspace(0, count - 1, _EDGE_POINTS).astype(int) for count in self.shape))
        return Extent.of(*self._places(*(indices.ravel() for indices in lattice)))

    def loaded(self) -> GridSheet:
        """The same sheet, with no more need of its file."""
        return replace(self, nodes=self.nodes[slice(0, self.shape[0]), slice(0, self.shape[1])])

    def hashes(self) -> Iterator[str]:
        rows, columns = self.shape
        for first in range(0, rows, _BLOCK):
            band = self.nodes[slice(first, min(first + _BLOCK, rows)), slice(0, columns)]
            yield digest_of(np.nan_to_num(band, nan=np.inf))

    def surrounds(self, latitude: Array, longitude: Array) -> Array:
        row, column = self._indices(latitude, longitude)
        return (np.minimum(row, column) >= 0) & (row <= self.shape[0] - 1) & (column <= self._last_column)

    def share(self, latitude: Array, longitude: Array, filled: bool) -> Share:
        """With `filled`, the nodes in voids count too."""
        row, column = self._indices(latitude, longitude)
        share = Share(np.zeros(row.size), np.zeros(row.size))
        near = np.flatnonzero(
            (row > -1) & (row < self.shape[0]) & (column > -1) & (column < self._last_column + 1)
        )
        row, column = row[near], column[near]
        down = row.astype(int).clip(0, self.shape[0] - 2)
        across = column.astype(int).clip(0, self._last_column - 1)
        blocks = down // _BLOCK * self.shape[1] + across // _BLOCK
        order = np.argsort(blocks, kind="stable")
        keys, starts = np.unique(blocks[order], return_index=True)
        for key, some in zip(keys, np.split(order, starts[1:]), strict=False):
            block = _block(self, *divmod(int(key), self.shape[1]), filled)
            for j, i in np.ndindex(2, 2):
                heights = block[down[some] % _BLOCK + j, across[some] % _BLOCK + i]
                weights = _tent(row[some] - down[some] - j) * _tent(column[some] - across[some] - i)
                share.total[near[some]] += weights * np.nan_to_num(heights)
                share.weight[near[some]] += weights * ~np.isnan(heights)
        return share

    def read(self, rows: slice, columns: slice) -> Array:
        """As far as the grid goes. One that circles the globe ends with its first column again."""
        rows, count = slice(rows.start, min(rows.stop, self.shape[0])), self.shape[1]
        heights = self.nodes[rows, slice(columns.start, min(columns.stop, count))]
        if columns.stop > count == self._last_column:
            return np.hstack([heights, self.nodes[rows, slice(0, 1)]])
        return heights

    @cached_property
    def _closed(self) -> Rectangle:
        x, y, projection = self.footprint.x, self.footprint.y, self.footprint.projection
        if projection is None and x[-1] < x[0] + 360 and circles_the_globe(x):
            return Rectangle(np.append(x, x[0] + 360), y)
        return self.footprint

    @property
    def _last_column(self) -> int:
        return self._closed.x.size - 1

    def _indices(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        x, y = self._closed.coordinates(latitude, longitude)
        return _index_on(self._closed.y, y), _index_on(self._closed.x, x)

    def _places(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        x, y, projection = self.footprint.x[columns], self.footprint.y[rows], self.footprint.projection
        return (y, x) if projection is None else projection.to_geographic(x, y)


@dataclass(frozen=True, eq=False)
class ScatterSheet:
    """Heights in m at points anywhere, and linear in the triangles between them."""

    name: str
    footprint: Scatter
    heights: Array

    @property
    def size(self) -> int:
        return self.heights.size

    @property
    def spacing_in_m(self) -> float:
        return self.footprint.spacing_in_m

    @property
    def extent(self) -> Extent:
        return Extent.of(*self.footprint.places())

    def loaded(self) -> ScatterSheet:
        return self

    def hashes(self) -> Iterator[str]:
        yield digest_of(self.heights)

    def surrounds(self, latitude: Array, longitude: Array) -> Array:
        return self.footprint.neighbours(latitude, longitude).outside == 0

    def share(self, latitude: Array, longitude: Array, filled: bool) -> Share:
        neighbours = self.footprint.neighbours(latitude, longitude)
        weight = _tent(neighbours.outside / (2 * _BEYOND_OUTLINE * self.spacing_in_m))
        if not filled:
            corners = (degrees[neighbours.columns] for degrees in self.footprint.places())
            distances = geodesic(*np.broadcast_arrays(latitude, longitude, *corners))[0]
            weight *= distances.min(axis=0) < _VOID_FROM * self.spacing_in_m
        return Share(weight * neighbours.interpolate(self.heights), weight)


Sheet = GridSheet | ScatterSheet


@lru_cache(_BLOCKS_HELD)
def _block(sheet: GridSheet, down: int, across: int, filled: bool) -> Array:
    """The nodes of one block of cells."""
    window = [slice(index * _BLOCK, (index + 1) * _BLOCK + 1) for index in (down, across)]
    if not filled:
        return sheet.read(*window)
    if not np.isnan(plain := _block(sheet, down, across, False)).any():
        return plain
    wider = [slice(max(part.start - WIDEST_VOID - 1, 0), part.stop + WIDEST_VOID + 1) for part in window]
    rows, columns = (
        slice(part.start - around.start, part.stop - around.start)
        for part, around in zip(window, wider, strict=True)
    )
    return fill_voids(sheet.read(*wider), (rows, columns))


def _index_on(axis: Array, values: Array) -> Array:
    """Fractional, and continued for one step beyond each end."""
    longer = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])
    return np.interp(values, longer, np.arange(-1.0, axis.size + 1))


def _tent(offset: Array) -> Array:
    return np.maximum(1 - np.abs(offset), 0)
