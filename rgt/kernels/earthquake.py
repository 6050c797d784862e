"""The earthquake's field throughout the volume, made and stored as a station's is, in a scratch folder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import store
from fdsim.interpolation import polynomial_weights
from fdsim.points import Point, Stencil
from rgt.building import resources
from rgt.building.simulation import simulate
from rgt.building.station_plan import plan_station
from rgt.building.table_plan import TablePlan
from rgt.building.tasks import Task, VolumePlan, Work
from rgt.building.work import Worker
from rgt.database.field import StationField
from rgt.database.table import Table
from rgt.earth.stations import Station
from rgt.kernels.functionals import Spectral
from rgt.kernels.spline_strains import SplineWavefield, turn_at
from rgt.kernels.strains import Singularity
from rgt.kernels.surface import Surface
from rgt.kernels.table_strains import BLUR_IN_NEAR_FIELDS, ForcePlane, TableWavefield
from rgt.project import Project
from rgt.sources import ForceSource, Source
from rgt.sources.mechanism import use_to_ned
from rgt.support.arrays import Array

CACHE_BYTES = 192 * 2**20
"""Of decoded chunks, for the earthquake and again for the stations: enough for those of one block."""

# Judgements, which move the rows of validation/structure.py by under 1 %.
_TOLERANCE = 0.001  # of rounding, which the difference between two depths magnifies
_HALF_DIPOLE = 1 / 40  # in shortest wavelengths. The difference then errs by 0.4 % at the top of the band
_DIPOLE_LENGTH = 1e3  # m; a unit tensor has this moment in N·m, so that its field is as large as a force's


def strength_of(source: Source | ForceSource) -> tuple[float, Array]:
    """The source as a number times a force or a tensor of ordinary size, along north, east and down."""
    if isinstance(source, ForceSource):
        strength, unit = np.array([-source.f_t, source.f_p, -source.f_r]), 1.0
    else:
        strength, unit = use_to_ned(source.tensor), _DIPOLE_LENGTH
    size = float(np.abs(strength).max()) / unit
    return size, strength / size


def shortened(project: Project, spectral: Spectral) -> Project:
    """No longer than the windows need."""
    needed = (spectral.samples - spectral.header.lead_samples) * spectral.header.dt
    return replace(project, duration_s=min(project.duration_s, needed))


def from_simulation(
    project: Project,
    surface: Surface | None,
    source: Source | ForceSource,
    spectral: Spectral,
    folder: Path,
    threads: int,
    on_progress: Callable[[float], None],
) -> SplineWavefield:
    """On the mesh and the knots that a station at the source's place would get."""
    box = project.volume._under(None)
    latitude, longitude, depth = box.clip(source.latitude, source.longitude, source.depth_in_m)
    burial = max(depth + surface.height_at(latitude, longitude), 0.0) if surface else depth
    plan = plan_station(
        shortened(project, spectral),
        Station("XX", "SOURCE", latitude, longitude, burial),
        smooth_core=True,
        ground_spacing=surface.ground.spacing if surface else None,
    )
    work = [Work(plan, 1, ("the earthquake",))]
    resources.require_memory(work, resources.available_memory(), "this machine", "Use a larger machine")
    resources.require_disk(str(folder), plan.store_bytes / plan.layout.parts, folder, plan.scratch_bytes)
    turn, strength = turn_at(plan.frame, latitude, longitude), strength_of(source)[1]

    def excite(point: Point) -> Stencil:
        return point.force(turn @ strength) if strength.ndim == 1 else point.moment(turn @ strength @ turn.T)

    location, name = folder / "earthquake.zarr", store.table_name("0")  # a table may have one part
    with store.create_store(location, {}) as writer:
        (address,) = writer.announce(name, replace(plan.layout, parts=1), plan.attrs())
        with address.open(threads, folder) as part:
            simulate(plan, project.model, excite, part, Worker(folder, threads, on_progress, 0))
    field = StationField(store.open_store(location, CACHE_BYTES).volume(name))
    return SplineWavefield.of(field, plan.frame, np.ones((1, 1)), spectral.samples, surface)


def from_tables(
    like: TablePlan,
    source: Source | ForceSource,
    spectral: Spectral,
    folder: Path,
    threads: int,
    on_progress: Callable[[float], None],
) -> TableWavefield:
    """In the model of `like`. A tensor's vertical dipoles take the difference of tables at nearby depths."""
    project = shortened(like.project, spectral)
    project = replace(project, tolerance=min(project.tolerance, _TOLERANCE))
    depth = project.volume.clip(source.latitude, source.longitude, source.depth_in_m)[2]
    depths = _dipole_depths(like, depth) if isinstance(source, Source) else np.array([depth])
    reach = project.volume.distances_from(source.latitude, source.longitude)[1]
    plans = [TablePlan(project, like.model, float(each), (0.0, reach)) for each in depths]
    opened = _computed([slab for plan in plans for slab in plan.slabs], folder, threads, on_progress)
    values, slopes = (
        polynomial_weights(depths, depth, len(depths), order)[0] if len(depths) > 1 else [1.0 - order]
        for order in (0, 1)
    )
    planes = [
        ForcePlane(
            Table([opened.volume(slab.name) for slab in plan.slabs]), plan.slabs[0].layout.n_samples, *weights
        )
        for plan, *weights in zip(plans, values, slopes, strict=True)
    ]
    blur = BLUR_IN_NEAR_FIELDS * plans[0].near_field_in_m
    place = Singularity(source.latitude, source.longitude, tuple(depths), blur, is_smoothed=False)
    return TableWavefield(place, planes, strength_of(source)[1][None], spectral, like.profile.radius)


def _dipole_depths(table: TablePlan, depth: float) -> Array:
    """Two about the source or, beside an interface, three on its own side: strain jumps there."""
    edges = np.array([0.0, *table.model.interfaces, np.inf])
    top, bottom = edges[np.searchsorted(edges, depth, "right") - 1 :][:2]
    wavelength = float(table.model.sample(0.0, 0.0, depth).vs) / table.project.max_frequency_hz
    half = min(_HALF_DIPOLE * wavelength, (bottom - top) / 2)
    if top <= depth - half and depth + half <= bottom:
        return depth + half * np.array([-1.0, 1.0])
    return (top if depth - half < top else bottom - 2 * half) + half * np.arange(3.0)


def _computed(
    plans: Sequence[VolumePlan], folder: Path, threads: int, on_progress: Callable[[float], None]
) -> store.Store:
    location, costs = folder / "earthquake.zarr", np.array([plan.core_seconds for plan in plans])
    shares = costs / costs.sum()

    def report(share: float, end: float, fraction: float) -> None:
        on_progress(end - share * (1 - fraction))

    with store.create_store(location, {}) as writer:
        for plan, share, end in zip(plans, shares, np.cumsum(shares), strict=True):
            for address in writer.announce(plan.name, plan.layout, plan.attrs()):
                Task(plan, address, folder, (), 0).run({}, threads, partial(report, share, end))
    return store.open_store(location, CACHE_BYTES)
