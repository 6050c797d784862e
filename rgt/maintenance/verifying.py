"""Comparing a database with direct simulations, in the model that it was built from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rgt.building import build
from rgt.building.direct import direct_seismograms
from rgt.building.planning import header_of
from rgt.database import Database
from rgt.database.access import database_errors
from rgt.earth.geography import geodesic
from rgt.earth.stations import Station
from rgt.project import Project, ProjectLike, load_project
from rgt.project.loading import with_3d_solver
from rgt.signal.misfit import misfit
from rgt.sources import Source
from rgt.support.errors import DatabaseError, InputError, ignored_warnings
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from obspy import Stream

_CANDIDATES = 5  # places drawn for each source, of which the farthest from any station is taken


class Verdict(NamedTuple):
    """The relative L2 misfit of one station's velocity, stored against simulated, for one source."""

    station: str
    source: Source
    misfit: float


def verify(db: Database, project: ProjectLike | None = None, n_sources: int = 3) -> list[Verdict]:
    """Compare the database with direct simulations of `n_sources` double couples, drawn from a fixed seed.

    The 3-D solver simulates each on one mesh that holds all its stations. That mesh is wider than any
    station's own, so the misfit shows meshes that are too small as well as errors of storage. The layered
    solver computes an unrounded table around each source alone, whose elements and knots are not the
    database's. By default the project is the file that the database was built from.
    """
    if not db.stations:
        raise DatabaseError(f"{db.location} has no finished station to verify. Run `rgt build` again.")
    loaded = load_project(project or _own_project(db), stations=db.stations)  # its own list may have changed
    tabulated = {code for table in db.info()["tables"] for code in table["stations"]}
    if not tabulated:  # as in any database of format 1
        loaded = with_3d_solver(loaded)
    _require_same_model(db, loaded)
    random, volume, verdicts = np.random.default_rng(0), db.volume, []
    low, high = np.transpose([volume.latitude, volume.longitude, volume.depth_in_m])
    for _ in tracked(range(n_sources), "Verifying"):
        places = random.uniform(low, high, (_CANDIDATES, 3))
        if (ground := volume._ground) is not None:  # as far down the rock as they were down the box
            top = np.clip(-ground.at_each(places[:, 0], places[:, 1])[0], low[2], high[2])
            places[:, 2] += (top - low[2]) * (high[2] - places[:, 2]) / (high[2] - low[2] or 1)
            places = np.array([volume.clip(*place) for place in places])
        # A source too close to a station says nothing about the database.
        place = max(places, key=lambda p: min(_separation(db, p, station) for station in db.stations))
        strike, dip, rake = random.uniform((0, 20, -180), (360, 90, 180))
        source = Source.from_strike_dip_rake(place[0], place[1], place[2], strike, dip, rake, 1e15)
        direct = dict(_recomputed(loaded, source, tabulated))
        for station in db.stations:
            stored = db.get_seismograms(source, station.code, kind="velocity")
            ours, theirs = ([trace.data for trace in each] for each in (stored, direct[station.code]))
            verdicts.append(Verdict(station.code, source, misfit(ours, theirs, db.dt, db.max_frequency_hz)))
    return verdicts


def _recomputed(project: Project, source: Source, tabulated: set[str]) -> Iterator[tuple[str, Stream]]:
    """Each station's ZNE velocity, by the solver that built it."""
    for group in project.by_model().values():
        if meshed := [station for station in group.stations if station.code not in tabulated]:
            stream = direct_seismograms(group, source, meshed, kind="velocity")
            yield from ((station.code, stream[3 * i : 3 * i + 3]) for i, station in enumerate(meshed))
        if linked := tuple(station for station in group.stations if station.code in tabulated):
            yield from _from_own_tables(replace(group, stations=linked), source)


def _from_own_tables(project: Project, source: Source) -> Iterator[tuple[str, Stream]]:
    # A path is averaged from the volume's middle, to a depth that follows from the volume's bottom.
    bottom = project.volume.depth_in_m[1] if project.path_average else source.depth_in_m
    volume = replace(project.volume, depth_in_m=(source.depth_in_m, bottom))
    alone = replace(project, volume=volume, tolerance=0.0, warnings=[])
    with TemporaryDirectory(prefix="rgt-") as folder:
        with ignored_warnings():  # the build gave them already
            db = build(alone, Path(folder, "direct.zarr"), progress=False)
        yield from ((at.code, db.get_seismograms(source, at.code, kind="velocity")) for at in db.stations)


def _separation(db: Database, place: np.ndarray, station: Station) -> float:
    across, _, _ = geodesic(place[0], place[1], station.latitude, station.longitude)
    height = 0.0 if db.topography is None else station.elevation_in_m
    return float(np.hypot(across, place[2] + height - station.depth_in_m))


def _require_same_model(db: Database, project: Project) -> None:
    stored, wanted = db.info()["settings"], header_of(project).settings
    compared = dict.fromkeys([*wanted, "model.topography_digest"])
    if changed := [key for key in compared if stored.get(key) != wanted.get(key)]:
        raise DatabaseError(
            f"The project differs from the one that built {db.location} in {', '.join(changed)}. "
            "Verify against the original project."
        )


def _own_project(db: Database) -> Path:
    with database_errors():
        path = db._store.attrs.get("project", {}).get("path")
    if not (path and Path(path).is_file()):
        where = f"is no longer at {path}" if path else "was not a file"
        raise InputError(f"Verifying needs the model, and the project {where}. Give --project FILE.")
    return Path(path)
