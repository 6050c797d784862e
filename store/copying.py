"""Copying a store into either container, whole or cut. Stored values are copied, never rounded again."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path

import numpy as np

from store import records
from store.container import THREADS, OnProgress, Part, StoredVolume, is_hdf5, read_part
from store.errors import StoreError
from store.files import TEMPORARY_SUFFIX, files_at, publish, reporting
from store.layout import Index, Layout, Region, region_shape
from store.locations import is_url, normalised, shown
from store.reading import Store
from store.records import Record
from store.writing import create_store


@dataclass(frozen=True)
class Selection:
    """A station to copy, with its new attributes and the nodes to keep (None for all).

    With `chunks`, the copy has the shape of `region`, and takes those chunks of the original, by their flat
    indices, as its own first ones. The tables of a linked station are copied whole, whatever the region.
    """

    name: str
    attrs: Record
    region: Region | None = None
    chunks: Sequence[int] | None = None


def copy_store(
    source: Store,
    destination: str | os.PathLike[str],
    attrs: Record,
    arrays: Mapping[str, np.ndarray],
    selections: Sequence[Selection],
    on_progress: OnProgress = lambda fraction: None,
) -> None:
    """Write a new store of the source's format version. At a path it appears whole or not at all."""
    location = normalised(destination)
    _require_new(location)
    done = 0

    def count(chunks: int) -> None:
        nonlocal done
        done += chunks
        on_progress(done / total)

    volumes = list(_volumes(source, selections, count))
    dimensions = records.dimensions_of(source.container.root)
    root = records.root_record(attrs, arrays, dimensions, source.format_version)
    total = sum(len(v.parts) * prod(Layout(**v.record["layout"]).chunk_grid) for v in volumes if v.parts)
    if is_url(location) and not is_hdf5(location):
        _write_zarr(location, root, arrays, volumes)
    elif is_url(location):
        raise StoreError(
            f"{shown(location)} is HDF5 at a URL, which is read-only. Convert to a path and upload that."
        )
    else:
        _write_beside(Path(location), root, arrays, volumes)


def _require_new(location: str) -> None:
    if bool(files_at(location).children("")) if is_url(location) else Path(location).exists():
        raise StoreError(f"{location} exists, and was left as it is. Choose another name.")


def _write_beside(
    path: Path, root: Record, arrays: Mapping[str, np.ndarray], volumes: list[StoredVolume]
) -> None:
    temporary = path.with_name(f"{path.name}.{secrets.token_hex(4)}{TEMPORARY_SUFFIX}")
    with reporting("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            if is_hdf5(str(path)):
                from store.hdf5_writing import write_hdf5

                temporary.touch()
                write_hdf5(temporary, root, arrays, volumes)
                if not publish(temporary, path, replace=False):
                    _require_new(str(path))
            else:
                _write_zarr(str(temporary), root, arrays, volumes)
                temporary.rename(path)  # fails on a file, and on a folder that holds anything
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
            temporary.unlink(missing_ok=True)


def _write_zarr(
    location: str, root: Record, arrays: Mapping[str, np.ndarray], volumes: list[StoredVolume]
) -> None:
    dimensions, version = records.dimensions_of(root), root["format_version"]
    with create_store(
        location, root["attrs"], arrays, dimensions=dimensions, format_version=version
    ) as writer:
        # All are announced first, so that a copy that was cut short shows as unfinished.
        work = []
        for volume in volumes:
            record = volume.record
            if tables := records.tables_in(record):
                writer.link(volume.name, tables, record["attrs"])
            else:
                addresses = writer.announce(volume.name, Layout(**record["layout"]), record["attrs"])
                work += [(address, volume.parts[address.force]) for address in addresses]
        for address, original in work:
            with address.open(THREADS) as part:
                for region in part.regions:
                    part.write_stored(region, *read_region(original, part.layout, region))


def read_region(part: Part, layout: Layout, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """Values and scale of any box of nodes."""
    values = np.empty((*region_shape(region), *layout.trace_shape), layout.dtype)
    scale = np.empty(region_shape(region), np.float32)
    pieces = list(layout.chunks_in(region))
    chunks = read_part(part, layout, [index for index, _, _ in pieces])
    for (_, in_region, in_chunk), chunk_values, chunk_scale in zip(pieces, *chunks, strict=True):
        values[in_region], scale[in_region] = chunk_values[in_chunk], chunk_scale[in_chunk]
    return values, scale


def _volumes(
    source: Store, selections: Sequence[Selection], count: Callable[[int], None]
) -> Iterator[StoredVolume]:
    """The stations, then each of their tables once."""
    shared: dict[str, Selection] = {}
    for selection in selections:
        if tables := source.tables_of(selection.name):
            shared |= {
                each.name: Selection(each.name, each.attrs) for each in source.volumes_of(selection.name)
            }
            yield StoredVolume(selection.name, records.link_record(tables, selection.attrs), {})
        else:
            yield _selected(source, selection, count)
    for table in shared.values():
        yield _selected(source, table, count)


def _selected(source: Store, selection: Selection, count: Callable[[int], None]) -> StoredVolume:
    volume = source.volume(selection.name)
    spans = zip(selection.region or [slice(None)] * 3, volume.shape, strict=True)
    # Picked chunks are packed anew, and may take a longer axis than they had.
    z, y, x = (
        span if selection.chunks is not None else slice(*span.indices(size)[:2]) for span, size in spans
    )
    layout = replace(volume.layout, shape=region_shape((z, y, x)))
    parts: dict[int, Part] = {
        force: _CutPart(part, volume.layout, (z, y, x), count)
        if selection.chunks is None
        else _PickedPart(part, volume.layout, layout, selection.chunks, count)
        for force, part in enumerate(volume.parts)
    }
    return StoredVolume(selection.name, records.volume_record(layout, selection.attrs), parts)


class _PickedPart:
    """Some of a part's chunks, one after another in a new layout, and then zeros."""

    def __init__(
        self, part: Part, old: Layout, new: Layout, chunks: Sequence[int], count: Callable[[int], None]
    ) -> None:
        self._part, self._count, self.nbytes = part, count, part.nbytes
        originals = np.transpose(np.unravel_index(chunks, old.chunk_grid)).tolist()
        self._originals = dict(zip(np.ndindex(new.chunk_grid), map(tuple, originals), strict=False))

    def read(
        self, indices: Sequence[Index], values: Sequence[np.ndarray], scales: Sequence[np.ndarray]
    ) -> None:
        for chunk in (*values, *scales):
            chunk[...] = 0
        kept = [i for i, index in enumerate(indices) if index in self._originals]
        originals = [self._originals[indices[i]] for i in kept]
        self._part.read(originals, [values[i] for i in kept], [scales[i] for i in kept])
        self._count(len(indices))

    def check_files(self) -> None:
        self._part.check_files()


class _CutPart:
    """A box of a part's nodes, chunked anew from the box's own corner."""

    def __init__(self, part: Part, layout: Layout, box: Region, count: Callable[[int], None]) -> None:
        self._part, self._layout, self._box, self._count = part, layout, box, count
        self.nbytes = part.nbytes

    def read(
        self, indices: Sequence[Index], values: Sequence[np.ndarray], scales: Sequence[np.ndarray]
    ) -> None:
        for index, chunk_values, chunk_scale in zip(indices, values, scales, strict=True):
            z, y, x = (
                slice(span.start + i * size, min(span.start + (i + 1) * size, span.stop))
                for span, i, size in zip(self._box, index, self._layout.chunk_shape, strict=True)
            )
            filled = tuple(slice(size) for size in region_shape((z, y, x)))
            chunk_values[...], chunk_scale[...] = 0, 0
            chunk_values[filled], chunk_scale[filled] = read_region(self._part, self._layout, (z, y, x))
        self._count(len(indices))

    def check_files(self) -> None:
        self._part.check_files()
