"""Partial derivatives as netCDF."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgt.database import Partials


def netcdf(partials: Partials) -> bytes:
    """`partials.to_xarray()`, with its labels and units, as netCDF-4."""
    buffer = io.BytesIO()
    partials.to_xarray().to_netcdf(buffer, engine="h5netcdf")  # type: ignore[call-overload]
    return buffer.getvalue()
