"""What a build will take, worked out before anything runs."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

import store
from fdsim import timing
from fdsim.reconstruction import Interface, find_interfaces
from fdsim.solver import memory_bytes
from rgt._version import __version__
from rgt.database import moduli
from rgt.database.grid import SplineGrid
from rgt.database.header import Header
from rgt.geography import Frame
from rgt.meshing.mesh import Mesh, design_mesh, frame_of
from rgt.meshing.storage import design_storage
from rgt.meshing.survey import in_frame, lattice
from rgt.project import Project, load_project
from rgt.stations import Station
from rgt.terminal import size_text

_FORCES = len(store.FORCES)
_PROGRAM_BYTES = 450 * 2**20  # Python, the libraries, and the buffers of one region
_LEAST_SPOOL_BYTES = 640 * 2**20
_SNAPSHOT_COPIES = 4  # that a projection holds at once
_BITS_AT_DEFAULT_TOLERANCE = 6.5
_INT16_DOWN_TO_TOLERANCE = 0.002
_CELL_UPDATES_A_CORE_SECOND = {False: 70e6, True: 45e6}  # of a whole build, without and with attenuation
_NEAR_FIELD_KNOTS = 4.5
_MODULI_NODE_SPACING_AT_1_HZ = 400.0


@dataclass(frozen=True, eq=False)
class StationPlan:
    station: Station
    frame: Frame
    mesh: Mesh
    interfaces: list[Interface]
    splines: SplineGrid
    tolerance: float

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.splines.shape

    @property
    def n_samples(self) -> int:
        return self.mesh.schedule.samples

    @property
    def dtype(self) -> str:
        return (
            "float32"
            if not self.tolerance
            else "int16"
            if self.tolerance >= _INT16_DOWN_TO_TOLERANCE
            else "int32"
        )

    @property
    def cell_updates(self) -> int:
        """Of one simulation."""
        return self.mesh.cell_updates

    @property
    def memory_bytes(self) -> int:
        buffers = _SNAPSHOT_COPIES * self._snapshot_bytes + self.spool_bytes
        return _PROGRAM_BYTES + self._solver_bytes + buffers

    @property
    def spool_bytes(self) -> int:
        """Memory for snapshots that wait to become traces. The rest go to scratch space."""
        return min(self._all_snapshots_bytes, max(_LEAST_SPOOL_BYTES, self._solver_bytes // 4))

    @property
    def scratch_bytes(self) -> int:
        return self._all_snapshots_bytes if self._all_snapshots_bytes > self.spool_bytes else 0

    @property
    def store_bytes(self) -> int:
        bits = (
            max(_BITS_AT_DEFAULT_TOLERANCE + math.log2(0.005 / self.tolerance), 2) if self.tolerance else 28
        )
        return round(_FORCES * 3 * math.prod(self.shape) * self.n_samples * min(bits, 28) / 8)

    @property
    def rounding(self) -> np.ndarray:
        """For each level, the step to round to, as a share of the differences between neighbours.

        It is finer under the surface, where some mechanisms radiate little and rounding shows more.
        """
        wavelength = self.mesh.slowest / self.mesh.schedule.max_frequency
        return self.tolerance * np.interp(
            self.splines.z.centres, (0.2 * wavelength, 0.8 * wavelength), (0.25, 1)
        )

    @property
    def near_field_in_m(self) -> float:
        """Sources closer than this to the station are not resolved."""
        return _NEAR_FIELD_KNOTS * float(np.diff(self.splines.x.pieces[0].knots)[0])

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes around the mesh, inside its absorbing layers."""
        (x0, x1), (y0, y1) = self.mesh.grid.interior(0), self.mesh.grid.interior(1)
        around = np.linspace(0, 4, 33)
        x, y = (
            np.interp(around, range(5), corners) for corners in ([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0])
        )
        return self.frame.to_geographic(x, y)

    @property
    def bottom_in_m(self) -> float:
        return float(self.mesh.grid.interior(2)[1])

    def describe_mesh(self) -> dict[str, Any]:
        grid, schedule = self.mesh.grid, self.mesh.schedule
        return {
            "shape": list(grid.shape),
            "origin_in_m": [float(each) for each in grid.origin],
            "spacing_in_m": float(grid.spacing),
            "bottom_in_m": self.bottom_in_m,
            "absorbing_cells": grid.absorbing_cells,
            "time_step_s": float(schedule.dt),
            "steps": schedule.steps,
            "attenuation_mechanisms": self.mesh.attenuation.mechanisms if self.mesh.attenuation else 0,
            "expected_misfit": float(self.mesh.expected_misfit),
        }

    def attrs(self) -> dict[str, Any]:
        x, y, z = self.mesh.position
        north = self.frame.locate(self.station.latitude, self.station.longitude)[2]
        return {
            "requested": asdict(self.station),
            "used": {"x": x, "y": y, "z": z, "north": north, "near_field_in_m": self.near_field_in_m},
            "grid": self.splines.to_attrs(),
            "mesh": self.describe_mesh() | {"depths_in_m": self.mesh.grid.depth.nodes.tolist()},
            "program_version": __version__,
        }

    @property
    def _solver_bytes(self) -> int:
        return memory_bytes(self.mesh.grid, self.mesh.is_layered, self.mesh.attenuation)

    @property
    def _snapshot_bytes(self) -> int:
        return 4 * 3 * math.prod(self.shape)

    @property
    def _all_snapshots_bytes(self) -> int:
        return self._snapshot_bytes * self.mesh.schedule.snapshots


def header_of(project: Project) -> Header:
    settings = {
        "model_digest": project.model.digest,
        "attenuation": project.attenuation,
        "q_reference_hz": project.q_reference_hz if project.attenuation else None,
        **{f"sources.{name}": list(bounds) for name, bounds in asdict(project.volume).items()},
        "max_frequency_hz": project.max_frequency_hz,
        "duration_s": project.duration_s,
        "tolerance": project.tolerance,
        **{f"mesh.{name}": value for name, value in dict(project.mesh).items()},
    }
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
    )


def plan_station(project: Project, station: Station) -> StationPlan:
    frame, mesh = frame_of(project), design_mesh(project, station)
    model = in_frame(project.model, frame)
    interfaces = find_interfaces(model, mesh.grid.depth, *lattice(model, *mesh.bounds[:2], 12))
    splines = design_storage(mesh, model, [each.depth for each in interfaces], project.mesh.target_misfit)
    return StationPlan(station, frame, mesh, interfaces, splines, project.tolerance)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What a build will take. Print it for a summary."""

    project: Project
    stations: list[StationPlan]

    def __repr__(self) -> str:
        return "\n".join([*self.summary_lines(), *(f"Warning: {text}" for text in self.warnings)])

    @property
    def cell_updates(self) -> int:
        """Cells, absorbing layers included, × steps × simulations."""
        return _FORCES * sum(each.cell_updates for each in self.stations)

    @property
    def memory_bytes(self) -> int:
        """The peak of the largest simulation."""
        return max(each.memory_bytes for each in self.stations)

    @property
    def store_bytes(self) -> int:
        return sum(each.store_bytes for each in self.stations)

    @property
    def expected_misfit(self) -> float:
        """Of a seismogram from the farthest source. On a short path the storage's error is the larger."""
        return max(self._mesh_misfit, self.project.tolerance)

    @property
    def _mesh_misfit(self) -> float:
        return float(max(each.mesh.expected_misfit for each in self.stations))

    @property
    def core_seconds(self) -> float:
        return self.cell_updates / _CELL_UPDATES_A_CORE_SECOND[self.project.attenuation]

    @cached_property
    def warnings(self) -> list[str]:
        project, found = self.project, list(self.project.warnings)
        latest = max(self.stations, key=lambda each: each.mesh.slowest_arrival)
        if (needed := latest.mesh.slowest_arrival) > project.duration_s:
            ample = math.ceil(1.2 * needed + 2 / project.max_frequency_hz)
            found.append(
                f"The duration of {project.duration_s:g} s is too short for {latest.station.code}, "
                f"whose surface waves take about {needed:.0f} s from the farthest source. "
                f"Raise waveforms.duration_s to {ample} or more."
            )
        if soft := [each.station.code for each in self.stations if each.mesh.has_soft_edges]:
            found.append(
                f"Soft ground with a sharp base reaches the edge of the mesh of {', '.join(soft)}. The late "
                "ringing of such a layer may be off by more than the expected misfit: "
                "compare with a smaller mesh.target_misfit."
            )
        if self._mesh_misfit > 1.5 * project.mesh.target_misfit:
            found.append(
                f"With mesh.spacing_km = {project.mesh.spacing_km} expect a misfit of "
                f"{min(self.expected_misfit, 1):.0%}. Leave it out to have the spacing chosen."
            )
        return found

    @cached_property
    def notes(self) -> list[str]:
        def is_near(each: StationPlan) -> bool:
            at = each.station
            return (
                self.project.volume.distance_outside(at.latitude, at.longitude, at.depth_in_m)
                < each.near_field_in_m
            )

        return [*self.project.notes] + [
            f"Sources within {each.near_field_in_m / 1e3:.3g} km of {each.station.code} "
            "are too close to resolve."
            for each in filter(is_near, self.stations)
        ]

    def to_dict(self) -> dict[str, Any]:
        totals = (
            "cell_updates",
            "memory_bytes",
            "store_bytes",
            "core_seconds",
            "expected_misfit",
            "warnings",
            "notes",
        )
        return {name: getattr(self, name) for name in totals} | {
            "simulations": _FORCES * len(self.stations),
            "scratch_bytes": max(each.scratch_bytes for each in self.stations),
            "meshes": {each.station.code: each.describe_mesh() for each in self.stations},
        }

    def summary_lines(self) -> list[str]:
        lines = [
            f"{'Station':<12}{'cells (z, y, x)':>18}{'spacing':>10}{'bottom':>9}{'time step':>11}{'steps':>8}"
        ]
        for each in self.stations:
            grid, schedule = each.mesh.grid, each.mesh.schedule
            lines.append(
                f"{each.station.code:<12}{' x '.join(map(str, grid.shape)):>18}{grid.spacing:>8.0f} m"
                f"{each.bottom_in_m / 1e3:>6.0f} km{schedule.dt:>9.3g} s{schedule.steps:>8}"
            )
        minutes = self.core_seconds / 60
        time = f"{minutes:.1f} core-minutes" if minutes < 120 else f"{minutes / 60:,.1f} core-hours"
        physics = "with attenuation" if self.project.attenuation else "elastic"
        return [
            *lines,
            "",
            f"Work:    {_FORCES * len(self.stations)} simulations, {physics}, "
            f"{self.cell_updates:.2g} cell updates",
            f"Time:    about {time}",
            f"Memory:  {size_text(self.memory_bytes)} for the largest simulation",
            f"Disk:    about {size_text(self.store_bytes)}",
            f"Error:   expect a misfit of {self.expected_misfit:.1%} on the longest path "
            "(set by mesh.target_misfit)",
            *(f"Note:    {note}" for note in self.notes),
        ]

    def root_attrs(self) -> dict[str, Any]:
        return header_of(self.project).to_attrs()

    def root_arrays(self) -> dict[str, np.ndarray]:
        spacing = _MODULI_NODE_SPACING_AT_1_HZ / self.project.max_frequency_hz
        return moduli.tabulate(self.project.model, self.project.volume, spacing)


def plan(project: Any, model: Any = None, stations: Any = None) -> Plan:
    """The meshes, memory, disk and time that a project needs. Nothing is simulated or written."""
    loaded = load_project(project, model=model, stations=stations)
    return Plan(loaded, [plan_station(loaded, station) for station in loaded.stations])
