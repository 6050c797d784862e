"""The height of the ground as a function of latitude and longitude."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

from rgt.earth.topography.function import FunctionTopography, TopographyFunction
from rgt.earth.topography.ground import Topography
from rgt.support.aliases import Location

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

TopographyLike: TypeAlias = (
    "Topography | DataArray | Dataset | TopographyFunction | Location | Sequence[Location]"
)
"""Topography that has been read, an xarray grid, a function, or files, folders and globs."""

__all__ = ["FunctionTopography", "Topography", "TopographyFunction", "TopographyLike"]
