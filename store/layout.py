"""How a volume is cut into chunks (read), regions (written) and shards (files)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

Index = tuple[int, int, int]
Region = tuple[slice, slice, slice]

FORCES = (0, 1, 2)
DTYPES = ("int16", "int32", "float32")
REGION_BYTES = 32 * 2**20  # of float32 traces that a writer holds at once; a judgement
MAX_SHARD_EDGE = 20  # chunks: keeps a shard's index under 128 kB, and a large volume to a few files


@dataclass(frozen=True)
class Layout:
    """A volume's `parts`, each of the arrays `values` (z, y, x, component, time) and `scale` (z, y, x).

    A station's own volume has three parts, one for each force, and three components. A table may have fewer.
    """

    shape: Index
    n_samples: int
    dtype: str
    chunk_shape: Index = (4, 4, 4)
    parts: int = 3
    components: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", _index(self.shape))
        for count in ("n_samples", "parts", "components"):
            object.__setattr__(self, count, int(getattr(self, count)))
        object.__setattr__(self, "dtype", np.dtype(self.dtype).name)
        object.__setattr__(self, "chunk_shape", _index(self.chunk_shape))
        if (
            self.dtype not in DTYPES
            or min(*self.shape, *self.chunk_shape, self.n_samples, self.components) < 1
        ):
            raise ValueError(f"{self} needs positive sizes and one of the types {DTYPES}")
        if not 1 <= self.parts <= len(FORCES):
            raise ValueError(f"{self} needs 1 to {len(FORCES)} parts")

    def to_json(self) -> dict[str, int | str | list[int]]:
        """Counts of three are left out, as in format 1."""
        counts = {"parts": self.parts, "components": self.components}
        return {
            "shape": list(self.shape),
            "n_samples": self.n_samples,
            "dtype": self.dtype,
            "chunk_shape": list(self.chunk_shape),
            **{name: count for name, count in counts.items() if count != 3},
        }

    @property
    def forces(self) -> tuple[int, ...]:
        """The numbers of the parts."""
        return FORCES[: self.parts]

    @property
    def trace_shape(self) -> tuple[int, int]:
        return (self.components, self.n_samples)

    @cached_property
    def chunk_grid(self) -> Index:
        """Chunks along each axis."""
        return _divide_up(self.shape, self.chunk_shape)

    @property
    def shard_chunks(self) -> Index:
        """Chunks along each edge of a shard."""
        return _divide_up(self.chunk_grid, _divide_up(self.chunk_grid, (MAX_SHARD_EDGE,) * 3))

    def regions(self) -> list[Region]:
        """Boxes of whole chunks that cover the volume, shard after shard."""
        room = max(1, REGION_BYTES // (4 * prod(self.chunk_shape) * prod(self.trace_shape)))
        edges = []
        for edge in reversed(self.shard_chunks):
            edges.append(min(edge, room))
            room //= edges[-1]
        whole = (slice(0, self.shape[0]), slice(0, self.shape[1]), slice(0, self.shape[2]))
        return [
            region
            for shard in _tiles(whole, self.nodes(self.shard_chunks))
            for region in _tiles(shard, self.nodes(edges[::-1]))
        ]

    def nodes(self, chunks: Sequence[int]) -> Index:
        """A count or position in chunks, as one in nodes."""
        return _index([n * size for n, size in zip(chunks, self.chunk_shape, strict=True)])

    def chunks_in(self, region: Region) -> Iterator[tuple[Index, Region, Region]]:
        """Each chunk that meets a region: its index, and the overlap within the region and the chunk."""
        axes = []
        for span, size in zip(region, self.chunk_shape, strict=True):
            axis = []
            for i in range(span.start // size, -(-span.stop // size)):
                start, stop = max(span.start, i * size), min(span.stop, (i + 1) * size)
                in_region = slice(start - span.start, stop - span.start)
                axis.append((i, in_region, slice(start - i * size, stop - i * size)))
            axes.append(axis)
        for z, y, x in product(*axes):
            yield (z[0], y[0], x[0]), (z[1], y[1], x[1]), (z[2], y[2], x[2])


def region_shape(region: Region) -> Index:
    return _index([span.stop - span.start for span in region])


def _index(values: Sequence[int]) -> Index:
    z, y, x = values
    return int(z), int(y), int(x)


def _divide_up(sizes: Sequence[int], divisors: Sequence[int]) -> Index:
    return _index([-(-size // divisor) for size, divisor in zip(sizes, divisors, strict=True)])


def _tiles(box: Region, tile_shape: Index) -> Iterator[Region]:
    z, y, x = (
        [slice(start, min(start + size, span.stop)) for start in range(span.start, span.stop, size)]
        for span, size in zip(box, tile_shape, strict=True)
    )
    return product(z, y, x)
