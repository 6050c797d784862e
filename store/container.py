"""What Zarr and HDF5 must each provide.

A store holds volumes, a volume has three parts (one a force), and a part is written once, whole.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from store.files import is_url
from store.layout import Index
from store.records import Record

HDF5_SUFFIXES = (".h5", ".hdf5")


class Part(Protocol):
    """The finished arrays of one force."""

    nbytes: int

    def read(
        self, indices: Sequence[Index], values: Sequence[np.ndarray], scales: Sequence[np.ndarray]
    ) -> None:
        """Fill one array of each list for each chunk, or raise DamagedError."""

    def check_files(self) -> None:
        """Raise DamagedError for damage outside the chunks."""


class Container(Protocol):
    """Every answer is fresh: a build may be adding to the store."""

    location: str
    root: Record

    def read_array(self, name: str) -> np.ndarray: ...

    def names(self) -> list[str]:
        """The volumes announced, finished or not."""

    def volume_record(self, name: str) -> Record | None:
        """The volume's layout and attributes, or None if it is not announced."""

    def has_part(self, name: str, force: int) -> bool: ...

    def part(self, name: str, force: int, volume: Record) -> Part | None:
        """The part, or None if it is not finished."""


def is_hdf5(location: str) -> bool:
    """By what is there, or else by the name."""
    if not is_url(location) and Path(location).exists():
        return not Path(location).is_dir()
    return location.lower().endswith(HDF5_SUFFIXES)


def open_container(location: str) -> Container:
    from store.zarr_container import ZarrContainer

    return ZarrContainer(location)
