"""One simulation, from the model to the traces that the store keeps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

import store
from fdsim.layout import Floats
from fdsim.medium import Medium, Model, average_medium
from fdsim.points import Point, Stencil
from fdsim.solver import Simulation
from fdsim.stability import UnstableError, stable_time_step
from fdsim.timing import Schedule
from rgt.building.blas import serial_blas
from rgt.building.checkpoints import Checkpointer
from rgt.building.projection import Projection
from rgt.building.rounding import derivative_scale
from rgt.building.station_plan import StationPlan
from rgt.building.work import Worker
from rgt.earth.models import EarthModel
from rgt.meshing.design import Mesh
from rgt.signal.patches import CHUNK
from rgt.support.errors import BuildError

_SHARE_SPENT_STEPPING = 0.95  # of a simulation's time; a rough figure that only the progress bar uses

Excite = Callable[[Point], Stencil]

# Of the latest station, whose three forces mostly run one after another.
_prepared: WeakKeyDictionary[StationPlan, tuple[Medium, Projection]] = WeakKeyDictionary()


@contextmanager
def simulating(
    mesh: Mesh, model: Model, source: Callable[[], Stencil], threads: int, medium: Medium | None = None
) -> Iterator[Simulation]:
    """A simulation that is ready to run. Its medium is averaged from the model, unless it is given."""
    with serial_blas():
        medium = medium or average_medium(mesh.grid, model, mesh.attenuation, threads)
        # The plan's time step comes from a sample of columns, which may miss the fastest cell.
        step = min(mesh.schedule.longest_step, stable_time_step(mesh.grid, medium))
        schedule = replace(mesh.schedule, longest_step=step)
        try:
            yield Simulation(mesh.grid, medium, mesh.attenuation, schedule, source(), threads)
        except UnstableError as error:
            raise BuildError(
                f"{error} Nothing of it was stored. Raise model.min_vs_km_s, smooth the model's sharpest "
                "contrasts, or widen mesh.margin_km so that they lie inside the mesh."
            ) from None


def simulate_force(
    plan: StationPlan, model: EarthModel, force: int, part: store.PartWriter, worker: Worker
) -> None:
    """Simulate a unit step force at the station along x, y or z, and write all of the part's regions."""
    simulate(plan, model, lambda point: point.force(np.eye(3)[force]), part, worker)
    if force == plan.layout.parts - 1:
        _prepared.pop(plan, None)


def simulate(
    plan: StationPlan, model: EarthModel, excite: Excite, part: store.PartWriter, worker: Worker
) -> None:
    """Simulate a step source at the station, and write all of the part's regions.

    It goes on from the part's checkpoint, if there is one.
    """
    local = plan.mesh.model(model, plan.frame)
    if not _simulate(plan, local, excite, part, worker, may_resume=True):
        _simulate(plan, local, excite, part, worker, may_resume=False)


def _simulate(
    plan: StationPlan,
    model: Model,
    excite: Excite,
    part: store.PartWriter,
    worker: Worker,
    *,
    may_resume: bool,
) -> bool:
    """False, with nothing written, if the checkpoint proves damaged."""
    mesh, threads = plan.mesh, worker.threads

    def source() -> Stencil:
        return excite(Point(mesh.grid, model, mesh.position))

    medium, project = _prepare(plan, model, threads)
    with simulating(mesh, model, source, threads, medium) as simulation, ThreadPoolExecutor(threads) as pool:
        schedule, shape = simulation.schedule, (*plan.shape, 3)
        with store.Spool(shape, schedule.snapshots, part.regions, plan.spool_bytes, worker.scratch) as spool:
            checkpointer = Checkpointer(simulation, spool, part, worker.checkpoint_minutes)
            if may_resume and not checkpointer.resume():
                return False
            with checkpointer.requests:
                for snapshot in simulation.run():
                    spool.append(project(simulation.velocities, pool))
                    checkpointer.save_if_due()
                    worker.on_progress(_SHARE_SPENT_STEPPING * (snapshot + 1) / schedule.snapshots)
                rounding, used = plan.rounding(), plan.patchwork.all_nodes_used()
                tile = None if plan.patchwork.owners is None else CHUNK
                for done, region in enumerate(part.regions, start=1):
                    gain = np.float32(simulation.unit) * used[region]
                    traces, step = _finish(spool.read(region), schedule, gain, rounding[region], tile, pool)
                    part.write(region, traces, step if plan.tolerance else None)
                    checkpointer.save_if_due()
                    worker.on_progress(1 - (1 - _SHARE_SPENT_STEPPING) * (1 - done / len(part.regions)))
    return True


def _prepare(plan: StationPlan, model: Model, threads: int) -> tuple[Medium, Projection]:
    if (known := _prepared.get(plan)) is None:
        _prepared.clear()
        with serial_blas():
            medium = average_medium(plan.mesh.grid, model, plan.mesh.attenuation, threads)
            known = _prepared[plan] = (
                medium,
                Projection(plan.mesh, model, plan.interfaces_by_patch, plan.patchwork),
            )
    return known


def _finish(
    snapshots: Floats, schedule: Schedule, gain: Floats, rounding: Floats, tile: int | None, pool: Executor
) -> tuple[Floats, Floats]:
    """Traces (z, y, x, 3, time) in m/N from snapshots (time, z, y, x, 3), and each node's rounding step.

    `gain` (z, y, x) is the snapshots' unit, or zero for a node that no source depends on.
    """
    traces = np.empty((*snapshots.shape[1:], schedule.samples), np.float32)
    step = np.zeros(traces.shape[:3], np.float32)

    def finish_plane(k: int) -> None:
        plane = schedule.increments(snapshots[:, k].reshape(len(snapshots), -1)).reshape(traces.shape[1:])
        if rounding.any():
            step[k] = rounding[k] * gain[k] * derivative_scale(plane, tile)
        np.multiply(plane, gain[k, :, :, None, None], out=traces[k])

    list(pool.map(finish_plane, range(len(traces))))
    return traces, step
