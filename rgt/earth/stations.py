"""Where ground motion is recorded."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, TypeAlias

from rgt.earth.geography import geodesic
from rgt.support.aliases import Location
from rgt.support.checks import finite, position
from rgt.support.errors import InputError
from rgt.support.wording import listed

if TYPE_CHECKING:
    from obspy import Inventory

MAX_CODE_LENGTH = 32  # characters: a judgement, well above the 8 that FDSN allows a code
# Two listings of a station that lie this close are one site. A judgement: about the rounding of a
# position given to 0.001°, and a small part of a regional wavelength.
SAME_PLACE_IN_M = 100.0
NO_NETWORK = "XX"  # the code given to a station whose file names no network


@dataclass(frozen=True)
class Station:
    """A seismic station: the receiver at which seismograms are computed.

    It is frozen; `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    network, station
        The SEED codes, such as `"CI"` and `"SRN"`. They become names of files and cells of tables, so they
        hold only ASCII letters, digits, `_` and `-`, and do not start with `-`. A station name that starts
        with its own network, as Hi-net's `"N.AAAH"` does, gives both codes, whatever `network` is.
    latitude, longitude
        Degrees north and east on WGS84. Longitude may be −180 to 180 or 0 to 360.
    depth_in_m
        Metres below the ground, or the top of a flat model: the burial depth of a borehole sensor.
    elevation_in_m
        Metres above sea level. It goes into the headers of traces, and does not change the synthetics.
        A project with topography puts the ground's height in its place.
    location
        The SEED location code, which the traces carry. `"--"` is read as none.
    """

    network: str
    station: str
    latitude: float
    longitude: float
    depth_in_m: float = 0.0
    elevation_in_m: float = 0.0
    location: str = ""

    def __post_init__(self) -> None:
        if self.location == "--":
            object.__setattr__(self, "location", "")
        network, station = split_code(self.network, self.station)
        vars(self).update(network=network, station=station)
        _require_plain("network", self.network)
        _require_plain("station", self.station)
        if self.location != "":
            _require_plain("location", self.location)
        owner = f"Station {self.code}"
        if (depth := finite(self.depth_in_m, f"{owner} depth")) < 0:
            raise InputError(
                f"{owner} depth {depth / 1e3:g} km is above the surface. Depth is positive down from 0: "
                "it is the sensor's burial, with topography too."
            )
        latitude, longitude, depth = position(self.latitude, self.longitude, self.depth_in_m, owner)
        vars(self).update(
            latitude=latitude,
            longitude=longitude,
            depth_in_m=depth,
            elevation_in_m=finite(self.elevation_in_m, f"{owner} elevation"),
        )

    @property
    def code(self) -> str:
        """Network and station, as in "CI.SRN"."""
        return f"{self.network}.{self.station}"


def split_code(network: str, station: str) -> tuple[str, str]:
    """The network and station codes, given those of a header whose station may be written as `N.AAAH`.

    Japan's networks put a prefix of their own in the station's name. Files give that station no network, or
    one such as `BO` or `0101`, so the prefix is the only part on which all of them agree.
    """
    joined = re.fullmatch(r"(\w+)\.([\w-]+)", station) if isinstance(station, str) else None
    return (joined[1], joined[2]) if joined else (network, station)


def apart(one: Station, other: Station) -> float:
    """The distance between two stations in m, along the geodesic."""
    return geodesic(one.latitude, one.longitude, other.latitude, other.longitude)[0]


Stations = Iterable[str | Station] | str | Station
"""Codes such as "CI.SRN", patterns such as "CI.*", or the stations themselves."""

StationsLike: TypeAlias = "Station | Inventory | Location | Iterable[StationsLike]"
"""What stations are read from: a file, folder or glob, an ObsPy Inventory, a Station, or a list of these."""


def as_list(stations: Stations) -> list[str | Station]:
    return list(stations) if isinstance(stations, Iterable) and not isinstance(stations, str) else [stations]


def as_patterns(stations: Stations) -> list[str]:
    if not (
        patterns := [each.code if isinstance(each, Station) else str(each) for each in as_list(stations)]
    ):
        raise InputError("The list of stations is empty. Name at least one, or leave it out for all.")
    return patterns


def require_as_stored(stations: Stations, stored: Callable[[str], Station | None]) -> None:
    """A Station that is given for its code must lie where the database's does."""
    for given in as_list(stations):
        if isinstance(given, Station) and (known := stored(given.code)) and given != known:
            off = math.hypot(apart(given, known), given.depth_in_m - known.depth_in_m)
            if off > SAME_PLACE_IN_M:
                raise InputError(
                    f"The database's {known.code} is {off / 1e3:.3g} km from the one given, and a station "
                    "cannot move without new simulations. Give its code, or build it under another code."
                )


def matches(code: str, pattern: str) -> bool:
    """Whether NET.STA or NET.STA.LOC fits a pattern of as many parts or fewer, or STA alone, in any case."""
    parts, count = code.upper().split("."), pattern.count(".") + 1
    return fnmatchcase(parts[:2][-1] if count == 1 else ".".join(parts[:count]), pattern.upper())


def has_wildcard(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def best_pattern(code: str, patterns: Iterable[str]) -> str | None:
    """A station's own code comes before any wildcard, and otherwise the first that fits."""
    return min((each for each in patterns if matches(code, each)), key=has_wildcard, default=None)


def select_codes(known: Sequence[str], stations: Stations, owner: str) -> list[str]:
    """The known codes that are asked for, each once, in the order asked. Every pattern must match."""
    chosen = []
    for pattern in as_patterns(stations):
        found = [pattern] if pattern in known else [code for code in known if matches(code, pattern)]
        if not found:
            spellings = {
                form: code for code in known for form in (code.upper(), code.upper().partition(".")[2])
            }
            near = [] if has_wildcard(pattern) else get_close_matches(pattern.upper(), spellings, 1)
            mend = f"Did you mean {spellings[near[0]]}?" if near else f"It has {listed(known) or 'none'}."
            raise InputError(f"{owner} has no station {pattern!r:.60}. {mend}")
        chosen += found
    return list(dict.fromkeys(chosen))


def named_outright(codes: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The codes that were asked for by name, rather than through a wildcard."""
    exact = [pattern for pattern in patterns if not has_wildcard(pattern)]
    return [code for code in codes if any(matches(code, pattern) for pattern in exact)]


def _require_plain(kind: str, code: object) -> None:
    if not (
        isinstance(code, str)
        and len(code) <= MAX_CODE_LENGTH
        and code.isascii()
        and code.replace("_", "0").replace("-", "0").isalnum()
        and not code.startswith("-")
    ):
        raise InputError(
            f"The {kind} code {code!r:.60} is not allowed. Use 1 to {MAX_CODE_LENGTH} letters, digits, "
            "'_' or '-', not starting with '-'."
        )
