"""What the scattering integral asks of a wavefield, whichever solver made it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from rgt.earth.geography import geodesic
from rgt.support.arrays import Array, Integers

STRAIN_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
ENTRIES = 3 + len(STRAIN_PAIRS)
"""A field's three displacements and then its six strains, along two level axes and down."""

GAIN = 1e18
"""By which fields in m/N are multiplied, so that their products stay within single precision."""

Sampler = Callable[[slice], Array]
"""For some of the columns, spectra (column, depth, entry, 2, frequency) as `Spectral.transform` gives."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Points at each of `depth` under each place. `wavelength` is the shortest among them, in m."""

    latitude: Array
    longitude: Array
    depth: Array
    wavelength: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.latitude), len(self.depth)

    def among(self, which: Integers) -> Columns:
        return replace(self, latitude=self.latitude[which], longitude=self.longitude[which])

    def paths_from(self, latitude: float, longitude: float) -> tuple[Array, Array, Array]:
        """Distance in m, and azimuth and back azimuth in degrees."""
        zero = np.zeros(len(self.latitude))
        return geodesic(zero + latitude, zero + longitude, self.latitude, self.longitude)


@dataclass(frozen=True, eq=False)
class Singularity:
    """Where a field's forces act. Points `blur_in_m` apart resolve the stand-in that is stored there."""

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

    def over(self, columns: Columns) -> Iterator[Sampler]:
        """One sampler for each direction, in turn. Each may be called from several threads."""
