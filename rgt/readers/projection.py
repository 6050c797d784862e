"""Map projections that a user names for Cartesian coordinates."""

from __future__ import annotations

import re
from typing import TypeVar

import numpy as np

from rgt.support.arrays import Array
from rgt.support.errors import InputError

_Values = TypeVar("_Values", float, Array)


class MapProjection:
    """Easting and northing in m for "UTM 11N", an EPSG code or a PROJ string."""

    def __init__(self, name: str) -> None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        utm = re.fullmatch(r"(?:utm)?[\s:_]*(?:zone)?\s*(\d\d?)\s*([ns])", name.strip().lower())
        try:
            crs = CRS(f"EPSG:32{6 if utm[2] == 'n' else 7}{int(utm[1]):02}" if utm else name)
            self._transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        except ProjError:
            crs = None
        if crs is None or not crs.is_projected or (utm and not 1 <= int(utm[1]) <= 60):
            raise InputError(
                f'projection is {name!r:.80}. Give a map projection such as "UTM 11N", "EPSG:32611" or a '
                'PROJ string, or "geographic" if x and y are longitude and latitude.'
            )
        self.definition = crs.to_string()
        self.unit_in_m = crs.axis_info[0].unit_conversion_factor

    def to_map(self, latitude: _Values, longitude: _Values) -> tuple[_Values, _Values]:
        """Easting and northing in m, from degrees."""
        x, y = self._transformer.transform(longitude, latitude)
        return x * self.unit_in_m, y * self.unit_in_m

    def to_geographic(self, x: _Values, y: _Values) -> tuple[_Values, _Values]:
        """Latitude and longitude in degrees, from easting and northing in m."""
        longitude, latitude = self._transformer.transform(
            x / self.unit_in_m, y / self.unit_in_m, direction="INVERSE"
        )
        if not np.isfinite(latitude).all():
            raise InputError(f"Some coordinates lie outside the projection {self.definition}. Check both.")
        return latitude, longitude


def named_projection(name: str | None) -> MapProjection | None:
    """None when no projection is named, or "geographic" is."""
    return None if name is None or name.lower() == "geographic" else MapProjection(name)


def geographic(
    north: float, east: float, projection: MapProjection | None, setting: str
) -> tuple[float, float]:
    """Latitude and longitude from SPECFEM's pair, which is either those or northing and easting."""
    if projection is not None:
        return projection.to_geographic(east, north)
    if 360 < max(abs(north), abs(east)) < np.inf:
        raise cartesian_error(f"The position {north:.10g}, {east:.10g} is Cartesian, not geographic", setting)
    return north, east


def cartesian_error(cause: str, setting: str) -> InputError:
    return InputError(f'{cause}. Name its map projection, as in {setting} = "UTM 11N".')
