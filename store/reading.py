"""Reading a store, whatever its container. Data that is unfinished or damaged raises; it is never served."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, cast

import numpy as np

from store.cache import Chunk, ChunkCache
from store.container import Container, Part, is_hdf5
from store.errors import DamagedError, StoreError, UnfinishedError
from store.files import is_url, normalised
from store.layout import FORCES, Index, Layout
from store.records import Record
from store.zarr_container import ZarrContainer

DEFAULT_CACHE_BYTES = 2**30
_REQUESTS_AT_ONCE = 8


def open_container(location: str) -> Container:
    if is_hdf5(location):
        from store.hdf5_container import Hdf5Container  # h5py is slow to load

        return Hdf5Container(location)
    return ZarrContainer(location)


def open_store(location: str | os.PathLike[str], cache_bytes: int = DEFAULT_CACHE_BYTES) -> "Store":
    """Open a Zarr folder or an HDF5 file, by path or URL."""
    return Store(open_container(normalised(location)), cache_bytes)


class Store:
    """Safe to share between threads. It holds no file open, and pickles as its location."""

    def __init__(self, container: Container, cache_bytes: int = DEFAULT_CACHE_BYTES) -> None:
        self.container = container
        self.location = container.location
        self.attrs: Record = container.root["attrs"]
        self.format_version: int = container.root["format_version"]
        self.array_names: list[str] = container.root["arrays"]
        self.cache = ChunkCache(cache_bytes)
        self._volumes: dict[str, Volume] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return open_store, (self.location, self.cache.limit_bytes)

    def read_array(self, name: str) -> np.ndarray:
        if name not in self.array_names:
            raise StoreError(f"{self.location} has no array {name!r}, only {self.array_names}.")
        return self.container.read_array(name)

    def missing_forces(self, name: str) -> list[int]:
        return [force for force in FORCES if not self.container.has_part(name, force)]

    def complete(self) -> list[str]:
        """Names of the volumes that are finished now, sorted."""
        return [name for name, missing in self.missing().items() if not missing]

    def unfinished(self) -> list[str]:
        """Names of the volumes that are announced but not finished, sorted."""
        return [name for name, missing in self.missing().items() if missing]

    def volume_attrs(self, name: str) -> Record:
        return _volume_record(self.container, name)["attrs"]

    def volume(self, name: str) -> "Volume":
        if name not in self._volumes:
            self._volumes.setdefault(name, Volume(self.container, name, self.cache))
        return self._volumes[name]

    def nbytes(self) -> int:
        """Stored bytes of the finished volumes' arrays."""
        total = 0
        for name in self.complete():
            with suppress(DamagedError, UnfinishedError):
                total += self.volume(name).nbytes
        return total

    def missing(self) -> dict[str, list[int]]:
        """The forces that each volume lacks. Every retrieval asks, so open volumes are taken as whole."""
        missing: dict[str, list[int]] = {name: [] for name in self.container.names()}
        unknown = [name for name in missing if name not in self._volumes]
        if not (unknown and is_url(self.location)):
            return missing | {name: self.missing_forces(name) for name in unknown}
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return missing | dict(zip(unknown, pool.map(self.missing_forces, unknown), strict=True))


class Volume:
    """The three parts of one finished station."""

    def __init__(self, container: Container, name: str, cache: ChunkCache) -> None:
        self.name = name
        self._container, self._cache = container, cache
        self._record = _volume_record(container, name)
        self.attrs: Record = self._record["attrs"]
        self.layout = Layout(**self._record["layout"])
        self.shape, self.chunk_shape = self.layout.shape, self.layout.chunk_shape
        self.n_samples, self.dtype = self.layout.n_samples, np.dtype(self.layout.dtype)
        self.parts = self._open_parts()
        self.nbytes = sum(part.nbytes for part in self.parts)

    def chunks(self, indices: Sequence[Index]) -> list[Chunk]:
        """The chunks at these (z, y, x) positions of the chunk grid, in order."""
        found = self._cache.get(self.name, indices)
        if all(found):
            return cast("list[Chunk]", found)
        loaded = self._load(sorted({index for index, chunk in zip(indices, found, strict=True) if not chunk}))
        self._cache.put(self.name, loaded)
        return [chunk or loaded[index] for index, chunk in zip(indices, found, strict=True)]

    def _load(self, indices: list[Index]) -> dict[Index, Chunk]:
        nz, ny, nx = grid = self.layout.chunk_grid
        for z, y, x in indices:
            if not (0 <= z < nz and 0 <= y < ny and 0 <= x < nx):
                raise IndexError(f"Chunk {z, y, x} is outside the grid of {grid} chunks")
        nodes = (len(FORCES), *self.chunk_shape)
        chunks = [
            Chunk(np.empty((*nodes, *self.layout.trace_shape), self.dtype), np.empty(nodes, np.float32))
            for _ in indices
        ]
        try:
            self._fill(indices, chunks)
        except DamagedError:
            # The parts may have moved since they were opened: rebuilt, or packed into the HDF5 file.
            self.parts = self._open_parts()
            self._fill(indices, chunks)
        return dict(zip(indices, chunks, strict=True))

    def _fill(self, indices: list[Index], chunks: list[Chunk]) -> None:
        def fill_force(force: int) -> None:
            values, scales = [c.values[force] for c in chunks], [c.scale[force] for c in chunks]
            self.parts[force].read(indices, values, scales)

        with ThreadPoolExecutor(len(FORCES) - 1) as pool:
            others = pool.map(fill_force, FORCES[1:])
            fill_force(FORCES[0])
            list(others)

    def _open_parts(self) -> list[Part]:
        parts = [self._container.part(self.name, force, self._record) for force in FORCES]
        finished = [part for part in parts if part is not None]
        if len(finished) < len(FORCES):
            raise UnfinishedError(
                f"Station {self.name} in {self._container.location} is unfinished: it has {len(finished)} of "
                f"{len(FORCES)} simulations. Wait for the build, or run `rgt build` again."
            )
        return finished


def _volume_record(container: Container, name: str) -> Record:
    record = container.volume_record(name)
    if record is None:
        raise UnfinishedError(f"{container.location} has no station {name}. Add it with `rgt build`.")
    return record
