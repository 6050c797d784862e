"""Partial derivatives as netCDF."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgt.database import Partials


def netcdf(partials: Partials) -> bytes:
    """`partials.to_xarray()`, labels and units included, as netCDF-3: any reader opens it."""
    return bytes(partials.to_xarray().to_netcdf(engine="scipy"))
