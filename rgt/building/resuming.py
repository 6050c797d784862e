"""Whether a database that exists can take a project's stations, and which simulations it still needs."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import store
from rgt.building import planning
from rgt.building.planning import Plan, PlannedStation
from rgt.building.station_plan import StationPlan, plan_station
from rgt.building.table_plan import LinkedStation, TablePlan
from rgt.building.tasks import VolumePlan, Work
from rgt.database.table import Link
from rgt.project.loading import with_3d_solver
from rgt.support.aliases import JsonObject
from rgt.support.errors import DatabaseError, InputError

# These follow from the settings, but another release may derive them in another way.
_DERIVED = ("frame", "dt", "lead_samples", "tail_samples", "n_samples")


@dataclass
class Remaining:
    """The volumes to compute, and by station code the tables and attributes of the links to write."""

    work: list[Work] = field(default_factory=list)
    links: dict[str, tuple[list[str], JsonObject]] = field(default_factory=dict)


def suited_to(plan: Plan, existing: store.Store | None) -> Plan:
    """Format 1 holds no tables or patches, so its stations are simulated in 3-D and stored on one grid."""
    if existing is None or existing.format_version > 1:
        return plan
    if plan.project.topography is not None:
        raise DatabaseError(
            f"{existing.location} has format version 1, which holds no topography, and was left as it is. "
            "Build a new database."
        )
    plan = _in_3d(plan, existing)
    groups = plan.project.by_model()
    stations = [
        plan_station(groups[at.model_key], at.station, at.model_key, one_grid=True)
        if isinstance(at, StationPlan) and at.patchwork.owners is not None
        else at
        for at in plan.stations
    ]
    return Plan(plan.project, stations)


def _in_3d(plan: Plan, existing: store.Store) -> Plan:
    if all(at.solver == "3d" for at in plan.stations):
        return plan
    project = plan.project
    try:
        if project.mesh.solver or project.path_average:
            raise InputError("The project asks for the layered solver.")
        return planning.plan(with_3d_solver(project))
    except InputError as error:
        raise DatabaseError(
            f"{existing.location} has format version 1, which only the 3-D solver can add to, and was left "
            f"as it is. {error} Or build a new database."
        ) from None


def remaining_work(plan: Plan, existing: store.Store | None) -> Remaining:
    if existing is not None:
        _require_same_settings(plan, existing)
    remaining, stored = Remaining(), _StoredTables(existing)
    waiting: dict[VolumePlan, list[str]] = {}
    for planned in plan.stations:
        code = planned.station.code
        if existing is not None and not existing.missing_forces(code):
            _require_same_station(plan, planned, existing)
            continue
        if isinstance(planned, LinkedStation):
            if finished := stored.finished_for(planned):
                remaining.links[code] = finished[1], planned.attrs(finished[0])
                continue
            planned = replace(planned, table=stored.to_resume(planned))
            remaining.links[code] = [slab.name for slab in planned.volumes], planned.attrs()
        for each in planned.volumes:
            waiting.setdefault(each, []).append(code)
    for volume, codes in waiting.items():
        if missing := len(existing.missing_forces(volume.name)) if existing else volume.layout.parts:
            remaining.work.append(Work(volume, missing, tuple(codes)))
    return remaining


class _StoredTables:
    """The tables that a database's stations are linked to, finished or not."""

    def __init__(self, existing: store.Store | None) -> None:
        self._finished: dict[Link, list[str]] = {}
        self._begun: list[Link] = []
        self._resumed: dict[Link, TablePlan] = {}
        if existing is None or existing.format_version == 1:
            return
        for code, missing in existing.missing().items():
            with suppress(store.DamagedError):  # `rgt check --repair` is for that
                if (tables := existing.tables_of(code)) and (link := Link.of(existing.volume_attrs(code))):
                    if missing:
                        self._begun.append(link)
                    else:
                        self._finished[link] = tables

    def finished_for(self, planned: LinkedStation) -> tuple[Link, list[str]] | None:
        return next((each for each in self._finished.items() if _serves(each[0], planned)), None)

    def to_resume(self, planned: LinkedStation) -> TablePlan:
        """The table that was begun, if one reaches the station, or else the one that is planned."""
        link = next((each for each in self._begun if _serves(each, planned)), planned.link)
        if link == planned.link:
            return self._resumed.setdefault(link, planned.table)
        return self._resumed.setdefault(link, replace(planned.table, distances=link.distances_in_m))


def _serves(link: Link, planned: LinkedStation) -> bool:
    own = planned.link._replace(distances_in_m=link.distances_in_m, near_field_in_m=link.near_field_in_m)
    return link == own and link.covers(*planned.distances)


def _require_same_station(plan: Plan, planned: PlannedStation, existing: store.Store) -> None:
    """A solver that was only chosen by default gives way to the one that finished the station."""
    code = planned.station.code
    stored, wanted = existing.volume_attrs(code), planned.attrs()
    changed = _differences(stored["requested"], wanted["requested"])
    there, here = _computed_with(stored), _computed_with(wanted)
    has_own_model = stored.get("model_key") or planned.model_key
    if plan.project.mesh.solver or has_own_model or there["mesh.solver"] == here["mesh.solver"]:
        changed = changed or _differences(there, here)
    if changed:
        raise DatabaseError(
            f"{existing.location} already has another station {code}, and was left as it is: {changed}. "
            "Give the new one another code, or build a new database."
        )


def _computed_with(attrs: JsonObject) -> JsonObject:
    link = Link.of(attrs)
    return {
        "mesh.solver": "layered" if link else "3d",
        "its model's digest": link.model_digest if link else attrs.get("model_digest"),
    }


def _require_same_settings(plan: Plan, existing: store.Store) -> None:
    stored, wanted = existing.attrs, plan.root_attrs()
    changed = _differences(stored.get("settings", {}), wanted["settings"]) or _differences(
        *({key: attrs.get(key) for key in _DERIVED} for attrs in (stored, wanted))
    )
    if changed:
        raise DatabaseError(
            f"{existing.location} was built with other settings, and was left as it is: {changed}. "
            "Restore them, or build a new database."
        )


def _differences(stored: Mapping[str, object], wanted: Mapping[str, object]) -> str:
    wanted = json.loads(json.dumps(wanted))
    return "; ".join(
        f"{key} is {_brief(stored.get(key))} there and {_brief(wanted.get(key))} in the project"
        for key in sorted({*stored, *wanted})
        if stored.get(key) != wanted.get(key)
    )


def _brief(value: object) -> str:
    if value is None:
        return "unset"
    return f"{value[:12]}..." if isinstance(value, str) and len(value) > 30 else json.dumps(value)
