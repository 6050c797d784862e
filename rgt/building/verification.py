"""Direct simulations from the source, against which a database is checked in the user's own model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fdsim.points import Point, Stencil
from rgt.building.planning import header_of
from rgt.building.resources import available_cores
from rgt.building.simulation import simulating
from rgt.database import Database
from rgt.database.excitation import Excitation
from rgt.database.streams import as_traces
from rgt.database.timeline import Timeline
from rgt.errors import DatabaseError
from rgt.geography import geodesic
from rgt.meshing.mesh import design_mesh
from rgt.meshing.survey import in_frame
from rgt.misfit import misfit
from rgt.project import Project, load_project
from rgt.sources import Source
from rgt.stations import Station

_CANDIDATES = 5


class Verdict(NamedTuple):
    station: str
    source: Source
    misfit: float


def direct_seismograms(
    project: Any,
    source: Any,
    stations: Sequence[Station] | None = None,
    dt: float | None = None,
    kind: str = "displacement",
) -> Any:
    """ZNE seismograms from one simulation with a point source at its place. No reciprocity, no storage."""
    from obspy import Stream

    loaded = load_project(project)
    stations = list(stations or loaded.stations)
    header = header_of(loaded)
    timeline = Timeline.of(header, kind, dt, [source.stf.support] if source.stf else [])
    excitation = Excitation.of([source], header.frame, header.volume)
    mesh, model = design_mesh(loaded, *stations), in_frame(loaded.model, header.frame)

    def stencil() -> Stencil:
        z, y, x = excitation.positions[0]
        point, (force, *dipoles) = (
            Point(mesh.grid, model, (x, y, z)),
            excitation.mix(excitation.strengths[:, None])[0, 0],
        )
        return point.moment(np.transpose(dipoles[::-1])) if isinstance(source, Source) else point.force(force)

    receivers = []
    for station in stations:
        x, y, north = header.frame.locate(station.latitude, station.longitude)
        point, cos, sin = Point(mesh.grid, model, (x, y, station.depth_in_m)), np.cos(north), np.sin(north)
        receivers += [point.force(direction) for direction in ((0, 0, -1), (cos, sin, 0), (-sin, cos, 0))]
    with simulating(mesh, model, stencil, available_cores()) as simulation:
        increments = np.diff(simulation.record(receivers), prepend=0)
    data = timeline.synthesise(timeline.analyse(increments[None], [source.stf]))[0].reshape(
        len(stations), 3, -1
    )
    pairs = zip(stations, data, strict=True)
    return Stream(
        [t for at, rows in pairs for t in as_traces(rows, "ZNE", timeline, at, source, source.origin_time)]
    )


def verify(
    db: Database,
    project: Any,
    n_sources: int = 3,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> list[Verdict]:
    """The misfit of every station for a few seeded sources, against one mesh that holds all stations.

    With several stations it is wider than any one's own, so this tests their extent as well as the storage.
    """
    loaded = replace(load_project(project), stations=db.stations)
    _require_same_model(db, loaded)
    random, volume, verdicts = np.random.default_rng(0), db.volume, []
    low, high = np.transpose([volume.latitude, volume.longitude, volume.depth_in_m])
    for done in range(n_sources):
        places = random.uniform(low, high, (_CANDIDATES, 3))
        # A source too close to a station says nothing about the database.
        place = max(places, key=lambda p: min(_separation(p, station) for station in db.stations))
        strike, dip, rake = random.uniform((0, 20, -180), (360, 90, 180))
        source = Source.from_strike_dip_rake(place[0], place[1], place[2], strike, dip, rake, 1e15)
        direct = direct_seismograms(loaded, source, kind="velocity")
        stored = db.get_seismograms(source, kind="velocity")
        for index, station in enumerate(db.stations):
            ours, theirs = (
                [trace.data for trace in each[3 * index : 3 * index + 3]] for each in (stored, direct)
            )
            verdicts.append(Verdict(station.code, source, misfit(ours, theirs, db.dt, db.max_frequency_hz)))
        on_progress((done + 1) / n_sources)
    return verdicts


def _separation(place: np.ndarray, station: Station) -> float:
    across, _, _ = geodesic(place[0], place[1], station.latitude, station.longitude)
    return float(np.hypot(across, place[2] - station.depth_in_m))


def _require_same_model(db: Database, project: Project) -> None:
    if not db.stations:
        raise DatabaseError(f"{db.location} has no finished station to verify. Run `rgt build` again.")
    stored, wanted = db.info()["settings"], header_of(project).settings
    if changed := [key for key in wanted if stored.get(key) != wanted[key]]:
        raise DatabaseError(
            f"The project differs from the one that built {db.location} in {', '.join(changed)}. "
            "Verify against the original project."
        )
