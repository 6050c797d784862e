"""Where a file's x and y lie: by the coordinate system that it states, or the projection that is named."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import wrap_degrees
from rgt.earth.models.footprint import Projection
from rgt.readers.projection import MapProjection, cartesian_error
from rgt.readers.text import one_line
from rgt.readers.topography.heights import could_be_degrees
from rgt.support.arrays import Array
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS

_SAME_PLACE_IN_DEGREES = 2e-5  # 2 m: datums as near to WGS84 as NAD83 and ETRS89 are taken for it


class StatedMap:
    """Any coordinate system, in its own units. `middle` is an x of the data, to which longitudes are kept."""

    def __init__(self, crs: CRS, middle: float) -> None:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        crs = crs.to_2d()
        try:
            self._transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        except ProjError as error:
            raise InputError(
                f"The coordinate system {crs.name!r:.80} is not tied to the Earth ({one_line(error)}). "
                "Save the file with one that is."
            ) from None
        self.definition = ":".join(crs.to_authority() or ()) or crs.to_wkt()
        self._middle = middle if crs.is_geographic and crs.axis_info[0].unit_name == "degree" else None

    def to_map(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        x, y = self._transformer.transform(longitude, latitude)
        return x if self._middle is None else wrap_degrees(x, self._middle), y

    def to_geographic(self, x: Array, y: Array) -> tuple[Array, Array]:
        longitude, latitude = self._transformer.transform(x, y, direction="INVERSE")
        return latitude, longitude


def stated_map(crs: CRS, x: Array, y: Array) -> StatedMap | None:
    """None if x and y are plain longitude and latitude."""
    middle_x, middle_y = (np.array([(axis.min() + axis.max()) / 2]) for axis in (x, y))
    stated = StatedMap(crs, middle_x[0])
    latitude, longitude = stated.to_geographic(middle_x, middle_y)
    if not np.isfinite(latitude + longitude).all():
        raise InputError(f"The grid lies outside its coordinate system, {crs.name!r:.80}. Correct the file.")
    shift = np.hypot(wrap_degrees(longitude - middle_x), latitude - middle_y)[0]
    return None if crs.is_geographic and shift < _SAME_PLACE_IN_DEGREES else stated


def unstated_map(
    x: Array, y: Array, scale: float | None, projection: MapProjection | None
) -> tuple[Projection | None, float]:
    """The map of x and y that may be degrees or lengths, and the factor into its units.

    `scale` turns them into m, if their unit is stated. No map is as small as degrees could make it, so one
    `projection` serves a list of files of which some are geographic.
    """
    if scale is None and could_be_degrees(x, y):
        return None, 1.0
    if projection is None:
        raise cartesian_error(
            f"The file has x from {x.min():.10g} and y from {y.min():.10g}, and does not say on what map",
            "projection",
        )
    return projection, scale or projection.unit_in_m


def is_in_feet(projection: MapProjection | None) -> bool:
    return projection is not None and projection.unit_in_m != 1


def vertical_scale(crs: CRS) -> float | None:
    """What turns heights into m, if the coordinate system has a third axis."""
    return next(
        (axis.unit_conversion_factor for axis in crs.axis_info if axis.direction in ("up", "down")), None
    )
