"""The kernels of many earthquakes, here or on a dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from numpy.typing import ArrayLike

from rgt.database import Database
from rgt.earth.models import ModelLike
from rgt.earth.stations import Station
from rgt.earth.topography import TopographyLike
from rgt.export.names import event_names
from rgt.kernels.event import Options, compute
from rgt.kernels.functionals import Measurement
from rgt.kernels.netcdf import open_kernels
from rgt.kernels.provenance import project_of
from rgt.project import ProjectLike
from rgt.readers.text import one_line
from rgt.signal.filters import Band
from rgt.sources import ForceSource, Source
from rgt.support.aliases import Location
from rgt.support.dispatch import as_finished
from rgt.support.errors import BuildError, InputError, RgtError, held_warnings, ignored_warnings, warn
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from distributed import Client
    from obspy import UTCDateTime
    from xarray import Dataset

_Given = TypeVar("_Given")


def catalogue_kernels(
    db: Database,
    events: Iterable[tuple[Source | ForceSource, Iterable[tuple[str | Station, str, Sequence[UTCDateTime]]]]],
    frequencies: ArrayLike,
    folder: Location,
    model: ModelLike | None = None,
    *,
    client: Client | None = None,
    project: ProjectLike | None = None,
    topography: TopographyLike | None = None,
    band: Band | None = None,
    spacing_in_m: float | None = None,
    threads: int | None = None,
    scratch: Location | None = None,
) -> list[Dataset | RgtError]:
    """The structure kernels of many earthquakes, on one grid, here or on a dask cluster.

    Parameters
    ----------
    db
        The database, which every worker must be able to open.
    events
        A pair (source, measurements) for each event, as `event_kernels` takes them.
    folder
        Where each event's netCDF file goes, named after the source. Workers must see it at the same path.
    client
        A dask Client, on which each event is a task. Without one they run here, one after another.
    frequencies, model, project, topography, band, spacing_in_m, threads, scratch
        As for `structure_kernels`. On a cluster an event takes one thread by default.

    Returns
    -------
    list
        For each event what `event_kernels` gives, read from its file as it is used, or else the error that
        stopped that event alone.
    """
    pairs = list(events)
    if not all(
        isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], Iterable) for pair in pairs
    ):
        raise InputError("events must hold pairs. Give [(source, measurements), ...].")
    if not isinstance(folder, str | os.PathLike) or Path(folder).is_file():
        raise InputError(f"folder is {folder!r:.80}. Name a folder for the events' files.")
    options = Options.checked(
        db, frequencies, model, project, topography, band, spacing_in_m, threads, scratch
    )
    project_of(db, db.stations[:1], model, project, topography)  # now, not as each event's own error
    if client is not None:
        options = replace(
            options,
            model=_anchored(model),
            project=_anchored(project),
            topography=_anchored(topography),
            scratch=_anchored(scratch),
            threads=threads or 1,
        )
    names = event_names([getattr(source, "name", "") for source, _ in pairs])
    tasks = [
        _Task(db, source, list(measurements), options, Path(folder).absolute() / f"{name}.nc")
        for (source, measurements), name in zip(pairs, names, strict=True)
    ]
    outcomes = enumerate(task() for task in tasks) if client is None else as_finished(client, tasks, _lost)
    results: dict[int, Dataset | RgtError] = {}
    for _ in tracked(tasks, "Events"):
        index, outcome = next(outcomes)
        for message in [f"No kernels. {outcome}"] if isinstance(outcome, RgtError) else outcome:
            warn(f"Event {names[index]}: {message}")
        results[index] = outcome if isinstance(outcome, RgtError) else open_kernels(tasks[index].output)
    return [results[index] for index in range(len(tasks))]


@dataclass(frozen=True, eq=False)
class _Task:
    db: Database
    source: Source | ForceSource
    measurements: list[Measurement]
    options: Options
    output: Path

    def __call__(self) -> list[str] | RgtError:
        """The warnings, since a worker's own reach only its log."""
        try:
            with ignored_warnings(), held_warnings() as doubts:
                compute(
                    self.db, self.source, self.measurements, self.options, self.output, is_single=False
                ).close()
        except RgtError as error:
            return error
        return doubts


def _lost(error: BaseException) -> list[str] | RgtError:
    return BuildError(f"The cluster lost this event ({type(error).__name__}: {one_line(error)}).")


def _anchored(given: _Given) -> _Given:
    """Paths and globs made absolute, since a worker has a working folder of its own."""
    if isinstance(given, list):
        return cast("_Given", [_anchored(each) for each in given])
    is_path = isinstance(given, str | os.PathLike) and (Path(given).exists() or set("*?[") & set(str(given)))
    return cast("_Given", Path(cast("str", given)).absolute()) if is_path else given
