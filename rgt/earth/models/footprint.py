"""Where the columns of a 3-D model stand, and how to interpolate between them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from rgt.earth.geography import geodesic, wrap_degrees
from rgt.earth.models.model import bracket, digest_of
from rgt.support.arrays import Array, Integers
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import InputError

_M_PER_DEGREE = np.radians(EARTH_RADIUS_IN_M)
_PAIRS_AT_ONCE = 1_000_000  # of a point and an edge: bounds the memory used, and changes no result
_SAME_GAP = 0.01  # relative difference under which two steps in longitude are equal, allowing for rounding


class Projection(Protocol):
    """A map projection, between degrees and metres east and north."""

    definition: str

    def to_map(self, latitude: Array, longitude: Array) -> tuple[Array, Array]: ...

    def to_geographic(self, x: Array, y: Array) -> tuple[Array, Array]: ...


class Neighbours(NamedTuple):
    """For n places: the columns around each and their weights (k, n), and metres beyond the edge (n,)."""

    columns: Integers
    weights: Array
    outside: Array

    def interpolate(self, values: Array) -> Array:
        return (values[self.columns] * self.weights).sum(axis=0)


class Footprint(ABC):
    """The map positions of a model's columns. A place beyond them takes the nearest point of their edge."""

    @abstractmethod
    def neighbours(self, latitude: Array, longitude: Array) -> Neighbours: ...

    @abstractmethod
    def places(self) -> tuple[Array, Array]:
        """The latitude and longitude of every column."""

    @property
    @abstractmethod
    def digest(self) -> str: ...

    def positions(self) -> Array:
        """Columns as points (n, 3) in m, for finding neighbours."""
        north, east = np.radians(self.places())
        directions = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
        return EARTH_RADIUS_IN_M * np.column_stack(directions)


class Rectangle(Footprint):
    """Every pair of two rising axes, x fastest: longitude and latitude, or metres in `projection`."""

    def __init__(self, x: Array, y: Array, projection: Projection | None = None) -> None:
        self.x, self.y, self.projection = x, y, projection

    def coordinates(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        if self.projection is not None:
            return self.projection.to_map(latitude, longitude)
        return wrap_degrees(longitude, (self.x[0] + self.x[-1]) / 2), latitude

    def neighbours(self, latitude: Array, longitude: Array) -> Neighbours:
        x, y = self.coordinates(latitude, longitude)
        near_x, near_y = x.clip(self.x[0], self.x[-1]), y.clip(self.y[0], self.y[-1])
        (west, east, across), (south, north, up) = bracket(self.x, near_x), bracket(self.y, near_y)
        columns = [row * self.x.size + column for row in (south, north) for column in (west, east)]
        weights = [row * column for row in (1 - up, up) for column in (1 - across, across)]
        if self.projection is None:
            outside = _M_PER_DEGREE * np.hypot((x - near_x) * np.cos(np.radians(y)), y - near_y)
        else:
            outside = np.hypot(x - near_x, y - near_y)
        return Neighbours(np.array(columns), np.array(weights), outside)

    def places(self) -> tuple[Array, Array]:
        x, y = (axis.ravel() for axis in np.meshgrid(self.x, self.y))
        return (y, x) if self.projection is None else self.projection.to_geographic(x, y)

    @property
    def digest(self) -> str:
        return digest_of(self.x, self.y, self.projection.definition if self.projection else "")


class Scatter(Footprint):
    """Columns anywhere, as on a rotated grid: linear in the triangles between them."""

    def __init__(self, latitude: Array, longitude: Array) -> None:
        from scipy.spatial import Delaunay, QhullError

        self.latitude, self.longitude = latitude, longitude
        self._centre = latitude.mean(), wrap_degrees(longitude, longitude[0]).mean()
        try:
            self._triangles = Delaunay(self._flatten(latitude, longitude))
        except QhullError:
            raise InputError("The points lie along one line. They must cover an area.") from None

    def neighbours(self, latitude: Array, longitude: Array) -> Neighbours:
        points = self._flatten(latitude, longitude)
        triangle = self._triangles.find_simplex(points)
        transform = self._triangles.transform[triangle]
        two = np.einsum("nij,nj->in", transform[:, :2], points - transform[:, 2])
        weights = np.vstack([two, 1 - two.sum(axis=0)])
        neighbours = Neighbours(self._triangles.simplices[triangle].T, weights, np.zeros(len(points)))
        beyond = np.flatnonzero(triangle < 0)
        step = max(1, _PAIRS_AT_ONCE // len(self._triangles.convex_hull))
        for first in range(0, beyond.size, step):
            some = beyond[first : first + step]
            neighbours.columns[:, some], weights[:, some], neighbours.outside[some] = self._on_edge(
                points[some]
            )
        return neighbours

    def places(self) -> tuple[Array, Array]:
        return self.latitude, self.longitude

    @property
    def digest(self) -> str:
        return digest_of("scatter", self.latitude, self.longitude)

    @cached_property
    def spacing_in_m(self) -> float:
        """That of a square grid with as many points inside the same outline."""
        corners = self._triangles.points[self._triangles.simplices]
        return float(np.sqrt(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).mean()))

    def _flatten(self, latitude: Array, longitude: Array) -> Array:
        from_latitude, from_longitude = (np.full(latitude.shape, value) for value in self._centre)
        distance, azimuth, _ = geodesic(from_latitude, from_longitude, latitude, longitude)
        return np.column_stack(
            [distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))]
        )

    def _on_edge(self, points: Array) -> Neighbours:
        edges = self._triangles.convex_hull
        start, end = self._triangles.points[edges.T]
        offset, direction = points[:, None] - start, end - start
        along = ((offset * direction).sum(-1) / (direction**2).sum(-1)).clip(0, 1)
        distance = np.linalg.norm(offset - along[..., None] * direction, axis=-1)
        nearest = np.arange(len(points)), distance.argmin(axis=1)
        weights = np.array([1 - along[nearest], along[nearest], np.zeros(len(points))])
        return Neighbours(edges[nearest[1]].T[[0, 1, 1]], weights, distance[nearest])


def eastward(longitude: Array) -> Array:
    """Longitudes in either convention as one run with no jump, which starts in −180..180."""
    wrapped = wrap_degrees(longitude).round(9)
    meridians = np.unique(wrapped)
    gaps = np.diff(meridians, prepend=meridians[-1] - 360)
    first = meridians[np.argmax(gaps > (1 - _SAME_GAP) * gaps.max())]
    return np.where(wrapped < first, wrapped + 360, wrapped).round(9)


def circles_the_globe(meridians: Array) -> bool:
    """Whether the step from the last meridian round to the first is no wider than the others."""
    if meridians.size <= 2:
        return False
    return bool(meridians[0] + 360 - meridians[-1] < (1 + _SAME_GAP) * np.diff(meridians).max())
