"""Kernels in a netCDF-4 file, which is written box by box.

ParaView reads only variables of three dimensions and a time. So each parameter of each kernel is also in
the file under a name of its own, with measurements and frequencies as the steps of a time. These are
virtual datasets of HDF5, which take no room.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import h5py
import numpy as np

from rgt.support.arrays import Array

if TYPE_CHECKING:
    from xarray import Dataset

_CHUNK_SIDE = 16  # cells: a judgement, a little under the side of a block
_CACHE_BYTES = 24 * 2**20  # of each kernel, since several blocks add to the same cells
_STEP = "step"


class Writable(Protocol):
    def __getitem__(self, index: object, /) -> Array: ...

    def __setitem__(self, index: object, values: Array, /) -> None: ...


@contextmanager
def created(
    path: Path, labels: Dataset, kernels: Mapping[str, tuple[tuple[str, ...], dict[str, str]]]
) -> Iterator[Mapping[str, Writable]]:
    """A file of `labels` and of `kernels` (dimensions, attributes) that start at zero. Yields its arrays."""
    steps = labels.sizes.get("measurement", 1) * labels.sizes["frequency"]
    stepped = labels.assign_coords({_STEP: (_STEP, np.arange(float(steps)), {"axis": "T"})})
    no_fill = {
        name: {"_FillValue": None} for name, each in stepped.variables.items() if each.dtype.kind == "f"
    }
    stepped.to_netcdf(path, engine="h5netcdf", encoding=no_fill)
    with h5py.File(path, "r+", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=10007, rdcc_w0=0) as file:
        for array in file.values():  # ParaView cannot read attributes that are strings of any length
            array.attrs.update(
                {key: np.bytes_(text) for key, text in array.attrs.items() if isinstance(text, str)}
            )

        def describe(array: h5py.Dataset, dimensions: tuple[str, ...], attrs: dict[str, str]) -> None:
            array.attrs.update({key: np.bytes_(text) for key, text in attrs.items()})
            for axis, name in zip(array.dims, dimensions, strict=True):
                axis.attach_scale(file[name])

        for name, (dimensions, attrs) in kernels.items():
            shape = [labels.sizes[each] for each in dimensions]
            chunks = (*[1] * (len(shape) - 4), shape[-4], *np.minimum(shape[-3:], _CHUNK_SIDE))
            describe(file.create_dataset(name, shape, np.float32, chunks=chunks), dimensions, attrs)
            source, repeats = h5py.VirtualSource(".", name, tuple(shape)), steps // math.prod(shape[:-4])
            for index, parameter in enumerate(labels["parameter"].values):
                view = h5py.VirtualLayout((steps, *shape[-3:]), np.float32)
                for repeat in range(repeats):  # a travel time is the same at all frequencies
                    view[repeat::repeats] = source[..., index, :, :, :]
                describe(
                    file.create_virtual_dataset(f"{name}_{parameter}", view), (_STEP, *dimensions[-3:]), attrs
                )
        yield {name: file[name] for name in file}


def open_kernels(path: Path) -> Dataset:
    """Read as it is used, and without the views."""
    from xarray import open_dataset

    whole = open_dataset(path, engine="h5netcdf", decode_timedelta=False, cache=False)
    kernels = whole.drop_dims(_STEP)
    kernels.set_close(whole.close)
    return kernels
