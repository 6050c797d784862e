"""The kernels of one earthquake."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rgt.building.blas import serial_blas
from rgt.database import Database, open_db
from rgt.database.access import database_errors
from rgt.database.field import StationField
from rgt.earth.geography import geodesic
from rgt.earth.models import ModelLike
from rgt.earth.stations import Station
from rgt.earth.topography import TopographyLike
from rgt.kernels.earthquake import CACHE_BYTES, strength_of
from rgt.kernels.functionals import Functional, Measurement, Spectral, checked_frequencies, linearise
from rgt.kernels.grid import KernelGrid, Wavelengths, layer_edges
from rgt.kernels.media import Medium, media
from rgt.kernels.provenance import project_of
from rgt.kernels.quadrature import Quadrature
from rgt.kernels.results import Sums
from rgt.kernels.scattering import Scattering
from rgt.project import ProjectLike
from rgt.signal.filters import Band, checked_band
from rgt.sources import FiniteSource, ForceSource, Source
from rgt.support.aliases import Location
from rgt.support.arrays import Array
from rgt.support.checks import finite
from rgt.support.cores import available_cores
from rgt.support.errors import InputError, warn
from rgt.support.progress import progress, tracked
from rgt.support.wording import listed

if TYPE_CHECKING:
    from obspy import UTCDateTime
    from xarray import Dataset

_CUT_OFF_WORTH_A_WARNING = 0.1  # a judgement: about the error of the Born approximation itself
_FEWEST_WAVELENGTHS = 4  # of S at the top of the band, on a path in 3-D: a judgement, from docs/kernels.md


def structure_kernels(
    db: Database,
    source: Source | ForceSource,
    station: str | Station,
    component: str,
    window: Sequence[UTCDateTime],
    frequencies: ArrayLike,
    model: ModelLike | None = None,
    *,
    project: ProjectLike | None = None,
    topography: TopographyLike | None = None,
    band: Band | None = None,
    spacing_in_m: float | None = None,
    output: Location | None = None,
    threads: int | None = None,
    scratch: Location | None = None,
) -> Dataset:
    """The sensitivity of one wave's delay and amplitude to Vp, Vs and density throughout the volume.

    These are Born kernels by the scattering integral (Zhao, Jordan, Olsen and Chen 2005): the earthquake's
    wavefield is computed once and combined with the station's stored one. A small relative change δ of a
    parameter, with the other two and Q held, changes what `measure_gsdf` finds by Σ kernel × δ × volume.
    For several stations or windows call `event_kernels`, which computes the earthquake only once.

    Parameters
    ----------
    db
        A database whose volume holds the path, with room around it.
    source
        A point source. Its moment or force stays as it is when the rock changes.
    station, component
        One station, and one of Z, N, E, R and T.
    window, frequencies
        As for `measure_gsdf` on velocity: (start, end) as two `UTCDateTime`, and frequencies in Hz.
    model
        The model that the database was built in, as for `build`. It is checked against the database.
        By default it comes from the project file that the database names.
    project
        That project, if it has moved or was not a file.
    topography
        The database's, as for `build`, if its project does not name it.
    band
        Corners in Hz of a zero-phase Butterworth band-pass of order 4 that record and synthetic pass before
        they are measured. A lower upper corner gives wider cells and a quicker integral.
    spacing_in_m
        The width of the cells. By default it is a quarter of the shortest wavelength. Wider cells make a
        smaller result, and leave the integral over a smooth change as accurate.
    output
        A netCDF file to write as the volume is worked through, so that the result need not fit in memory.
    threads, scratch
        As for `build`. The earthquake's wavefield waits in the scratch folder.

    Returns
    -------
    xarray.Dataset
        `phase_delay` and `amplitude_reduction` (frequency, parameter, depth, latitude, longitude) and the
        cross-correlation `travel_time` (parameter, depth, latitude, longitude), all in s/m³. `parameter` is
        "vp", "vs" or "density", `depth` is in m, and `volume` is each cell's in m³. `cut_off` (frequency)
        and `travel_time_cut_off` are the shares of the kernels that lie outside the volume. With topography,
        `depth` counts from sea level, `ground` (latitude, longitude) is the height in m, and in the air the
        kernels and `volume` are 0.

    Raises
    ------
    InputError
        If the window is empty, a frequency lies outside the band, or the model or the topography cannot
        be found.
    DatabaseError
        If the model or the topography is not the database's.
    """
    options = Options.checked(
        db, frequencies, model, project, topography, band, spacing_in_m, threads, scratch
    )
    return compute(db, source, [(station, component, window)], options, output, is_single=True)


def event_kernels(
    db: Database,
    source: Source | ForceSource,
    measurements: Iterable[tuple[str | Station, str, Sequence[UTCDateTime]]],
    frequencies: ArrayLike,
    model: ModelLike | None = None,
    *,
    project: ProjectLike | None = None,
    topography: TopographyLike | None = None,
    band: Band | None = None,
    spacing_in_m: float | None = None,
    output: Location | None = None,
    threads: int | None = None,
    scratch: Location | None = None,
) -> Dataset:
    """The structure kernels of many stations and windows, from one computation of the earthquake.

    Parameters
    ----------
    measurements
        Each is (station, component, window), as `structure_kernels` takes them.
    db, source, frequencies, model, project, topography, band, spacing_in_m, output, threads, scratch
        As for `structure_kernels`.

    Returns
    -------
    xarray.Dataset
        As from `structure_kernels`, with a first dimension `measurement` in the order given. Its
        coordinates are `station`, `component`, and `window_start` and `window_end` in s after the origin.
    """
    options = Options.checked(
        db, frequencies, model, project, topography, band, spacing_in_m, threads, scratch
    )
    return compute(db, source, measurements, options, output, is_single=False)


@dataclass(frozen=True, eq=False)
class Options:
    """What the events of a catalogue share. See `structure_kernels`."""

    frequencies: Array
    model: ModelLike | None
    project: ProjectLike | None
    topography: TopographyLike | None
    band: Band | None
    highest_frequency: float
    spacing_in_m: float | None
    threads: int | None
    scratch: Location | None

    @classmethod
    def checked(
        cls,
        db: Database,
        frequencies: ArrayLike,
        model: ModelLike | None,
        project: ProjectLike | None,
        topography: TopographyLike | None,
        band: Band | None,
        spacing_in_m: float | None,
        threads: int | None,
        scratch: Location | None,
    ) -> Options:
        if not isinstance(db, Database):
            raise InputError(f"db is a {type(db).__name__}. Give what rgt.open_db returns.")
        band = None if band is None else checked_band(band, db.max_frequency_hz)
        if spacing_in_m is not None and finite(spacing_in_m, "spacing_in_m") <= 0:
            raise InputError(f"spacing_in_m is {spacing_in_m:g}. Give a positive number of metres.")
        if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
            raise InputError(f"threads is {threads!r}. Give a whole number, 1 or more.")
        asked = checked_frequencies(frequencies, db, band)
        highest = band[1] if band else db.max_frequency_hz
        return cls(asked, model, project, topography, band, highest, spacing_in_m, threads, scratch)


def point_source(source: object) -> Source | ForceSource:
    if isinstance(source, FiniteSource):
        raise InputError("Kernels are for a point source, and this is a finite one. Give its centroid.")
    if not isinstance(source, Source | ForceSource):
        raise InputError(f"source is a {type(source).__name__}. Give a Source or a ForceSource.")
    return source


def compute(
    db: Database,
    source: Source | ForceSource,
    measurements: Iterable[Measurement],
    options: Options,
    output: Location | None,
    *,
    is_single: bool,
) -> Dataset:
    """Every refusal comes before the earthquake is computed."""
    source = point_source(source)
    if output is not None and (not isinstance(output, str | os.PathLike) or Path(output).is_dir()):
        raise InputError(f"output is {output!r:.80}. Name a netCDF file to write.")
    if options.scratch is not None and not Path(options.scratch).is_dir():
        raise InputError(f"The scratch folder {options.scratch} does not exist. Create it, or name another.")
    db = open_db(db._store.address, CACHE_BYTES)  # the whole volume would fill the caller's cache
    spectral, functionals = linearise(db, source, measurements, options.frequencies, options.band)
    stations = list(dict.fromkeys(each.station for each in functionals))
    project = project_of(db, stations, options.model, options.project, options.topography)
    grid = KernelGrid.of(project, options.highest_frequency, options.spacing_in_m)
    sums = Sums(grid, source, functionals, options.frequencies, options.band, is_single=is_single)
    with database_errors(), serial_blas():
        groups = media(db, project, functionals, spectral)
        with sums.gathering(None if output is None else Path(output)):
            for medium in tracked(groups, "Models"):
                _integrate(medium, source, spectral, grid, options, sums)
    _warn_if_short(db, source, stations)
    _warn_if_cut_off(db, functionals, sums.cut_off)
    return sums.dataset


def _integrate(
    medium: Medium,
    source: Source | ForceSource,
    spectral: Spectral,
    grid: KernelGrid,
    options: Options,
    sums: Sums,
) -> None:
    project, threads = medium.project, options.threads or available_cores()
    with TemporaryDirectory(prefix="rgt-", dir=options.scratch) as folder:
        with progress("Computing the earthquake") as report:
            earthquake = medium.earthquake(source, spectral, Path(folder), threads, report)
        quadrature = Quadrature(
            grid,
            Wavelengths.of(project, options.highest_frequency),
            layer_edges(project),
            earthquake.singularity,
            [each.field.singularity for each in medium.receivers],
            medium.surface,
        )
        scattering = Scattering(
            project, spectral, quadrature, earthquake, strength_of(source)[0], medium.receivers
        )
        with progress("Integrating kernels") as report, ThreadPoolExecutor(threads) as pool:
            scattering.integrate(sums, pool, report)


def _warn_if_short(db: Database, source: Source | ForceSource, stations: Sequence[Station]) -> None:
    """A mesh does not resolve the cells at the ends of a path, and a short path has few others."""
    simulated = [each.station for each in db._roster.fields(stations) if isinstance(each, StationField)]
    if not simulated:
        return
    place = db.volume.clip(source.latitude, source.longitude, source.depth_in_m)
    least = _FEWEST_WAVELENGTHS * float(db.material(*place).vs) / db.max_frequency_hz

    def length(at: Station) -> float:
        depth = at.depth_in_m - at.elevation_in_m * (db.topography is not None)
        return math.hypot(geodesic(*place[:2], at.latitude, at.longitude)[0], place[2] - depth)

    if short := [at.code for at in simulated if length(at) < least]:
        warn(
            f"The source is within {_FEWEST_WAVELENGTHS:g} wavelengths ({least / 1e3:.3g} km) of "
            f"{listed(short)}. The mesh does not resolve the ends of so short a path, and those kernels may "
            "be 10 to 30 % off. Leave such stations out, or build with a higher waveforms.max_frequency_hz "
            "and keep to the same waves with a band."
        )


def _warn_if_cut_off(db: Database, functionals: Sequence[Functional], cut_off: Array) -> None:
    worst: dict[Station, float] = {}
    for each, share in zip(functionals, np.nanmax(cut_off, axis=1), strict=True):
        if share > _CUT_OFF_WORTH_A_WARNING:
            worst[each.station] = max(share, worst.get(each.station, 0.0))
    if not worst:
        return
    top = db.volume.depth_in_m[0]
    outside = [at.code for at in worst if not db.volume._in_the_box(at.latitude, at.longitude, top)]
    warn(
        "The database's volume cuts off part of the kernels, up to "
        f"{listed([f'{min(share, 1):.0%} at {at.code}' for at, share in worst.items()])}. "
        + (f"It does not reach {listed(outside)}. " if outside else "")
        + "They still hold for changes inside it. For whole kernels, build with a volume from the surface "
        "down that holds the paths, with a wavelength or two to spare."
    )
