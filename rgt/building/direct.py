"""Seismograms simulated from the source, against which a database can be checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fdsim.medium import Model
from fdsim.points import Point, Stencil
from rgt.building.planning import header_of
from rgt.building.simulation import simulating
from rgt.database.excitation import Excitation
from rgt.database.streams import as_traces
from rgt.database.timeline import Timeline
from rgt.earth.geography import Frame
from rgt.earth.stations import Station
from rgt.meshing.design import Mesh, place_of
from rgt.meshing.mesh import design_mesh
from rgt.project import ProjectLike, load_project
from rgt.signal.motion import Kind, directions
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array
from rgt.support.cores import available_cores
from rgt.support.progress import progress

if TYPE_CHECKING:
    from obspy import Stream


def direct_seismograms(
    project: ProjectLike,
    source: Source | ForceSource,
    stations: Sequence[Station] | None = None,
    dt: float | None = None,
    kind: Kind = "displacement",
) -> Stream:
    """ZNE seismograms from one simulation with a point source at its place. No reciprocity, no storage."""
    from obspy import Stream

    loaded = load_project(project)
    stations = list(stations or loaded.stations)
    header = header_of(loaded)
    timeline = Timeline.of(header, kind, dt, [source.stf.support] if source.stf else [])
    excitation = Excitation.of([source], header.frame, loaded.volume)
    # Stations whose own meshes smooth the ground alike share a simulation.
    groups: dict[float | None, list[Station]] = {}
    for station in stations:
        ground = loaded.topography and design_mesh(loaded, station).grid.ground
        groups.setdefault(ground.spacing if ground else None, []).append(station)
    increments: dict[Station, Array] = {}
    for spacing, group in groups.items():
        mesh = design_mesh(loaded, *group, ground_spacing=spacing)
        motion = _simulated(mesh, mesh.model(loaded.model, header.frame), header.frame, excitation, group)
        increments |= zip(group, np.diff(motion, prepend=0).reshape(len(group), 3, -1), strict=True)
    spectra = timeline.analyse(np.concatenate([increments[at] for at in stations])[None], [source.stf])
    pairs = zip(stations, timeline.synthesise(spectra)[0].reshape(len(stations), 3, -1), strict=True)
    return Stream(
        [t for at, rows in pairs for t in as_traces(rows, "ZNE", timeline, at, source, source.origin_time)]
    )


def _simulated(
    mesh: Mesh, model: Model, frame: Frame, source: Excitation, stations: Sequence[Station]
) -> Array:
    """Displacement (station × ZNE, sample)."""
    ground = mesh.grid.ground

    def stencil() -> Stencil:
        z, y, x = source.positions[0]
        point = Point(mesh.grid, model, (x, y, float(ground.level(x, y, z)) if ground else z))
        force, *dipoles = source.mix(source.strengths[:, None])[0, 0]
        return point.force(force) if force.any() else point.moment(np.transpose(dipoles[::-1]))

    receivers = []
    for station in stations:
        north = frame.locate(station.latitude, station.longitude)[2]
        point = Point(mesh.grid, model, place_of(station, frame, ground))
        receivers += [point.force(direction) for direction in directions("ZNE", north=north)]
    with (
        progress("Simulating", at_once=True) as report,
        simulating(mesh, model, stencil, available_cores()) as simulation,
    ):
        return simulation.record(receivers, report)
