"""SRTM tiles: a degree square of big-endian 16-bit metres, from the north, placed by the file's name."""

from __future__ import annotations

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import IO

import numpy as np

from rgt.earth.models.footprint import Rectangle
from rgt.earth.topography.sheets import Window
from rgt.readers.text import first_bytes, one_line
from rgt.readers.topography.heights import Numbers, rising
from rgt.support.arrays import Array
from rgt.support.errors import InputError

# Rows and columns at 3 and 1 seconds of arc, and at 1 by 2 seconds, by the bytes that they take.
_SHAPES = {
    2 * rows * columns: (rows, columns) for rows, columns in ((1201, 1201), (3601, 3601), (3601, 1801))
}
_CORNER = re.compile(r"([NS])(\d\d)_?([EW])(\d\d\d)(?!\d)", re.I)


def is_srtm(path: Path) -> bool:
    return re.search(r"\.hgt(\.gz|\.zip)?$", path.name, re.I) is not None


def read_srtm(path: Path) -> Numbers:
    corner = _CORNER.search(path.name)
    if not corner or int(corner[2]) > 90 or int(corner[4]) > 180:
        raise InputError("Only its name places an SRTM tile. Name it for its south-west corner: N34W119.hgt.")
    south = int(corner[2]) * (1 if corner[1].upper() == "N" else -1)
    west = int(corner[4]) * (1 if corner[3].upper() == "E" else -1)
    with _opened(path) as (_, size):
        if size not in _SHAPES:
            raise InputError(
                f"The tile has {size:,} bytes, but SRTM has 1201 or 3601 rows of 2-byte heights. "
                "Is it cut short?"
            )
    rows, columns = _SHAPES[size]
    footprint = Rectangle(np.linspace(west, west + 1, columns), np.linspace(south + 1, south, rows))
    return Numbers(*rising(footprint, _Tile(path.resolve(), columns)), scale=1.0)


@dataclass(frozen=True)
class _Tile:
    path: Path
    columns: int

    def __getitem__(self, window: Window) -> Array:
        rows, columns = window
        count = rows.stop - rows.start
        with _opened(self.path) as (file, _):
            file.seek(2 * self.columns * rows.start)
            values = np.frombuffer(file.read(2 * self.columns * count), ">i2").reshape(count, self.columns)
            if isinstance(file, gzip.GzipFile | zipfile.ZipExtFile):
                file.read()  # damage shows only in the checksum at the end
        return values[:, columns]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes] | BufferedIOBase, int]]:
    """The heights and their size in bytes, also from the archives in which tiles are handed out."""
    first_bytes(path, 1)
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                tiles = [
                    each
                    for each in archive.infolist()
                    if re.search(r"(^|/)\w[^/]*\.hgt$", each.filename, re.I)
                ]
                if len(tiles) != 1:
                    raise ValueError(f"it holds {len(tiles)} .hgt files, and not one")
                with archive.open(tiles[0]) as member:
                    yield member, tiles[0].file_size
            return
        with path.open("rb") as file:
            if path.suffix.lower() != ".gz":
                yield file, path.stat().st_size
                return
            file.seek(-4, 2)
            size = int.from_bytes(file.read(), "little")
            file.seek(0)
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield unpacked, size
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The tile cannot be read ({one_line(error)}). Is it damaged?") from None
