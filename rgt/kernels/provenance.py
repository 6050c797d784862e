"""The project that built a database, found again and checked against it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rgt.building.planning import header_of
from rgt.database import Database
from rgt.earth.models import ModelLike
from rgt.earth.models.builtin import BUILT_IN
from rgt.earth.stations import Station
from rgt.earth.topography import TopographyLike
from rgt.project import Project, ProjectLike, load_project
from rgt.project.loading import with_3d_solver
from rgt.project.text import parse_toml
from rgt.support.aliases import JsonObject
from rgt.support.errors import DatabaseError, InputError, RgtError, ignored_warnings

_GROUND = "model.topography_digest"


def project_of(
    db: Database,
    stations: Sequence[Station],
    model: ModelLike | None,
    project: ProjectLike | None,
    topography: TopographyLike | None,
) -> Project:
    """With these stations. Raises DatabaseError unless its model, ground and settings are the database's."""
    if topography is not None and _GROUND not in db._header.settings:
        raise DatabaseError(f"{db.location} was built with a flat surface. Leave the topography out.")
    failure: RgtError | None = None
    for candidate in _recorded(db, model) if project is None else [project]:
        try:
            with ignored_warnings():  # the build gave them already
                return _checked(db, load_project(candidate, model, stations, topography=topography))
        except RgtError as error:
            failure = failure or error
    if model is None and project is None:
        for name in BUILT_IN:
            with suppress(RgtError), ignored_warnings():
                tables = _from_settings(db)
                tables["model"]["name"] = name
                return _checked(db, load_project(tables, stations=stations, topography=topography))
    lacking = {
        "model": model is None and project is None,
        "topography": topography is None and _GROUND in db._header.settings,
    }
    if isinstance(failure, DatabaseError) or (failure and not any(lacking.values())):
        raise failure
    names = [name for name, is_lacking in lacking.items() if is_lacking]
    raise InputError(
        f"Kernels need the {' and the '.join(names)} that {db.location} was built in. Give "
        f"{' and '.join(f'{name}=' for name in names)}, or its project as project= "
        f"({', '.join(f'--{name}' for name in names)} or --project).{f' {failure}' if failure else ''}"
    )


def _recorded(db: Database, model: ModelLike | None) -> Iterator[ProjectLike]:
    """What the database says of its project, the fullest first."""
    record = db._store.attrs.get("project", {})
    if (path := record.get("path")) and Path(path).is_file():
        yield Path(path)
    if text := record.get("text"):
        yield parse_toml(text)
    if model is not None:
        yield _from_settings(db)


def _from_settings(db: Database) -> JsonObject:
    """The tables of a project file that lacks only its model and stations."""
    settings, volume = db._header.settings, db.volume
    tables: JsonObject = {
        "model": {name: settings[name] for name in ("attenuation", "q_reference_hz")},
        "sources": {
            "latitude": settings["sources.latitude"],
            "longitude": settings["sources.longitude"],
            "depth_km": [depth / 1e3 for depth in volume.depth_in_m],
        },
        "waveforms": {"max_frequency_hz": db.max_frequency_hz, "duration_s": db.duration_s},
        "mesh": {
            key.removeprefix("mesh."): value for key, value in settings.items() if key.startswith("mesh.")
        },
        "store": {"tolerance": settings["tolerance"]},
    }
    tables["model"] |= {
        "earth": settings.get("model.earth", "flat"),
        "path_average": "model.path_average" in settings,
    }
    if _GROUND in settings:
        tables["model"]["depth_from"] = settings["model.depth_from"]
    return tables


def _checked(db: Database, project: Project) -> Project:
    if not db._roster.tables():  # as in any database of format 1
        project = with_3d_solver(project)
    stored, wanted = db._header.settings, header_of(project).settings
    if _GROUND in stored and _GROUND not in wanted:
        raise InputError("The project names no topography.")
    if stored.get(_GROUND) != wanted.get(_GROUND):
        raise DatabaseError(
            f"The topography is not the one that {db.location} was built with, and kernels hold only under "
            "that. Give the original as topography=, or build again with this one."
        )
    if stored["model_digest"] != wanted["model_digest"]:
        raise wrong_model(db, "The model")
    if changed := [key for key in {**wanted, **stored} if stored.get(key) != wanted.get(key)]:
        raise DatabaseError(
            f"The project differs from the one that built {db.location} in {', '.join(changed)}. "
            "Give the original project."
        )
    return project


def wrong_model(db: Database, subject: str) -> DatabaseError:
    return DatabaseError(
        f"{subject} is not the one that {db.location} was built in, and kernels hold only in that. Give the "
        "original as model=, or as project= if it had min_vs_km_s or by_station; or build again in this one."
    )
