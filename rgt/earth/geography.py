"""Positions on the WGS84 ellipsoid, and the flat frame in which waves are simulated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rgt.support.arrays import Array, Values
from rgt.support.checks import HIGHEST_IN_M
from rgt.support.errors import InputError, OutsideVolumeError

if TYPE_CHECKING:
    from pyproj import Geod

    from rgt.earth.topography.relief import Relief

# How far outside the volume a source may lie. It covers rounding to 0.00001° and to 0.1 m, so that a
# source on a face is still inside after a round trip through float32 or a CMTSOLUTION.
_SLACK_IN_DEGREES = 6e-6
_SLACK_IN_M = 0.06
_POINTS_AN_EDGE = 33  # at which the volume's outline is traced: a judgement, as its edges barely curve


@cache
def _ellipsoid() -> Geod:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def wrap_degrees(angle: Values, around: Values | float = 0.0) -> Values:
    """The same longitude or azimuth, written within 180° of `around`."""
    return angle - 360.0 * ((angle - around + 180.0) // 360.0)


def geodesic(
    latitude: Values, longitude: Values, to_latitude: Values, to_longitude: Values
) -> tuple[Values, Values, Values]:
    """Distance in m, azimuth and back azimuth in degrees, for numbers or arrays of one shape."""
    azimuth, back_azimuth, distance = _ellipsoid().inv(longitude, latitude, to_longitude, to_latitude)
    return distance, azimuth % 360.0, back_azimuth % 360.0


def displace(latitude: float, longitude: float, north_in_m: float, east_in_m: float) -> tuple[float, float]:
    """Latitude and longitude reached along the geodesic with these true north and east parts."""
    to_latitude, to_longitude = Frame(latitude, longitude).to_geographic(north_in_m, east_in_m)
    return float(to_latitude), float(to_longitude)


@dataclass(frozen=True)
class Frame:
    """Azimuthal equidistant plane about a point: x north, y east, z down, in metres."""

    latitude: float
    longitude: float

    def locate(self, latitude: float, longitude: float) -> tuple[float, float, float]:
        """x, y, and the angle in radians from the x axis clockwise to true north at that point."""
        azimuth, back_azimuth, distance = _ellipsoid().inv(self.longitude, self.latitude, longitude, latitude)
        if distance == 0.0:
            return 0.0, 0.0, 0.0
        bearing = math.radians(azimuth)
        north = math.radians(wrap_degrees(azimuth - back_azimuth - 180.0))
        return distance * math.cos(bearing), distance * math.sin(bearing), north

    def to_geographic(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Latitudes and longitudes (−180..180) of points in the plane. Broadcasts."""
        azimuth, distance = np.degrees(np.arctan2(y, x)), np.hypot(x, y)
        longitude, latitude, _ = _ellipsoid().fwd(
            np.full(distance.shape, float(self.longitude)),
            np.full(distance.shape, float(self.latitude)),
            azimuth,
            distance,
        )
        return np.asarray(latitude), np.asarray(longitude)


@dataclass(frozen=True)
class SourceVolume:
    """The box of latitude, longitude and depth in which a database's sources may lie, faces included.

    Attributes
    ----------
    latitude
        South and north, in degrees.
    longitude
        West and east, in degrees. The box runs eastward from the first to the second, so (179.5, −179.5)
        spans the 180° meridian. It is kept as (179.5, 180.5): the first lies in −180 to 180, and the
        second is never smaller.
    depth_in_m
        Top and bottom, in metres below the top of the model. With topography they count from sea level,
        and may be negative.

    Notes
    -----
    The methods take a point as `latitude` and `longitude` in degrees, and `depth_in_m`, positive down.
    The volume of a project or a database with topography leaves out the part of the box that is in the air.
    """

    latitude: tuple[float, float]
    longitude: tuple[float, float]
    depth_in_m: tuple[float, float]
    _ground: ClassVar[Relief | None] = None  # set by `_under`: it is no field, so `replace` drops it

    def __post_init__(self) -> None:
        (south, north), (west, east), (top, bottom) = self.latitude, self.longitude, self.depth_in_m
        if not all(map(math.isfinite, (south, north, west, east, top, bottom))):
            raise InputError("The source volume has a bound that is not a finite number.")
        if not -90 < south <= north < 90:
            raise InputError(
                f"sources.latitude is [{south:g}, {north:g}]. Give [south, north] between the poles."
            )
        width = east - west if east >= west else east - west + 360
        if not (min(west, east) >= -180 and max(west, east) <= 360 and 0 <= width < 90):
            raise InputError(
                f"sources.longitude is [{west:g}, {east:g}]. Give [west, east], less than 90° apart."
            )
        if not -2 * HIGHEST_IN_M <= top <= bottom:
            raise InputError(
                f"sources.depth_km is [{top / 1e3:g}, {bottom / 1e3:g}]. "
                "Give [top, bottom] in km, positive down from the surface at 0, or from sea level."
            )
        west = round(wrap_degrees(west), 10)
        object.__setattr__(self, "latitude", (float(south), float(north)))
        object.__setattr__(self, "longitude", (west, round(west + width, 10)))
        object.__setattr__(self, "depth_in_m", (float(top), float(bottom)))

    def _under(self, ground: Relief | None) -> SourceVolume:
        volume = replace(self)
        vars(volume).update({} if ground is None else {"_ground": ground})
        return volume

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude of the middle of the box, in degrees."""
        return sum(self.latitude) / 2, wrap_degrees(sum(self.longitude) / 2)

    def clip(self, latitude: float, longitude: float, depth_in_m: float) -> tuple[float, float, float]:
        """Latitude, longitude and depth of the point of the box that is nearest to the one given.

        A point in the air is lowered onto the ground, or moved aside where that lies under the box.
        """
        unwrapped = self._unwrap(longitude)
        place = _clamp(latitude, self.latitude), longitude + (_clamp(unwrapped, self.longitude) - unwrapped)
        depth, bottom = _clamp(depth_in_m, self.depth_in_m), self.depth_in_m[1]
        if self._ground is not None and depth < -self._ground.lowest_in_m:
            if self._in_the_air(*place, bottom):
                place = self._ground.nearest_above(-bottom, *place, self) or place
            depth = min(max(depth, -self._ground.at(*place)[0]), bottom)
        return *place, depth

    def contains(self, latitude: float, longitude: float, depth_in_m: float) -> bool:
        """Whether a point lies in the box, or within rounding (under a metre) of one of its faces.

        With topography it must also lie on or under the ground.
        """
        return self._in_the_box(latitude, longitude, depth_in_m) and not (
            self._ground is not None and self._in_the_air(latitude, longitude, depth_in_m)
        )

    def _in_the_air(self, latitude: float, longitude: float, depth_in_m: float) -> bool:
        ground = self._ground
        if ground is None or depth_in_m >= -ground.lowest_in_m:
            return False
        return -depth_in_m > sum(ground.at(latitude, longitude))

    def _in_the_box(self, latitude: float, longitude: float, depth_in_m: float) -> bool:
        return (
            _within(latitude, self.latitude, _SLACK_IN_DEGREES)
            and _within(self._unwrap(longitude), self.longitude, _SLACK_IN_DEGREES)
            and _within(depth_in_m, self.depth_in_m, _SLACK_IN_M)
        )

    def distance_outside(self, latitude: float, longitude: float, depth_in_m: float) -> float:
        """The distance in m from a point to the box, which is zero inside it.

        From a point in the air it is measured to the ground below.
        """
        if self._ground is not None and self.contains(latitude, longitude, depth_in_m):
            return 0.0
        near_latitude, near_longitude, near_depth = self.clip(latitude, longitude, depth_in_m)
        across, _, _ = geodesic(latitude, longitude, near_latitude, near_longitude)
        return math.hypot(across, depth_in_m - near_depth)

    def distances_from(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Bounds in m on the distance along the surface from a point to any source: least and greatest."""
        latitudes, longitudes = np.meshgrid(
            np.linspace(*self.latitude, _POINTS_AN_EDGE), np.linspace(*self.longitude, _POINTS_AN_EDGE)
        )
        edge = np.pad(np.zeros((_POINTS_AN_EDGE - 2,) * 2, bool), 1, constant_values=True)
        here = np.full(edge.sum(), float(latitude)), np.full(edge.sum(), float(longitude))
        distances = geodesic(*here, latitudes[edge], longitudes[edge])[0]
        if self._in_the_box(latitude, longitude, self.depth_in_m[0]):
            return 0.0, float(distances.max())
        step = geodesic(latitudes[0], longitudes[0], latitudes[1], longitudes[0] + np.diff(longitudes[0, :2]))
        return max(float(distances.min() - step[0].max()), 0.0), float(distances.max())

    def require(self, latitude: float, longitude: float, depth_in_m: float) -> None:
        """Raise OutsideVolumeError, naming the coordinate, unless the point is inside."""
        if self.contains(latitude, longitude, depth_in_m):
            return
        is_over_it = self._in_the_box(latitude, longitude, self.depth_in_m[0])
        if self._ground is not None and is_over_it and self._in_the_air(latitude, longitude, depth_in_m):
            height, _ = self._ground.at(latitude, longitude)
            raise OutsideVolumeError(
                f"Source depth {depth_in_m / 1e3:g} km is in the air, {-depth_in_m - height:,.0f} m above "
                f"the ground, whose height at {latitude:.5f}°, {longitude:.5f}° is {height:.0f} m. Depths "
                f"count down from sea level: give {math.ceil(-height) / 1e3:g} km or more."
            )
        if self._ground is None and depth_in_m < -_SLACK_IN_M <= self.depth_in_m[0]:
            raise OutsideVolumeError(
                f"Source depth {depth_in_m / 1e3:g} km is above the surface. Depth is positive down from 0. "
                "A source above sea level needs a database built with model.topography."
            )
        if not _within(depth_in_m, self.depth_in_m, _SLACK_IN_M):
            top, bottom = self.depth_in_m
            side, mend = ("below", "deeper") if depth_in_m > bottom else ("above", "shallower")
            hint = " In Python, depths are in metres." if top <= 1e3 * depth_in_m <= bottom else ""
            raise OutsideVolumeError(
                f"Source depth {depth_in_m / 1e3:g} km is {side} the database's volume "
                f"({depth_range(top, bottom)}). Rebuild with a {mend} sources.depth_km.{hint}"
            )
        name, value, (low, high) = (
            ("longitude", longitude, self.longitude)
            if _within(latitude, self.latitude, _SLACK_IN_DEGREES)
            else ("latitude", latitude, self.latitude)
        )
        if any(self._in_the_box(sign * latitude, -sign * longitude, depth_in_m) for sign in (1, -1)):
            mend = "Check its sign: north and east are positive"
        elif self._in_the_box(longitude, latitude, depth_in_m):
            mend = "Are latitude and longitude swapped? Latitude comes first"
        else:
            mend = f"Rebuild with a wider sources.{name}"
        raise OutsideVolumeError(
            f"Source {name} {value:.9g}° is outside the database's volume ({low:.7g}° to {high:.7g}°). "
            f"{mend}."
        )

    def require_all(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> None:
        """Raise OutsideVolumeError unless every point is inside. The arguments broadcast."""
        try:
            points = np.array(np.broadcast_arrays(latitude, longitude, depth_in_m), dtype=float).reshape(
                3, -1
            )
        except (TypeError, ValueError):
            raise InputError(
                "Give latitude, longitude and depth_in_m as numbers or arrays that broadcast."
            ) from None
        for values in (points[0], self._unwrap(points[1]), points[2]) if points.size else ():
            for extreme in (values.argmin(), values.argmax()):
                self.require(*points[:, extreme])
        if self._ground is not None and (points[2] < -self._ground.lowest_in_m).any():
            height, slack = self._ground.at_each(points[0], points[1])
            self.require(*points[:, (points[2] + height + slack).argmin()])

    def bounds_in(self, frame: Frame) -> tuple[tuple[float, float], tuple[float, float]]:
        """Ranges of x and y, in m in a map `frame`, that enclose the volume, whose edges curve there."""
        edge = np.linspace(0, 1, _POINTS_AN_EDGE)
        latitudes = np.interp(edge, (0, 1), self.latitude)
        longitudes = np.interp(edge, (0, 1), self.longitude)
        outline = [(lat, lon) for lat in self.latitude for lon in longitudes]
        outline += [(lat, lon) for lat in latitudes for lon in self.longitude]
        x, y, _ = zip(*(frame.locate(*point) for point in outline), strict=True)
        return (min(x), max(x)), (min(y), max(y))

    def _unwrap(self, longitude: Values) -> Values:
        return wrap_degrees(longitude, (self.longitude[0] + self.longitude[1]) / 2)


def depth_range(top_in_m: float, bottom_in_m: float) -> str:
    """In words. A dash beside a minus sign would be misread."""
    return f"{top_in_m / 1e3:g}{' to ' if top_in_m < 0 else '–'}{bottom_in_m / 1e3:g} km"


def _within(value: float, bounds: tuple[float, float], slack: float) -> bool:
    return bounds[0] - slack <= value <= bounds[1] + slack


def _clamp(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])
