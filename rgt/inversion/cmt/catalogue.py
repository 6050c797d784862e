"""Many events in one call."""

from __future__ import annotations

import glob
import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, Unpack, cast

from rgt.earth.stations import as_list
from rgt.inversion.cmt.inversion import invert_cmt
from rgt.inversion.cmt.settings import CmtOptions, Settings
from rgt.inversion.cmt.solution import CmtSolution
from rgt.readers.polarities import read_polarities
from rgt.readers.text import as_path, one_line
from rgt.records.reading import read_waveforms
from rgt.sources import Source
from rgt.support.aliases import Location
from rgt.support.dispatch import as_finished
from rgt.support.errors import InputError, InversionError, RgtError, held_warnings
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from distributed import Client
    from obspy import Inventory, Stream

    from rgt.database import Database
    from rgt.records.arguments import Filtered, Units

_Where = TypeVar("_Where")


def invert_catalogue(
    db: Database,
    events: Iterable[tuple[Stream | Location | Iterable[Location], Source]],
    *,
    client: Client | None = None,
    inventory: Inventory | Location | Iterable[Location] | None = None,
    units: Units | None = None,
    filtered: Filtered | None = None,
    on_result: Callable[[int, CmtSolution | RgtError], object] | None = None,
    **options: Unpack[CmtOptions],
) -> list[CmtSolution | RgtError]:
    """Invert many earthquakes for their moment tensors, here or on a dask cluster.

    Parameters
    ----------
    db
        The database, which every worker must be able to open.
    events
        A pair (records, start) for each event. The records are a stream, or files, which the worker reads
        with `rgt.read_waveforms`.
    client
        A dask Client. Without one the events run in this process, one after another. Workers must see
        the files at the same absolute paths. An event that kills its worker fails alone.
    inventory, units, filtered
        As for `rgt.read_waveforms`.
    on_result
        Called with an event's place in `events` and its outcome as soon as that is known, to save it.
    **options
        The keywords of `rgt.invert_cmt`, the same for all events.

    Returns
    -------
    list
        For each event its `CmtSolution`, or the error that stopped that event alone. A solution's
        `warnings` include those of reading its records.
    """
    pairs = list(events)
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("events must hold pairs. Give [(records, start), ...].")
    arguments = inspect.signature(invert_cmt).parameters.values()
    defaults = {each.name: each.default for each in arguments if each.default is not each.empty}
    if unknown := sorted(options.keys() - defaults):
        raise InputError(f"{unknown[0]} is not a keyword of invert_cmt. Choose from {', '.join(defaults)}.")
    if (stations := options.get("stations")) is not None:
        options["stations"] = as_list(stations)
    if (polarities := options.get("polarities")) is not None:
        options["polarities"] = bulletin = read_polarities(polarities)
        if len(pairs) > 1 and not bulletin.is_dated:
            raise InputError("Several events cannot share first motions. Give their picks as QuakeML.")
    # Once and now, not for each event after reading its records.
    names = {field.name for field in fields(Settings)}
    Settings.checked(db, **{name: value for name, value in {**defaults, **options}.items() if name in names})
    shared, jobs = _Shared(db, inventory, units, filtered, options), [_Event(*pair) for pair in pairs]
    outcomes = (
        enumerate(_invert(shared, job) for job in jobs)
        if client is None
        else _on_cluster(client, shared, jobs)
    )
    results = {}
    for _ in tracked(jobs, "Events"):
        index, result = next(outcomes)
        results[index] = result
        if on_result is not None:
            on_result(index, result)
    return [results[index] for index in range(len(jobs))]


@dataclass(frozen=True)
class _Shared:
    db: Database
    inventory: Inventory | Location | Iterable[Location] | None
    units: Units | None
    filtered: Filtered | None
    options: CmtOptions


@dataclass(frozen=True)
class _Event:
    records: Stream | Location | Iterable[Location]
    start: Source


def _invert(shared: _Shared, event: _Event) -> CmtSolution | RgtError:
    from obspy import Stream

    records = event.records
    try:
        with held_warnings() as doubts:  # a worker's own warnings reach only its log
            given = shared.inventory, shared.units, shared.filtered
            if not isinstance(records, Stream) or any(each is not None for each in given):
                records = read_waveforms(records, shared.inventory, shared.units, filtered=shared.filtered)
            solution = invert_cmt(shared.db, records, event.start, **shared.options)
    except RgtError as error:
        return error
    return replace(solution, warnings=tuple(doubts))


def _on_cluster(
    client: Client, shared: _Shared, events: list[_Event]
) -> Iterator[tuple[int, CmtSolution | RgtError]]:
    """Each event's place in the list and its outcome, as they finish."""
    options = shared.options.copy()
    for name in ("weights", "path_corrections"):
        if options.get(name) is not None:
            options[name] = _anchored(options[name])
    shared = replace(shared, inventory=_anchored(shared.inventory), options=options)

    def lost(error: BaseException) -> CmtSolution | RgtError:
        return InversionError(f"The cluster lost this event ({type(error).__name__}: {one_line(error)}).")

    tasks = [_Task(shared, replace(event, records=_anchored(event.records))) for event in events]
    return as_finished(client, tasks, lost)


@dataclass(frozen=True)
class _Task:
    """A call with no arguments, so that dask does not look for its own objects in the records."""

    shared: _Shared
    event: _Event

    def __call__(self) -> CmtSolution | RgtError:
        return _invert(self.shared, self.event)


def _anchored(where: _Where) -> _Where:
    """Paths and globs made absolute, since a worker has a working folder of its own."""
    if isinstance(where, list | tuple):
        return cast("_Where", [_anchored(each) for each in where])
    if not isinstance(where, str | os.PathLike):
        return where
    path, here = as_path(where), str(Path.cwd())
    is_glob = glob.has_magic(str(path)) and not path.exists()
    return cast("_Where", Path(glob.escape(here) if is_glob else here) / path)
