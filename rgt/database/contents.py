"""What a database holds: its band, volume, stations and model."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import store
from rgt.database.access import database_errors
from rgt.database.header import Header
from rgt.database.roster import Roster
from rgt.earth.geography import SourceVolume
from rgt.earth.stations import (
    Station,
)
from rgt.support.aliases import JsonObject, Location
from rgt.support.arrays import Array
from rgt.support.errors import DatabaseError, InputError
from rgt.support.wording import counted, size_text

if TYPE_CHECKING:
    from rgt.database.moduli import Moduli
    from rgt.earth.models import Material
    from rgt.earth.topography import Topography


def _read_array(opened: store.Store, name: str) -> Array:
    with database_errors():
        return opened.read_array(name)


class Contents:
    """The half of `Database` that computes no seismogram."""

    def __init__(self, location: Location, cache_bytes: int = store.DEFAULT_CACHE_BYTES) -> None:
        with database_errors():
            self._store = store.open_store(location, 0)
        self.cache_bytes = cache_bytes
        try:
            self._header = Header.from_attrs(self._store.attrs)
        except (KeyError, TypeError) as error:
            raise DatabaseError(f"{self.location} has a damaged header ({error}). Build it again.") from None
        if heights := self._header.ground_in_m:
            from rgt.earth.topography.relief import Relief

            ground = Relief(partial(_read_array, self._store), (heights[0], heights[1]))
            self._header = replace(self._header, volume=self._header.volume._under(ground))
        self._roster = Roster(self._store, self._header.volume)

    def __repr__(self) -> str:
        (south, north), (west, east), (top, bottom) = asdict(self.volume).values()
        heights = self._header.ground_in_m
        with database_errors():
            return (
                f"Database {self.location}: {counted(len(self.stations), 'station')}, "
                f"{size_text(self._store.nbytes())}\n"
                f"  to {self.max_frequency_hz:g} Hz for {self.duration_s:g} s\n"
                f"  sources at {south:g}° to {north:g}° N, {west:g}° to {east:g}° E, "
                f"{top / 1e3:g} to {bottom / 1e3:g} km deep"
                + (", under ground {:,.0f} to {:,.0f} m high".format(*heights) if heights else "")
            )

    @property
    def location(self) -> str:
        """The path or URL of the database, without the query of a web address, which may be a secret."""
        return self._store.location

    @property
    def volume(self) -> SourceVolume:
        """The ranges of `latitude`, `longitude` and `depth_in_m` in which sources may lie."""
        return self._header.volume

    @property
    def topography(self) -> Topography | None:
        """The ground over `volume`, or None for a flat surface.

        With it, depths count from sea level: `-db.topography.sample(latitude, longitude)` is the depth of a
        source on the ground. The ground's height at a station is that station's `elevation_in_m`.
        """
        return self.volume._ground

    @property
    def max_frequency_hz(self) -> float:
        """The top of the band. Seismograms are unfiltered from 0 Hz up to it, and fade out above."""
        return self._header.max_frequency_hz

    @property
    def duration_s(self) -> float:
        """How long seismograms last after the origin time."""
        return self._header.duration_s

    @property
    def dt(self) -> float:
        """The stored sampling interval in s, which traces have unless another is asked for."""
        return self._header.dt

    @property
    def cache_bytes(self) -> int:
        """The most memory that the parts already read may keep between calls. It can be set."""
        return self._store.cache.limit_bytes

    @cache_bytes.setter
    def cache_bytes(self, limit: int) -> None:
        if not (isinstance(limit, int | float | np.integer) and limit >= 0):
            raise InputError(f"cache_bytes is {limit!r}. Give a number of bytes, zero or more.")
        self._store.cache.limit_bytes = limit

    @property
    def stations(self) -> tuple[Station, ...]:
        """The stations whose simulations are finished, sorted by code. It grows while a build runs."""
        with database_errors():
            return tuple(self.station(code) for code in self._store.complete())

    def station(self, code: str | Station) -> Station:
        """The one station that a code such as `"CI.SRN"`, or a name such as `"SRN"`, stands for.

        A `Station` that is not in the database is returned as it is, if a layered table can serve it.
        """
        return self._roster.station(code)

    def info(self) -> JsonObject:
        """What the database holds and how it was made, ready for `json.dumps`.

        The keys are `location`, `format_version`, `volume`, `frame`, `max_frequency_hz`, `duration_s`,
        `dt`, `settings`, `program_version`, `stations`, `tables` (of layered models), `unfinished` and
        `store_bytes`. With topography, `ground_in_m` is the least and greatest height over the volume.
        """
        header = self._header.to_attrs()
        shown = "volume", "frame", "max_frequency_hz", "duration_s", "dt", "settings", "program_version"
        with database_errors():
            return {
                "location": self.location,
                "format_version": self._store.format_version,
                **{name: header[name] for name in (*shown, "ground_in_m") if name in header},
                "stations": [{"code": each.code, **asdict(each)} for each in self.stations],
                "tables": self._roster.tables(),
                "unfinished": self._store.unfinished(),
                "store_bytes": self._store.nbytes(),
            }

    def material(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material:
        """The velocity model at points of the source volume, as it was stored with the database.

        Its `rigidity` turns slip into moment.

        Parameters
        ----------
        latitude, longitude, depth_in_m
            Degrees and metres, as numbers or as arrays that broadcast.

        Returns
        -------
        Material
            `vp`, `vs`, `density`, `qp` and `qs` in SI, interpolated between the stored nodes.

        Raises
        ------
        OutsideVolumeError
            If a point lies outside `volume`.
        """
        self.volume.require_all(latitude, longitude, depth_in_m)
        return self._moduli(latitude, longitude, depth_in_m)

    def vp_profile(self, latitude: float, longitude: float) -> tuple[Array, Array]:
        """Depths in m, and the P speed at each in m/s, under a point of the volume. It is for tracing rays.

        Above and below the volume the speeds are those under its middle, from the surface to about 100 km.
        A database that was built without that column gives only the depths of its volume.
        With topography the first depth is that of the ground there.
        """
        replace(self.volume).require(latitude, longitude, self.volume.depth_in_m[0])
        return self._moduli.vp_profile(latitude, longitude)

    @cached_property
    def _moduli(self) -> Moduli:
        from rgt.database.moduli import Moduli

        with database_errors():
            return Moduli(
                self._store.read_array, self._store.array_names, self.volume._ground, self._header.model_hangs
            )
