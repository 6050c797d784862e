"""Models given as a Python function."""

from __future__ import annotations

import inspect
from bisect import bisect
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from types import EllipsisType
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.geography import SourceVolume, wrap_degrees
from rgt.earth.models.model import EarthModel, Material, digest_of, is_rock, place_among, require_physical
from rgt.earth.models.relations import density_from_vp
from rgt.support.arrays import Array, Flags
from rgt.support.checks import HIGHEST_IN_M, LOWEST_IN_M
from rgt.support.errors import InputError

# Where a function is probed for interfaces. The steps are a judgement: of two jumps within one step,
# only the larger is found. Changing them changes the digest, so that unfinished builds would not resume.
_PROBED_DEPTHS_IN_M = np.concatenate(
    [np.arange(0.0, 2e3, 10), np.arange(2e3, 60e3, 50), np.arange(60e3, 700e3, 1000)]
)
_LEAST_JUMP = 1e-3  # relative change that counts as an interface: a judgement, as it reflects under 0.1 %
_BISECTIONS = 32  # bring the widest step, 1 km, to well under the millimetre to which depths are rounded
_STEPS_TO_THE_ROCK_IN_M = 25.0 * 2 ** np.arange(10)  # together they pass from any summit to any sea floor
_BISECTIONS_TO_THE_ROCK = 14  # bring the longest of those to under a metre


class ModelFunction(Protocol):
    """A velocity model written as a Python function of latitude, longitude and depth.

    It takes degrees and metres, and returns `vp, vs, density` in m/s and kg/m³, optionally followed by
    `qp, qs`. It is called with arrays of one shape or, if that raises TypeError or ValueError, with one
    point at a time.
    """

    # Any, because a function written for floats and one written for arrays are both taken.
    def __call__(self, latitude: Any, longitude: Any, depth_in_m: Any, /) -> Iterable[ArrayLike]: ...


class FunctionModel(EarthModel):
    """`function(latitude, longitude, depth_in_m)` gives vp, vs, density and optionally qp, qs, in SI.

    It is called with arrays of one shape or, should that fail, point by point. Interfaces and the digest
    come from probing it in and around `volume`, which a project supplies.
    """

    def __init__(self, function: ModelFunction, volume: SourceVolume | None = None) -> None:
        if not takes_arguments(function, 3):
            raise InputError("A model function takes three arguments: latitude, longitude and depth_in_m.")
        self.function = function
        self.volume = volume
        self.notes = []

    def __repr__(self) -> str:
        return f"Model given by the function {getattr(self.function, '__name__', self.function)}"

    @cached_property
    def has_q(self) -> bool:  # type: ignore[override]
        material = self.sample(*self._columns(3), _PROBED_DEPTHS_IN_M[::20])
        return bool(np.isfinite(material.qp).any() or np.isfinite(material.qs).any())

    @cached_property
    def interfaces(self) -> tuple[float, ...]:  # type: ignore[override]
        """Jumps that lie at one depth under at least two of nine places."""
        latitudes, longitudes = self._columns(3)
        jumps = [self._jumps_under(*place) for place in zip(latitudes.flat, longitudes.flat, strict=True)]
        depths, counts = np.unique(np.concatenate(jumps), return_counts=True)
        return tuple(depths[(counts > 1) & (depths > self._top_in_m)].tolist())

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        depths = self._probed_depths[::17]
        inside = self.sample(*self._columns(9), depths)
        around = self._evaluate(*np.broadcast_arrays(*self._columns(21, margin=1.0), depths))
        return digest_of("function", self.interfaces, *inside, *around)

    @property
    def _probed_depths(self) -> Array:
        return np.append(np.arange(self._top_in_m, 0, _PROBED_DEPTHS_IN_M[1]), _PROBED_DEPTHS_IN_M)

    def _under_topography(self, hangs: bool) -> FunctionModel:
        return _RockFunction(self.function, self.volume, hangs)

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        if self.volume is not None:
            longitude = wrap_degrees(longitude, self.volume.centre[1])
        material = self._evaluate(*np.broadcast_arrays(latitude, longitude, depth))
        require_physical(material, place_among(latitude, longitude, depth), fluid=True)
        return material

    def _evaluate(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        try:
            values = _as_tuple(self.function(latitude.copy(), longitude.copy(), depth.copy()))
        except (TypeError, ValueError):  # as `if depth < 5000` and math.exp raise for arrays
            points = zip(latitude.flat, longitude.flat, depth.flat, strict=True)
            rows = np.array([_as_tuple(self.function(*point)) for point in points], dtype=float)
            values = tuple(column.reshape(depth.shape) for column in rows.T)
        try:
            arrays = [np.broadcast_to(np.asarray(value, dtype=float), depth.shape) for value in values]
        except (TypeError, ValueError):
            arrays = []
        if len(arrays) == 2:
            arrays.append(density_from_vp(arrays[0]))
        if len(arrays) not in (3, 5):
            raise InputError(
                "A model function must return (vp, vs, density) or (vp, vs, density, qp, qs), "
                "each a number or an array shaped like its arguments."
            )
        return Material(*arrays)

    def _columns(self, n: int, margin: float = 0.0) -> tuple[Array, Array]:
        return probed_places(self.volume, n, margin)

    def _jumps_under(self, latitude: float, longitude: float) -> Array:
        """Bisect every step of the probe toward its larger change: only a jump survives."""

        def elastic(depth: Array) -> Array:
            material = self._evaluate(*np.broadcast_arrays(latitude, longitude, depth))
            return np.log(np.maximum([material.vp, material.vs, material.density], 1.0))

        top, bottom = self._probed_depths[:-1], self._probed_depths[1:]
        above, below = elastic(top), elastic(bottom)
        for _ in range(_BISECTIONS):
            alive = np.abs(below - above).max(axis=0) > _LEAST_JUMP
            top, bottom, above, below = top[alive], bottom[alive], above[:, alive], below[:, alive]
            if not top.size:
                break
            middle = (top + bottom) / 2
            there = elastic(middle)
            in_upper = np.abs(there - above).max(axis=0) >= np.abs(below - there).max(axis=0)
            top, bottom = np.where(in_upper, top, middle), np.where(in_upper, middle, bottom)
            above, below = np.where(in_upper, above, there), np.where(in_upper, there, below)
        return np.unique(bottom.round(3))


class _RockFunction(FunctionModel):
    """Where the function gives no rock from its top down to some depth, the first rock goes on upward."""

    def __init__(self, function: ModelFunction, volume: SourceVolume | None, hangs: bool) -> None:
        super().__init__(function, volume)
        if hangs:
            return

        def raises(depth: float) -> bool:
            try:
                with np.errstate(all="ignore"):
                    FunctionModel._evaluate(self, *np.broadcast_arrays(*self._columns(3), depth))
            except (ValueError, TypeError, LookupError, ArithmeticError):  # as math.sqrt and interpolators do
                return True
            return False

        heights = np.arange(0, HIGHEST_IN_M + 1, _PROBED_DEPTHS_IN_M[1])
        self._top_in_m = 0 - heights[bisect(heights[1:], False, key=lambda height: raises(-height))]

    def _evaluate(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        def given(which: Flags | EllipsisType, down: Array | float) -> Material:
            points = np.broadcast_arrays(latitude[which], longitude[which], np.maximum(down, self._top_in_m))
            with np.errstate(all="ignore"):
                return FunctionModel._evaluate(self, *points)

        material = given(..., depth)
        if not (lacking := np.array(~is_rock(material) & (depth < -LOWEST_IN_M))).any():
            return material
        lacking[lacking] = ~is_rock(given(lacking, self._top_in_m))  # a buried fluid stays an error
        above = below = depth[lacking]
        if not above.size:
            return material
        is_found = np.zeros(above.size, bool)
        for step in _STEPS_TO_THE_ROCK_IN_M:
            above, below = np.where(is_found, (above, below), (below, below + step))
            if (is_found := is_rock(given(lacking, below))).all():
                break
        for _ in range(_BISECTIONS_TO_THE_ROCK):
            middle = (above + below) / 2
            above, below = np.where(is_rock(given(lacking, middle)), (above, middle), (middle, below))
        filled = [np.array(np.broadcast_to(values, depth.shape)) for values in material]
        for values, rock in zip(filled, given(lacking, below), strict=True):
            values[lacking] = rock
        return Material(*filled)


def probed_places(volume: SourceVolume | None, n: int, margin: float) -> tuple[Array, Array]:
    """n × n places over the volume and `margin` degrees around it, shaped (n², 1)."""
    volume = volume or SourceVolume((-0.1, 0.1), (-0.1, 0.1), (0.0, 0.0))
    latitudes, longitudes = np.meshgrid(
        *(np.linspace(low - margin, high + margin, n) for low, high in (volume.latitude, volume.longitude))
    )
    return latitudes.clip(-90, 90).reshape(-1, 1), longitudes.reshape(-1, 1)


def _as_tuple(result: Iterable[ArrayLike]) -> tuple[ArrayLike, ...]:
    if isinstance(result, dict):
        try:
            result = Material(**result)
        except TypeError:
            return ()
    return tuple(result) if np.iterable(result) else (np.asarray(result),)


def takes_arguments(function: Callable[..., object], count: int) -> bool:
    with suppress(ValueError):  # a compiled function may not tell
        try:
            inspect.signature(function).bind(*[0.0] * count)
        except TypeError:
            return False
    return True
