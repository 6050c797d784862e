"""Comparing a database with direct simulations, in the model that it was built from."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import store
from rgt.building import planning, verification
from rgt.building.resuming import require_same_settings
from rgt.database import open_db
from rgt.errors import InputError
from rgt.maintenance.common import database_errors
from rgt.project import load_project


def verify(db: str | os.PathLike[str], project: Path | None, n_sources: int) -> list[Any]:
    """Rows of station, source and misfit. By default the project is the file named in the database."""
    with database_errors():
        stored = store.open_store(db, 0)
    if project is None:
        path = stored.attrs.get("project", {}).get("path")
        if not (path and Path(path).is_file()):
            where = f"is no longer at {path}" if path else "was not a file"
            raise InputError(f"Verifying needs the model, and the project {where}. Give --project FILE.")
        project = Path(path)
    database = open_db(db)
    # The database's own stations and volume count: it may have been added to, or cut.
    loaded = replace(load_project(project, stations=database.stations), volume=database.volume)
    require_same_settings(planning.plan(loaded), stored)
    return verification.verify(database, loaded, n_sources)
