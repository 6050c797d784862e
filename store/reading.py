"""Reading a store, whatever its container. Data that is unfinished or damaged raises; it is never served."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import cast

import numpy as np

from store.cache import Chunk, ChunkCache
from store.container import Container, Part, is_hdf5
from store.errors import DamagedError, NotAStoreError, StoreError, UnfinishedError
from store.layout import FORCES, Index, Layout
from store.locations import is_url, is_web, normalised, shown
from store.records import Record, is_table, tables_in
from store.zarr_container import ZarrContainer

DEFAULT_CACHE_BYTES = 2**30  # of decoded chunks; a judgement of what a laptop can spare
_REQUESTS_AT_ONCE = 8  # to a server, when asking which stations are finished; a judgement


def open_container(location: str) -> Container:
    if not is_hdf5(location):
        try:
            return ZarrContainer(location)
        except StoreError as error:
            # Archives serve files under names such as /records/17/files/la.h5/content.
            if not is_web(location) or shown(location).lower().endswith(".zarr"):
                raise
            with suppress(NotAStoreError):
                return _open_hdf5(location)
            raise error
    return _open_hdf5(location)


def _open_hdf5(location: str) -> Container:
    from store.hdf5_container import Hdf5Container  # h5py is slow to load

    return Hdf5Container(location)


def open_store(location: str | os.PathLike[str], cache_bytes: int = DEFAULT_CACHE_BYTES) -> "Store":
    """Open a Zarr folder or an HDF5 file, by path or URL."""
    return Store(open_container(normalised(location)), cache_bytes)


class Store:
    """A store opened for reading, to which a build may be adding.

    It is safe to share between threads, holds no file open, and pickles as its location.
    """

    def __init__(self, container: Container, cache_bytes: int = DEFAULT_CACHE_BYTES) -> None:
        self.container = container
        self.address, self.location = container.address, container.location
        self.attrs: Record = container.root["attrs"]
        self.format_version: int = container.root["format_version"]
        self.array_names: list[str] = container.root["arrays"]
        self.cache = ChunkCache(cache_bytes)
        self._volumes: dict[str, Volume] = {}
        # Only what was seen finished is remembered, since that is never replaced.
        self._finished_links: dict[str, Record] = {}
        self._finished_tables: set[str] = set()

    def __reduce__(self) -> tuple[Callable[[str, int], "Store"], tuple[str, int]]:
        return open_store, (self.address, self.cache.limit_bytes)

    def read_array(self, name: str) -> np.ndarray:
        if name not in self.array_names:
            raise StoreError(f"{self.location} has no array {name!r}, only {self.array_names}.")
        return self.container.read_array(name)

    def missing_forces(self, name: str) -> list[int]:
        """The parts that a station or a table lacks. A linked station lacks those that any of its tables do.

        A table that is not announced lacks part 0.
        """
        return self._missing_parts(name) if is_table(name) else self._lacking(name, self._missing_parts)

    def complete(self) -> list[str]:
        """Names of the stations that are finished now, sorted."""
        return [name for name, missing in self.missing().items() if not missing]

    def unfinished(self) -> list[str]:
        """Names of the stations that are announced but not finished, sorted."""
        return [name for name, missing in self.missing().items() if missing]

    def volume_attrs(self, name: str) -> Record:
        """The attributes of a station, linked or not, or of a table."""
        return (self._finished_links.get(name) or _volume_record(self.container, name))["attrs"]

    def tables_of(self, name: str) -> list[str]:
        """The tables that serve a station, in the order in which they were linked. Empty if none do."""
        if name in self._volumes:
            return []
        return tables_in(self._finished_links.get(name) or self.container.volume_record(name))

    def volumes_of(self, name: str) -> list["Volume"]:
        """What serves a finished station: its tables, or else its own volume."""
        if not (tables := self.tables_of(name)):
            return [self.volume(name)]
        if self.missing_forces(name):
            n_finished = sum(not self.missing_forces(table) for table in tables)
            raise _unfinished(name, self.location, f"{n_finished} of {len(tables)} tables")
        return [self.volume(table) for table in tables]

    def volume(self, name: str) -> "Volume":
        """A finished table, or a finished station's own volume."""
        if name not in self._volumes:
            self._volumes.setdefault(name, Volume(self.container, name, self.cache))
        return self._volumes[name]

    def nbytes(self) -> int:
        """Stored bytes of the arrays that serve the finished stations. A shared table counts once."""
        sizes: dict[str, int] = {}
        for name in self.complete():
            with suppress(DamagedError, UnfinishedError):
                sizes |= {volume.name: volume.nbytes for volume in self.volumes_of(name)}
        return sum(sizes.values())

    def missing(self) -> dict[str, list[int]]:
        """The forces that each station lacks. Every retrieval asks, so open volumes are taken as whole."""
        missing: dict[str, list[int]] = {name: [] for name in self.container.names()}
        unknown = [name for name in missing if name not in self._volumes and name not in self._finished_links]
        if not unknown:
            return missing
        lacking = partial(self._lacking, missing_parts=cache(self._missing_parts))
        if not is_url(self.location):
            return missing | {name: lacking(name) for name in unknown}
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return missing | dict(zip(unknown, pool.map(lacking, unknown), strict=True))

    def _lacking(self, station: str, missing_parts: Callable[[str], list[int]]) -> list[int]:
        if station in self._finished_links:
            return []
        if self.container.has_part(station, FORCES[0]):
            return self._absent(station, FORCES[1:])
        record = self._sound_record(station)
        if record is None or not (tables := tables_in(record)):
            return [FORCES[0], *self._absent(station, FORCES[1:])]
        missing = {
            part for table in tables if table not in self._finished_tables for part in missing_parts(table)
        }
        if not missing:
            self._finished_tables.update(tables)
            self._finished_links[station] = record
        return sorted(missing)

    def _missing_parts(self, table: str) -> list[int]:
        record = self._sound_record(table)
        return self._absent(table, Layout(**record["layout"]).forces if record else FORCES[:1])

    def _absent(self, name: str, forces: Sequence[int]) -> list[int]:
        return [force for force in forces if not self.container.has_part(name, force)]

    def _sound_record(self, name: str) -> Record | None:
        """One damaged description must not stop a look at all stations. Opening the volume reports it."""
        with suppress(DamagedError):
            return self.container.volume_record(name)
        return None


class Volume:
    """All the parts of a finished table, or of a finished station that has its own."""

    def __init__(self, container: Container, name: str, cache: ChunkCache) -> None:
        self.name = name
        self._container, self._cache = container, cache
        self._record = _volume_record(container, name)
        if tables_in(self._record):
            raise StoreError(
                f"Station {name} in {container.location} is served by tables, and has no volume."
            )
        self.attrs: Record = self._record["attrs"]
        self.layout = Layout(**self._record["layout"])
        self.shape, self.chunk_shape = self.layout.shape, self.layout.chunk_shape
        self.n_samples, self.dtype = self.layout.n_samples, np.dtype(self.layout.dtype)
        self.parts = self._open_parts()
        self.nbytes = sum(part.nbytes for part in self.parts)

    def chunks(self, indices: Sequence[Index], pool: Executor | None = None) -> list[Chunk]:
        """The chunks at these (z, y, x) positions of the chunk grid, in order.

        Each part is decoded on a thread of its own, or on the caller's `pool`.
        """
        found = self._cache.get(self.name, indices)
        if all(found):
            return cast("list[Chunk]", found)
        lacking = {index for index, chunk in zip(indices, found, strict=True) if not chunk}
        loaded = self._load(sorted(lacking), pool)
        self._cache.put(self.name, loaded)
        return [chunk or loaded[index] for index, chunk in zip(indices, found, strict=True)]

    def _load(self, indices: list[Index], pool: Executor | None) -> dict[Index, Chunk]:
        nz, ny, nx = grid = self.layout.chunk_grid
        for z, y, x in indices:
            if not (0 <= z < nz and 0 <= y < ny and 0 <= x < nx):
                raise IndexError(f"Chunk {z, y, x} is outside the grid of {grid} chunks")
        nodes = (self.layout.parts, *self.chunk_shape)
        chunks = [
            Chunk(np.empty((*nodes, *self.layout.trace_shape), self.dtype), np.empty(nodes, np.float32))
            for _ in indices
        ]
        try:
            self._fill(indices, chunks, pool)
        except DamagedError:
            # The parts may have moved since they were opened: rebuilt, or packed into the HDF5 file.
            self.parts = self._open_parts()
            self._fill(indices, chunks, pool)
        return dict(zip(indices, chunks, strict=True))

    def _fill(self, indices: list[Index], chunks: list[Chunk], pool: Executor | None) -> None:
        def fill_force(force: int) -> None:
            values, scales = [c.values[force] for c in chunks], [c.scale[force] for c in chunks]
            self.parts[force].read(indices, values, scales)

        if pool is not None:
            list(pool.map(fill_force, self.layout.forces))
            return
        first, *rest = self.layout.forces
        with ThreadPoolExecutor(max(len(rest), 1)) as own:
            others = own.map(fill_force, rest)
            fill_force(first)
            list(others)

    def _open_parts(self) -> list[Part]:
        parts = [self._container.part(self.name, force, self._record) for force in self.layout.forces]
        finished = [part for part in parts if part is not None]
        if len(finished) < len(parts):
            raise _unfinished(
                self.name, self._container.location, f"{len(finished)} of {len(parts)} simulations"
            )
        return finished


def _unfinished(name: str, location: str, share: str) -> UnfinishedError:
    return UnfinishedError(
        f"{_kind(name).capitalize()} {name} in {location} is unfinished: it has {share}. "
        "Wait for the build, or run `rgt build` again."
    )


def _volume_record(container: Container, name: str) -> Record:
    record = container.volume_record(name)
    if record is None:
        raise UnfinishedError(f"{container.location} has no {_kind(name)} {name}. Add it with `rgt build`.")
    return record


def _kind(name: str) -> str:
    return "table" if is_table(name) else "station"
