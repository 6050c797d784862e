"""What a build will take, worked out before anything runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TypedDict

import numpy as np

from fdsim import timing
from rgt._version import __version__
from rgt.building.checkpoints import checkpoint_bytes
from rgt.building.relief_notes import relief_notes, slope_warnings
from rgt.building.station_plan import StationPlan, plan_station
from rgt.building.table_plan import LinkedStation, TablePlan, plan_tables
from rgt.building.tasks import VolumePlan
from rgt.building.work import MeshSummary
from rgt.database import moduli
from rgt.database.header import Header
from rgt.earth.models import ModelLike
from rgt.earth.stations import StationsLike
from rgt.earth.topography import TopographyLike
from rgt.meshing.design import frame_of
from rgt.project import Project, ProjectLike, load_project
from rgt.project.solvers import is_spherical, solver_of
from rgt.support.aliases import JsonObject
from rgt.support.progress import tracked
from rgt.support.wording import counted, listed, size_text

PlannedStation = StationPlan | LinkedStation

_MODULI_NODE_SPACING_AT_1_HZ = 400.0  # m, in the table that `Database.material` reads; a judgement
# Judgements that decide only what a warning says.
_AMPLE_DURATION, _AMPLE_PERIODS = 1.2, 2  # a duration is advised of this × the last arrival, plus periods
_MISFIT_WORTH_A_WARNING = 1.5  # times the target


class PlanSummary(TypedDict):
    """What `Plan.to_dict` gives. Keys that are not described here are the plan's attributes."""

    cell_updates: int
    memory_bytes: int
    store_bytes: int
    core_seconds: float
    expected_misfit: float
    warnings: list[str]
    notes: list[str]
    simulations: int
    """How many simulations the whole project takes."""
    scratch_bytes: int
    """The most scratch space on disk that one simulation takes."""
    checkpoint_bytes: int
    """The most that the checkpoints of one running simulation add to the database. 0 if all are short."""
    meshes: dict[str, MeshSummary]
    """By station code."""


def header_of(project: Project) -> Header:
    settings = {
        "model_digest": project.model.digest,
        "attenuation": project.attenuation,
        "q_reference_hz": project.q_reference_hz if project.attenuation else None,
        **{f"sources.{name}": list(bounds) for name, bounds in asdict(project.volume).items()},
        "max_frequency_hz": project.max_frequency_hz,
        "duration_s": project.duration_s,
        "tolerance": project.tolerance,
        **{f"mesh.{name}": value for name, value in project.mesh if name != "solver"},
        # Left out unless they hold, so that a database from before these keys still matches its project.
        **({"model.sea_floor_in_m": floor} if (floor := project.sea_floor_in_m) else {}),
        **({"model.path_average": True} if project.path_average else {}),
        **({"model.earth": "spherical"} if is_spherical(project) and _takes_tables(project) else {}),
        **(
            {"model.topography_digest": project.topography.digest, "model.depth_from": project.depth_from}
            if project.topography is not None
            else {}
        ),
    }
    ground = project.volume._ground
    return Header(
        frame=frame_of(project),
        volume=project.volume,
        max_frequency_hz=project.max_frequency_hz,
        duration_s=project.duration_s,
        dt=timing.sampling_interval(project.max_frequency_hz),
        lead_samples=timing.LEAD_SAMPLES,
        tail_samples=timing.TAIL_SAMPLES,
        n_samples=timing.sample_count(project.max_frequency_hz, project.duration_s),
        settings=settings,
        program_version=__version__,
        ground_in_m=None if ground is None else [ground.lowest_in_m, ground.highest_in_m],
    )


def _takes_tables(project: Project) -> bool:
    may = project.mesh.solver != "3d" and project.topography is None
    return may and (project.model.is_layered or project.path_average)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The cost and the expected accuracy of a build, as `rgt.plan` estimates them. Print it for a summary.

    The figures are for the whole project, whatever a database may hold of it already.
    """

    project: Project
    """The project as it was read, with its model and stations. `rgt.build` accepts it."""
    stations: list[PlannedStation]
    """Each station's mesh or table. `to_dict()["meshes"]` has their main figures."""

    @cached_property
    def _volumes(self) -> list[VolumePlan]:
        return list({volume: None for each in self.stations for volume in each.volumes})

    @cached_property
    def _meshed(self) -> list[StationPlan]:
        return [each for each in self.stations if isinstance(each, StationPlan)]

    @property
    def _simulations(self) -> int:
        return sum(volume.layout.parts for volume in self._volumes)

    def __repr__(self) -> str:
        return "\n".join([*self.summary_lines(), *(f"Warning: {text}" for text in self.warnings)])

    @property
    def cell_updates(self) -> int:
        """The work: grid cells, absorbing layers included, times time steps, summed over the simulations.

        For a table it counts frequencies times wavenumbers times coefficients in depth.
        """
        return sum(each.layout.parts * each.cell_updates for each in self._volumes)

    @property
    def memory_bytes(self) -> int:
        """The peak memory (RAM) of the largest simulation, in bytes. Each worker needs this much."""
        return max(each.memory_bytes for each in self._volumes)

    @property
    def store_bytes(self) -> int:
        """The estimated size of the database on disk, in bytes, after compression."""
        return sum(each.store_bytes for each in self._volumes)

    @property
    def expected_misfit(self) -> float:
        """The estimated relative L2 error of a seismogram from the farthest source: 0.02 is 2 %.

        It is the largest of the storage's rounding tolerance, the mesh's numerical dispersion, and its error
        at sharp contrasts that are not flat. A table has only the first. With topography it holds for the
        smoothed ground, and `notes` say what the smoothing changes.
        """
        return max(self.project.tolerance, *(each.expected_misfit for each in self.stations))

    @property
    def core_seconds(self) -> float:
        """A rough CPU time in s. Divide it by the number of cores for the time on the clock."""
        return sum(each.layout.parts * each.core_seconds for each in self._volumes)

    @cached_property
    def warnings(self) -> list[str]:
        """Why seismograms may be worse than `expected_misfit`, or cut short. A build warns of each."""
        project, found = self.project, list(self.project.warnings)
        latest = max(self.stations, key=lambda each: each.slowest_arrival)
        if (needed := latest.slowest_arrival) > project.duration_s:
            ample = math.ceil(_AMPLE_DURATION * needed + _AMPLE_PERIODS / project.max_frequency_hz)
            found.append(
                f"The duration of {project.duration_s:g} s is too short for {latest.station.code}, "
                f"whose surface waves take about {needed:.{0 if needed >= 1 else 2}f} s from the farthest "
                f"source. Raise waveforms.duration_s to {ample} or more."
            )
        if soft := [each.station.code for each in self._meshed if each.mesh.has_soft_edges]:
            found.append(
                f"Soft ground with a sharp base reaches the edge of the mesh of {', '.join(soft)}. The late "
                "ringing of such a layer may be off by more than the expected misfit: "
                "compare with a smaller mesh.target_misfit."
            )
        if any(
            each.expected_misfit > _MISFIT_WORTH_A_WARNING * project.mesh.target_misfit
            for each in self._meshed
        ):
            expect = f"expect a misfit of {min(self.expected_misfit, 1):.0%}"
            found.append(
                f"The model has strong, sharp contrasts that are not flat, so {expect}. Smooth them, or pay "
                "for a finer mesh with a smaller mesh.target_misfit."
                if project.mesh.spacing_km is None
                else f"With mesh.spacing_km = {project.mesh.spacing_km} {expect}. "
                "Leave it out to have the spacing chosen."
            )
        return found + slope_warnings(self._meshed)

    @cached_property
    def notes(self) -> list[str]:
        """What was filled in, clipped or ignored in the input, and where sources are too near a station."""

        def is_near(each: PlannedStation) -> bool:
            at = each.station
            depth = each.table.depth_in_m if isinstance(each, LinkedStation) else at.depth_in_m
            depth -= at.elevation_in_m * (self.project.topography is not None)
            return (
                self.project.volume.distance_outside(at.latitude, at.longitude, depth) < each.near_field_in_m
            )

        near: dict[str, list[str]] = {}
        for each in filter(is_near, self.stations):
            near.setdefault(f"{each.near_field_in_m / 1e3:.3g} km", []).append(each.station.code)
        return [*self.project.notes, *relief_notes(self.project, self._meshed)] + [
            f"Sources within {radius} of {listed(codes)} are too close to resolve."
            for radius, codes in near.items()
        ]

    @property
    def _checkpoint_bytes(self) -> int:
        return checkpoint_bytes(self._meshed, None)

    def to_dict(self) -> PlanSummary:
        """The plan in JSON types, as `rgt plan --json` prints it."""
        return {
            "cell_updates": self.cell_updates,
            "memory_bytes": self.memory_bytes,
            "store_bytes": self.store_bytes,
            "core_seconds": self.core_seconds,
            "expected_misfit": self.expected_misfit,
            "warnings": self.warnings,
            "notes": self.notes,
            "simulations": self._simulations,
            "scratch_bytes": max(each.scratch_bytes for each in self._volumes),
            "checkpoint_bytes": self._checkpoint_bytes,
            "meshes": {each.station.code: each.describe_mesh() for each in self.stations},
        }

    def summary_lines(self) -> list[str]:
        """The meshes, the tables and the totals that printing the plan shows, without the warnings."""
        seconds = self.core_seconds
        time = f"{seconds / 60:.1f} core-minutes" if seconds < 7200 else f"{seconds / 3600:,.1f} core-hours"
        physics = "with attenuation" if self.project.attenuation else "elastic"
        checkpoints = (
            f", and up to {size_text(self._checkpoint_bytes)} of checkpoints for each running simulation"
        )
        set_by = "mesh.target_misfit" if self._meshed else "store.tolerance"
        return [
            *_mesh_lines(self._meshed),
            *_table_lines([each for each in self.stations if isinstance(each, LinkedStation)]),
            f"Work:    {counted(self._simulations, 'simulation')}, {physics}, "
            f"{self.cell_updates:.2g} cell updates",
            f"Time:    about {time if seconds >= 60 else counted(math.ceil(seconds), 'core-second')}",
            f"Memory:  {size_text(self.memory_bytes)} for the largest simulation",
            f"Disk:    about {size_text(self.store_bytes)}{checkpoints if self._checkpoint_bytes else ''}",
            f"Error:   expect a misfit of {self.expected_misfit:.1%} on the longest path (set by {set_by})",
            *(f"Note:    {note}" for note in self.notes),
        ]

    def root_attrs(self) -> JsonObject:
        """The settings that the database will record."""
        return header_of(self.project).to_attrs()

    def root_arrays(self) -> dict[str, np.ndarray]:
        """The moduli, density and 1/Q in the source volume, and any ground, which the database keeps."""
        spacing = _MODULI_NODE_SPACING_AT_1_HZ / self.project.max_frequency_hz
        model, ground = self.project.model, self.project.volume._ground
        rock = moduli.in_the_model(self.project.volume, self.project.depth_from == "surface")
        arrays = moduli.tabulate(model, rock, spacing) | moduli.tabulate_column(model, rock)
        return arrays if ground is None else arrays | ground.arrays()


def _mesh_lines(stations: list[StationPlan]) -> list[str]:
    lines = [f"{'Station':<12}{'cells':>12}{'spacing':>17}{'bottom':>9}{'time step':>11}{'steps':>8}"]
    for each in stations:
        grid, schedule = each.mesh.grid, each.mesh.schedule
        spacing = " to ".join(dict.fromkeys(f"{size:.0f}" for size in (grid.spacing, grid.coarsest)))
        lines.append(
            f"{each.station.code:<12}{grid.cells:>12,}{spacing:>15} m"
            f"{each.bottom_in_m / 1e3:>6.0f} km{schedule.dt:>9.3g} s{schedule.steps:>8}"
        )
    return [*lines, ""] if stations else []


def _table_lines(stations: list[LinkedStation]) -> list[str]:
    served: dict[TablePlan, list[str]] = {}
    for each in stations:
        served.setdefault(each.table, []).append(each.station.code)
    lines = [f"{'Layered table':<18}{'Earth':<11}{'at depth':>9}{'slabs':>7}  stations"]
    for table, codes in served.items():
        near, far = table.distances
        lines.append(
            f"{f'{near / 1e3:.4g} to {far / 1e3:.4g} km':<18}"
            f"{'spherical' if is_spherical(table.project) else 'flat':<11}"
            f"{table.depth_in_m:>7.0f} m{len(table.slabs):>7}  {listed(codes)}"
        )
    return [*lines, ""] if stations else []


def plan(
    project: ProjectLike,
    *,
    model: ModelLike | None = None,
    stations: StationsLike | None = None,
    topography: TopographyLike | None = None,
) -> Plan:
    """Design the meshes and tables, and estimate the memory, disk space, CPU time and accuracy of a build.

    Nothing is simulated or written, so call it first to see whether a band and a volume are affordable.
    The work of finite differences grows as the fourth power of the highest frequency, or a little faster.

    Parameters
    ----------
    project
        The path of a project file or of a folder that holds `project.toml`, or a dict of the file's tables.
    model, stations, topography
        Replace the project's model and topography, and replace or choose among its stations, as for
        `rgt.build`.

    Returns
    -------
    Plan
        The estimates. Print it for a summary.

    Raises
    ------
    InputError
        If the project, the model or the stations are wrong or ambiguous.
    BuildError
        If a mesh would be too large for any machine.
    """
    loaded = _with_stations(partial(load_project, project, model, topography=topography), stations)
    planned: dict[str, PlannedStation] = {}
    for key, group in loaded.by_model().items():
        if solver_of(group) == "layered":
            planned |= {each.station.code: each for each in plan_tables(group, key)}
            continue
        for station in tracked(group.stations, "Planning"):
            planned[station.code] = plan_station(group, station, key)
    return Plan(loaded, [planned[station.code] for station in loaded.stations])


def _with_stations(load: Callable[..., Project], stations: StationsLike | None) -> Project:
    if stations is None or hasattr(stations, "networks"):
        return load(stations=stations)
    given = [stations] if isinstance(stations, str) or not isinstance(stations, Iterable) else list(stations)
    patterns = [each for each in given if isinstance(each, str) and "/" not in each]
    if len(patterns) < len(given):
        return load(stations=given)
    return load(chosen=patterns)
