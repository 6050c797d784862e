"""One station's mesh and storage grid, and the memory and disk that they take."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

import store
from fdsim.medium import is_below
from fdsim.reconstruction import Interface, find_interfaces
from fdsim.solver import memory_bytes
from fdsim.terrain import sloping_planes
from rgt._version import __version__
from rgt.building.rounding import bits_a_sample, step_shares
from rgt.building.work import MeshSummary, compressed_bytes
from rgt.database.levels import ground_to_attrs
from rgt.earth.geography import Frame
from rgt.earth.models import EarthModel
from rgt.earth.stations import Station
from rgt.meshing.design import Mesh, frame_of
from rgt.meshing.mesh import design_mesh
from rgt.meshing.resolution import Resolution, survey_resolution
from rgt.meshing.storage import design_storage
from rgt.meshing.survey import lattice
from rgt.project import Project
from rgt.project.keys import Solver
from rgt.signal.patches import Patchwork
from rgt.signal.splines import SplineGrid
from rgt.support.aliases import JsonObject

# Estimates of memory. `make bench` compares their sum with the peak of real builds.
_PROGRAM_BYTES = 450 * 2**20  # Python, the libraries, and the buffers of one region
_LEAST_SPOOL_BYTES = 640 * 2**20  # a judgement: snapshots up to this size never go to scratch space
_SNAPSHOT_COPIES = 4  # that a projection holds at once

# Of one simulation: round figures, for the machine of docs/performance.md.
_CELL_UPDATES_A_CORE_SECOND = {False: 90e6, True: 60e6}  # without and with attenuation
_DEARER_ON_A_SLOPE = 0.9  # the share by which a cell on a sloping plane costs more
_SECONDS_TO_START = 2.0  # its share of loading the program, planning and fitting the projection
_SECONDS_A_3D_CELL = 3e-6  # its share of sampling the model
_SECONDS_A_SAMPLE = 1e-7  # of a stored trace: projecting, resampling, rounding and compressing

_INT16_DOWN_TO_TOLERANCE = 0.002  # a judgement: below it, strong arrivals would outgrow 16 bits
_NEAR_FIELD_KNOTS = 6.9  # nearer sources feel the station's singularity through the splines and their fit

# The latest of each model, which all stations of a project share.
_resolutions: WeakKeyDictionary[EarthModel, dict[object, Resolution]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class StationPlan:
    """What the three simulations of one station will compute and store."""

    solver: ClassVar[Solver] = "3d"

    station: Station
    frame: Frame
    mesh: Mesh
    interfaces: list[Interface]
    patchwork: Patchwork
    tolerance: float
    model_key: str | None = None
    """As in `Project.by_model`, for a station with a model of its own, whose digest follows."""
    model_digest: str | None = None
    smooth_core: bool = False
    """Whether the last patch ignores buried interfaces. Fitted from one side, a dipole's field is wild."""
    fineness: tuple[float, ...] = (1.0,)
    """For each patch, how many times closer than the wavelength asks its knots are."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """One pickled by the first release holds a single grid."""
        if isinstance(splines := state.pop("splines", None), SplineGrid):
            state["patchwork"] = Patchwork.single(splines)
        vars(self).update(state)

    @property
    def name(self) -> str:
        return self.station.code

    @property
    def volumes(self) -> list[StationPlan]:
        return [self]

    @property
    def layout(self) -> store.Layout:
        return store.Layout(self.shape, self.n_samples, self.dtype)

    @property
    def expected_misfit(self) -> float:
        return float(self.mesh.expected_misfit)

    @property
    def slowest_arrival(self) -> float:
        return self.mesh.slowest_arrival

    @property
    def core_seconds(self) -> float:
        stepping = self.cell_updates / _CELL_UPDATES_A_CORE_SECOND[self.mesh.attenuation is not None]
        grid = self.mesh.grid
        if grid.ground:
            sloping = sloping_planes(grid.depth, grid.ground.level_below) * math.prod(grid.shape[1:])
            stepping *= 1 + _DEARER_ON_A_SLOPE * sloping / grid.cells
        sampling = _SECONDS_A_3D_CELL * sum(
            s.cells for s in grid.slabs if not is_below(grid, s, self.mesh.layered_below)
        )
        storing = _SECONDS_A_SAMPLE * 3 * math.prod(self.shape) * self.n_samples
        return _SECONDS_TO_START + sampling + stepping + storing

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.patchwork.shape

    @property
    def n_samples(self) -> int:
        return self.mesh.schedule.samples

    @property
    def dtype(self) -> str:
        if not self.tolerance:
            return "float32"
        return "int16" if self.tolerance >= _INT16_DOWN_TO_TOLERANCE else "int32"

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
    def checkpoint_bytes(self) -> int:
        """At most: every snapshot, and the solver's state twice while one checkpoint replaces another."""
        return self._all_snapshots_bytes + 2 * self._solver_bytes

    @cached_property
    def store_bytes(self) -> int:
        bits = bits_a_sample(self.patchwork, self.mesh, self.fineness)
        return round(
            compressed_bytes(self.layout, self.tolerance, bits)
            * float(self.patchwork.all_nodes_used().mean())
        )

    @property
    def interfaces_by_patch(self) -> list[list[Interface]]:
        last = [] if self.smooth_core else self.interfaces
        return [*[self.interfaces] * (len(self.patchwork.grids) - 1), last]

    def rounding(self) -> np.ndarray:
        """(z, y, x): each node's step to round to, as a share of the differences between neighbours."""
        return self.tolerance * step_shares(self.patchwork, self.mesh)

    @property
    def near_field_in_m(self) -> float:
        """Sources closer than this to the station are not resolved."""
        x, y, z = self.mesh.position
        return _NEAR_FIELD_KNOTS * self.patchwork.grid_nearest(z, y, x).spacing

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
        grid = self.mesh.grid
        return float(grid.interior(2)[1]) - (grid.ground.datum if grid.ground else 0)

    def describe_mesh(self) -> MeshSummary:
        grid, schedule = self.mesh.grid, self.mesh.schedule
        summary: MeshSummary = {
            "solver": self.solver,
            "shape": list(grid.shape),
            "origin_in_m": [float(grid.slabs[0].along(axis).levels[0]) for axis in (0, 1)],
            "spacing_in_m": float(grid.spacing),
            "bottom_in_m": self.bottom_in_m,
            "absorbing_cells": grid.absorbing_planes,
            "time_step_s": float(schedule.dt),
            "steps": schedule.steps,
            "attenuation_mechanisms": self.mesh.attenuation.mechanisms if self.mesh.attenuation else 0,
            "expected_misfit": self.expected_misfit,
        }
        if smoothing := self.mesh.smoothing:
            summary["smoothing"] = {
                key: value for key, value in asdict(smoothing).items() if key != "is_covered"
            }
        return summary

    def attrs(self) -> JsonObject:
        (x, y, z), ground = self.mesh.position, self.mesh.grid.ground
        z = float(ground.depth(x, y, z)) if ground else z
        north = self.frame.locate(self.station.latitude, self.station.longitude)[2]
        mesh = {key: value for key, value in self.describe_mesh().items() if key != "solver"}
        own_model = {"model_key": self.model_key, "model_digest": self.model_digest}
        return {
            **(own_model if self.model_digest else {}),
            "requested": asdict(self.station),
            "used": {"x": x, "y": y, "z": z, "north": north, "near_field_in_m": self.near_field_in_m},
            **self.patchwork.to_attrs(),
            **({"ground": ground_to_attrs(ground, *self.mesh.bounds[:2])} if ground else {}),
            "mesh": {**mesh, "depths_in_m": self.mesh.grid.depth.nodes.tolist()},
            "program_version": __version__,
        }

    @property
    def _solver_bytes(self) -> int:
        return memory_bytes(self.mesh.grid, self.mesh.layered_below, self.mesh.attenuation)

    @property
    def _snapshot_bytes(self) -> int:
        return 4 * 3 * math.prod(self.shape)

    @property
    def _all_snapshots_bytes(self) -> int:
        return self._snapshot_bytes * self.mesh.schedule.snapshots


def _fineness(patchwork: Patchwork, rock: Resolution) -> tuple[float, ...]:
    owners = patchwork.owners.patch if patchwork.owners else np.zeros(rock.for_waves.shape)
    return tuple(
        float(np.median(rock.for_waves[owners == n])) / g.spacing for n, g in enumerate(patchwork.grids)
    )


def plan_station(
    project: Project,
    station: Station,
    model_key: str | None = None,
    *,
    one_grid: bool = False,
    smooth_core: bool = False,
    ground_spacing: float | None = None,
) -> StationPlan:
    """For a project of one model. With `one_grid` the knots are evenly spaced across, as format 1 needs."""
    frame, mesh = frame_of(project), design_mesh(project, station, ground_spacing=ground_spacing)
    model, misfit = mesh.model(project.model, frame), project.mesh.target_misfit
    interfaces = find_interfaces(model, mesh.grid, *lattice(model, *mesh.bounds[:2], 12))
    known, key = (
        _resolutions.setdefault(project.model, {}),
        (frame, mesh.bounds, project.max_frequency_hz, misfit, mesh.grid.ground),
    )
    if key not in known:
        known.clear()
        known[key] = survey_resolution(model, mesh.bounds, project.max_frequency_hz, misfit, mesh.grid.ground)
    depths = [each.depth for each in interfaces]
    patchwork = design_storage(mesh, known[key], depths, misfit, one_grid, smooth_core)
    digest = None if model_key is None else project.model.digest
    return StationPlan(
        station,
        frame,
        mesh,
        interfaces,
        patchwork,
        project.tolerance,
        model_key,
        digest,
        smooth_core,
        _fineness(patchwork, known[key]),
    )
