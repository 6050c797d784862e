"""Stations grouped by the model and solver that built them. Each group needs the earthquake once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from rgt.building.table_plan import plan_tables
from rgt.database import Database
from rgt.database.field import Field, StationField
from rgt.database.table import TableField
from rgt.kernels import earthquake
from rgt.kernels.functionals import Functional, Spectral
from rgt.kernels.provenance import wrong_model
from rgt.kernels.scattering import Receiver
from rgt.kernels.spline_strains import SplineWavefield, turn_at
from rgt.kernels.strains import Singularity, Wavefield
from rgt.kernels.surface import Surface
from rgt.kernels.table_strains import BLUR_IN_NEAR_FIELDS, ForcePlane, TableWavefield
from rgt.project import Project
from rgt.signal.motion import directions
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Medium:
    """A project of one model, what computes an earthquake in it, and the stations that were built in it."""

    project: Project
    earthquake: Callable[[Source | ForceSource, Spectral, Path, int, Callable[[float], None]], Wavefield]
    surface: Surface | None = None
    receivers: list[Receiver] = field(default_factory=list)


def media(
    db: Database, project: Project, functionals: Sequence[Functional], spectral: Spectral
) -> list[Medium]:
    """Raises DatabaseError if a station was built in another model than the project gives it."""
    found: dict[str, Medium] = {}
    for key, group in project.by_model().items():
        surface = _surface(db, group)
        for station in group.stations:
            by_component: dict[str, list[int]] = {}
            for place, each in enumerate(functionals):
                if each.station.code == station.code:
                    by_component.setdefault(each.component, []).append(place)
            places = list(by_component.values())
            first = functionals[places[0][0]]
            forces = directions("".join(by_component), first.back_azimuth)
            (stored,) = db._roster.fields([first.station])
            if isinstance(stored, TableField):
                table = plan_tables(replace(group, stations=(station,)), key)[0].table
                is_same, identity = table.identity == stored.link.model_digest, table.identity
                medium = Medium(table.project, partial(earthquake.from_tables, table))
            else:
                own, identity = db._store.volume_attrs(station.code), group.model.digest
                is_same = own.get("model_digest", db._header.settings["model_digest"]) == identity
                medium = Medium(group, partial(earthquake.from_simulation, group, surface), surface)
            if not is_same:
                raise wrong_model(db, f"The model of {station.code}")
            medium = found.setdefault(identity, medium)
            wavefield = station_wavefield(db, stored, forces, spectral, medium.surface)
            if isinstance(wavefield, SplineWavefield):
                wavefield = wavefield.until(
                    max(functionals[place].samples for own in places for place in own)
                )
            weights = [np.array([functionals[place].weights for place in own]) for own in places]
            medium.receivers.append(Receiver(wavefield, places, weights))
    return list(found.values())


def _surface(db: Database, project: Project) -> Surface | None:
    """Meshes may smooth the ground differently. The earthquake takes the middle one of the stations'."""
    if project.topography is None:
        return None
    fields = db._roster.fields([each.code for each in project.stations])
    grounds = [each.ground for each in fields if isinstance(each, StationField) and each.ground]
    middle = sorted(grounds, key=lambda ground: ground.spacing)[(len(grounds) - 1) // 2]
    return Surface(middle, db._header.frame, project.depth_from == "surface")


def station_wavefield(
    db: Database, stored: Field, forces: Array, spectral: Spectral, surface: Surface | None = None
) -> Wavefield:
    """For unit `forces` (count, 3) along north, east and down."""
    at = stored.station
    if isinstance(stored, StationField):
        mixes = forces @ turn_at(db._header.frame, at.latitude, at.longitude).T
        return SplineWavefield.of(stored, db._header.frame, mixes, spectral.samples, surface)
    assert isinstance(stored, TableField)
    for distance in db.volume.distances_from(at.latitude, at.longitude):
        stored.link.require_reach(at, distance)
    blur = BLUR_IN_NEAR_FIELDS * stored.link.near_field_in_m
    place = Singularity(at.latitude, at.longitude, (stored.link.depth_in_m,), blur, is_smoothed=False)
    return TableWavefield(place, [ForcePlane(stored.table, db._header.n_samples)], forces, spectral)
