"""Motion and strain from a 3-D simulation's B-splines, along the axes of the database's frame.

It gives what `StationField.evaluate` would at each point, for a small part of the work. The three forces'
coefficients are combined once, and each plane contracts them in depth once for all of its columns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rgt.database.field import Patch, StationField
from rgt.earth.geography import Frame
from rgt.kernels.spline_loops import TAPS, add_plane, combine_parts, fill_bases
from rgt.kernels.strains import ENTRIES, GAIN, STRAIN_PAIRS, Columns, Sampler, Singularity
from rgt.signal.splines import SUPPORT, SplineAxis
from rgt.support.arrays import Array, Integers

_BLUR_IN_NEAR_FIELDS = 0.17  # resolves the splines around the force, being 3/4 of a knot: a judgement
_JUMPS_IN_NEAR_FIELDS = 2.0  # from the force, within which jumps at interfaces are counted: a judgement
_ABOVE_IN_M = 1e-3  # where the upper side of an interface is taken
_DOWNWARD = [3 + STRAIN_PAIRS.index((axis, 2)) for axis in range(3)]  # the strains that a jump adds to
_STRAIN_OF_SLOPE = np.array([0.5, 0.5, 1], np.float32)[:, None]

# Across, the two outermost of the eight coefficients weigh under 0.02 %. Each is continued from its four
# neighbours as a cubic, which saves almost half of the work. tests/rgt/kernels/test_strains.py holds it.
_FOLD = np.vstack([[4, -6, 4, -1, 0, 0], np.eye(TAPS), [0, 0, -1, 4, -6, 4]])


def turn_at(frame: Frame, latitude: float, longitude: float) -> Array:
    """The frame's x, y and z (rows) of north, east and down (columns)."""
    north = frame.locate(latitude, longitude)[2]
    return np.array([[np.cos(north), -np.sin(north), 0], [np.sin(north), np.cos(north), 0], [0, 0, 1]])


class _Basis(NamedTuple):
    """Along one axis: the coefficients in use, each point's first among them, and (point, order, tap)."""

    used: range
    first: Integers
    weights: Array

    @classmethod
    def of(cls, axis: SplineAxis, positions: Array, *, is_folded: bool) -> _Basis:
        starts, rows = axis.intervals()
        rows, weights = rows[starts.searchsorted(positions, "right")], np.empty((len(positions), 2, SUPPORT))
        fill_bases(rows, positions, weights)
        first, weights = rows[:, -1].astype(np.intp) + is_folded, weights @ _FOLD if is_folded else weights
        used = range(first.min(), first.max() + weights.shape[2])
        return cls(used, first - used.start, weights.astype(np.float32))


@dataclass(frozen=True, eq=False)
class SplineWavefield:
    """`mixes` (direction, part) combine the volume's parts: a station's three forces, or one earthquake."""

    singularity: Singularity
    field: StationField
    frame: Frame
    mixes: Array
    samples: int

    @classmethod
    def of(cls, field: StationField, frame: Frame, mixes: Array, samples: int) -> SplineWavefield:
        at, blur = field.station, _BLUR_IN_NEAR_FIELDS * field.near_field_in_m
        place = Singularity(at.latitude, at.longitude, (at.depth_in_m,), blur, is_smoothed=True)
        return cls(place, field, frame, mixes, samples)

    def bytes_under(self, columns: Columns) -> int:
        return sum(piece.bytes_for(self.samples) for piece in self._pieces(columns))

    def over(self, columns: Columns, pool: Executor) -> Iterator[Sampler]:
        pieces, planes = self._pieces(columns), len(columns.depth)
        jumps: list[tuple[Array, Array]] = []
        for piece in pieces:
            piece.read()

        def smooth(plane: int) -> Array:
            out = np.zeros((len(columns.latitude), ENTRIES, self.samples), np.float32)
            for piece in pieces:
                piece.add(plane, out)
            return out

        def sample(plane: int) -> Array:
            out = smooth(plane)
            for lift, jump in jumps:
                if lift[plane]:
                    out[near[:, None], _DOWNWARD] += np.float32(lift[plane]) * jump
            return out

        near = self._near(columns)
        for mix in self.mixes:
            for piece in pieces:
                piece.combine(GAIN * mix, self.samples, pool)
            jumps.clear()
            for index, lift in enumerate(columns.lifts.values() if len(near) else ()):
                above, below = (smooth(planes + 2 * index + side)[near, :3] for side in (0, 1))
                jumps.append((lift, (below - above) * _STRAIN_OF_SLOPE))
            yield sample

    def _near(self, columns: Columns) -> Integers:
        """The columns in which the splines of two layers, each fitted to a singular field, do not meet."""
        distance = columns.paths_from(self.singularity.latitude, self.singularity.longitude)[0]
        return np.flatnonzero(distance < _JUMPS_IN_NEAR_FIELDS * self.field.near_field_in_m)

    def _pieces(self, columns: Columns) -> list[_Piece]:
        """Where jumps count, the two sides of each interface follow the planes."""
        x, y = columns.in_frame(self.frame)
        sides = np.add.outer(list(columns.lifts if len(self._near(columns)) else ()), [-_ABOVE_IN_M, 0])
        depth = np.append(columns.depth, sides)
        positions = np.stack(np.broadcast_arrays(depth[:, None], y, x), axis=-1)
        shares = self.field.shares(positions.reshape(-1, 3)).reshape(-1, *positions.shape[:2])
        return [
            _Piece(patch, share, (depth, y, x))
            for patch, share in zip(self.field.patches, shares, strict=True)
            if share.any()
        ]


class _Piece:
    """One patch's part in a block, in which it has `shares` (plane, column)."""

    def __init__(self, patch: Patch, shares: Array, positions: tuple[Array, Array, Array]) -> None:
        planes, self._columns = (np.flatnonzero(shares.any(axis=axis)) for axis in (1, 0))
        self._patch, self._shares = patch, shares.astype(np.float32)
        self._places = {plane: place for place, plane in enumerate(planes.tolist())}
        self.bases = [
            _Basis.of(axis, at[which], is_folded=which is not planes)
            for axis, at, which in zip(
                patch.splines.axes, positions, (planes, self._columns, self._columns), strict=True
            )
        ]
        self._traces = np.empty(0, np.float32)
        self._box = [
            range(basis.used[0] // size, basis.used[-1] // size + 1)
            for basis, size in zip(self.bases, patch.layout.chunk_shape, strict=True)
        ]

    def bytes_for(self, samples: int) -> int:
        layout = self._patch.layout
        stored = math.prod([*map(len, self._box), *layout.chunk_shape, layout.parts, *layout.trace_shape])
        nodes = math.prod(len(basis.used) for basis in self.bases)
        return stored * np.dtype(layout.dtype).itemsize + 4 * 3 * samples * nodes

    def read(self) -> None:
        self._chunks = self._patch.chunks(*self._box)  # held, since only their addresses are passed on
        addresses = [chunk.addresses if chunk else (0, 0) for chunk in self._chunks]
        self._addresses = np.array(addresses, np.intp).reshape(*map(len, self._box), 2)

    def combine(self, mix: Array, samples: int, pool: Executor) -> None:
        """Make the traces (z, y, x, component, sample) of a mix of the parts, in place of the last."""
        layout, (nz, ny, nx) = self._patch.layout, (len(basis.used) for basis in self.bases)
        z0, y0, x0 = (b.used[0] % size for b, size in zip(self.bases, layout.chunk_shape, strict=True))
        if not self._traces.size:
            self._traces = np.empty((nz, ny, nx, 3, samples), np.float32)
        combine = partial(
            combine_parts, self._addresses, layout.chunk_shape, np.empty(0, layout.dtype), layout.n_samples
        )
        list(
            pool.map(lambda k: combine(mix.astype(np.float32), (z0 + k, y0, x0), self._traces[k]), range(nz))
        )

    def add(self, plane: int, out: Array) -> None:
        if (place := self._places.get(plane)) is None:
            return
        z, y, x = self.bases
        add_plane(
            self._traces[z.first[place] : z.first[place] + SUPPORT], z.weights[place],
            y.first, y.weights, x.first, x.weights, self._columns, self._shares[plane], out,
        )  # fmt: skip
