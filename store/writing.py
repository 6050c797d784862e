"""Writing a store: announce volumes, then write their parts in any order, from any process."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from store import records
from store.errors import DamagedError, StoreError, UnfinishedError
from store.files import normalised
from store.layout import FORCES, Layout, Region, region_shape
from store.reading import Store
from store.records import Record
from store.zarr_container import Attempt, ZarrContainer


@contextmanager
def create_store(
    location: str | os.PathLike[str], attrs: Record, arrays: Mapping[str, np.ndarray] | None = None
) -> Iterator["StoreWriter"]:
    """Open a store for writing, made first if the location is new or empty.

    An existing store keeps its attributes, and anything else at the location raises NotAStoreError.
    """
    location, arrays = normalised(location), arrays or {}
    root = records.root_record(attrs, list(arrays))
    container = ZarrContainer.create(location, root)
    writer = StoreWriter(Store(container, 0), container)
    if container.root == root:
        writer.restore_arrays(arrays)
    yield writer


class StoreWriter:
    def __init__(self, store: Store, target: ZarrContainer) -> None:
        self.store = store
        self._target = target

    def restore_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Write those of the root's arrays that are missing or damaged."""
        for name in self.store.array_names:
            try:
                self.store.read_array(name)
            except DamagedError:
                self._target.write_array(name, np.asarray(arrays[name]))

    def announce(self, name: str, layout: Layout, attrs: Record) -> list["PartAddress"]:
        """Describe a volume, and return its parts that are still to be written."""
        record = records.seal({"layout": layout.to_json(), "attrs": attrs})
        if self._target.volume_record(records.checked_name(name)) != record:
            self._target.announce(name, record)
        self._target.update_catalogue()
        return [PartAddress(self._target.location, name, force) for force in self.store.missing_forces(name)]


@dataclass(frozen=True)
class PartAddress:
    """Where one force of an announced volume goes. Small enough to send to a worker."""

    location: str
    name: str
    force: int

    def is_written(self) -> bool:
        return ZarrContainer(self.location).has_part(self.name, self.force)

    @contextmanager
    def open(self) -> Iterator["PartWriter"]:
        """Write the part. It appears whole when the block ends, or not at all if that raises."""
        container = ZarrContainer(self.location)
        volume = container.volume_record(self.name)
        if volume is None or self.force not in FORCES:
            raise UnfinishedError(f"{self.location} expects no force {self.force} of {self.name}.")
        attempt = Attempt(container, self.name, self.force, volume)
        try:
            part = PartWriter(attempt, Layout(**volume["layout"]))
            yield part
            if part.written < len(part.regions):
                raise ValueError(f"Only {part.written} of {len(part.regions)} regions were written")
            attempt.commit()
        except BaseException:
            attempt.abandon()
            raise


class PartWriter:
    """Takes each of `regions` once, in order."""

    def __init__(self, attempt: Attempt, layout: Layout) -> None:
        self._attempt = attempt
        self.layout = layout
        self.regions = layout.regions()
        self.written = 0

    def write(self, region: Region, traces: np.ndarray, step: np.ndarray | None) -> None:
        """Store traces (z, y, x, 3, time), in an integer volume as multiples of `step` (z, y, x)."""
        if self.layout.dtype == "float32":
            values, scale = traces.astype(np.float32, copy=False), np.ones(traces.shape[:3], np.float32)
            is_finite = np.isfinite(values).all()
        elif step is None:
            raise ValueError(f"A volume of {self.layout.dtype} needs a rounding step")
        else:
            from store.rounding import round_traces

            values, scale = round_traces(traces, step, self.layout.dtype)
            is_finite = np.isfinite(scale).all()
        if not is_finite:
            raise StoreError("The wavefield holds NaN or infinity, and was not stored. Check the model.")
        self.write_stored(region, values, scale)

    def write_stored(self, region: Region, values: np.ndarray, scale: np.ndarray) -> None:
        """Store values that already have the volume's type, as they are."""
        layout = self.layout
        if [tuple(region)] != self.regions[self.written : self.written + 1]:
            raise ValueError(f"{region} is not the next region to be written")
        if values.shape != (*region_shape(region), *layout.trace_shape):
            raise ValueError(f"Traces of shape {values.shape} do not fill {region} of {layout}")
        for index, in_region, in_chunk in layout.chunks_in(region):
            chunk_values = np.zeros((*layout.chunk_shape, *layout.trace_shape), layout.dtype)
            chunk_scale = np.zeros(layout.chunk_shape, np.float32)
            chunk_values[in_chunk], chunk_scale[in_chunk] = values[in_region], scale[in_region]
            self._attempt.add(index, chunk_values, chunk_scale)
        self.written += 1
