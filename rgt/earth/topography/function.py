"""Topography given as a Python function."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.geography import SourceVolume, wrap_degrees
from rgt.earth.models.function import probed_places, takes_arguments
from rgt.earth.models.model import digest_of
from rgt.earth.topography.ground import Topography, require_earthly
from rgt.support.arrays import Array
from rgt.support.checks import HIGHEST_IN_M, LOWEST_IN_M
from rgt.support.errors import InputError

# The digest probes this many places a side, over the volume and so many degrees around it. A judgement:
# changing either changes the digest, so that unfinished builds would not resume.
_PROBES_A_SIDE, _PROBED_MARGINS = 41, (0.0, 0.1, 1.0)


class TopographyFunction(Protocol):
    """The height of the ground in m above sea level, as a Python function of latitude and longitude.

    It is called with arrays of one shape or, if that raises TypeError or ValueError, with one place at a
    time. Where it knows no height it returns NaN, or raises ValueError or IndexError.
    """

    # Any, because a function written for floats and one written for arrays are both taken.
    def __call__(self, latitude: Any, longitude: Any, /) -> ArrayLike: ...


class FunctionTopography(Topography):
    """The digest comes from probing the function in and around `volume`, which a project supplies."""

    def __init__(self, function: TopographyFunction, volume: SourceVolume | None = None) -> None:
        if not takes_arguments(function, 2):
            raise InputError("A topography function takes two arguments: latitude and longitude.")
        self.function, self.volume, self.notes = function, volume, []

    def __repr__(self) -> str:
        return f"Topography given by the function {getattr(self.function, '__name__', self.function)}"

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        return digest_of("function", *map(self._probe, _PROBED_MARGINS))

    def _probe(self, margin: float) -> Array:
        latitude, longitude = probed_places(self.volume, _PROBES_A_SIDE, margin)
        return np.nan_to_num(self._evaluate(latitude.ravel(), longitude.ravel()))

    def _heights(self, latitude: Array, longitude: Array) -> Array:
        heights = self._evaluate(latitude, self._unwrapped(longitude))
        require_earthly(heights, "A topography function must return metres above sea level.")
        return heights

    def _believable_heights(self, latitude: Array, longitude: Array) -> Array:
        """A mesh reaches beyond the stations, where a plane may rise too high or an interpolator refuse."""
        try:
            heights = self._evaluate(latitude, self._unwrapped(longitude))
        except InputError:
            raise
        except (ValueError, IndexError):
            if len(latitude) == 1:
                return np.full(len(latitude), np.nan)
            halves = zip(np.array_split(latitude, 2), np.array_split(longitude, 2), strict=True)
            return np.concatenate([self._believable_heights(*half) for half in halves])
        return np.where((heights < LOWEST_IN_M) | (heights > HIGHEST_IN_M), np.nan, heights)

    def _unwrapped(self, longitude: Array) -> Array:
        return longitude if self.volume is None else wrap_degrees(longitude, self.volume.centre[1])

    def _evaluate(self, latitude: Array, longitude: Array) -> Array:
        try:
            values: object = self.function(latitude.copy(), longitude.copy())
        except (TypeError, ValueError, IndexError):  # as `if latitude < 34` and math.exp raise for arrays
            values = [self._at(*place) for place in zip(latitude, longitude, strict=True)]
        try:
            return np.broadcast_to(np.ma.asarray(values, float).filled(np.nan), latitude.shape).copy()
        except (TypeError, ValueError):
            raise InputError(
                "A topography function must return a number, or an array shaped like its arguments."
            ) from None

    def _at(self, latitude: float, longitude: float) -> ArrayLike:
        try:
            return self.function(latitude, longitude)
        except (ValueError, IndexError):  # as an interpolator raises beyond its grid
            return np.nan

    def _why_lacking(self, latitude: float, longitude: float) -> str:
        try:
            self.function(np.float64(latitude), np.float64(longitude))
        except (ValueError, IndexError) as error:
            return f"The function raises {error!r:.120} there. Have it return metres above sea level."
        return "The function returns no number there. Have it return metres above sea level."
