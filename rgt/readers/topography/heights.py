"""From the numbers in a file to metres above sea level: voids, units and direction."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rgt.earth.models.footprint import Rectangle, Scatter
from rgt.earth.models.model import Caution
from rgt.earth.topography.ground import require_earthly
from rgt.earth.topography.sheets import GridSheet, Nodes, ScatterSheet, Sheet, Window
from rgt.readers.columns import LENGTH, POSITION, Vocabulary, plain
from rgt.readers.text import located
from rgt.support.arrays import Array
from rgt.support.checks import LOWEST_IN_M
from rgt.support.errors import InputError

_HEIGHTS = (
    "z elev elevations altitude alt height heights h topo topography relief dem dtm bathymetry bathy band1 "
    "rose surfacealtitude heightabovemeansealevel"
)
VOCABULARY: Vocabulary = {**POSITION, "elevation": (_HEIGHTS, LENGTH), "depth": ("dep depths", LENGTH)}

_UNITS = LENGTH | {"foot": 0.3048, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_UNITS |= dict.fromkeys(("ussurveyfoot", "ussurveyfeet", "usft", "ftus"), 1200 / 3937)
_NO_UNIT = ("", "1", "none", "unknown", "unspecified", "z", "userzunit")  # the last two are old GMT's
_FILLS = (-32768, -32767, 32767, 65535, -99999, 99999, -999999)
_FILLS_FROM = 1e30
# The sea floor has these depths too, so they are voids only if no other height is within so many units.
_FILLS_UNLESS_SEA, _NEAR_A_FILL = (-999, -9999, 9999), 100
_GREATEST_IN_KM = -LOWEST_IN_M / 1e3
_PROBES_A_SIDE, _PROBE_NODES = 5, 128  # the windows of a large grid that tell its unit: a judgement
_SET_UNITS = 'Give their unit, as in units = "m", "km" or "ft".'

Direction = Literal["up", "down", "depth"]
"""Which way a file says is positive. What is only called a depth is as often negative at sea."""


@dataclass
class Numbers:
    """A file's numbers as it has them, and what it says of them. Grids rise in y and x."""

    footprint: Rectangle | Scatter
    values: Nodes
    scale: float | None = None
    """What turns them into m, where the unit is stated."""
    direction: Direction = "up"
    map_in_feet: bool = False
    notes: list[str] = field(default_factory=list)

    def sheet(self, name: str, scale: float | None) -> Sheet:
        """`scale` is the user's, which overrides the file's. Adds what is assumed to the notes."""
        with located(name):
            probed = self._probe()
            scale = (scale or self._checked_scale(probed)) * self._sign(probed)
        if isinstance(self.footprint, Rectangle):
            return GridSheet(name, self.footprint, _InMetres(name, self.values, scale))
        with located(name):
            return ScatterSheet(name, self.footprint, _in_metres(np.asarray(self.values), scale))

    def _probe(self) -> Array:
        """Enough of the numbers to tell whether all could be km."""
        if isinstance(self.values, np.ndarray):
            values = without_fills(self.values)
            return values[~np.isnan(values)]
        assert isinstance(self.footprint, Rectangle)
        found = [np.zeros(0)]
        for rows, columns in itertools.product(*map(_probed, (self.footprint.y.size, self.footprint.x.size))):
            values = without_fills(self.values[rows, columns])
            found.append(values[~np.isnan(values)])
            if (np.abs(found[-1]) > _GREATEST_IN_KM).any() and self.direction == "up":
                break
        return np.concatenate(found)

    def _checked_scale(self, probed: Array) -> float:
        if self.scale is None and self.map_in_feet:
            raise InputError(f"The map is in feet, and the heights could be feet or metres. {_SET_UNITS}")
        if self.scale in (None, 1.0) and np.abs(probed).max(initial=0) <= _GREATEST_IN_KM and probed.any():
            span = f"The heights run from {probed.min():.4g} to {probed.max():.4g}"
            # Whole numbers of km would be no use to anyone.
            if self.scale is None and (probed % 1).any():
                raise InputError(f"{span}, which could be km or m. {_SET_UNITS}")
            if (probed % 1).any():
                self.notes.append(Caution(f'{span} m, as the file says. If they are km, set units = "km".'))
        return self.scale or 1.0

    def _sign(self, probed: Array) -> float:
        if self.direction == "up":
            return 1.0
        if (probed < 0).sum() <= probed.size / 2:
            self.notes.append("The file holds depths, which are taken as below sea level.")
            return -1.0
        taken = "land, as the file says that down is positive" if self.direction == "down" else "sea floor"
        self.notes.append(Caution(f"The depths are mostly negative, and are taken as {taken}."))
        return -1.0 if self.direction == "down" else 1.0


@dataclass(frozen=True)
class _InMetres:
    name: str
    values: Nodes
    scale: float

    def __getitem__(self, window: Window) -> Array:
        with located(self.name):
            return _in_metres(self.values[window], self.scale)


@dataclass(frozen=True)
class _Turned:
    """A grid that is stored against the direction of one or both axes."""

    values: Nodes
    shape: tuple[int, int]
    falls: tuple[bool, bool]

    def __getitem__(self, window: Window) -> Array:
        rows, columns = (
            slice(count - part.stop, count - part.start) if falls else part
            for part, count, falls in zip(window, self.shape, self.falls, strict=True)
        )
        return np.flip(self.values[rows, columns], tuple(np.flatnonzero(self.falls)))


def rising(footprint: Rectangle, values: Nodes) -> tuple[Rectangle, Nodes]:
    """A grid whose axes each rise or fall, as one whose axes rise."""
    x, y = footprint.x, footprint.y
    if min(x.size, y.size) < 2:
        raise InputError("The heights lie along one line. Give a grid that covers an area.")
    if footprint.projection is None:
        require_degrees(x, y)
        if (np.abs(np.diff(x)) > 180).any():
            x = np.unwrap(x, period=360)
    falls = bool(y[0] > y[-1]), bool(x[0] > x[-1])
    y, x = y[:: -1 if falls[0] else 1], x[:: -1 if falls[1] else 1]
    if not ((np.diff(x) > 0).all() and (np.diff(y) > 0).all()):
        raise InputError("The grid's coordinates are missing, repeated or out of order. Sort them.")
    return Rectangle(x, y, footprint.projection), _Turned(values, (y.size, x.size), falls)


def could_be_degrees(x: Array, y: Array) -> bool:
    """With room for the outer cells of a global grid."""
    return bool(np.abs(y).max() <= 90.5 and np.abs(x).max() <= 361)


def require_degrees(longitude: Array, latitude: Array) -> None:
    if np.abs(latitude).max() > 90.5 or np.abs(longitude).max() > 361:
        raise InputError(
            f"Latitude reaches {np.abs(latitude).max():g}° and longitude {np.abs(longitude).max():g}°. "
            "If they are swapped, name them rightly. If they are Cartesian, name them x and y."
        )


def height_scale(unit: str | None) -> float | None:
    """What turns heights in this unit into m; None if it names no unit."""
    if (name := plain(unit or "")) in _NO_UNIT:
        return None
    if (scale := _UNITS.get(name) or _UNITS.get(plain(str(unit).split()[0]))) is None:
        raise InputError(
            f'Heights cannot be in {unit!r:.40}. If they are heights, give their unit, as in units = "m".'
        )
    return scale


def without_fills(values: Array) -> Array:
    """NaN in place of the usual marks of a void, which files often do not declare."""
    values = np.array(values, dtype=float)
    values[np.isin(values, _FILLS) | (np.abs(values) > _FILLS_FROM)] = np.nan
    for fill in _FILLS_UNLESS_SEA:
        if (is_fill := values == fill).any() and not (np.abs(values[~is_fill] - fill) < _NEAR_A_FILL).any():
            values[is_fill] = np.nan
    return values


def _in_metres(values: Array, scale: float) -> Array:
    heights = (without_fills(values) * scale).round(3)  # the same from km as from m
    require_earthly(
        heights, 'If it marks a void, declare that in the file. If not, set the unit, as in units = "ft".'
    )
    return heights.astype(np.float32)


def _probed(count: int) -> list[slice]:
    """Runs along an axis, the middle one first."""
    last = max(count - _PROBE_NODES, 0)
    starts = np.unique(np.linspace(0, last, _PROBES_A_SIDE).astype(int)).tolist()
    starts.sort(key=lambda start: abs(2 * start - last))
    return [slice(start, min(start + _PROBE_NODES, count)) for start in starts]
