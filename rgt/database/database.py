"""The database that users open."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import store
from rgt.database.access import database_errors
from rgt.database.contents import Contents
from rgt.database.results import Batch, Partials
from rgt.earth.stations import (
    Station,
    Stations,
)
from rgt.support.aliases import Location
from rgt.support.arrays import Array
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from obspy import Stream
    from xarray import DataArray

    from rgt.database.retrieval import Request
    from rgt.signal.motion import Kind
    from rgt.sources import AnySource, ForceSource, Source


def open_db(location: Location, cache_bytes: int = store.DEFAULT_CACHE_BYTES) -> Database:
    """Open a database of receiver Green's tensors, to compute seismograms from it.

    Parameters
    ----------
    location
        The path or URL of a Zarr folder or an HDF5 file, as `build` wrote it.
    cache_bytes
        The most memory that the parts already read may keep between calls. The default is 1 GiB.

    Returns
    -------
    Database
        Only its header has been read. The rest is fetched as sources need it.

    Raises
    ------
    DatabaseError
        If there is no database there, or its header is damaged.
    """
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"A database is opened by its path or URL, not by a {type(location).__name__}.")
    return Database(location, cache_bytes)


class Database(Contents):
    """The receiver Green's tensors of some stations, over a volume in which sources may lie.

    A station's Green's tensor G holds the displacement throughout the volume due to three unit forces
    at the station. By reciprocity (Aki & Richards 2002, chapters 2 and 3) it also gives the motion at
    the station due to any source in the volume: uₖ = fᵢ Gᵢₖ for a force, and uₖ = Mᵢⱼ ∂ⱼGᵢₖ for a
    moment tensor.

    `open_db` and `build` return one. It can be pickled, and shared between threads.
    """

    def __reduce__(self) -> tuple[Callable[[str, int], Database], tuple[str, int]]:
        return open_db, (self._store.address, self.cache_bytes)

    def get_seismograms(
        self,
        source: AnySource,
        stations: Stations | None = None,
        components: Sequence[str] = "ZNE",
        kind: Kind = "displacement",
        dt: float | None = None,
    ) -> Stream:
        """Synthetic seismograms of a moment tensor, a force or a finite rupture.

        Parameters
        ----------
        source
            A `Source`, `ForceSource` or `FiniteSource` within `volume`.
        stations
            Codes such as `"CI.SRN"`, names such as `"SRN"` or patterns such as `"CI.*"`, in any letter
            case. The default is every finished station. A database of a layered model also takes any
            `Station` within the reach of its tables, at the depth of one of its own.
        components
            Any of Z (up), N, E, R (away from the source) and T (90° clockwise from R). For a finite source,
            R and T refer to its centroid.
        kind
            `"displacement"` in m, `"velocity"` in m/s or `"acceleration"` in m/s².
        dt
            The sampling interval in s, by default the database's `dt`. Resampling is band-limited.

        Returns
        -------
        obspy.Stream
            One trace for each station and component. Traces start before the origin time, so take times
            from `stats.starttime`. Each `stats` also has `kind`, `coordinates`, `distance` in m, and
            `azimuth` and `back_azimuth` in degrees. ObsPy's `write` leaves these out of a SAC file, whereas
            `rgt synth` fills the headers.

        Raises
        ------
        OutsideVolumeError
            If any part of the source lies outside `volume`.

        Examples
        --------
        ```python
        source = rgt.Source.from_strike_dip_rake(33.92, -117.78, 7000, strike=30, dip=80, rake=10, M0=3e15)
        stream = db.get_seismograms(source, components="ZRT", kind="velocity", dt=0.1)
        ```
        """
        with database_errors():
            return self._request(stations, components, kind, dt).seismograms(source)

    def get_partials(
        self,
        source: Source | ForceSource,
        stations: Stations | None = None,
        components: Sequence[str] = "ZNE",
        kind: Kind = "displacement",
        dt: float | None = None,
        order: int = 2,
    ) -> Partials:
        """Seismograms with their partial derivatives by the moment tensor and by the source's position.

        These are what a centroid moment tensor inversion, or one for second moments, needs. They are
        derivatives of the stored field itself, so there is no step size to choose.

        Parameters
        ----------
        source
            A point source within `volume`.
        stations, components, kind, dt
            As for `get_seismograms`.
        order
            The highest derivative by position: 0 for none, 1 for the gradient, 2 for the Hessian as well.

        Returns
        -------
        Partials
            Arrays whose axes start with station and component, and end with time.
        """
        with database_errors():
            return self._request(stations, components, kind, dt).partials(source, order)

    def get_batch(
        self,
        sources: Iterable[Source | ForceSource],
        stations: Stations | None = None,
        components: Sequence[str] = "ZNE",
        kind: Kind = "displacement",
        dt: float | None = None,
        moment: bool = False,
    ) -> Batch:
        """Seismograms of many point sources at once, on all cores: the method for grid searches.

        Parameters
        ----------
        sources
            Point sources within `volume`.
        stations, components, kind, dt
            As for `get_seismograms`.
        moment
            Give the six elementary seismograms at each source's position, in place of its own seismogram.

        Returns
        -------
        Batch
            Its `data` has the shape (source, station, component, time), or with `moment` (source, station,
            component, 6, time).

        Examples
        --------
        ```python
        sources = [rgt.Source(33.96, -117.78, depth) for depth in range(3000, 12000, 500)]
        batch = db.get_batch(sources, moment=True)
        ```
        """
        if not isinstance(sources, Iterable):
            raise InputError(f"get_batch takes a list of sources, not a {type(sources).__name__}.")
        with database_errors():
            return self._request(stations, components, kind, dt).batch(list(sources), moment)

    def get_green_tensor(
        self,
        source: Source | ForceSource,
        station: str | Station,
        spacing_in_m: float = 200.0,
        points: int = 5,
        dt: float | None = None,
    ) -> DataArray:
        """A station's displacement for a step force at each node of a cubic subgrid centred on a source.

        Parameters
        ----------
        source, station, dt
            As for `get_partials`, with one station. Only the source's position is used.
        spacing_in_m, points
            The distance between nodes, and their number along each axis. All must lie within `volume`.

        Returns
        -------
        xarray.DataArray
            In m/N, over `north`, `east`, `down` (m from the source), `force`, `component` and `time`.
        """
        from rgt.database.green_tensor import green_tensor

        return green_tensor(self, source, station, spacing_in_m, points, dt)

    def get_wavefield(
        self, station: str | Station, depth_in_m: float, time: float, component: str = "Z", points: int = 100
    ) -> tuple[Array, Array, Array]:
        """A snapshot of a station's Green's function on a horizontal slice through the source volume.

        Parameters
        ----------
        station
            The code of the station at which a force of 1 N is switched on at time 0.
        depth_in_m
            The depth of the slice.
        time
            Seconds after the force starts, from 0 to `duration_s`.
        component
            The direction of the force: Z (up), N or E.
        points
            How many points the slice has along each side, from 2 to 1,000.

        Returns
        -------
        latitudes, longitudes : ndarray
            In degrees, `points` of each.
        displacement : ndarray
            In m, with shape (latitude, longitude, 3). The last axis is up, north and east. With
            topography it is NaN in the air.
        """
        with database_errors():
            return self._request(self.station(station), component, "displacement", None).wavefield(
                depth_in_m, time, points
            )

    def _request(
        self, stations: Stations | None, components: Sequence[str], kind: Kind, dt: float | None
    ) -> Request:
        from rgt.database.retrieval import Request

        return Request(self._header, self._roster.fields(stations), components, kind, dt)
