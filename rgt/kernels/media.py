"""Stations grouped by the model and solver that built them. Each group needs the earthquake once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from rgt.building.table_plan import plan_tables
from rgt.database import Database
from rgt.database.table import TableField
from rgt.kernels import earthquake
from rgt.kernels.functionals import Functional, Spectral
from rgt.kernels.provenance import wrong_model
from rgt.kernels.scattering import Receiver
from rgt.kernels.strains import Singularity, Wavefield
from rgt.kernels.table_strains import BLUR_IN_NEAR_FIELDS, ForcePlane, TableWavefield
from rgt.project import Project
from rgt.signal.motion import directions
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array
from rgt.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Medium:
    """A project of one model, what computes an earthquake in it, and the stations that were built in it."""

    project: Project
    earthquake: Callable[[Source | ForceSource, Spectral, Path, int, Callable[[float], None]], Wavefield]
    receivers: list[Receiver] = field(default_factory=list)


def media(
    db: Database, project: Project, functionals: Sequence[Functional], spectral: Spectral
) -> list[Medium]:
    """Raises DatabaseError if a station was built in another model than the project gives it."""
    found: dict[str, Medium] = {}
    for key, group in project.by_model().items():
        for station in group.stations:
            by_component: dict[str, list[int]] = {}
            for place, each in enumerate(functionals):
                if each.station.code == station.code:
                    by_component.setdefault(each.component, []).append(place)
            places = list(by_component.values())
            first = functionals[places[0][0]]
            forces = directions("".join(by_component), first.back_azimuth)
            (stored,) = db._roster.fields([first.station])
            wavefield: Wavefield
            if isinstance(stored, TableField):
                table = plan_tables(replace(group, stations=(station,)), key)[0].table
                is_same, identity = table.identity == stored.link.model_digest, table.identity
                medium = Medium(table.project, partial(earthquake.from_tables, table))
                wavefield = _from_table(db, stored, forces, spectral)
            else:
                raise InputError("Kernels need a layered database.")
            if not is_same:
                raise wrong_model(db, f"The model of {station.code}")
            weights = [np.array([functionals[place].weights for place in own]) for own in places]
            found.setdefault(identity, medium).receivers.append(Receiver(wavefield, places, weights))
    return list(found.values())


def _from_table(db: Database, stored: TableField, forces: Array, spectral: Spectral) -> TableWavefield:
    station, link = stored.station, stored.link
    for distance in db.volume.distances_from(station.latitude, station.longitude):
        link.require_reach(station, distance)
    blur = BLUR_IN_NEAR_FIELDS * link.near_field_in_m
    place = Singularity(station.latitude, station.longitude, (link.depth_in_m,), blur, is_smoothed=False)
    return TableWavefield(place, [ForcePlane(stored.table, db._header.n_samples)], forces, spectral)
