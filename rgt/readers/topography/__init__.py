"""Topography from elevation grids and from Python objects."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

from rgt.earth.geography import SourceVolume
from rgt.earth.models.model import Caution
from rgt.earth.topography import FunctionTopography, Topography, TopographyLike
from rgt.earth.topography.mosaic import Mosaic
from rgt.readers.models.netcdf import is_dataset, is_netcdf, open_netcdf
from rgt.readers.options import TopographyOptions
from rgt.readers.projection import named_projection
from rgt.readers.text import as_path, expand, file_stamp, located
from rgt.readers.topography.heights import Numbers, height_scale
from rgt.readers.topography.netcdf import read_dataset
from rgt.readers.topography.points import read_points
from rgt.readers.topography.rasters import raster_driver, read_raster
from rgt.readers.topography.srtm import is_srtm, read_srtm
from rgt.support.errors import InputError, warn
from rgt.support.schema import parse

if TYPE_CHECKING:
    from xarray import DataArray

# What comes with a grid in its folder: projections, world files, overviews, metadata and previews.
_COMPANIONS = {".prj", ".tfw", ".tifw", ".wld", ".ovr", ".aux", ".msk", ".xml", ".json", ".num", ".kml"}
_COMPANIONS |= {".md", ".pdf", ".html", ".jpg", ".png", ".md5"}


def read_topography(
    path: TopographyLike,
    projection: str | None = None,
    *,
    units: str | None = None,
    columns: Sequence[str] | None = None,
    variable: str | None = None,
) -> Topography:
    """Read the height of the ground from elevation grids, and convert it to metres above sea level.

    It takes GeoTIFF in any coordinate system and Esri ASCII grids (both need the `topography` extra), SRTM
    `.hgt` tiles, netCDF (from GMT, ETOPO, GEBCO or GDAL), SW4's topography files and tables of x, y and z.
    Heights are bilinear between the nodes of a grid, and linear in the triangles between scattered points.
    Large files are read only where they are sampled.

    Parameters
    ----------
    path
        A file, a folder, a glob or a list of these. Where files overlap, the finest is used. It may also be
        an xarray DataArray or Dataset, or a function of latitude and longitude that returns metres.
    projection
        The map projection of x and y in files that do not state one: `"UTM 10N"`, `"EPSG:32610"` or a PROJ
        string.
    units
        The unit of the heights, such as `"m"`, `"km"` or `"ft"`. It overrides the files'.
    columns
        A name for each column of a table, such as `["latitude", "longitude", "-", "elevation"]`, where `"-"`
        skips one.
    variable
        The netCDF variable that holds the heights.

    Returns
    -------
    Topography
        Its `sample(latitude, longitude)` gives metres above sea level. Its `notes` list what was assumed, and
        the doubtful ones are also warned of.

    Raises
    ------
    InputError
        If a file is faulty, or can be read in two ways. The message names the argument that settles it.

    Examples
    --------
    >>> ground = rgt.read_topography("srtm/*.hgt")
    >>> ground.sample([34.22, 34.38], -118.06)
    """
    settings = {"projection": projection, "units": units, "columns": columns, "variable": variable}
    topography = load_topography(path, parse(TopographyOptions, settings))
    for note in topography.notes:
        if isinstance(note, Caution):
            warn(note)
    return topography


def load_topography(
    given: object, options: TopographyOptions, folder: Path = Path(), volume: SourceVolume | None = None
) -> Topography:
    """`read_topography` for a project, whose paths are relative to `folder`."""
    if isinstance(given, FunctionTopography):
        return FunctionTopography(given.function, given.volume or volume)
    if isinstance(given, Topography):
        return given
    if callable(given):
        return FunctionTopography(given, volume)
    named_projection(options.projection)  # a faulty one is refused even if no file needs it
    scale = height_scale(options.units)
    if _is_data_array(given):
        given = given.to_dataset(name=given.name or "elevation")
    if is_dataset(given):
        numbers = read_dataset(given, options)
        return Mosaic([numbers.sheet("The grid", scale)], numbers.notes)

    sheets, notes, paths = [], [], _files(given, folder)
    with ExitStack() as open_files:  # a large netCDF file opens again when it is needed
        for path in paths:
            with located(path):
                numbers = _read_file(path, options, open_files)
            sheets.append(numbers.sheet(str(path), scale))
            notes += [type(note)(f"{path.name}: {note}") for note in numbers.notes]
        return Mosaic(sheets, notes, stamp=" ".join(map(file_stamp, paths)))


def _is_data_array(given: object) -> TypeGuard[DataArray]:
    """Told without importing xarray, which is slow."""
    return hasattr(given, "to_dataset")


def _files(given: object, folder: Path) -> list[Path]:
    files: list[Path] = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        named = folder / as_path(entry)
        found = expand(entry, folder)
        files += [file for file in found if file == named or file.suffix.lower() not in _COMPANIONS]
    if not files:
        raise InputError(f"No elevation grid is found in {given!r:.100}. Give a file, a glob or a list.")
    return list(dict.fromkeys(files))


def _read_file(path: Path, options: TopographyOptions, open_files: ExitStack) -> Numbers:
    if is_srtm(path):
        return read_srtm(path)
    if is_netcdf(path):
        return read_dataset(open_files.enter_context(open_netcdf(path)), options)
    if driver := raster_driver(path):
        return read_raster(path, driver, options)
    return read_points(path, options)
