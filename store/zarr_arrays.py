"""Zarr 3 arrays, written and read as bytes.

zarr-python is several times slower (`python -m benchmarks shards`), reads a missing chunk as the fill value,
and builds whichever codecs a file names. This module knows one chain of registered codecs and no other.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from typing import IO

import numpy as np
from google_crc32c import value as crc32c
from numcodecs import blosc

from store.container import Kind
from store.errors import damaged
from store.files import Files, LocalFiles, reporting
from store.layout import Index, Layout
from store.records import Record

# Blosc's own thread pool is one global, behind a lock. Without it, calls from threads run side by side.
blosc.use_threads = False

METADATA = "zarr.json"
# In the file, the nodes of a chunk follow each other at each time. They are quiet together and loud
# together, so their high bits compress well: this takes a third off the size.
TIME_MAJOR = (3, 4, 0, 1, 2)
# Judgements that favour speed. Both stand in each array's metadata, which `check_files` compares with them,
# so to change one is to change the format.
_LEVEL = 1  # of zstd
_BLOCK_BYTES = 2**20  # that Blosc compresses at once
_ABSENT = 2**64 - 1  # Zarr's mark, in a shard's index, for a chunk that is not there
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_CRC32C = {"name": "crc32c"}


def to_json(document: Record) -> bytes:
    return json.dumps(document, indent=1).encode()


def from_json(content: bytes | None) -> Record:
    """The document, or an empty one if the bytes are none: it then fails the caller's check."""
    try:
        document = json.loads(content or b"")
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def write_small_array(files: Files, key: str, array: np.ndarray, axes: list[str] | None) -> None:
    """Write an array as one chunk. `axes` are the names of its dimensions, which xarray needs."""
    chunk = np.zeros(_whole_chunk(array.shape), array.dtype.newbyteorder("<"))
    chunk[tuple(slice(n) for n in array.shape)] = array
    files.write(_chunk_key(key, [0] * array.ndim), _encode(chunk))
    files.write(f"{key}/{METADATA}", to_json(_small_metadata(array.shape, array.dtype, axes)))


def read_small_array(files: Files, key: str, axes: list[str] | None) -> np.ndarray:
    what = f"{files.location}/{key}"
    metadata = from_json(files.read(f"{key}/{METADATA}"))
    try:
        shape, dtype = metadata["shape"], np.dtype(metadata["data_type"])
        known = dtype.kind in "iuf" and metadata == _small_metadata(shape, dtype, axes)
    except (KeyError, TypeError, ValueError):
        known = False
    if not known:
        raise damaged(what, f"its {METADATA} is missing or altered")
    chunk = np.empty(_whole_chunk(shape), dtype)
    _decode(files.read(_chunk_key(key, [0] * len(shape))) or b"", chunk, what)
    return np.asarray(chunk[tuple(slice(n) for n in shape)])


class ShardedArray:
    """The `values` or `scale` of one part.

    `shards` maps "z.y.x" to the size of that shard and the checksum of its index. The part's record
    keeps it, which ties each file to its place. `order` transposes each chunk before it is compressed.
    """

    def __init__(
        self, files: Files, key: str, layout: Layout, kind: Kind, shards: Record, order: Sequence[int] = ()
    ) -> None:
        self._order = list(order)
        self.files, self.key, self.layout, self.shards = files, key, layout, shards
        self._trace_shape = layout.trace_shape if kind == "values" else ()
        self._dtype = np.dtype(layout.dtype if kind == "values" else "float32")
        self._shard_chunks = layout.shard_chunks
        self._indexes: dict[Index, np.ndarray] = {}

    def metadata(self) -> Record:
        layout, trace = self.layout, self._trace_shape
        transposing = [{"name": "transpose", "configuration": {"order": self._order}}] if self._order else []
        sharding = {
            "chunk_shape": [*layout.chunk_shape, *trace],
            "codecs": [*transposing, *_codecs(self._dtype)],
            "index_codecs": [_BYTES, _CRC32C],
            "index_location": "end",
        }
        metadata = _metadata(
            (*layout.shape, *trace),
            self._dtype,
            (*layout.nodes(self._shard_chunks), *trace),
            [{"name": "sharding_indexed", "configuration": sharding}],
        )
        return {**metadata, "dimension_names": ["z", "y", "x", "component", "time"][: 3 + len(trace)]}

    def locate(self, index: Index) -> tuple[Index, Index]:
        """The shard that holds a chunk, and the chunk's place in it."""
        (z, y, x), (nz, ny, nx) = index, self._shard_chunks
        return (z // nz, y // ny, x // nx), (z % nz, y % ny, x % nx)

    def shard_key(self, shard: Sequence[int]) -> str:
        return _chunk_key(self.key, [*shard, *[0] * len(self._trace_shape)])

    def read(self, indices: Sequence[Index], outputs: Sequence[np.ndarray]) -> None:
        wanted = defaultdict(list)
        for index, output in zip(indices, outputs, strict=True):
            shard, place = self.locate(index)
            wanted[shard].append((place, output))
        decoded = np.empty((*self.layout.chunk_shape, *self._trace_shape), self._dtype)
        if self._order:  # a view of a chunk as the file has it
            decoded = np.ascontiguousarray(self._in_file_order(decoded)).transpose(np.argsort(self._order))
        in_file_order = self._in_file_order(decoded)
        for shard, chunks in wanted.items():
            key, table = self.shard_key(shard), self._index(shard)
            what = f"{self.files.location}/{key}"
            contents = self.files.read_spans(key, [table[place].tolist() for place, _ in chunks])
            for content, (_, output) in zip(contents, chunks, strict=True):
                _decode(content, in_file_order, what)
                output[...] = decoded

    def encode(self, chunk: np.ndarray) -> bytes:
        return _encode(np.ascontiguousarray(self._in_file_order(chunk)))

    def check_files(self) -> None:
        """Check what `read` does not look at, but other Zarr readers do."""
        if from_json(self.files.read(f"{self.key}/{METADATA}")) != self.metadata():
            raise damaged(f"{self.files.location}/{self.key}", f"its {METADATA} is missing or altered")
        for name, entry in self.shards.items():
            key = self.shard_key([int(n) for n in name.split(".")])
            if (size := self.files.size(key)) != entry["bytes"]:
                how = "it is missing" if size is None else f"it has {size} bytes, not {entry['bytes']}"
                raise damaged(f"{self.files.location}/{key}", how)

    def _in_file_order(self, chunk: np.ndarray) -> np.ndarray:
        return chunk.transpose(self._order) if self._order else chunk

    def _index(self, shard: Index) -> np.ndarray:
        if shard not in self._indexes:
            key, entry = self.shard_key(shard), self.shards[_dotted(shard)]
            nz, ny, nx = self._shard_chunks
            length = 16 * nz * ny * nx + 4
            [content] = self.files.read_spans(key, [(entry["bytes"] - length, length)])
            what = f"{self.files.location}/{key}"
            table = _without_checksum(content, what)
            if crc32c(table) != entry["index_checksum"]:
                raise damaged(what, "it is not the file that was written here")
            self._indexes[shard] = np.frombuffer(table, "<u8").reshape(nz, ny, nx, 2)
        return self._indexes[shard]


class ShardedArrayWriter:
    """Streams chunks into a `ShardedArray`. They must come shard after shard."""

    def __init__(self, array: ShardedArray, files: LocalFiles) -> None:
        self.array, self._files = array, files
        self._stream = ExitStack()
        self._file: IO[bytes] | None = None
        self._shard: Index = (0, 0, 0)
        self._table = np.empty((*array.layout.shard_chunks, 2), "<u8")

    def add(self, index: Index, content: bytes) -> None:
        """Append an encoded chunk."""
        shard, place = self.array.locate(index)
        with reporting("write to", self._files.location):
            if self._file is None or shard != self._shard:
                self._finish_shard()
                self._file = self._stream.enter_context(self._files.stream(self.array.shard_key(shard)))
                self._shard = shard
                self._table.fill(_ABSENT)
            self._table[place] = self._file.tell(), len(content)
            self._file.write(content)

    def finish(self) -> None:
        with reporting("write to", self._files.location):
            self._finish_shard()
        self._files.write(f"{self.array.key}/{METADATA}", to_json(self.array.metadata()))

    def abandon(self) -> None:
        """Close the open shard without finishing it."""
        self._stream.__exit__(GeneratorExit, GeneratorExit(), None)

    def _finish_shard(self) -> None:
        if self._file is not None:
            table = self._table.tobytes()
            self._file.write(_with_checksum(table))
            entry = {"bytes": self._file.tell(), "index_checksum": crc32c(table)}
            self.array.shards[_dotted(self._shard)] = entry
            self._file = None
            self._stream.close()


def _dotted(index: Sequence[int]) -> str:
    return ".".join(map(str, index))


def _chunk_key(key: str, index: Sequence[int]) -> str:
    return ".".join([f"{key}/c", *map(str, index)])


def _whole_chunk(shape: Sequence[int]) -> list[int]:
    return [max(n, 1) for n in shape]


def _small_metadata(shape: Sequence[int], dtype: np.dtype, axes: list[str] | None) -> Record:
    metadata = _metadata(shape, dtype, _whole_chunk(shape), _codecs(dtype))
    return metadata if axes is None else {**metadata, "dimension_names": axes}


def _metadata(
    shape: Sequence[int], dtype: np.dtype, file_shape: Sequence[int], codecs: list[Record]
) -> Record:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(file_shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        # What another reader makes of a lost file must not pass for a quiet trace.
        "fill_value": "NaN" if dtype.kind == "f" else int(np.iinfo(dtype).min),
        "codecs": codecs,
        "attributes": {},
    }


def _codecs(dtype: np.dtype) -> list[Record]:
    compression = {
        "cname": "zstd",
        "clevel": _LEVEL,
        "shuffle": "bitshuffle",
        "typesize": dtype.itemsize,
        "blocksize": _BLOCK_BYTES,
    }
    return [_BYTES, {"name": "blosc", "configuration": compression}, _CRC32C]


def _encode(chunk: np.ndarray) -> bytes:
    return _with_checksum(blosc.compress(chunk, b"zstd", _LEVEL, blosc.BITSHUFFLE, _BLOCK_BYTES))


def _decode(content: bytes, output: np.ndarray, what: str) -> None:
    compressed = _without_checksum(content, what)
    sizes = int.from_bytes(compressed[4:8], "little"), int.from_bytes(compressed[12:16], "little")
    if sizes != (output.nbytes, len(compressed)):  # Blosc trusts its header
        raise damaged(what, "a chunk has the wrong size")
    try:
        blosc.decompress(compressed, output)
    except RuntimeError:
        raise damaged(what, "a chunk cannot be decompressed") from None


def _with_checksum(content: bytes) -> bytes:
    return content + crc32c(content).to_bytes(4, "little")


def _without_checksum(content: bytes, what: str) -> bytes:
    if len(content) <= 4:
        raise damaged(what, "it is missing or truncated")
    body = content[:-4]
    if crc32c(body) != int.from_bytes(content[-4:], "little"):
        raise damaged(what, "it fails its checksum")
    return body
