"""Motion and strain from a 3-D simulation's B-splines, along the axes of the database's frame.

It gives what `StationField.evaluate` would at each point, for a small part of the work. The three forces'
coefficients are combined once, and each plane contracts them in depth once for all of its columns.
Under topography no two points need share a level, so each column contracts them across for all of its planes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rgt.database.field import Patch, StationField
from rgt.earth.geography import Frame
from rgt.kernels.functionals import LANES
from rgt.kernels.spline_loops import TAPS, add_columns, add_plane, combine_parts, fill_bases
from rgt.kernels.strains import ENTRIES, GAIN, STRAIN_PAIRS, Columns, Sampler, Singularity
from rgt.kernels.surface import Surface
from rgt.signal.splines import SUPPORT, SplineAxis
from rgt.support.arrays import Array, Integers

_BLUR_IN_NEAR_FIELDS = 0.11  # resolves the splines around the force, being 3/4 of a knot: a judgement
_JUMPS_IN_NEAR_FIELDS = 2.0  # from the force, within which jumps at interfaces are counted: a judgement
_BESIDE_IN_M = 1e-3  # where the two sides of an interface are taken
_COLUMNS_A_TASK = 128  # of a thread; it changes only speed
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
    felt: int  # of those samples. The rest are left as zeros

    @classmethod
    def of(
        cls, field: StationField, frame: Frame, mixes: Array, samples: int, surface: Surface | None
    ) -> SplineWavefield:
        at, blur = field.station, _BLUR_IN_NEAR_FIELDS * field.near_field_in_m
        depth = surface.in_the_model(at.latitude, at.longitude, at.depth_in_m) if surface else at.depth_in_m
        place = Singularity(at.latitude, at.longitude, (depth,), blur, is_smoothed=True)
        return cls(place, field, frame, mixes, samples, samples)

    def until(self, samples: int) -> SplineWavefield:
        """For a station whose windows end sooner than others'."""
        return replace(self, felt=min(LANES * math.ceil(samples / LANES), self.samples))

    def bytes_under(self, columns: Columns) -> int:
        whole = 4 * ENTRIES * self.samples * math.prod(columns.shape) if columns.cut else 0
        return whole + sum(piece.bytes_for(self.felt) for piece in self._pieces(columns))

    def over(self, columns: Columns, pool: Executor) -> Iterator[Sampler]:
        pieces, planes = self._pieces(columns), len(columns.depth)
        jumps: list[tuple[Array, Array]] = []
        for piece in pieces:
            piece.read(pool)

        def smooth(plane: int) -> Array:
            if columns.cut:
                return whole[plane].copy() if jumps else whole[plane]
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
        count = len(self._depths(columns)) if columns.cut else 0
        whole = np.empty((count, len(columns.latitude), ENTRIES, self.samples), np.float32)
        for mix in self.mixes:
            for piece in pieces:
                piece.combine(GAIN * mix, self.felt, pool)
            if columns.cut:
                whole.fill(0)
                for piece in pieces:
                    piece.add_all(whole, pool)
            jumps.clear()
            for index, lift in enumerate(columns.lifts.values() if len(near) else ()):
                above, below = (smooth(planes + 2 * index + side)[near, :3] for side in (0, 1))
                jumps.append((lift, (below - above) * _STRAIN_OF_SLOPE))
            yield sample

    def _near(self, columns: Columns) -> Integers:
        """The columns in which the splines of two layers, each fitted to a singular field, do not meet."""
        distance = columns.paths_from(self.singularity.latitude, self.singularity.longitude)[0]
        return np.flatnonzero(distance < _JUMPS_IN_NEAR_FIELDS * self.field.near_field_in_m)

    def _depths(self, columns: Columns) -> Array:
        """Where jumps count, the two sides of each interface follow the planes."""
        interfaces = list(columns.lifts if columns.lifts and len(self._near(columns)) else ())
        return np.append(columns.depth, np.add.outer(interfaces, [-_BESIDE_IN_M, _BESIDE_IN_M]))

    def _levels(self, columns: Columns) -> tuple[Array, Array | None]:
        """The planes' levels in the splines, (plane, 1). Under topography each point's, and its gradient."""
        depth, ground, cut = self._depths(columns)[:, None], self.field.ground, columns.cut
        if not (ground and cut):
            return depth, None
        x, y = columns.in_frame(self.frame)
        depth = np.vstack([cut.depth, depth[len(cut.depth) :] + 0 * x]) - cut.origin
        # A mesh that smoothed the ground otherwise is read at the same burial, so that surfaces meet.
        height, burial = ground.height(x, y), np.maximum(depth + cut.height, 0)
        level = ground.level(x, y, depth + (cut.height - height - ground.datum) * ground.share(burial))
        sideways = ground.slopes(x, y).T * ground.share(level)[..., None]
        stretch = 1 - height * ground.share(level, 1)
        return level, np.dstack([sideways, np.ones(level.shape)]) / stretch[..., None]

    def _pieces(self, columns: Columns) -> list[_Piece]:
        (x, y), (levels, tilts) = columns.in_frame(self.frame), self._levels(columns)
        positions = np.stack(np.broadcast_arrays(levels, y, x), axis=-1)
        shares = self.field.shares(positions.reshape(-1, 3)).reshape(-1, *positions.shape[:2])
        if columns.cut:
            shares[:, : len(columns.depth)] *= columns.cut.thickness > 0
        return [
            _Piece(patch, share, (levels, y, x), tilts)
            for patch, share in zip(self.field.patches, shares, strict=True)
            if share.any()
        ]


class _Piece:
    """One patch's part in a block, in which it has `shares` (plane, column)."""

    def __init__(
        self, patch: Patch, shares: Array, positions: tuple[Array, Array, Array], tilts: Array | None
    ) -> None:
        planes, self._columns = (np.flatnonzero(shares.any(axis=axis)) for axis in (1, 0))
        self._patch, self._shares = patch, shares.astype(np.float32)
        self._places = {plane: place for place, plane in enumerate(planes.tolist())}
        (down, *across), (levels, *places) = patch.splines.axes, positions
        if tilts is None:
            levels = levels[planes, 0]
        else:
            # Points that are not the patch's take the level of one that is, so that no more is read.
            own, levels = shares[:, self._columns].T > 0, levels[:, self._columns].T
            levels = np.where(own, levels, np.take_along_axis(levels, own.argmax(axis=1)[:, None], 1)).ravel()
            self._tilts = np.ascontiguousarray(tilts[:, self._columns].swapaxes(0, 1), np.float32)
        self.bases = [
            _Basis.of(down, levels, is_folded=False),
            *(_Basis.of(a, at[self._columns], is_folded=True) for a, at in zip(across, places, strict=True)),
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

    def read(self, pool: Executor) -> None:
        z, y, x = self._box
        self._chunks = self._patch.chunks(z, y, x, pool)  # held, since only addresses are passed on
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

    def add_all(self, out: Array, pool: Executor) -> None:
        """To out (plane, column, entry, sample), under topography."""
        (z, y, x), shares = self.bases, np.ascontiguousarray(self._shares[:, self._columns].T)
        first, down = z.first.reshape(shares.shape), z.weights.reshape(*shares.shape, 2, SUPPORT)

        def add(places: Integers) -> None:
            add_columns(
                self._traces, first, down, y.first, y.weights, x.first, x.weights, places, self._columns,
                shares, self._tilts, out,
            )  # fmt: skip

        list(pool.map(add, np.array_split(np.arange(len(shares)), -(-len(shares) // _COLUMNS_A_TASK))))
