"""From a project file, and the files that it names, to a checked project."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import cast

import numpy as np

from rgt.earth.geography import SourceVolume
from rgt.earth.models import EarthModel, ModelLike, built_in
from rgt.earth.models.model import Caution
from rgt.earth.models.solid import solid
from rgt.earth.stations import Station, StationsLike, best_pattern, select_codes
from rgt.earth.topography import TopographyLike
from rgt.project.ground import on_the_ground, read_ground, require_below_the_surface
from rgt.project.keys import DepthFrom, ModelSection, NamedModel, ProjectFile
from rgt.project.limits import coverage_notes
from rgt.project.project import OwnModel, Project
from rgt.project.solvers import solver_notes
from rgt.project.text import parse_toml
from rgt.readers.models import load_model
from rgt.readers.options import ModelOptions, StationOptions
from rgt.readers.stations import load_stations
from rgt.readers.text import as_path, located, read_text
from rgt.support.aliases import Location
from rgt.support.errors import InputError
from rgt.support.schema import parse

# Both limits are judgements, set far above any real project so that a slip fails at once.
MAX_PROJECT_BYTES = 1_000_000
MAX_CYCLES = 100_000  # periods of the highest frequency in the duration
_DEEPEST_SOURCE_IN_KM = 800  # earthquakes end at about 700 km

ProjectLike = Project | Mapping[str, object] | Location
"""A project file, a folder that holds `project.toml`, a dict of the same tables, or a loaded project."""


def load_project(
    project: ProjectLike,
    model: ModelLike | None = None,
    stations: StationsLike | None = None,
    chosen: Sequence[str] | None = None,
    topography: TopographyLike | None = None,
) -> Project:
    """Read a project, with the model and the stations that it names.

    `model`, `stations` and `topography`, in any form that their readers take, replace the project's own.
    `chosen` keeps only the stations of these codes or patterns, so the others meet no limit.
    """
    if isinstance(project, Project):
        return _with_replacements(project, model, stations, chosen, topography)
    if isinstance(project, Mapping):
        return _from_settings(parse(ProjectFile, project), Path(), model, stations, chosen, topography)
    path = as_path(project)
    if path.is_dir():
        path /= "project.toml"
    with located(path):
        text = read_text(path, MAX_PROJECT_BYTES)
        settings = parse(ProjectFile, parse_toml(text))
    loaded = _from_settings(settings, path.absolute().parent, model, stations, chosen, topography)
    return replace(loaded, path=path.absolute(), text=text)


def _from_settings(
    settings: ProjectFile,
    folder: Path,
    model: ModelLike | None,
    stations: StationsLike | None,
    chosen: Sequence[str] | None,
    topography: TopographyLike | None,
) -> Project:
    top, bottom = settings.sources.depth_km
    if bottom > _DEEPEST_SOURCE_IN_KM:
        raise InputError(f"sources.depth_km reaches {bottom:g}, below any earthquake. Give km, not metres.")
    volume = SourceVolume(settings.sources.latitude, settings.sources.longitude, (1e3 * top, 1e3 * bottom))
    band = settings.waveforms
    if (cycles := band.max_frequency_hz * band.duration_s) > MAX_CYCLES:
        raise InputError(
            f"waveforms.duration_s × max_frequency_hz is {cycles:,.0f} cycles, over the limit of "
            f"{MAX_CYCLES:,}. Lower either."
        )

    model = _named_model(settings.model) if model is None else _from_working_folder(model)
    earth = load_model(model, settings.model, folder, volume)
    if stations is None and settings.stations.path is None:
        raise InputError("stations.path is missing. Give a station file, a folder or a glob.")
    found, cautions = (
        load_stations(settings.stations.path or [], settings.stations, folder)
        if stations is None
        else load_stations(stations, settings.stations)
    )

    section = settings.model
    given = (section.topography, folder) if topography is None else (topography, Path.cwd())
    ground, volume, remarks = read_ground(*given, section, volume)
    earth = _under_the_ground(earth, volume, section.depth_from)
    common = _prepared(earth, section)
    by_station = _by_station(section.by_station, section, folder, volume)
    remarks = [*common.model.notes, *remarks, *map(Caution, cautions)]
    if section.attenuation is None and not common.attenuation:
        remarks.append("The model has no Q, so nothing attenuates. model.attenuation = true fills Q from Vs.")
    for pattern, own in by_station.items():
        remarks += [type(note)(f"The model of {pattern}: {note}") for note in own.model.notes]
        if not any(best_pattern(each.code, by_station) == pattern for each in found):
            remarks.append(Caution(f'No station takes the model of "{pattern}" in model.by_station.'))
    project = Project(
        stations=_among(found, chosen),
        volume=volume,
        max_frequency_hz=band.max_frequency_hz,
        duration_s=band.duration_s,
        tolerance=settings.store.tolerance,
        mesh=settings.mesh,
        earth=section.earth,
        path_average=section.path_average,
        by_station=by_station,
        topography=ground,
        depth_from=section.depth_from,
        **common._asdict(),
    )
    if in_common := project.by_model().get(None):
        remarks += coverage_notes(earth, in_common.stations, volume, section.depth_from == "surface")
    return _with_remarks(project, remarks)


def _prepared(earth: EarthModel, section: ModelSection) -> OwnModel:
    attenuation = earth.has_q if section.attenuation is None else section.attenuation
    ready = solid(earth, 1e3 * section.min_vs_km_s, needs_q=attenuation)
    return OwnModel(ready, attenuation, section.q_reference_hz or earth.q_reference_hz)


def _under_the_ground(earth: EarthModel, volume: SourceVolume, depth_from: DepthFrom) -> EarthModel:
    return earth if volume._ground is None else earth._under_topography(depth_from == "surface")


def _by_station(
    entries: Mapping[str, object], section: ModelSection, folder: Path, volume: SourceVolume
) -> dict[str, OwnModel]:
    """Each entry is a model, or a table of the keys that name one."""
    models: dict[str, OwnModel] = {}
    for pattern, entry in entries.items():
        if isinstance(entry, Mapping) and not entry.keys() & NamedModel.model_fields:
            # TOML reads the unquoted code UW.LON as a table UW with the key LON.
            inner = {f"{pattern}.{name}": value for name, value in entry.items()}
            models |= _by_station(inner, section, folder, volume)
            continue
        with located(f'model.by_station."{pattern}"'):
            options = parse(NamedModel, entry if isinstance(entry, Mapping) else {})
            model = _named_model(options) if isinstance(entry, Mapping) else cast("ModelLike", entry)
            earth = _under_the_ground(load_model(model, options, folder, volume), volume, section.depth_from)
            models[pattern] = _prepared(earth, section)
    return models


def _among(stations: Sequence[Station], chosen: Sequence[str] | None) -> tuple[Station, ...]:
    codes = [station.code for station in stations]
    wanted = set(codes if chosen is None else select_codes(codes, chosen, "The project"))
    return tuple(station for station in stations if station.code in wanted)


def _named_model(section: NamedModel) -> ModelLike:
    if (section.path is None) == (section.name is None):
        raise InputError(
            f"[model] has {'neither path nor' if section.path is None else 'both path and'} name. "
            'Give one: a file, or a built-in model such as name = "socal".'
        )
    return section.path or built_in(str(section.name))


def _from_working_folder(model: ModelLike) -> ModelLike:
    """A path given in Python is not relative to the project file."""
    if isinstance(model, str | Path) and Path(model).is_file():
        return Path(model).absolute()
    return model


def _with_replacements(
    project: Project,
    model: ModelLike | None,
    stations: StationsLike | None,
    chosen: Sequence[str] | None,
    topography: TopographyLike | None,
) -> Project:
    if model is None and stations is None and topography is None:
        if chosen is None:
            return project
        return _revised(project, replace(project, stations=_among(project.stations, chosen)))
    cautions: list[str] = []
    remarks: list[str] = []
    if topography is not None:
        ground, volume, remarks = read_ground(topography, Path.cwd(), ModelSection(), project.volume)
        by_station = {
            key: own._replace(model=solid(_under_the_ground(own.model, volume, project.depth_from)))
            for key, own in project.by_station.items()
        }
        project = replace(project, topography=ground, volume=volume, by_station=by_station)
    if model is not None or topography is not None:
        earth = project.model if model is None else load_model(model, ModelOptions(), volume=project.volume)
        earth = _under_the_ground(earth, project.volume, project.depth_from)
        project = replace(project, model=solid(earth, needs_q=project.attenuation))
    if stations is not None:
        found, cautions = load_stations(stations, StationOptions())
        project = replace(project, stations=tuple(found))
    project = replace(project, stations=_among(project.stations, chosen))
    return _with_remarks(project, [*project.model.notes, *remarks, *map(Caution, cautions)])


def with_3d_solver(project: Project) -> Project:
    return _revised(project, replace(project, mesh=project.mesh.model_copy(update={"solver": "3d"})))


def _revised(project: Project, changed: Project) -> Project:
    """`changed` has other stations or mesh settings. It gets the notes and warnings that then hold."""
    outdated = solver_notes(project)
    remarks = [each for each in (*project.notes, *map(Caution, project.warnings)) if each not in outdated]
    return _with_remarks(changed, remarks)


def _with_remarks(project: Project, remarks: list[str]) -> Project:
    require_below_the_surface(project)
    groups = project.by_model().values()
    floor, (top, bottom) = max(group.sea_floor_in_m for group in groups), project.volume.depth_in_m
    if floor and bottom < floor:
        raise InputError(
            f"sources.depth_km ends at {bottom / 1e3:g}, in the water above the sea floor at "
            f"{floor / 1e3:g} km. Sources lie in the solid, and their depths count from the sea surface."
        )
    if floor and top < floor:
        project = replace(project, volume=replace(project.volume, depth_in_m=(floor, bottom)))
        remarks = [*remarks, f"Sources cannot lie in water, so the volume starts at {floor / 1e3:g} km."]
    # Sampling the corners of the volume refuses a fluid or a faulty model there before any planning.
    for group, latitude, longitude in product(groups, project.volume.latitude, project.volume.longitude):
        depths = np.array(project.volume.depth_in_m)
        if (ground := project.volume._ground) is not None:
            height, _ = ground.at(latitude, longitude)
            depths = np.maximum(depths, -height) + height * (project.depth_from == "surface")
        group.model.sample(latitude, longitude, depths)
    remarks = [*remarks, *solver_notes(project)]
    return replace(
        on_the_ground(project),
        notes=[remark for remark in remarks if not isinstance(remark, Caution)],
        warnings=[str(remark) for remark in remarks if isinstance(remark, Caution)],
    )
