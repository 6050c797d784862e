"""Models in netCDF files, as EarthScope's EMC keeps them, and in xarray Datasets."""

from __future__ import annotations

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from rgt.earth.models import windowed
from rgt.earth.models.footprint import Rectangle, circles_the_globe
from rgt.earth.models.gridded import GriddedModel
from rgt.earth.models.model import EarthModel
from rgt.earth.models.windowed import Window, WindowedModel
from rgt.readers.columns import POSITION, identify, stated_scales, unit_scale
from rgt.readers.models.depths import depth_in_si
from rgt.readers.models.points import depth_notes, map_coordinates, vertical_name
from rgt.readers.models.quantities import (
    MATERIAL,
    SPEEDS,
    VERTICAL,
    VOCABULARY,
    material_in_si,
    overlooked,
)
from rgt.readers.models.tables import Columns
from rgt.readers.options import ModelOptions, table_setting
from rgt.readers.table import MAX_NUMERIC_ROWS
from rgt.readers.text import file_stamp, first_bytes, one_line
from rgt.support.arrays import Array, Integers
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_MAPPED_FROM_BYTES = 4 * windowed.WINDOW_NODES  # the least that a model read by windows takes, in float32
_COLUMNS_PROBED = 16  # along each side of the square in the middle of a grid that tells the unit of depth
_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "cdf5", b"\x89HDF": "h5netcdf"}


def is_netcdf(path: Path) -> bool:
    return first_bytes(path, 4) in _ENGINES


def is_dataset(model: object) -> TypeGuard[Dataset]:
    """Told without importing xarray, which is slow."""
    return hasattr(model, "data_vars")


def read_netcdf(path: Path, options: ModelOptions) -> EarthModel:
    with open_netcdf(path) as dataset:  # a windowed model opens it again when needed
        return read_dataset(dataset, options, stamp=file_stamp(path))


def open_netcdf(path: Path) -> Dataset:
    """With its values left in the file until they are asked for."""
    import xarray

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            return _open(path.resolve())
    except Exception as error:  # each engine has its own errors for a damaged file
        raise InputError(f"The file cannot be read as netCDF ({one_line(error)}). Is it cut short?") from None


def _open(path: Path) -> Dataset:
    import xarray

    from rgt.readers.models.cdf5 import open_cdf5

    if (engine := _ENGINES.get(first_bytes(path, 4))) == "cdf5":
        return open_cdf5(path)
    # SciPy complains at exit of a damaged file that it has mapped, so only large ones are.
    mapping = {"mmap": path.stat().st_size > _MAPPED_FROM_BYTES} if engine == "scipy" else {}
    return xarray.open_dataset(path, engine=engine, cache=False, decode_times=False, backend_kwargs=mapping)


def read_dataset(dataset: Dataset, options: ModelOptions, stamp: str = "") -> EarthModel:
    """`stamp` changes when the file does, and stands for the content of one too large to hash."""
    variables, scales = _quantities(dataset, options)
    if not variables.keys() & set(SPEEDS):
        unknown = [str(name) for name in dataset.data_vars if not identify(str(name), VOCABULARY)]
        example = next(iter(sorted(unknown, key=lambda name: -dataset[name].ndim)), "my_name")
        setting = table_setting("model.variables", {"vs": example})
        raise InputError(
            f"None of the variables ({', '.join(map(str, dataset.data_vars)):.100}) is Vp or Vs, and "
            f"perturbations cannot be used. Name yours, as in {setting}."
        )
    fills = {name: _fill_values(variable, options) for name, variable in variables.items()}
    has_map = options.projection is not None and "x" in variables and "y" in variables
    across = ("y", "x") if has_map or "latitude" not in variables else ("latitude", "longitude")
    axes = [variables.get(name) for name in (*across, vertical_name(variables))]
    dimensions = {axis.dims[0] for axis in axes if axis is not None and axis.ndim == 1}
    material = {name: variable for name, variable in variables.items() if name in MATERIAL}
    if len(dimensions) == 3 and all(set(variable.dims) <= dimensions for variable in material.values()):
        model = _DatasetGrid(variables, scales, fills, across, options, stamp).model()
    else:
        model = _as_points(variables, scales, fills).model(options)
    model.notes += overlooked(map(str, dataset.data_vars), variables)
    return model


class _DatasetGrid:
    """Three axes in any order and direction, read through rising y, x and depth."""

    def __init__(
        self,
        variables: dict[str, Variable],
        scales: dict[str, float | None],
        fills: dict[str, tuple[float, ...]],
        across: tuple[str, str],
        options: ModelOptions,
        stamp: str,
    ) -> None:
        self.scales, self.fills, self.stamp = scales, fills, stamp
        self.material = {name: variable for name, variable in variables.items() if name in MATERIAL}
        vertical = vertical_name(variables)
        self.dimensions = [variables[name].dims[0] for name in (*across, vertical)]
        x, y, projection = map_coordinates(
            {name: exact_coordinates(variables[name]) for name in across}, scales, options.projection
        )
        (y, rows), (x, columns) = np.unique(y, return_index=True), np.unique(x, return_index=True)
        if projection is None and circles_the_globe(x):
            x, columns = np.append(x, x[0] + 360), np.append(columns, columns[0])
        self.footprint = Rectangle(x, y, projection)

        values = exact_coordinates(variables[vertical])
        self.indices = [rows, columns, np.arange(values.size)]
        given, self.notes = self._probe(y.size, x.size)
        beside = np.broadcast_to(values, (len(next(iter(given.values()))), values.size))
        depth = depth_in_si(vertical, beside, scales.get(vertical), given, self.notes)[0]
        # A repeated depth is a discontinuity, whose sides must stay in order when the axis is turned.
        turned = self.indices[2][:: 1 if depth[0] <= depth[-1] else -1]
        self.indices[2] = turned[np.argsort(depth[turned], kind="stable")]
        self.depth_in_m = depth[self.indices[2]]
        self.notes += depth_notes(self.depth_in_m)

    def _probe(self, n_rows: int, n_columns: int) -> tuple[dict[str, Array], list[str]]:
        """Whole columns from the middle of the grid or, if that has no values, from all over it."""
        half = _COLUMNS_PROBED // 2
        rows, columns = (slice(max(0, size // 2 - half), size // 2 + half) for size in (n_rows, n_columns))
        given, notes = self._read((rows, columns, slice(None)))
        if not all(np.isnan(values).all() for values in given.values()):
            return given, notes
        rows, columns = (slice(0, size, max(1, size // _COLUMNS_PROBED)) for size in (n_rows, n_columns))
        return self._read((rows, columns, slice(None)))

    def model(self) -> EarthModel:
        if math.prod(map(len, self.indices)) > windowed.WINDOW_NODES:
            return WindowedModel(self.footprint, self.depth_in_m, self, self.notes)
        everything = self.read((slice(None), slice(None), slice(None)))
        return GriddedModel(self.footprint, self.depth_in_m, everything, self.notes)

    def read(self, window: Window) -> dict[str, Array]:
        return self._read(window)[0]

    def _read(self, window: Window) -> tuple[dict[str, Array], list[str]]:
        wanted = [indices[part] for indices, part in zip(self.indices, window, strict=True)]
        raw = {name: self._gather(variable, wanted) for name, variable in self.material.items()}
        return material_in_si(raw, self.scales, self.fills)

    def _gather(self, variable: Variable, wanted: list[Integers]) -> Array:
        """Files are read in rising order, and fastest in slices."""
        selection, order = {}, []
        for dimension, indices in zip(self.dimensions, wanted, strict=True):
            rising, where = np.unique(indices, return_inverse=True)
            is_run = rising[-1] - rising[0] + 1 == rising.size
            if dimension in variable.dims:
                selection[dimension] = slice(rising[0], rising[-1] + 1) if is_run else rising
            order.append(where if dimension in variable.dims else np.zeros_like(where))
        try:
            values = variable.isel(selection).compute().set_dims(self.dimensions).values
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"The model's file cannot be read ({one_line(error)}). Is it damaged?") from None
        return values[np.ix_(*order)].reshape(-1, len(wanted[2]))


def _quantities(
    dataset: Dataset, options: ModelOptions
) -> tuple[dict[str, Variable], dict[str, float | None]]:
    """The variables that we know, by their names or else their descriptions, and their units."""
    labels = {str(name): str(name) for name in dataset.variables}
    for quantity, name in options.variables.items():
        if name not in dataset.variables or not identify(quantity, VOCABULARY):
            raise InputError(
                f"model.variables has {quantity} = {name!r}. Give one of {', '.join(VOCABULARY)} on the "
                f"left, and one of {', '.join(labels.values()):.100} on the right."
            )
        labels = {name: quantity} | {other: label for other, label in labels.items() if other != name}
    candidates = list(labels.items())
    for key in ("standard_name", "long_name"):
        candidates += [(name, str(dataset[name].attrs.get(key, "")).split(";")[0]) for name in labels]

    variables, scales, used = {}, stated_scales(options.units, VOCABULARY), set()
    for name, label in candidates:
        quantity, unit = identify(label, VOCABULARY) or ("", "")
        if quantity not in (*POSITION, *VERTICAL, *MATERIAL) or name in used:
            continue
        variable = dataset.variables[name].squeeze()
        positive = variable.attrs.get("positive", dataset.attrs.get("geospatial_vertical_positive"))
        if quantity in ("depth", "z") and positive:
            quantity = "elevation" if str(positive).strip().lower() == "up" else "depth"
        if quantity in VERTICAL:
            unit = unit or str(dataset.attrs.get("geospatial_vertical_units", ""))
        if quantity in variables:
            continue
        used.add(name)
        variables[quantity] = variable
        unit = str(variable.attrs.get("units", unit))
        scales[quantity] = scales.get(quantity) or unit_scale(unit, quantity, VOCABULARY)
    return variables, scales


def _fill_values(variable: Variable, options: ModelOptions) -> tuple[float, ...]:
    """Those that xarray has not applied, as in a Dataset made by hand."""
    stated = [
        variable.attrs.get("_FillValue"),
        variable.attrs.get("missing_value"),
        options.fill_value,
    ]
    numbers = [value for entry in stated for value in np.asarray(entry).flat if isinstance(value, np.number)]
    return tuple(float(np.result_type(variable.dtype, np.float32).type(value)) for value in numbers)


def _as_points(
    variables: dict[str, Variable], scales: dict[str, float | None], fills: dict[str, tuple[float, ...]]
) -> Columns:
    """Curvilinear grids, lists of points and single profiles."""
    sizes = {dimension: size for variable in variables.values() for dimension, size in variable.sizes.items()}
    if (count := math.prod(sizes.values())) > MAX_NUMERIC_ROWS:
        raise InputError(
            f"The model has {count:,} points, over the limit of {MAX_NUMERIC_ROWS:,} for one that is not on "
            "three axes. Cut it down or, if it has axes x and y, set model.projection."
        )
    exact = {
        name: variable if name in MATERIAL else variable.copy(data=exact_coordinates(variable))
        for name, variable in variables.items()
    }
    values = {name: variable.set_dims(sizes).values.ravel() for name, variable in exact.items()}
    return Columns(values, scales, fills)


def exact_coordinates(variable: Variable) -> Array:
    """Coordinates as they were meant: 38.2, and not the 38.200001 of single precision."""
    values = variable.values
    return (values.astype(str) if values.dtype == np.float32 else values).astype(float)
