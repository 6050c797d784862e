"""What all topography offers."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from rgt.support.arrays import Array, Flags
from rgt.support.checks import HIGHEST_IN_M, LOWEST_IN_M
from rgt.support.errors import InputError, ignored_warnings


class Topography(ABC):
    """The height of the ground, or of the sea floor, as a function of latitude and longitude.

    `read_topography` makes one from elevation grids or from a function.
    """

    notes: list[str]
    """What was assumed in reading it."""

    spacing_in_m: float = np.inf
    """Between the heights of its finest grid. Infinite for a function."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash of the heights and their places."""

    def sample(self, latitude: ArrayLike, longitude: ArrayLike) -> Array:
        """The height of the ground at some places.

        Parameters
        ----------
        latitude, longitude
            Degrees north and east on WGS84. Longitudes may follow either convention.

        Returns
        -------
        numpy.ndarray
            Metres above sea level, in the shape to which the arguments broadcast.

        Raises
        ------
        InputError
            If a place is not covered, or has a height that no place on Earth has.
        """
        latitudes, longitudes = _places(latitude, longitude)
        heights = self._heights(latitudes.ravel(), longitudes.ravel())
        if (lacking := np.isnan(heights)).any():
            first, others = lacking.argmax(), lacking.sum() - 1
            raise InputError(
                f"The topography has no height at latitude {latitudes.flat[first]:.4f}, longitude "
                f"{longitudes.flat[first]:.4f}{f', or at {others:,} more of the places' * bool(others)}. "
                + self._why_lacking(latitudes.flat[first], longitudes.flat[first])
            )
        return heights.reshape(latitudes.shape)[()]

    def covers(self, latitude: ArrayLike, longitude: ArrayLike) -> Flags:
        """Whether `sample` has a height for each place."""
        return ~np.isnan(heights_or_nan(self, latitude, longitude))

    @abstractmethod
    def _heights(self, latitude: Array, longitude: Array) -> Array:
        """In m for a list of places, and NaN where there is none."""

    def _believable_heights(self, latitude: Array, longitude: Array) -> Array:
        """With NaN, not an error, for a height that no place has."""
        return self._heights(latitude, longitude)

    @abstractmethod
    def _why_lacking(self, latitude: float, longitude: float) -> str:
        """The cause and the remedy for a place that has no height."""


def heights_or_nan(topography: Topography, latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """`sample`, with no error where there is no height and no warning of voids."""
    latitudes, longitudes = _places(latitude, longitude)
    with ignored_warnings():
        return topography._believable_heights(latitudes.ravel(), longitudes.ravel()).reshape(latitudes.shape)


def require_earthly(heights: Array, remedy: str) -> None:
    """Refuse heights in m that no place has. NaN passes."""
    if (wrong := heights[(heights < LOWEST_IN_M) | (heights > HIGHEST_IN_M)]).size:
        raise InputError(
            f"A height is {wrong[np.abs(wrong).argmax()]:,.0f} m, outside the Earth's {LOWEST_IN_M:,.0f} to "
            f"{HIGHEST_IN_M:,.0f} m. {remedy}"
        )


def _places(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
    try:
        north, east = np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"Topography is sampled with numbers or arrays that broadcast: {error}") from None
    if not ((np.abs(north) <= 90) & np.isfinite(east)).all():
        raise InputError("Sample topography at finite places, with latitude first and within −90..90°.")
    return north, east
