"""A project: the model, stations, source volume and band that a database is built for."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rgt.earth import EarthModel, FunctionModel, built_in
from rgt.earth.solid import solid
from rgt.geography import SourceVolume
from rgt.project_file import TEMPLATE as TEMPLATE
from rgt.project_file import MeshSettings as MeshSettings
from rgt.project_file import ProjectFile, parse
from rgt.stations import Station


@dataclass(frozen=True)
class Project:
    model: EarthModel
    stations: tuple[Station, ...]
    volume: SourceVolume
    max_frequency_hz: float
    duration_s: float
    attenuation: bool = False
    q_reference_hz: float = 1.0
    tolerance: float = 0.005
    mesh: MeshSettings = field(default_factory=MeshSettings)
    notes: list[str] = field(default_factory=list)
    """What was filled, clipped or ignored, the model's notes included."""
    warnings: list[str] = field(default_factory=list)
    """Where the input goes beyond the method's limits."""
    path: Path | None = None
    """The absolute path of the project file, and its text, when there was one."""
    text: str = ""


def load_project(project: Any, model: Any = None, stations: Any = None) -> Project:
    if isinstance(project, Project):
        return project
    path, text = None, ""
    if not isinstance(project, Mapping):
        path = Path(project).resolve()
        text = path.read_text()
        project = tomllib.loads(text)
    s = parse(ProjectFile, project)
    top, bottom = s.sources.depth_km
    volume = SourceVolume(s.sources.latitude, s.sources.longitude, (top * 1e3, bottom * 1e3))
    folder = path.parent if path else Path()
    if model is None:
        if s.model.name:
            model = built_in(s.model.name)
        else:
            from rgt.readers import read_model

            model = read_model(folder / s.model.path[0])
    if isinstance(model, str):
        model = built_in(model)
    if isinstance(model, FunctionModel):
        model = model.function
    if not isinstance(model, EarthModel):
        model = FunctionModel(model, volume)
    if stations is None:
        from rgt.readers import read_stations

        stations = read_stations(folder / s.stations.path[0])
    attenuation = model.has_q if s.model.attenuation is None else s.model.attenuation
    model = solid(model, s.model.min_vs_km_s * 1e3, attenuation)
    return Project(
        model,
        tuple(stations),
        volume,
        s.waveforms.max_frequency_hz,
        s.waveforms.duration_s,
        attenuation,
        s.model.q_reference_hz or 1.0,
        s.store.tolerance,
        s.mesh,
        list(model.notes),
        [],
        path,
        text,
    )
