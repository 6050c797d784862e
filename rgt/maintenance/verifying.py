"""Comparing a database with direct simulations, in the model that it was built from."""

import os
from collections.abc import Callable
from pathlib import Path

import store
from rgt.building import verification
from rgt.database import open_db
from rgt.database.access import database_errors
from rgt.errors import InputError
from rgt.project import load_project


def verify(
    db: str | os.PathLike[str], project: Path | None, n_sources: int, on_progress: Callable[[float], None]
) -> list[verification.Verdict]:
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
    loaded = load_project(project, stations=database.stations)  # the project's own list may have changed
    return verification.verify(database, loaded, n_sources, on_progress)
