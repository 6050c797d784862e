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
from rgt.project import Project, ProjectLike, load_project
from rgt.project.loading import with_3d_solver
from rgt.project.text import parse_toml
from rgt.support.aliases import JsonObject
from rgt.support.errors import DatabaseError, InputError, RgtError, ignored_warnings


def project_of(
    db: Database, stations: Sequence[Station], model: ModelLike | None, project: ProjectLike | None
) -> Project:
    """With these stations. Raises DatabaseError unless its model and settings are the database's."""
    failure: RgtError | None = None
    for candidate in _recorded(db, model) if project is None else [project]:
        try:
            with ignored_warnings():  # the build gave them already
                return _checked(db, load_project(candidate, model=model, stations=stations))
        except RgtError as error:
            failure = failure or error
    if model is None and project is None:
        for name in BUILT_IN:
            with suppress(RgtError), ignored_warnings():
                tables = _from_settings(db)
                tables["model"]["name"] = name
                return _checked(db, load_project(tables, stations=stations))
        if not isinstance(failure, DatabaseError):
            raise InputError(
                f"Kernels need the model that {db.location} was built in. Give it as model=, or its project "
                f"as project= (--model or --project).{f' {failure}' if failure else ''}"
            )
    assert failure is not None
    raise failure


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
    return tables


def _checked(db: Database, project: Project) -> Project:
    if not db._roster.tables():  # as in any database of format 1
        project = with_3d_solver(project)
    stored, wanted = db._header.settings, header_of(project).settings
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
