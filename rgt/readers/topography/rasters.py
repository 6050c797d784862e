"""GeoTIFF and Esri ASCII grids, through rasterio."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import wrap_degrees
from rgt.earth.models.footprint import Projection, Rectangle
from rgt.earth.models.model import Caution
from rgt.earth.topography.sheets import Window
from rgt.readers.options import TopographyOptions
from rgt.readers.projection import named_projection
from rgt.readers.text import first_bytes, one_line
from rgt.readers.topography.heights import Numbers, height_scale, rising
from rgt.readers.topography.maps import is_in_feet, stated_map, unstated_map, vertical_scale
from rgt.support.arrays import Array
from rgt.support.errors import InputError
from rgt.support.extras import require_extra

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_DRIVERS = {"GTiff": rb"II[*+]\0|MM\0[*+]", "AAIGrid": rb"(?i)\s*n(cols|rows)\s"}


def raster_driver(path: Path) -> str | None:
    """GDAL's name for the format. It is given no choice, as some of its formats point to other places."""
    start = first_bytes(path, 64)
    return next((driver for driver, mark in _DRIVERS.items() if re.match(mark, start)), None)


def read_raster(path: Path, driver: str, options: TopographyOptions) -> Numbers:
    require_extra("topography", "Reading GeoTIFF or an Esri grid")
    from pyproj import CRS

    band = _Band(path.resolve(), driver)
    with band.opened() as raster:
        crs = CRS(raster.crs.to_wkt()) if raster.crs else None
        affine, shape, unit = np.reshape(raster.transform[:6], (2, 3)), raster.shape, raster.units[0]
        notes = _band_notes(raster)
        if raster.transform.is_identity:
            raise InputError("The file does not say where its pixels lie. Save it as a georeferenced grid.")
    # GDAL's transform is of the pixels' corners, whether the file calls its values areas or points.
    rows, columns = (np.arange(count) + 0.5 for count in shape)
    x, y = affine @ [columns[[0, -1, 0, -1]], rows[[0, 0, -1, -1]], np.ones(4)]
    scale = None if options.units else height_scale(unit)
    projection: Projection | None
    if crs is None or crs.is_engineering:
        named = named_projection(options.projection)
        projection, factor = unstated_map(x, y, None, named)
        affine, in_feet = affine * factor, projection is not None and is_in_feet(named)
    else:
        projection, scale = stated_map(crs, x, y), scale or vertical_scale(crs)
        in_feet = crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1
    if affine[0, 1] or affine[1, 0]:
        footprint = Rectangle(columns, rows, _Pixels(affine, projection))
    else:
        footprint = Rectangle(
            affine[0, 0] * columns + affine[0, 2], affine[1, 1] * rows + affine[1, 2], projection
        )
    is_down = crs is not None and any(axis.direction == "down" for axis in crs.axis_info)
    return Numbers(*rising(footprint, band), scale, "down" if is_down else "up", in_feet, notes)


def _band_notes(raster: DatasetReader) -> list[str]:
    if raster.dtypes[0] == "uint8" and (raster.count > 2 or raster.colorinterp[0].name == "palette"):
        raise InputError("The file is a picture in colour. Give the grid of heights that it was drawn from.")
    if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
        return [Caution("The values are bytes, as a shaded picture's are. They are taken as heights.")]
    return [f"The first of the {raster.count} bands is taken as the heights."] * (raster.count > 1)


@dataclass(frozen=True)
class _Band:
    """Opened for each window, so that threads and processes share nothing."""

    path: Path
    driver: str

    def __getitem__(self, window: Window) -> Array:
        with self.opened() as raster:
            values = raster.read(1, window=tuple((part.start, part.stop) for part in window), masked=True)
            return values.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]

    @contextmanager
    def opened(self) -> Iterator[DatasetReader]:
        import rasterio
        from rasterio.errors import NotGeoreferencedWarning, RasterioError

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                raster = rasterio.open(self.path, driver=self.driver)
            with raster:
                yield raster
        except RasterioError as error:
            cause = one_line(error.__cause__ or error)
            raise InputError(f"The grid cannot be read ({cause}). Is it cut short?") from None


class _Pixels:
    """A raster that is turned on its map, with its columns and rows for x and y."""

    def __init__(self, affine: Array, projection: Projection | None) -> None:
        self._turn, self._origin, self._projection = affine[:, :2], affine[:, 2:], projection
        self.definition = f"{affine.round(9).tolist()} {projection.definition if projection else ''}"

    def to_map(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        if self._projection is None:
            on_map = wrap_degrees(longitude, self._origin[0, 0]), latitude
        else:
            on_map = self._projection.to_map(latitude, longitude)
        with np.errstate(invalid="ignore"):  # a place off the map is infinite, and then NaN
            column, row = np.linalg.inv(self._turn) @ (np.array(on_map) - self._origin)
        return column, row

    def to_geographic(self, x: Array, y: Array) -> tuple[Array, Array]:
        east, north = self._turn @ [x, y] + self._origin
        return (north, east) if self._projection is None else self._projection.to_geographic(east, north)
