"""Verifying every checksum of a store, and discarding what fails."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from store.container import THREADS, Container, OnProgress, Part, batches, read_part
from store.errors import DamagedError, damaged
from store.files import normalised
from store.layout import FORCES, Index, Layout
from store.reading import open_container
from store.records import VOLUMES
from store.zarr_container import ZarrContainer


@dataclass(frozen=True)
class Damage:
    """`name` is None for damage outside the volumes, and `force` where a volume's description is damaged."""

    name: str | None
    force: int | None
    cause: str


@dataclass
class Report:
    sound: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    damage: list[Damage] = field(default_factory=list)
    checked_bytes: int = 0


def check_store(location: str | os.PathLike[str], on_progress: OnProgress = lambda fraction: None) -> Report:
    """Read and decode everything that is finished."""
    container, report = open_container(normalised(location)), Report()
    for name in container.root["arrays"]:
        with _noting(report, None, None):
            container.read_array(name)
    names = container.names()
    for done, name in enumerate(names):
        known, n_parts = len(report.damage), 0
        with _noting(report, name, None):
            n_parts = _check_volume(container, name, report)
        if len(report.damage) == known:
            (report.sound if n_parts == len(FORCES) else report.unfinished).append(name)
        on_progress((done + 1) / len(names))
    if isinstance(container, ZarrContainer):
        with _noting(report, None, None):
            _check_catalogue(container, report)
    return report


def repair_store(location: str | os.PathLike[str], damage: list[Damage]) -> None:
    """Discard what is damaged, so that it counts as unfinished."""
    container = open_container(normalised(location))
    places = {(item.name, item.force) for item in damage if item.name is not None}
    if isinstance(container, ZarrContainer):
        for name, force in places:
            for part in FORCES if force is None else [force]:
                container.discard_part(name, part)
            if force is None:
                container.files.delete(f"{VOLUMES}/{name}")
        container.update_catalogue()
    else:
        from store.hdf5_container import exclusively

        with exclusively(container.location) as locked:
            locked.pack(without=places)


def _check_catalogue(container: ZarrContainer, report: Report) -> None:
    listed, where = set(container.catalogue()), f"{container.location}/{VOLUMES}"
    for name in sorted(listed - set(container.names())):
        report.damage.append(Damage(name, None, f"{where}/{name} is missing"))
    if unlisted := sorted(set(report.sound) - listed):
        raise damaged(where, f"its list of stations lacks {unlisted[0]}")


def _check_volume(container: Container, name: str, report: Report) -> int:
    """The number of sound parts."""
    has_parts = any(container.has_part(name, force) for force in FORCES)
    record = container.volume_record(name)
    if record is None:
        if has_parts:
            raise damaged(f"{container.location}/{VOLUMES}/{name}", "its description is missing")
        return 0

    def check_part(force: int) -> int:
        part = container.part(name, force, record)
        if part is None:
            return 0
        _read_all(part, Layout(**record["layout"]))
        report.checked_bytes += part.nbytes
        return 1

    n_parts = 0
    for force in FORCES:
        with suppress(DamagedError):  # a build may have packed the part meanwhile, so look twice
            n_parts += check_part(force)
            continue
        with _noting(report, name, force):
            n_parts += check_part(force)
    return n_parts


def _read_all(part: Part, layout: Layout) -> None:
    def read_and_drop(indices: list[Index]) -> None:
        read_part(part, layout, indices)

    part.check_files()
    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(read_and_drop, batches(layout)))


@contextmanager
def _noting(report: Report, name: str | None, force: int | None) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        report.damage.append(Damage(name, force, error.cause))
