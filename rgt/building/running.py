"""Building a database: check that the job fits, announce its stations, and run what is missing."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

import store
from rgt.building import planning, resources
from rgt.building.checkpoints import checkpoint_bytes
from rgt.building.resuming import remaining_work, suited_to
from rgt.building.station_plan import StationPlan
from rgt.building.tasks import Ledger, Task, Work, run_here
from rgt.building.work import Models
from rgt.database import moduli
from rgt.database.access import database_errors, require_suffix
from rgt.earth.models import ModelLike
from rgt.earth.stations import StationsLike
from rgt.earth.topography import TopographyLike
from rgt.project import Project, ProjectLike
from rgt.support.aliases import JsonObject, Location
from rgt.support.cores import available_cores
from rgt.support.errors import InputError, warn
from rgt.support.progress import Report, progress as progress_bar, silenced

if TYPE_CHECKING:
    from distributed import Client

    from rgt.building.planning import Plan
    from rgt.database import Database

Progress = bool | Callable[[float], None]


def build(
    project: ProjectLike,
    db: Location,
    *,
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    stations: StationsLike | None = None,
    model: ModelLike | None = None,
    topography: TopographyLike | None = None,
    threads: int | None = None,
    scratch: Location | None = None,
    checkpoint_minutes: float | None = None,
    progress: Progress = True,
) -> Database:
    """Compute a database of receiver Green's tensors, or the part that it still lacks, and open it.

    A step force at a station along k causes the displacement G_ik along i throughout the source volume.
    By reciprocity, a moment tensor M there gives that station the seismogram u_k = M_ij ∂_j G_ik
    (Chen, Jordan and Zhao 2010, Geophys. J. Int. 181, 493–501). So three simulations serve a station for
    every source. In a layered model one table in distance and depth serves all stations, and takes
    seconds. Call it again to resume a build that was stopped, or to add stations.

    Parameters
    ----------
    project
        The path of a project file or of a folder that holds `project.toml`, or a dict of the file's tables.
    db
        Where the database goes: a folder ending in `.zarr`, a file ending in `.h5`, or a URL in object
        storage such as `s3://bucket/la.zarr`.
    client
        A dask client, on whose cluster the simulations run. Give at most one of `client`, `workers` and
        `scheduler`. With none, simulations run one at a time in this process.
    workers
        How many processes on this machine run simulations at once.
    scheduler
        The address of a dask scheduler, `tcp://HOST:PORT`, or the path of its scheduler file, `*.json`.
    stations
        Codes or patterns such as `"CI.*"` choose among the project's stations. `Station` objects, an ObsPy
        `Inventory` or a station file replace them. Give a file as a `Path`, or as text with a `/` in it.
    model
        Replaces the project's Earth model. It is anything that `rgt.read_model` takes or returns, such as
        a function of latitude, longitude and depth in m.
    topography
        Replaces the project's topography. It is anything that `rgt.read_topography` takes or returns, such as
        a function of latitude and longitude that gives metres above sea level.
    threads
        The threads of one simulation on this machine. By default the cores are shared among the workers.
    scratch
        A folder for wavefields that outgrow memory. By default it is `TMPDIR`.
    checkpoint_minutes
        How often a 3-D simulation saves its progress in the database, so that any worker can go on from
        there. It also does so on SIGTERM. 0 is never. By default it is every 30 minutes, or less often
        where saving is slow.
    progress
        Whether to show a bar on a terminal or in a notebook, or a function to call with the fraction done.

    Returns
    -------
    Database
        The finished database, opened for reading.

    Raises
    ------
    BuildError
        Before anything is written, if the job exceeds the memory or the disk. Or, once the other stations
        are finished, if any station has failed.
    DatabaseError
        If `db` exists and was built with another model, ground, band or volume. It is left as it is.
    """
    from rgt.database import open_db

    if not isinstance(db, str | os.PathLike):
        raise InputError(f"db is a {type(db).__name__}. Give the path or URL of the database.")
    machines = Machines(client, workers, scheduler, threads, scratch, checkpoint_minutes)
    with nullcontext() if progress is True else silenced():
        plan = planning.plan(project, model=model, stations=stations, topography=topography)
        return open_db(run_build(plan, db, machines, progress if callable(progress) else None).location)


@dataclass(frozen=True)
class Machines:
    """Where a build runs; see `build`."""

    client: Client | None = None
    workers: int | None = None
    scheduler: str | None = None
    threads: int | None = None
    scratch: Location | None = None
    checkpoint_minutes: float | None = None

    def __post_init__(self) -> None:
        given = [name for name in ("client", "workers", "scheduler") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Both {given[0]} and {given[1]} are given. Choose one.")
        for name, count in (("workers", self.workers), ("threads", self.threads)):
            if count is not None and not (isinstance(count, Integral) and count >= 1):
                raise InputError(f"{name} is {count!r}. Give a whole number, 1 or more.")
        minutes = self.checkpoint_minutes
        if minutes is not None and (
            isinstance(minutes, bool) or not isinstance(minutes, Real) or not minutes >= 0
        ):
            raise InputError(f"checkpoint_minutes is {minutes!r}. Give a positive number, or 0 for none.")
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError(
                "client is no dask Client. Give distributed.Client(cluster), or scheduler=ADDRESS."
            )
        if self.threads is not None and not self.is_local:
            raise InputError("On a cluster a simulation takes its worker's threads. Leave threads out.")
        if self.scratch is not None and self.is_local and not Path(self.scratch).is_dir():
            raise InputError(f"The scratch folder {self.scratch} does not exist. Create it, or name another.")

    @property
    def is_local(self) -> bool:
        return self.client is None and self.scheduler is None

    @property
    def scratch_path(self) -> Path | None:
        return None if self.scratch is None else Path(self.scratch).absolute()


@dataclass(frozen=True)
class Summary:
    location: str
    built: list[str]
    simulations: int


def run_build(
    plan: Plan,
    db: Location,
    machines: Machines,
    on_progress: Report | None = None,
    on_station: Callable[[str, float], None] = lambda code, fraction: None,
) -> Summary:
    location = store.normalised(db)
    with database_errors(), ExitStack() as stack:
        # Every refusal comes before anything is written.
        existing = _existing(location)
        plan = suited_to(plan, existing)
        work = remaining_work(plan, existing).work
        run = stack.enter_context(_engine(work, location, machines)) if work else None
        for warning in plan.warnings:
            warn(warning)

        arrays = plan.root_arrays()
        with store.create_store(
            location,
            _root_attrs(plan),
            arrays,
            partial(progress_bar, "Packing"),
            dimensions=moduli.DIMENSIONS,
        ) as writer:
            remaining = remaining_work(plan, writer.store)  # another build may have come first
            writer.restore_arrays(arrays)
            simulations = [
                Task(volume, address, machines.scratch_path, codes, machines.checkpoint_minutes)
                for volume, _, codes in sorted(remaining.work, key=lambda each: -each.plan.core_seconds)
                for address in writer.announce(volume.name, volume.layout, volume.attrs())
            ]
            for code, (tables, attrs) in remaining.links.items():
                writer.link(code, tables, attrs)
            writer.list_links()
            waiting = {code for simulation in simulations for code in simulation.codes}
            linked = [code for code in remaining.links if code not in waiting]
            for code in linked:
                on_station(code, 0.0 if simulations else 1.0)
            with progress_bar("Building", at_once=bool(simulations)) as report:
                ledger = Ledger(simulations, on_progress or report, on_station)
                if run is not None:
                    run(simulations=simulations, models=_sampled_models(plan), ledger=ledger)
            writer.sweep([station.station.code for station in plan.stations])
    ledger.raise_if_failed()
    return Summary(location, [*linked, *ledger.built], len(simulations))


def _sampled_models(plan: Plan) -> Models:
    """Those of the 3-D simulations. A table's task carries its own layers."""
    groups = plan.project.by_model()
    return {at.model_key: groups[at.model_key].model for at in plan.stations if isinstance(at, StationPlan)}


def _existing(location: str) -> store.Store | None:
    if store.is_vacant(location):
        require_suffix(location)
        return None
    return store.open_store(location, 0)


@contextmanager
def _engine(work: list[Work], location: str, machines: Machines) -> Iterator[Callable[..., None]]:
    """Refuse a job that cannot fit, or else yield what runs its simulations."""
    n_simulations = sum(each.missing for each in work)
    new_bytes = sum(plan.store_bytes * missing / plan.layout.parts for plan, missing, _ in work)
    meshed = [each.plan for each in work if isinstance(each.plan, StationPlan)]
    a_checkpoint = checkpoint_bytes(meshed, machines.checkpoint_minutes)
    if not machines.is_local:
        from rgt.building import cluster

        resources.require_disk(location, new_bytes, None, 0)
        with (
            nullcontext(machines.client)
            if machines.client
            else cluster.connect(str(machines.scheduler)) as client
        ):
            if memory := cluster.worker_memory(client):
                resources.require_memory(
                    work, max(memory.values()), "the largest worker", "Use larger workers"
                )
            at_once = min(max(len(memory), 1), n_simulations)
            resources.warn_of_checkpoints(location, new_bytes, at_once * a_checkpoint)
            yield partial(cluster.run_on_cluster, client)
        return

    cores, available = available_cores(), resources.available_memory()
    workers = min(machines.workers or 1, n_simulations, cores)
    if (machines.workers or 1) > cores:
        message = f"{machines.workers} workers would share {cores} cores. Starting {workers}."
        warn(message)
    threads = machines.threads or cores // workers
    resources.require_memory(work, available, "this machine", "Use a larger machine")
    scratch_bytes = workers * max(each.plan.scratch_bytes for each in work)
    if store.is_url(location):  # a result waits here until it is committed
        scratch_bytes += workers * max(each.plan.store_bytes // each.plan.layout.parts for each in work)
    resources.require_disk(location, new_bytes, machines.scratch_path, scratch_bytes)
    resources.warn_of_checkpoints(location, new_bytes, workers * a_checkpoint)
    if machines.workers is None:
        yield partial(run_here, threads=threads)
    else:
        from rgt.building import cluster

        share = available // workers
        resources.require_memory(
            work, cluster.usable_memory(share), f"each of {workers} workers", "Use fewer"
        )
        with cluster.local_cluster(workers, threads, share) as client:
            yield partial(cluster.run_on_cluster, client)


def _root_attrs(plan: Plan) -> JsonObject:
    project: Project = plan.project
    return {
        **plan.root_attrs(),
        "project": {"path": project.path and str(project.path), "text": project.text},
    }
