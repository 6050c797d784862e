"""The ground over a source volume, as a table that tells rock from air.

The table is bilinear between its nodes, and so misses some of the true ground. Each node therefore has a
slack: how far above the table a point may lie and still count as on the ground. It is judged from what
a table of half as many nodes a side misses, which is at least about twice as much.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rgt.earth.geography import SourceVolume, geodesic, wrap_degrees
from rgt.earth.models.model import bracket, digest_of
from rgt.earth.topography.ground import Topography
from rgt.support.arrays import Array

ARRAYS = ("ground_latitude", "ground_longitude", "ground_height", "ground_slack")
DIMENSIONS = dict.fromkeys(ARRAYS[2:], ARRAYS[:2])

# Cells a side, tried in turn until the ground is resolved. A judgement: the last takes 8 MB.
_CELLS = (256, 512, 1024)
_FINEST_SHARE = 1 / 8  # of a grid's spacing: finer cells would only trace its creases
_LEAST_SLACK_IN_M = 1.0  # elevation grids come in whole metres
# A node's slack grows by so many times the most that is missed within so many nodes a side, or this share of
# the most that is missed anywhere. tests/rgt/earth/topography/test_relief.py holds them to real grids.
_SAFETY, _NEIGHBOURHOOD, _SHARE_OF_THE_WORST = 1.5, 9, 0.3
_EDGE_IN_DEGREES = 1e-5  # a little more than a volume allows for rounding


class Nodes(NamedTuple):
    """Evenly spaced degrees, and heights and slacks in m shaped (latitude, longitude)."""

    latitude: Array
    longitude: Array
    height: Array
    slack: Array


class Relief(Topography):
    """`read` gives each of `ARRAYS` by name. It is not called for points below all of `range_in_m`."""

    def __init__(self, read: Callable[[str], Array], range_in_m: tuple[float, float]) -> None:
        self._read, self.notes = read, []
        self.lowest_in_m, self.highest_in_m = range_in_m

    @classmethod
    def over(cls, volume: SourceVolume, topography: Topography) -> Relief:
        """Raises InputError unless the topography covers the volume."""
        from scipy.ndimage import maximum_filter

        (south, north), (west, east) = volume.latitude, volume.longitude
        longest = max(geodesic(south, west, north, west)[0], geodesic(south, west, south, east)[0])
        spacing = topography.spacing_in_m
        for cells in _CELLS:
            if longest / cells > spacing / 2 and cells < _CELLS[-1]:
                continue
            latitude, longitude = (
                np.linspace(low, high, cells + 1 if high > low else 1)
                for low, high in (volume.latitude, volume.longitude)
            )
            height = topography.sample(latitude[:, None], wrap_degrees(longitude))
            missed = np.abs(height - _doubled(_doubled(height[::2, ::2]).T).T)
            if missed.max() <= _LEAST_SLACK_IN_M or longest / cells < _FINEST_SHARE * spacing < np.inf:
                break
        nearby = maximum_filter(missed, _NEIGHBOURHOOD).clip(_SHARE_OF_THE_WORST * missed.max())
        slack = np.round(_LEAST_SLACK_IN_M + _SAFETY * nearby)
        nodes = Nodes(latitude, longitude, height.astype(np.float32), slack.astype(np.float32))
        arrays = dict(zip(ARRAYS, nodes, strict=True))
        return cls(arrays.__getitem__, (float(nodes.height.min()), float(nodes.height.max())))

    def __reduce__(self) -> tuple[type[Relief], tuple[Callable[[str], Array], tuple[float, float]]]:
        return Relief, (self.arrays().__getitem__, (self.lowest_in_m, self.highest_in_m))

    def __repr__(self) -> str:
        return f"Topography over a source volume, from {self.lowest_in_m:,.0f} to {self.highest_in_m:,.0f} m"

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes(*map(self._read, ARRAYS))

    def arrays(self) -> dict[str, Array]:
        return dict(zip(ARRAYS, self.nodes, strict=True))

    @property
    def digest(self) -> str:
        return digest_of("relief", *self.nodes[:3])

    def at(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Height and slack in m, or those of the nearest edge. Plain Python is quickest for one place."""
        latitudes, longitudes, height, slack = self.nodes
        south, north, up = _cell(latitudes, latitude)
        west, east, across = _cell(longitudes, wrap_degrees(longitude, longitudes.item(0)))
        value = height.item
        lower = value(south, west) + across * (value(south, east) - value(south, west))
        upper = value(north, west) + across * (value(north, east) - value(north, west))
        return lower + up * (upper - lower), slack.item(south, west)

    def at_each(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """`at` for arrays that broadcast."""
        latitudes, longitudes, height, slack = self.nodes
        south, north, up = bracket(latitudes, latitude)
        west, east, across = bracket(longitudes, wrap_degrees(longitude, longitudes[0]))
        lower, upper = (
            (1 - across) * height[row, west] + across * height[row, east] for row in (south, north)
        )
        return lower + up * (upper - lower), slack[south, west]

    def nearest_above(
        self, height_in_m: float, latitude: float, longitude: float, within: SourceVolume
    ) -> tuple[float, float] | None:
        """The node in a volume that is nearest to a place, among those where the ground is so high."""
        latitudes, longitudes, height, _ = self.nodes
        longitudes = wrap_degrees(longitudes, sum(within.longitude) / 2)
        in_rows, in_columns = (
            (low <= values) & (values <= high)
            for values, (low, high) in ((latitudes, within.latitude), (longitudes, within.longitude))
        )
        rows, columns = np.nonzero((height >= height_in_m) & in_rows[:, None] & in_columns)
        if not rows.size:
            return None
        east = wrap_degrees(longitudes[columns] - longitude)
        nearest = np.hypot(latitudes[rows] - latitude, east * np.cos(np.radians(latitude))).argmin()
        return float(latitudes[rows[nearest]]), longitude + float(east[nearest])

    def _heights(self, latitude: Array, longitude: Array) -> Array:
        latitudes, longitudes = self.nodes[:2]
        longitude = wrap_degrees(longitude, longitudes[0])
        beyond = np.maximum(
            np.abs(latitude - latitude.clip(latitudes[0], latitudes[-1])),
            np.abs(longitude - longitude.clip(longitudes[0], longitudes[-1])),
        )
        return np.where(beyond > _EDGE_IN_DEGREES, np.nan, self.at_each(latitude, longitude)[0])

    def _why_lacking(self, latitude: float, longitude: float) -> str:
        return "A database keeps the ground over its source volume only. Use rgt.read_topography beyond it."


def _cell(axis: Array, value: float) -> tuple[int, int, float]:
    """`bracket` for one value on an even axis."""
    first, cells = axis.item(0), len(axis) - 1
    if not cells:
        return 0, 0, 0.0
    place = min(max((value - first) / (axis.item(cells) - first), 0.0), 1.0) * cells
    before = int(place)
    return before, min(before + 1, cells), place - before


def _doubled(rows: Array) -> Array:
    """With the mean of each two rows between them."""
    doubled = np.repeat(rows, 2, axis=0)[:-1]
    doubled[1::2] = (rows[:-1] + rows[1:]) / 2
    return doubled
