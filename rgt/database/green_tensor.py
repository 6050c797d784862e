"""A station's Green's tensor on a subgrid about a source, for those who take their own differences.

The subgrid is Cartesian: its axes are north, east and down at the source. Meridians converge, so at any other
node true north departs from the subgrid's. The forces there are turned to lie along the subgrid's axes.
Otherwise a difference between nodes would hold a part of that turning.
"""

from __future__ import annotations

import math
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import Frame, SourceVolume
from rgt.earth.stations import Station
from rgt.sources import ForceSource, PointSource
from rgt.support.arrays import Array
from rgt.support.checks import finite
from rgt.support.errors import InputError, OutsideVolumeError, warn

if TYPE_CHECKING:
    from xarray import DataArray

    from rgt.database.database import Database

# Judgements: a stencil needs far fewer nodes, and the largest result takes 400 MB.
MAX_POINTS = 21  # along each axis
MAX_VALUES = 50_000_000
# The field is summed in single precision. At this spacing, a thousandth of the shortest wavelength at 3 km/s,
# rounding puts second differences about 10 % off.
_FINEST_SPACING_AT_1_HZ = 3.0  # m

_AXES = "north", "east", "down"
_COMPONENTS = "ZNE"


def green_tensor(
    db: Database,
    source: PointSource,
    station: str | Station,
    spacing_in_m: float,
    points: int,
    dt: float | None,
) -> DataArray:
    """See `Database.get_green_tensor`."""
    import xarray

    if not isinstance(source, PointSource):
        raise InputError(
            f"source is a {type(source).__name__}. Give a point source, such as a rupture's centroid."
        )
    source.require_inside(db.volume)
    offsets = _offsets(spacing_in_m, points, _FINEST_SPACING_AT_1_HZ / db.max_frequency_hz)
    frame = Frame(source.latitude, source.longitude)
    latitudes, longitudes = frame.to_geographic(offsets[:, None], offsets)
    depths = source.depth_in_m + offsets
    _require_inside(db.volume, latitudes, longitudes, depths, offsets[-1])

    receiver = station if isinstance(station, Station) else db.station(station)
    centre = ForceSource(source.latitude, source.longitude, source.depth_in_m)
    time = db.get_batch([centre], [receiver], "Z", dt=dt).time
    shape = points, points, points, len(_AXES), len(_COMPONENTS), len(time)
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"The subgrid would hold {math.prod(shape):,} values, beyond the limit of {MAX_VALUES:,}. "
            "Ask for fewer points or a larger dt."
        )
    forces = [
        force
        for latitude, longitude in zip(latitudes.flat, longitudes.flat, strict=True)
        for depth in depths
        for force in _unit_forces(frame, latitude, longitude, depth)
    ]
    return xarray.DataArray(
        db.get_batch(forces, [receiver], _COMPONENTS, dt=dt).data.reshape(shape),
        dims=(*_AXES, "force", "component", "time"),
        coords={
            **{axis: (axis, offsets, {"units": "m", "long_name": f"{axis} of the source"}) for axis in _AXES},
            "force": list(_AXES),
            "component": list(_COMPONENTS),
            "time": ("time", time, {"units": "s", "long_name": "time after the force starts"}),
            "latitude": (("north", "east"), latitudes, {"units": "degrees_north"}),
            "longitude": (("north", "east"), longitudes, {"units": "degrees_east"}),
            "depth": ("down", depths, {"units": "m"}),
        },
        name="green_tensor",
        attrs={"units": "m / N", "station": receiver.code, "origin_time": str(source.origin_time)},
    )


def _offsets(spacing_in_m: float, points: int, finest_in_m: float) -> Array:
    if not (isinstance(points, Integral) and 1 <= points <= MAX_POINTS):
        raise InputError(f"points is {points!r:.40}. Give a whole number from 1 to {MAX_POINTS}.")
    if (spacing := finite(spacing_in_m, "spacing_in_m")) <= 0:
        raise InputError(f"spacing_in_m is {spacing:g}. Give a positive number of metres.")
    if spacing < finest_in_m and points > 1:
        warn(
            f"The subgrid's spacing is only {spacing:g} m, so rounding spoils second differences. "
            f"Give a spacing_in_m of about {10 * finest_in_m:.0f}."
        )
    return spacing * (np.arange(points) - (points - 1) / 2)


def _require_inside(
    volume: SourceVolume, latitudes: Array, longitudes: Array, depths: Array, reach: float
) -> None:
    nodes = list(zip(latitudes.flat, longitudes.flat, strict=True))
    if not all(volume._in_the_box(*volume.centre, depth) for depth in depths):
        limit = "depths of {:g} to {:g} m".format(*volume.depth_in_m)
    elif not all(volume._in_the_box(*node, depths[0]) for node in nodes):
        limit = "latitudes {:g}° to {:g}° and longitudes {:g}° to {:g}°".format(
            *volume.latitude, *volume.longitude
        )
    elif not all(volume.contains(*node, depths[0]) for node in nodes):
        limit = "rock for the air"
    else:
        return
    raise OutsideVolumeError(
        f"The subgrid reaches {reach:g} m from the source, and so leaves the database's {limit}. "
        "Give a smaller spacing_in_m or fewer points, or move the source inward."
    )


def _unit_forces(frame: Frame, latitude: float, longitude: float, depth_in_m: float) -> list[ForceSource]:
    """1 N along each of the frame's axes, in terms of up, south and east at this node."""
    _, _, true_north = frame.locate(latitude, longitude)
    cos, sin = math.cos(true_north), math.sin(true_north)
    directions = (0, -cos, -sin), (0, -sin, cos), (-1, 0, 0)
    return [ForceSource(latitude, longitude, depth_in_m, *direction) for direction in directions]
