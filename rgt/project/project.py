"""A project: the model, stations, source volume and band that a database is built for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from rgt.earth.geography import SourceVolume
from rgt.earth.models import EarthModel, LayeredModel
from rgt.earth.stations import Station, best_pattern
from rgt.earth.topography import Topography
from rgt.project.keys import DepthFrom, Earth, MeshSettings


class OwnModel(NamedTuple):
    """What an entry of `[model.by_station]` puts in place of the project's."""

    model: EarthModel
    attenuation: bool
    q_reference_hz: float


@dataclass(frozen=True)
class Project:
    """What a database is built for, with its files read and checked. The units are SI."""

    model: EarthModel
    stations: tuple[Station, ...]
    volume: SourceVolume
    max_frequency_hz: float
    duration_s: float
    attenuation: bool = False
    q_reference_hz: float = 1.0
    """The frequency at which the model's speeds hold, when it attenuates."""
    tolerance: float = 0.005
    """The relative error that storage may add to a seismogram."""
    mesh: MeshSettings = field(default_factory=MeshSettings)
    notes: list[str] = field(default_factory=list)
    """What was filled, clipped or ignored, the model's notes included."""
    warnings: list[str] = field(default_factory=list)
    """Where the input goes beyond the method's limits."""
    path: Path | None = None
    """The absolute path of the project file, and its text, when there was one."""
    text: str = ""
    earth: Earth | None = None
    """None leaves the Earth's shape to each model's file."""
    path_average: bool = False
    by_station: dict[str, OwnModel] = field(default_factory=dict)
    """By station code or pattern."""
    topography: Topography | None = None
    """With it, the depths of sources and of the volume count from sea level, and stations stand on it."""
    depth_from: DepthFrom = "sea level"
    """Where the depths of the models count from, with topography."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle of the first release has neither `by_station` nor `mesh.solver`."""
        vars(self).update({"by_station": {}, **state})
        vars(self)["mesh"] = MeshSettings(**dict(self.mesh))

    def by_model(self) -> dict[str | None, Project]:
        """A project of one model for each key of `by_station` that stations use, and None for the rest."""
        groups: dict[str | None, list[Station]] = {}
        for station in self.stations:
            groups.setdefault(best_pattern(station.code, self.by_station), []).append(station)
        return {
            key: replace(
                self,
                stations=tuple(stations),
                by_station={},
                **({} if key is None else self.by_station[key]._asdict()),
            )
            for key, stations in groups.items()
        }

    @property
    def sea_floor_in_m(self) -> float:
        return self.model.sea_floor_in_m if isinstance(self.model, LayeredModel) else 0.0
