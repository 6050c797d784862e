"""A station's volume as spline grids of different spacing, each stored only where it is used.

A lattice over the volume names at each node the patch that serves there. Between nodes of different
owners the patches' results are blended, with shares that are smooth and add up to one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from rgt.signal.splines import SUPPORT, Range, SplineAxis, SplineGrid
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array, Flags, Integers

CHUNK = 4  # nodes along each edge of a chunk; fixed by the stored format (docs/format.md)
_MOST_CHUNKS_A_ROW = 20  # of the array that holds all patches: one shard, so that chunks stay in their order
_THIRD_DERIVATIVE = 1, 0.8, 0.33, 0.04, 0  # of a B-spline: its envelope at whole knots from the middle
_POINTS_A_CELL = 12

Shape = tuple[int, int, int]
Padding = Literal["reflect", "constant"]


@dataclass(frozen=True, eq=False)
class Owners:
    """`patch` (z, y, x) at the nodes of a lattice. A depth that stands twice is an interface."""

    axes: tuple[Array, Array, Array]
    patch: np.ndarray

    @classmethod
    def from_attrs(cls, attrs: JsonObject) -> Owners:
        z, y, x = (np.array(attrs[name], float) for name in "zyx")
        return cls((z, y, x), _from_runs(attrs["patch"], (len(z), len(y), len(x))))

    def to_attrs(self) -> JsonObject:
        axes = {name: axis.tolist() for name, axis in zip("zyx", self.axes, strict=True)}
        return axes | {"patch": _as_runs(self.patch)}

    def cells_of(self, patch: int) -> Flags:
        """(z, y, x): the cells between nodes in which a patch has a share."""
        cells = self.patch == patch
        cells = cells[1:] | cells[:-1]
        cells = cells[:, 1:] | cells[:, :-1]
        cells = cells[:, :, 1:] | cells[:, :, :-1]
        cells[:-1] &= (np.diff(self.axes[0])[:-1] > 0)[:, None, None]
        return cells

    def nodes_used(self, patch: int, grid: SplineGrid) -> Flags:
        """(z, y, x): the coefficients of a patch that any source depends on."""
        used = self.cells_of(patch)
        for lattice, axis in zip(self.axes, grid.axes, strict=True):
            used = np.tensordot(used.astype(np.float32), _reach(lattice, axis), (0, 0)) > 0
        return used

    def influence(self, patch: int, grid: SplineGrid) -> Array:
        """(z, y, x): a coefficient's rms effect on the Hessian, over that in a patch with no edge."""
        share = (self.patch == patch).astype(np.float32)
        for _ in range(3):
            share = np.moveaxis(share[1:] + share[:-1], 0, -1) / 2
        for lattice, axis in zip(self.axes, grid.axes, strict=True):
            share = np.tensordot(share, _spread(lattice, axis), (0, 0))
        return np.sqrt(share)

    def cut(self, *ranges: Range) -> Owners:
        """The cells that cover ranges of z, y and x."""
        kept = []
        for axis, span in zip(self.axes, ranges, strict=True):
            first, last = np.searchsorted(axis[1:-1], span, "right")
            kept.append(slice(first, last + 2))
        z, y, x = (axis[each] for axis, each in zip(self.axes, kept, strict=True))
        return Owners((z, y, x), self.patch[tuple(kept)])


@dataclass(frozen=True, eq=False)
class Patchwork:
    """`grids`, and of each the chunks that are `stored`, as flags (z, y, x).

    The stored chunks of one patch after another fill the chunks of one array, in C order. Without `owners`
    there is a single grid, and the array is that grid's own.
    """

    grids: tuple[SplineGrid, ...]
    stored: tuple[Flags, ...]
    owners: Owners | None = None

    @classmethod
    def single(cls, grid: SplineGrid) -> Patchwork:
        return cls((grid,), (np.ones(chunks_of(grid.shape), bool),))

    @classmethod
    def of(cls, grids: tuple[SplineGrid, ...], owners: Owners) -> Patchwork:
        """With the chunks that the owners need."""
        used = (owners.nodes_used(patch, grid) for patch, grid in enumerate(grids))
        return cls(grids, tuple(_by_chunk(each, "constant").max(axis=(3, 4, 5)) for each in used), owners)

    @classmethod
    def from_attrs(cls, attrs: JsonObject) -> Patchwork:
        """From a station's attributes."""
        if "grid" in attrs:
            return cls.single(SplineGrid.from_attrs(attrs["grid"]))
        grids = tuple(SplineGrid.from_attrs(patch["grid"]) for patch in attrs["patches"])
        stored = tuple(
            _from_runs(patch["stored"], chunks_of(grid.shape)) > 0
            for patch, grid in zip(attrs["patches"], grids, strict=True)
        )
        return cls(grids, stored, Owners.from_attrs(attrs["owners"]))

    def to_attrs(self) -> JsonObject:
        if self.owners is None:
            return {"grid": self.grids[0].to_attrs()}
        pairs = zip(self.grids, self.stored, strict=True)
        patches = [{"grid": grid.to_attrs(), "stored": _as_runs(stored)} for grid, stored in pairs]
        return {"patches": patches, "owners": self.owners.to_attrs()}

    @cached_property
    def shape(self) -> Shape:
        """Of the array that holds the coefficients."""
        if self.owners is None:
            return self.grids[0].shape
        count = sum(int(each.sum()) for each in self.stored)
        row = min(math.ceil(count ** (1 / 3) - 1e-9), _MOST_CHUNKS_A_ROW)
        return CHUNK * -(-count // row**2), CHUNK * row, CHUNK * row

    def numbers(self, patch: int) -> Integers:
        """(z, y, x): each of a patch's chunks as a flat index into the array's chunks, or -1."""
        before, stored = sum(int(each.sum()) for each in self.stored[:patch]), self.stored[patch]
        return np.where(stored, before + np.cumsum(stored).reshape(stored.shape) - 1, -1)

    def grid_nearest(self, *position: float) -> SplineGrid:
        """The one that serves the place nearest to z, y and x."""
        if self.owners is None:
            return self.grids[0]
        node = (np.abs(axis - at).argmin() for axis, at in zip(self.owners.axes, position, strict=True))
        return self.grids[self.owners.patch[tuple(node)]]

    def bottom_of(self, patch: int, bottom: float) -> float:
        """The greatest depth at which a patch has a share, in a volume that ends at `bottom`."""
        if self.owners is None:
            return bottom
        return float(self.owners.axes[0][1:][self.owners.cells_of(patch).any(axis=(1, 2))][-1])

    def nodes_used(self, patch: int) -> Flags:
        grid = self.grids[patch]
        return self.owners.nodes_used(patch, grid) if self.owners else np.ones(grid.shape, bool)

    def all_nodes_used(self) -> Flags:
        """(z, y, x): the same for the whole array."""
        return self.packed([self.nodes_used(patch) for patch in range(len(self.grids))], "constant")

    def influence(self, patch: int) -> Array:
        grid = self.grids[patch]
        return self.owners.influence(patch, grid) if self.owners else np.ones(grid.shape, np.float32)

    def packed(self, by_patch: list[np.ndarray], padding: Padding = "reflect") -> np.ndarray:
        """The array (z, y, x), from a value for each node of each grid.

        A chunk that overhangs its grid is filled by `padding`, and the array's spare chunks with zeros.
        """
        if self.owners is None:
            return by_patch[0]
        nz, ny, nx = chunks_of(self.shape)
        chunks = np.zeros((nz * ny * nx, CHUNK, CHUNK, CHUNK), by_patch[0].dtype)
        taken = np.concatenate(
            [_by_chunk(each, padding)[stored] for each, stored in zip(by_patch, self.stored, strict=True)]
        )
        chunks[: len(taken)] = taken
        return chunks.reshape(nz, ny, nx, CHUNK, CHUNK, CHUNK).transpose(0, 3, 1, 4, 2, 5).reshape(self.shape)

    def cut(self, z_range: Range, y_range: Range, x_range: Range) -> tuple[Patchwork, Integers]:
        """The patchwork of a smaller box, and for each of its chunks the number in this one's array."""
        assert self.owners is not None
        smaller = Patchwork.of(self.grids, self.owners.cut(z_range, y_range, x_range))
        return smaller, np.concatenate([self.numbers(i)[kept] for i, kept in enumerate(smaller.stored)])


def chunks_of(shape: Shape) -> Shape:
    z, y, x = (-(-size // CHUNK) for size in shape)
    return z, y, x


def _by_chunk(nodes: np.ndarray, padding: Padding) -> np.ndarray:
    """From (z, y, x) to (chunk z, chunk y, chunk x, z, y, x)."""
    padded = np.pad(nodes, [(0, -size % CHUNK) for size in nodes.shape], padding)
    nz, ny, nx = (size // CHUNK for size in padded.shape)
    return padded.reshape(nz, CHUNK, ny, CHUNK, nx, CHUNK).transpose(0, 2, 4, 1, 3, 5)


def _reach(lattice: Array, axis: SplineAxis) -> Array:
    """(cell, coefficient): 1 where a point in the cell depends on the coefficient."""
    ends = np.append(np.maximum(np.nextafter(lattice[1:-1], -np.inf), lattice[:-2]), lattice[-1])
    starts, rows = axis.intervals()
    first, last = (rows[starts.searchsorted(each, "right"), -1, None] for each in (lattice[:-1], ends))
    coefficients = np.arange(len(axis))
    return ((coefficients >= first) & (coefficients < last + SUPPORT)).astype(np.float32)


def _spread(lattice: Array, axis: SplineAxis) -> Array:
    """(cell, coefficient): the share of a spline's squared third derivative that falls in each cell."""
    points = (
        lattice[:-1, None] + np.diff(lattice)[:, None] * (np.arange(_POINTS_A_CELL) + 0.5) / _POINTS_A_CELL
    )
    pieces, squares = np.searchsorted([piece.start for piece in axis.pieces[1:]], points, "right"), []
    for number, piece in enumerate(axis.pieces):
        place = np.interp(points, piece.knots, np.arange(len(piece.knots)) - SUPPORT / 2, -SUPPORT, np.inf)
        size = np.interp(np.abs(place[..., None] - np.arange(len(piece))), range(5), _THIRD_DERIVATIVE)
        squares.append((size**2 * (pieces == number)[..., None]).sum(axis=1))
    weights = np.hstack(squares) * np.maximum(np.diff(lattice), 1e-3)[:, None]
    return (weights / np.maximum(weights.sum(axis=0), 1e-30)).astype(np.float32)


def _as_runs(values: np.ndarray) -> str:
    """In C order: a value, how often it stands in a row, the next value, and so on."""
    flat = values.ravel().astype(int)
    starts = np.flatnonzero(np.diff(flat, prepend=-1))
    return " ".join(map(str, np.column_stack([flat[starts], np.diff(starts, append=len(flat))]).ravel()))


def _from_runs(text: str, shape: Shape) -> np.ndarray:
    runs = np.fromstring(text, np.int64, sep=" ")
    if runs[1::2].sum() != math.prod(shape):
        raise ValueError(f"Runs of {runs[1::2].sum()} values do not fill the shape {shape}")
    return np.repeat(runs[::2].astype(np.uint8), runs[1::2]).reshape(shape)
