"""Which solver a model gets, on which Earth, and what the user should know about that choice.

Except for `solver_notes`, these take a project of one model, as `Project.by_model` gives them.
"""

from __future__ import annotations

import numpy as np

from fdsim import timing
from rgt.earth.models.layered import LayeredModel, fluid_error
from rgt.earth.models.model import Caution
from rgt.earth.stations import Station
from rgt.project.ground import ground_notes
from rgt.project.keys import Solver
from rgt.project.limits import flat_earth_notes, flat_surface_notes, spherical_earth_notes
from rgt.project.project import Project
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import InputError
from rgt.support.wording import listed

CORE_FROM_IN_M = 2500e3
"""A fluid this deep is the Earth's core, which the layered solver takes as its half-space."""

# An echo counts as heard if it comes within this many times the stored samples, at the P speed of the
# reference frequency. A judgement, which allows for the faster high frequencies of an attenuating model.
_ECHO_MARGIN = 1.1
_ON_THE_FLOOR_IN_M = 1.0  # a station this little above the sea floor was meant to be on it


def solver_of(project: Project) -> Solver:
    """Raises InputError if no solver can do what the project asks."""
    model, asked = project.model, project.mesh.solver
    if project.topography is not None:
        for key, is_set in (
            ('mesh.solver = "layered"', asked == "layered"),
            ("model.path_average", project.path_average),
            ('model.earth = "spherical"', project.earth == "spherical"),
        ):
            if is_set:
                raise InputError(
                    f"Topography needs the 3-D solver, and {key} needs the layered one. Leave one out."
                )
        return "3d"
    if project.sea_floor_in_m and isinstance(model, LayeredModel) and asked == "3d":
        raise fluid_error(model, 0.0, 'on top of a 3-D mesh (mesh.solver = "3d")')
    if asked == "3d" and project.path_average and not model.is_layered:
        raise InputError('model.path_average gives layered models, and mesh.solver is "3d". Leave one out.')
    if asked != "3d" and isinstance(model, LayeredModel):
        if model.refuses_below_in_m >= min(deepest_echo(project, model), CORE_FROM_IN_M):
            return "layered"
        if asked or project.sea_floor_in_m or project.earth == "spherical":
            raise fluid_error(model, model.refuses_below_in_m)
    elif asked != "3d" and project.path_average:
        return "layered"
    elif asked == "layered":
        raise InputError(
            'mesh.solver is "layered", but the model varies sideways. Leave the key out, or set '
            "model.path_average = true to give each station the layers that average its path."
        )
    if project.earth == "spherical":
        raise InputError(
            'model.earth is "spherical", and the 3-D solver has a flat Earth. Leave the key out, or use the '
            "layered solver, with a layered model or model.path_average = true."
        )
    return "3d"


def is_spherical(project: Project) -> bool:
    """Whether the layered solver's Earth is a sphere."""
    return project.model.is_spherical if project.earth is None else project.earth == "spherical"


def deepest_echo(project: Project, model: LayeredModel) -> float:
    """The depth in m from below which no wave comes back within the duration."""
    band = project.max_frequency_hz
    seconds = _ECHO_MARGIN * timing.sample_count(band, project.duration_s) * timing.sampling_interval(band)
    start = max(project.volume.depth_in_m[1], *(station.depth_in_m for station in project.stations))
    depth = np.append(start, model.depth_in_m[model.depth_in_m > start])
    speeds = np.append(
        np.interp(start, model.depth_in_m, model.nodes.vp), model.nodes.vp[model.depth_in_m > start]
    )
    depth, speeds = np.append(depth, depth[-1] + EARTH_RADIUS_IN_M), np.append(speeds, speeds[-1])
    times = np.append(0.0, np.cumsum(np.diff(depth) / np.maximum(speeds[1:], speeds[:-1])))
    return float(np.interp(seconds / 2, times, depth))


def sensor_depth(station: Station, sea_floor: float) -> float:
    """In m below the model's top. A station with no depth of its own stands on the sea floor."""
    if 0 < station.depth_in_m < sea_floor - _ON_THE_FLOOR_IN_M:
        raise InputError(
            f"Station {station.code} at depth {station.depth_in_m:g} m is in the water, above the sea floor "
            f"at {sea_floor:g} m. Depths count from the sea surface: give 0 for the floor, or "
            f"{sea_floor + station.depth_in_m:g} for a sensor that is buried so deep."
        )
    return max(station.depth_in_m, sea_floor)


def solver_notes(project: Project) -> list[str]:
    """Notes and cautions for all of a project's stations. What no solver can do is an error."""
    notes: list[str] = []
    flat: list[Station] = []
    on_land: list[Station] = []
    for group in project.by_model().values():
        is_layered = solver_of(group) == "layered"
        notes += _layered_notes(group) if is_layered else _mesh_notes(group)
        if is_layered and is_spherical(group):
            notes += spherical_earth_notes(group.stations, project.volume, project.duration_s)
        else:
            flat += group.stations
        on_land += [] if group.sea_floor_in_m else group.stations
    notes += flat_earth_notes(flat, project.volume) if flat else []
    notes += flat_surface_notes(on_land) if project.topography is None else ground_notes(project)
    return list(dict.fromkeys(notes))


def _layered_notes(project: Project) -> list[str]:
    notes: list[str] = []
    if unused := [f"mesh.{key}" for key, value in project.mesh if key.endswith("_km") and value is not None]:
        notes.append(
            f"The layered solver has no mesh, and ignores {', '.join(unused)}. "
            'mesh.solver = "3d" chooses the solver that has.'
        )
    if floor := project.sea_floor_in_m:
        if moved := [at.code for at in project.stations if sensor_depth(at, floor) > at.depth_in_m]:
            notes.append(f"On the sea floor, {floor:g} m deep: {listed(moved)}.")
        if ashore := [at.code for at in project.stations if at.elevation_in_m > 0]:
            notes.append(
                Caution(
                    f"The model has water on top, but the station file puts {listed(ashore)} above sea "
                    "level. Give stations on land a model of their own in model.by_station."
                )
            )
    return notes


def _mesh_notes(project: Project) -> list[str]:
    model, notes = project.model, list[str]()
    if model.is_spherical and project.earth is None:
        notes.append(
            Caution(
                "The 3-D solver uses a model of a spherical Earth as it is, without flattening. "
                'model.earth = "flat" says that this is meant.'
            )
        )
    if isinstance(model, LayeredModel) and project.mesh.solver is None and project.topography is None:
        notes.append(
            f"The 3-D solver is used, as the layered one would reach the fluid at depth "
            f"{model.refuses_below_in_m / 1e3:g} km. The mesh must end above it, and has no echo from it."
        )
    return notes
