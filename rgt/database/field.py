"""One station's stored Green's tensor, evaluated at sources."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np

import store
from rgt.database.batches import run_in_batches
from rgt.database.blending import add_shares
from rgt.database.contraction import contract
from rgt.database.excitation import Excitation
from rgt.database.levels import among_planes, ground_from_attrs
from rgt.earth.geography import geodesic
from rgt.earth.stations import Station
from rgt.signal import motion
from rgt.signal.patches import Patchwork
from rgt.signal.splines import DEGREE, SUPPORT
from rgt.support.arrays import Array, Integers
from rgt.support.errors import warn

_CHUNKS_A_SIDE = 3  # that a subgrid can touch


class Field(Protocol):
    """What retrieval asks of a station's own volume, or of a table."""

    station: Station

    def directions(self, components: str, sources: Excitation) -> Array:
        """(source, component, 3): unit vectors at the station, in the axes that `evaluate` takes."""

    def warn_if_near(self, sources: Excitation) -> None: ...

    def evaluate(
        self, sources: Excitation, order: int, mixes: Array, directions: Array, accumulate: bool, out: Array
    ) -> None:
        """Fill out (source, component, output, sample). See `contraction.contract` for the arguments."""


class StationField:
    """The B-spline coefficients of one station's volume, read a few chunks at a time."""

    def __init__(self, volume: store.Volume) -> None:
        used = volume.attrs["used"]
        self.station = Station(**volume.attrs["requested"])
        self._north, self.near_field_in_m = used["north"], used["near_field_in_m"]
        self._position = np.array([used["z"], used["y"], used["x"]])
        self.ground = ground_from_attrs(volume.attrs["ground"]) if "ground" in volume.attrs else None
        patchwork = Patchwork.from_attrs(volume.attrs)
        self.patches = [Patch(volume, patchwork, number) for number in range(len(patchwork.grids))]
        self._owners = patchwork.owners
        if self._owners is not None:
            self._corners = np.array([axis[[0, -1]] for axis in self._owners.axes]).T
            if self._owners.patch.max() >= len(self.patches):
                raise store.StoreError(f"The description of {volume.name} names a patch that it lacks.")
        if min(volume.chunk_shape) * (_CHUNKS_A_SIDE - 1) < DEGREE:
            raise store.StoreError(f"Chunks of shape {volume.chunk_shape} are too small to be ours.")

    def directions(self, components: str, sources: Excitation) -> Array:
        """(source, component, 3): unit vectors in the frame."""
        back_azimuth = np.zeros(len(sources.positions))
        if "R" in components or "T" in components:
            here = back_azimuth + self.station.latitude, back_azimuth + self.station.longitude
            back_azimuth = geodesic(sources.latitude, sources.longitude, *here)[2]
        return motion.directions(components, back_azimuth, self._north)

    def warn_if_near(self, sources: Excitation) -> None:
        """Warn of a source so close to the station that its mesh did not resolve the field there."""
        offsets = sources.positions - self._position
        if (offsets * offsets).sum(axis=1).min() < self.near_field_in_m**2:
            warn(
                f"A source is within {self.near_field_in_m / 1e3:.3g} km of {self.station.code}, too close "
                "for its mesh, so those traces may be inaccurate. Leave the station out, or rebuild with a "
                "smaller mesh.target_misfit or a higher waveforms.max_frequency_hz."
            )

    def shares(self, positions: Array) -> Array:
        """(patch, source): the weights, which add up to one, of the patches' results at positions z, y, x."""
        if self._owners is None:
            return np.ones((1, len(positions)))
        shares = np.zeros((len(self.patches), len(positions)))
        add_shares(*self._owners.axes, self._owners.patch, positions, shares)
        return shares

    def evaluate(
        self, sources: Excitation, order: int, mixes: Array, directions: Array, accumulate: bool, out: Array
    ) -> None:
        positions = sources.positions
        if self.ground:
            positions, mixes = among_planes(self.ground, positions, mixes, order)
        out.fill(0)
        if self._owners is None:
            everyone = np.arange(len(positions))
            return self.patches[0].add(everyone, positions, order, mixes, directions, accumulate, out)
        # A source may lie a rounding error outside the volume, where no chunk is stored.
        positions = np.minimum(np.maximum(positions, self._corners[0]), self._corners[1])
        shares = self.shares(positions)
        for number in shares.max(axis=1).nonzero()[0]:
            share = shares[number]
            weighted = directions * share[:, None, None]
            self.patches[number].add(share.nonzero()[0], positions, order, mixes, weighted, accumulate, out)


class Patch:
    """One of a station's spline grids, and its chunks in the station's volume."""

    def __init__(self, volume: store.Volume, patchwork: Patchwork, number: int) -> None:
        self.splines, self.layout = patchwork.grids[number], volume.layout
        self._volume, self._patchwork, self._number = volume, patchwork, number
        self._stored = np.empty(0, volume.dtype)

    def chunks(self, z: range, y: range, x: range, pool: Executor) -> list[store.Chunk | None]:
        """A box of the grid's chunks, in C order. Those that no source depends on are None."""
        indices = self._indices(z, y, x)
        found = iter(self._volume.chunks([index for index in indices if index[0] >= 0], pool))
        return [next(found) if index[0] >= 0 else None for index in indices]

    def add(
        self, members: Integers, positions: Array, order: int, mixes: Array, directions: Array,
        accumulate: bool, out: Array,
    ) -> None:  # fmt: skip
        """Add to `out` for the sources that `members` numbers. See `contraction.contract`."""
        volume, intervals = self._volume, np.empty((len(positions), 3, 2 * SUPPORT + 1))
        for axis, (starts, rows) in enumerate(self._intervals):
            intervals[:, axis] = rows[starts.searchsorted(positions[:, axis], "right")]
        corners, chunk = intervals[members, :, -1].astype(np.intp), volume.chunk_shape

        def task(which: Integers) -> Callable[[], None]:
            addresses, held = self._fetch(corners[which])

            def run(_chunks_kept_alive: object = held) -> None:
                contract(
                    addresses, chunk, self._stored, volume.n_samples, intervals, positions,
                    order, mixes, directions, accumulate, members[which], out,
                )  # fmt: skip

            return run

        def by_chunk() -> Integers:
            return np.lexsort(np.hstack([corners % chunk > 0, corners // chunk]).T)

        run_in_batches(task, len(members), by_chunk, bool(contract.overloads))

    @cached_property
    def _intervals(self) -> list[tuple[Array, Array]]:
        return [axis.intervals() for axis in self.splines.axes]

    @cached_property
    def _numbers(self) -> Integers:
        return self._patchwork.numbers(self._number)

    def _indices(self, z: range, y: range, x: range) -> list[tuple[int, int, int]]:
        """Where the volume has these chunks. One that is not stored has a negative z."""
        if self._patchwork.owners is None:
            return list(product(z, y, x))
        _, ny, nx = self._volume.layout.chunk_grid
        numbers = self._numbers[z.start : z.stop, y.start : y.stop, x.start : x.stop].ravel().tolist()
        return [(number // (ny * nx), number // nx % ny, number % nx) for number in numbers]

    def _fetch(self, corners: np.ndarray) -> tuple[np.ndarray, list[store.Chunk]]:
        """For each subgrid the addresses of its box of chunks, and all those chunks."""
        cz, cy, cx = self._volume.chunk_shape
        addresses, held = np.empty((len(corners), _CHUNKS_A_SIDE**3, 2), np.intp), []
        box, table = None, np.empty(0)
        for row, (z, y, x) in zip(addresses, corners.tolist(), strict=True):
            wanted = _touched(z, cz), _touched(y, cy), _touched(x, cx)
            if wanted != box:
                box, chunks = wanted, self._volume.chunks(self._indices(*wanted))
                table = np.array([chunk.addresses for chunk in chunks])
                held += chunks
            row[: len(table)] = table
        return addresses, held


def _touched(first: int, chunk_size: int) -> range:
    return range(first // chunk_size, (first + DEGREE) // chunk_size + 1)
