"""What the scattering integral asks of a wavefield, whichever solver made it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from rgt.earth.geography import Frame, geodesic
from rgt.support.arrays import Array, Integers

STRAIN_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
ENTRIES = 3 + len(STRAIN_PAIRS)
"""A field's three displacements and then its six strains, along two level axes and down."""

GAIN = 1e18
"""By which fields in m/N are multiplied, so that their products stay within single precision."""

Sampler = Callable[[int], Array]
"""On one of the planes, the increments (column, entry, sample) in single precision."""


class Cut(NamedTuple):
    """Under topography, where the points of each column truly lie. All are in m."""

    height: Array  # (column,): of the ground above sea level
    origin: Array  # (column,): the height from which the model's depths count
    depth: Array  # (plane, column): in the model
    thickness: Array  # (plane, column): of the rock that each point stands for


@dataclass(frozen=True, eq=False)
class Columns:
    """Points at each `depth` of the model under each place. `wavelength` is their shortest, in m."""

    latitude: Array
    longitude: Array
    depth: Array
    wavelength: float
    lifts: Mapping[float, Array] = field(default_factory=dict)
    """By an interface's depth, the strain on each plane that stands for a unit jump of the motion there."""
    cut: Cut | None = None
    _paths: dict[tuple[float, float], tuple[Array, Array, Array]] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.depth), len(self.latitude)

    def among(self, which: Integers) -> Columns:
        cut = self.cut and Cut(*(each[..., which] for each in self.cut))
        return replace(
            self, latitude=self.latitude[which], longitude=self.longitude[which], cut=cut, _paths={}
        )

    def paths_from(self, latitude: float, longitude: float) -> tuple[Array, Array, Array]:
        """Distance in m, and azimuth and back azimuth in degrees."""
        if (place := (latitude, longitude)) not in self._paths:
            zero = np.zeros(len(self.latitude))
            self._paths[place] = geodesic(zero + latitude, zero + longitude, self.latitude, self.longitude)
        return self._paths[place]

    def in_frame(self, frame: Frame) -> tuple[Array, Array]:
        """x and y in m."""
        distance, azimuth, _ = self.paths_from(frame.latitude, frame.longitude)
        return distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth))


@dataclass(frozen=True, eq=False)
class Singularity:
    """Where in the model a field's forces act. Points `blur_in_m` apart resolve its stand-in there."""

    latitude: float
    longitude: float
    depths: tuple[float, ...]
    blur_in_m: float
    is_smoothed: bool
    """Whether the stand-in is smooth in depth too. Otherwise its strain jumps at each of `depths`."""


class Wavefield(Protocol):
    """An earthquake's field, or a station's for some directions of its force.

    Two that come from one solver share their axes.
    """

    @property
    def singularity(self) -> Singularity: ...

    def bytes_under(self, columns: Columns) -> int:
        """The memory that `over` takes for what is stored, beyond the store's cache."""

    def over(self, columns: Columns, pool: Executor) -> Iterator[Sampler]:
        """One sampler for each direction, good until the next is taken. Threads may share it."""
