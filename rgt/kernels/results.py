"""Kernels as they are summed, in memory or in a netCDF file, and the dataset that they become."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from rgt._version import __version__
from rgt.building.resources import available_memory
from rgt.kernels.functionals import Functional
from rgt.kernels.grid import KernelGrid
from rgt.kernels.netcdf import Writable, created, open_kernels
from rgt.signal.filters import Band
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array
from rgt.support.errors import InputError
from rgt.support.wording import size_text

if TYPE_CHECKING:
    from xarray import Dataset

PARAMETERS = "vp", "vs", "density"
CELL = "depth", "latitude", "longitude"
_MOST_OF_MEMORY = 0.5  # of what is available, that a result may take: a judgement
_PER_CHANGE = "for a unit relative change of the parameter"
_KERNELS = {
    "phase_delay": (("frequency", "parameter", *CELL), f"GSDF phase delay {_PER_CHANGE}"),
    "amplitude_reduction": (("frequency", "parameter", *CELL), f"GSDF amplitude reduction {_PER_CHANGE}"),
    "travel_time": (("parameter", *CELL), f"cross-correlation delay {_PER_CHANGE}"),
}


class Sums:
    """Takes the integral block by block. `is_single` leaves out the dimension of the measurements."""

    def __init__(
        self,
        grid: KernelGrid,
        source: Source | ForceSource,
        functionals: Sequence[Functional],
        frequencies: Array,
        band: Band | None,
        *,
        is_single: bool,
    ) -> None:
        self._grid, self._functionals, self._frequencies = grid, functionals, frequencies
        self._leading = () if is_single else ("measurement",)
        self._labels = self._labelled(source, band)
        self._arrays: Mapping[str, Writable] = {}
        self._of_speeds = np.zeros((len(functionals), 2 * len(frequencies) + 1))

    @contextmanager
    def gathering(self, output: Path | None) -> Iterator[None]:
        """While this lasts `add` works. A file appears whole at its end, or not at all."""
        sizes = {**self._labels.sizes}
        variables = {
            name: ((*self._leading, *dimensions), {"units": "s m-3", "long_name": text})
            for name, (dimensions, text) in _KERNELS.items()
        }
        shapes = {name: [sizes[each] for each in dimensions] for name, (dimensions, _) in variables.items()}
        if output is None:
            _require_memory(4 * sum(map(math.prod, shapes.values())))
            arrays = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
            self._arrays = cast("Mapping[str, Writable]", arrays)
            yield
            kernels = {name: (each[0], arrays[name], each[1]) for name, each in variables.items()}
            self.dataset = self._labels.assign(kernels | self._cut_off())
            return
        output.parent.mkdir(parents=True, exist_ok=True)
        partial = output.with_name(f".{output.name}-{os.getpid()}.partial")
        with ExitStack() as stack:
            stack.callback(partial.unlink, missing_ok=True)
            with created(partial, self._labels.assign(self._cut_off()), variables) as file:
                self._arrays = file
                yield
                for name, (_, values, _) in self._cut_off().items():
                    file[name][...] = values
            partial.replace(output)
        self.dataset = open_kernels(output)

    def add(self, measurement: int, box: tuple[slice, ...], values: Array) -> None:
        """`values` (row, parameter, depth, latitude, longitude) are in s, for whole cells."""
        self._of_speeds[measurement] += values[:, :2].sum(axis=(1, 2, 3, 4), dtype=float)
        count, volumes = len(self._frequencies), self._grid.cell_volumes[box].astype(np.float32)
        density = values / np.where(volumes > 0, volumes, np.float32(np.inf))
        for name, rows in zip(_KERNELS, (density[:count], density[count:-1], density[-1]), strict=True):
            self._arrays[name][(measurement, ..., *box) if self._leading else (..., *box)] += rows

    @property
    def cut_off(self) -> Array:
        """(measurement, frequency and then the travel time): the share of each kernel that is missing.

        Phase and amplitude are taken as one complex number, which does not vanish by chance where the
        volume ends on the edge of a Fresnel zone.
        """
        whole, count = np.array([each.of_uniform_speed for each in self._functionals]), len(self._frequencies)

        def size(rows: Array) -> Array:
            return np.column_stack([np.hypot(rows[:, :count], rows[:, count:-1]), np.abs(rows[:, -1])])

        return size(whole - self._of_speeds) / size(whole)

    def _cut_off(self) -> dict[str, tuple[tuple[str, ...], Array, dict[str, str]]]:
        shares = self.cut_off if self._leading else self.cut_off[0]
        attrs = {
            "units": "1",
            "long_name": "share of the response to a uniform change of speed that is missing",
        }
        return {
            "cut_off": ((*self._leading, "frequency"), shares[..., :-1], attrs),
            "travel_time_cut_off": (self._leading, shares[..., -1], attrs),
        }

    def _labelled(self, source: Source | ForceSource, band: Band | None) -> Dataset:
        from xarray import Dataset

        grid, each = self._grid, self._functionals
        after = {"units": "s", "long_name": "time after the origin"}
        by_measurement: dict[str, tuple[Sequence[object], dict[str, str]]] = {
            "station": ([one.station.code for one in each], {}),
            "component": ([one.component for one in each], {}),
            "window_start": ([one.window[0] for one in each], after),
            "window_end": ([one.window[1] for one in each], after),
            "station_latitude": ([one.station.latitude for one in each], {"units": "degree"}),
            "station_longitude": ([one.station.longitude for one in each], {"units": "degree"}),
            "station_depth": ([float(one.station.depth_in_m) for one in each], {"units": "m"}),
        }
        cells = {
            "volume": (CELL, grid.cell_volumes.copy(), {"units": "m3", "long_name": "volume of the rock"})
        }
        surface = {}
        if grid.ground is not None:
            above = {"units": "m", "long_name": "height of the ground above sea level"}
            surface["ground"] = CELL[1:], grid.ground, above
            by_measurement["station_elevation"] = [float(one.station.elevation_in_m) for one in each], above
        axes = {
            "frequency": (self._frequencies, {"units": "Hz"}),
            "parameter": (list(PARAMETERS), {}),
            "depth": (grid.depth, {"units": "m", "positive": "down", "standard_name": "depth", "axis": "Z"}),
            "latitude": (grid.latitude(), {"units": "degrees_north", "standard_name": "latitude"}),
            "longitude": (grid.longitude(), {"units": "degrees_east", "standard_name": "longitude"}),
        }
        coordinates = {name: ((name,), values, attrs) for name, (values, attrs) in axes.items()} | {
            name: (self._leading, values if self._leading else values[0], attrs)
            for name, (values, attrs) in by_measurement.items()
        }
        return Dataset(
            {**cells, **surface},
            coordinates,
            {
                "title": "Born kernels of measurements on ground velocity",
                "Conventions": "CF-1.8",
                "source_name": source.name,
                "source_latitude": source.latitude,
                "source_longitude": source.longitude,
                "source_depth_in_m": source.depth_in_m,
                "origin_time": str(source.origin_time),
                **({"band_hz": list(band)} if band else {}),
                "program_version": __version__,
            },
        )


def _require_memory(needed: int) -> None:
    if needed > _MOST_OF_MEMORY * (available := available_memory()):
        raise InputError(
            f"The kernels would take {size_text(needed)} of the {size_text(available)} of memory here. "
            "Give output= to stream them to a file, or a larger spacing_in_m."
        )
