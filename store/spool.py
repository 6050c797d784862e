"""From snapshots, which a solver yields, to whole traces, which a store keeps."""

import io
import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import Self

import numpy as np

from store.files import reporting
from store.layout import Region, region_shape


class Spool:
    """Holds `n_times` snapshots of `shape` (z, y, x, component), to be read back region by region.

    Beyond `memory_bytes` they go to a file in `scratch`. The file has no name, so the system frees it
    however the process ends. Snapshots that were never appended read as zeros.
    """

    def __init__(
        self,
        shape: Sequence[int],
        n_times: int,
        regions: Sequence[Region],
        memory_bytes: int,
        scratch: str | os.PathLike[str] | None,
        dtype: type[np.inexact] = np.float32,
    ) -> None:
        self._shape, self._n_times, self._regions = tuple(shape), n_times, [tuple(r) for r in regions]
        self._scratch = scratch or tempfile.gettempdir()
        capacity = min(n_times, max(1, int(memory_bytes) // (dtype().itemsize * prod(shape))))
        self._spills = capacity < n_times
        # One block a region: in memory and in the file alike, a region's snapshots follow each other.
        # They share one allocation, which goes back to the system. Small ones would stay in the heap.
        shapes = [(capacity, *region_shape(region), *shape[3:]) for region in regions]
        ends = np.cumsum([prod(each) for each in shapes])
        parts = np.split(np.zeros(ends[-1], dtype), ends[:-1])
        self._blocks = [part.reshape(each) for part, each in zip(parts, shapes, strict=True)]
        self._offsets = np.cumsum([0, *(n_times * block[0].nbytes for block in self._blocks)]).tolist()
        self._capacity, self._held, self._spilled = capacity, 0, 0
        self._file: io.BufferedRandom | None = None

    def __enter__(self) -> Self:
        if self._spills:
            with reporting("write scratch files to", self._scratch):
                self._file = tempfile.TemporaryFile(dir=self._scratch, prefix="rgt-")
        return self

    def __exit__(self, *exception: object) -> None:
        self._blocks = []
        if self._file is not None:
            with suppress(OSError):  # closing tries again to write what a full disk refused
                self._file.close()

    def append(self, snapshot: np.ndarray) -> None:
        if snapshot.shape != self._shape or self._spilled + self._held == self._n_times:
            raise ValueError(f"The spool takes {self._n_times} snapshots of shape {self._shape}")
        for region, block in zip(self._regions, self._blocks, strict=True):
            for component in range(self._shape[-1]):  # NumPy is slow at a short last axis with a long stride
                block[self._held, ..., component] = snapshot[region][..., component]
        self._held += 1
        if self._spills and self._held == self._capacity:
            self._spill()

    def read(self, region: Region) -> np.ndarray:
        """The region's snapshots: C-contiguous (time, z, y, x, component)."""
        i = self._regions.index(tuple(region))
        if self._file is None:
            return self._blocks[i]
        self._spill()
        snapshots = np.zeros((self._n_times, *self._blocks[i].shape[1:]), self._blocks[i].dtype)
        with reporting("read scratch files in", self._scratch):
            self._file.seek(self._offsets[i])
            self._file.readinto(snapshots.data)
        return snapshots

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    def snapshot(self, time: int) -> np.ndarray:
        """One that was appended, whole again."""
        snapshot = np.empty(self._shape, self._blocks[0].dtype)
        for region, offset, block in zip(self._regions, self._offsets, self._blocks, strict=False):
            if self._file is None or time >= self._spilled:
                snapshot[region] = block[time - self._spilled]
            else:
                with reporting("read scratch files in", self._scratch):
                    self._file.seek(offset + time * block[0].nbytes)
                    content = self._file.read(block[0].nbytes)
                snapshot[region] = np.frombuffer(content, block.dtype).reshape(block[0].shape)
        return snapshot

    def _spill(self) -> None:
        if self._file is None:
            raise ValueError("Use the spool in a `with` block")
        if self._held:
            with reporting("write scratch files to", self._scratch):
                for offset, block in zip(self._offsets, self._blocks, strict=False):
                    self._file.seek(offset + self._spilled * block[0].nbytes)
                    self._file.write(block[: self._held].data)
                self._file.flush()
            self._spilled, self._held = self._spilled + self._held, 0
