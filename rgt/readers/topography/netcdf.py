"""Heights in netCDF files, as GMT, ETOPO, GEBCO and GDAL write them, and in xarray."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.models.footprint import Projection, Rectangle
from rgt.earth.topography.sheets import Nodes, Window
from rgt.readers.columns import LENGTH, POSITION, identify, plain
from rgt.readers.models.netcdf import exact_coordinates
from rgt.readers.options import TopographyOptions
from rgt.readers.projection import named_projection
from rgt.readers.table import MAX_NUMERIC_ROWS
from rgt.readers.text import one_line
from rgt.readers.topography.heights import VOCABULARY, Numbers, height_scale, rising
from rgt.readers.topography.maps import is_in_feet, stated_map, unstated_map, vertical_scale
from rgt.readers.topography.points import numbers_from_points
from rgt.support.arrays import Array
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS
    from xarray import Dataset, Variable

_OLD_GMT = {"x_range", "y_range", "spacing", "dimension", "z"}
_STANDARD_NAMES = {"projection_x_coordinate": "x", "projection_y_coordinate": "y"}
_DEGREES = {"degreeseast": "longitude", "degreeeast": "longitude"}
_DEGREES |= {"degreesnorth": "latitude", "degreenorth": "latitude"}


def read_dataset(dataset: Dataset, options: TopographyOptions) -> Numbers:
    if dataset.variables.keys() >= _OLD_GMT:
        return _read_old_gmt(dataset, options)
    name = _heights_name(dataset, options.variable)
    heights, crs = dataset.variables[name].squeeze(), _stated_crs(dataset, name)
    x, y, is_geographic = _coordinates(dataset, heights)
    east, north = exact_coordinates(x), exact_coordinates(y)
    if not np.isfinite(east.sum() + north.sum()):
        raise InputError("Some coordinates are missing, NaN or infinite. Give a number for each.")

    projection: Projection | None = None
    scale, factor, in_feet = LENGTH.get(plain(str(x.attrs.get("units", "")))), 1.0, False
    if crs is not None and crs.is_geographic == is_geographic:
        unit = crs.axis_info[0].unit_conversion_factor
        # The two kinds of foot differ by metres over a map, and files call both "ft".
        factor = scale / unit if scale and crs.is_projected and round(scale / unit, 3) != 1 else 1.0
        projection, in_feet = stated_map(crs, east * factor, north * factor), crs.is_projected and unit != 1
    elif not is_geographic:
        named = named_projection(options.projection)
        projection, factor = unstated_map(east, north, scale, named)
        in_feet = projection is not None and is_in_feet(named)

    if x.ndim == y.ndim == 1 and x.dims != y.dims:
        nodes = _Grid(heights, (y.dims[0], x.dims[0]))
        numbers = Numbers(*rising(Rectangle(east * factor, north * factor, projection), nodes))
    elif heights.size > MAX_NUMERIC_ROWS:
        raise InputError(
            f"The grid has over {MAX_NUMERIC_ROWS:,} points and is not on two axes. Cut it down."
        )
    else:
        east, north = (
            axis.copy(data=values * factor).set_dims(heights.sizes).values.ravel()
            for axis, values in ((x, east), (y, north))
        )
        numbers = numbers_from_points(east, north, _values(heights).ravel(), projection)
    quantity, unit_in_name = _meaning(dataset, name) or ("", "")
    if not options.units:
        numbers.scale = height_scale(str(heights.attrs.get("units", unit_in_name)))
        numbers.scale = numbers.scale or (vertical_scale(crs) if crs else None)
    if (positive := str(heights.attrs.get("positive", "")).strip().lower()) == "down":
        numbers.direction = "down"
    elif quantity == "depth" and positive != "up":
        numbers.direction = "depth"
    numbers.map_in_feet = in_feet
    return numbers


def _meaning(dataset: Dataset, name: str) -> tuple[str, str] | None:
    """A variable's quantity, and any unit in its label. GMT calls them x, y and z whatever they hold."""
    attributes = dataset.variables[name].attrs
    if quantity := _DEGREES.get(plain(str(attributes.get("units", "")))):
        return quantity, ""
    standard = str(attributes.get("standard_name", ""))
    labels = _STANDARD_NAMES.get(standard, standard), str(attributes.get("long_name", "")), name
    return next(filter(None, (identify(label, VOCABULARY) for label in labels)), None)


def _heights_name(dataset: Dataset, chosen: str | None) -> str:
    meanings = {
        str(name): (_meaning(dataset, str(name)) or ("", ""))[0]
        for name, values in dataset.data_vars.items()
        if values.size > 2 and values.squeeze().ndim <= 2 and values.dtype.kind in "iuf"
    }
    names = [name for name, quantity in meanings.items() if quantity not in POSITION]
    likely = [name for name in names if meanings[name]] or names
    if chosen in names or (chosen is None and len(likely) == 1):
        return chosen or likely[0]
    if not names:
        raise InputError("No variable is a grid or a list of heights. Give an elevation grid.")
    cause = (
        "It is not clear which variable holds the heights" if chosen is None else f"variable is {chosen!r}"
    )
    raise InputError(f'{cause}. Choose from {", ".join(names):.100}, as in variable = "{likely[0]}".')


def _coordinates(dataset: Dataset, heights: Variable) -> tuple[Variable, Variable, bool]:
    """x, y, and whether they are called longitude and latitude. Axes come before lists of places."""
    found: dict[str, Variable] = {}
    for name, variable in sorted(dataset.variables.items(), key=lambda item: item[1].ndim):
        if variable.ndim and set(variable.dims) <= set(heights.dims) and variable.dtype.kind in "iuf":
            found.setdefault((_meaning(dataset, str(name)) or ("", ""))[0], variable.to_base_variable())
    pairs = [("longitude", "latitude"), ("x", "y")]
    if _stated_crs(dataset, None) and "longitude" in found and found["longitude"].ndim == 2:
        pairs.reverse()
    for x, y in pairs:
        if x in found and y in found and {*found[x].dims, *found[y].dims} == set(heights.dims):
            return found[x], found[y], x == "longitude"
    raise InputError(
        f"The heights lie along {', '.join(map(str, heights.dims)):.100}, and nothing says where those are. "
        "Give them coordinates named longitude and latitude, or x and y."
    )


def _stated_crs(dataset: Dataset, name: str | None) -> CRS | None:
    """CF's grid mapping: the one that the variable names, or else any."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    own = dataset.variables[name].attrs.get("grid_mapping") if name else None
    for variable in [dataset.variables[own]] if own in dataset.variables else dataset.variables.values():
        if variable.attrs.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}:
            try:
                return CRS.from_cf(dict(variable.attrs))
            except (CRSError, KeyError):  # then the projection is asked for, if one is needed
                continue
    return None


def _read_old_gmt(dataset: Dataset, options: TopographyOptions) -> Numbers:
    """GMT 3 and GEBCO's "1D" files: one long variable, row by row from the north."""
    heights, axes = dataset.variables["z"], []
    is_centred = int(heights.attrs.get("node_offset", 0))
    for name, count in zip(("x_range", "y_range"), dataset["dimension"].values.astype(int), strict=True):
        low, high = exact_coordinates(dataset.variables[name])
        inset = is_centred * (high - low) / count / 2
        axes.append(np.linspace(low + inset, high - inset, count))
    x, y = axes
    if heights.size != x.size * y.size:
        raise InputError(f"The grid announces {x.size} by {y.size} heights, but has {heights.size:,}.")
    projection, factor = unstated_map(x, y, None, named_projection(options.projection))
    nodes: Nodes = _Rows(heights, x.size)
    scale = None if options.units else height_scale(str(heights.attrs.get("units", "")))
    return Numbers(*rising(Rectangle(x * factor, y[::-1] * factor, projection), nodes), scale)


@dataclass(frozen=True)
class _Grid:
    heights: Variable
    dimensions: tuple[object, object]

    def __getitem__(self, window: Window) -> Array:
        values = _values(self.heights.isel(dict(zip(self.dimensions, window, strict=True))))
        return values if self.heights.dims == self.dimensions else values.T


@dataclass(frozen=True)
class _Rows:
    heights: Variable
    length: int

    def __getitem__(self, window: Window) -> Array:
        rows, columns = window
        starts = self.length * np.arange(rows.start, rows.stop)
        return np.array([_values(self.heights[at + columns.start : at + columns.stop]) for at in starts])


def _values(heights: Variable) -> Array:
    """With NaN for the fill values that xarray has not applied, as in a Dataset made by hand."""
    try:
        values = heights.values
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"The grid cannot be read ({one_line(error)}). Is it damaged?") from None
    fills = [heights.attrs[key] for key in ("_FillValue", "missing_value") if key in heights.attrs]
    return np.where(np.isin(values, fills), np.nan, values)
