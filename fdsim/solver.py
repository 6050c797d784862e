"""One simulation: its state, and the run through its schedule."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cached_property

import numpy as np

from fdsim import absorbing, layout, saving
from fdsim.attenuation import Attenuation
from fdsim.depth import CLOSURE_PLANES, TO_THE_SURFACE
from fdsim.grid import Grid, Slab
from fdsim.layout import ROW_MULTIPLE, Doubles, Floats, State
from fdsim.medium import Medium, is_below
from fdsim.points import Patch, Stencil
from fdsim.stability import GrowthWatch
from fdsim.stepping import Box, Stepper
from fdsim.terrain import stretches, terrain_of
from fdsim.timing import SAMPLES_A_PERIOD, Schedule

_WATCH_PERIODS = 10  # at the maximum frequency, within which energy may swing freely; a judgement
# Cells ahead of the fastest wave that are updated all the same. A source spreads over half as many, and the
# wavelet starts from nothing, so a wider band changes no trace by a millionth.
_CELLS_AHEAD = 10


def memory_bytes(grid: Grid, layered_below: float, attenuation: Attenuation | None) -> int:
    """What a simulation and its medium take, in a model that varies sideways down to `layered_below` m."""
    properties = layout.LOSSY_PROPERTIES if attenuation else layout.ELASTIC_PROPERTIES

    def values(slab: Slab) -> int:
        nz, ny, nx = slab.shape
        fields = math.prod(layout.field_shape(*slab.shape))
        solids = 6 * attenuation.mechanisms * slab.cells if attenuation else 0
        layers = sum(math.prod(absorbing.memory_shape(grid, slab, axis)) for axis in range(3))
        return (
            fields
            + nz * (1 if is_below(grid, slab, layered_below) else ny) * properties * nx
            + solids
            + layers
        )

    return 4 * sum(values(slab) for slab in grid.slabs)


def _vertical_stencils(grid: Grid, dt: float) -> tuple[np.ndarray, Floats]:
    axis, count = grid.depth, len(grid.depth)
    matrices = np.array([[axis.to_nodes, axis.to_halves]] * 2) * dt
    first = np.clip(np.arange(count) - np.array([[2], [1]]), 0, count - 4)
    if axis.free_surface:
        first[:, :3] = first[layout.ON_NODES, 3] = 0
    if grid.ground:
        # No stress is zero on a slope, only the traction. So the surface has a vertical strain of its own.
        matrices[1, layout.ON_NODES, 0, :3] -= dt * TO_THE_SURFACE / axis.node_thickness[0]
        matrices[0, layout.ON_HALVES, :3, 0] += dt * TO_THE_SURFACE / axis.half_thickness[:3]
    elif axis.free_surface:
        # On the surface szz is zero, and the vertical strain is folded into the stiffnesses.
        matrices[0, layout.ON_HALVES, :, 0] = matrices[1, layout.ON_NODES, 0] = 0
    columns = first[None, :, :, None] + np.arange(5)
    weights = np.take_along_axis(np.pad(matrices, [(0, 0)] * 3 + [(0, 1)]), columns, axis=3)
    return first, weights.astype(np.float32)


def _kick(grid: Grid, slab: Slab, medium: Floats, patch: Patch, dt: float) -> Doubles:
    """The velocity that a unit amplitude of the source adds in one step."""
    planes, _, rows, columns = patch.box
    buoyancy = np.broadcast_to(medium, (*medium.shape[:2], *slab.shape[1:]))[patch.box]
    thickness = np.transpose([grid.depth.thickness(axis == 2)[slab.planes][planes] for axis in range(3)])
    areas = np.array([slab.areas(axis)[rows, columns] for axis in range(3)])
    volumes = areas * thickness[:, :, None, None] * stretches(grid, slab, planes, rows, columns)
    return dt * buoyancy * patch.weights / volumes


class Simulation:
    """The wavefield of one point source, which rises as the schedule's step.

    It solves ρ ∂v/∂t = ∇·σ + f and ∂σ/∂t = c : ∇v by leapfrog, in a `medium` from `average_medium`.
    """

    def __init__(
        self,
        grid: Grid,
        medium: Medium,
        attenuation: Attenuation | None,
        schedule: Schedule,
        source: Stencil,
        threads: int = 1,
    ) -> None:
        if any(len(slab.x) % ROW_MULTIPLE for slab in grid.slabs):
            raise ValueError(f"Rows must be a multiple of {ROW_MULTIPLE} cells long.")
        self.grid, self.attenuation, self.schedule, self.threads = grid, attenuation, schedule, threads
        self.medium, self._source = medium, source
        dt, parts = schedule.dt, list(zip(grid.slabs, medium, source.patches, strict=True))
        relaxation = attenuation.relaxation(dt) if attenuation else np.zeros((0, 3))
        kicks = [_kick(grid, *part, dt) for part in parts]
        # The fields are held near one, far from the ends of float32's range.
        self.unit = max(float(np.abs(kick).max(initial=0)) for kick in kicks) or 1.0
        self._edges = absorbing.Edges(grid, medium, dt, schedule.max_frequency)
        (first_plane, vertical), (near, *farther) = _vertical_stencils(grid, dt), grid.weights

        def state(slab: Slab, cells: Floats, patch: Patch, kick: Doubles) -> State:
            (nz, ny, nx), planes = slab.shape, slab.planes
            x, y, z = (self._edges.absorber(slab, axis) for axis in range(3))
            for layer, axis in ((x, slab.x), (y, slab.y)):
                layer.coefficients[:, layout.SCALE] = dt * near / np.array([axis.widths(), axis.widths(True)])
            return State(
                fields=layout.aligned_zeros(*layout.field_shape(nz, ny, nx)),
                medium=cells,
                horizontal=tuple(np.float32(weight / near) for weight in farther),
                first_plane=np.ascontiguousarray(first_plane[:, planes] - planes.start),
                vertical=np.ascontiguousarray(vertical[:, :, planes]),
                closure_planes=CLOSURE_PLANES * (grid.depth.free_surface and not planes.start),
                x=x,
                y=y,
                z=z,
                slack=np.ascontiguousarray(self._edges.slack[planes]),
                relaxation=np.ascontiguousarray(relaxation, np.float32),
                anelastic=layout.aligned_zeros(nz, 2, ny, 3 * len(relaxation) * nx),
                source_corner=patch.corner,
                source=np.ascontiguousarray(kick / self.unit, np.float32),
            )

        self.states = [state(*part, kick) for part, kick in zip(parts, kicks, strict=True)]
        self.velocities: list[Floats] = [
            layout.without_ghosts(each.fields, slab.shape)[:, : layout.SXX]
            for each, slab in zip(self.states, grid.slabs, strict=True)
        ]
        """For each slab, a view [z, component, y, x] of the velocity, in multiples of `unit` m/s."""
        self._stepper = Stepper(grid, self.states, terrain_of(grid))
        self.snapshots_done = 0

    @cached_property
    def watch(self) -> GrowthWatch:
        window = round(_WATCH_PERIODS / self.schedule.max_frequency / self.schedule.dt)
        return GrowthWatch(self.grid, self.medium, self.schedule.rise_steps, window)

    def changing_arrays(self) -> Iterator[Floats]:
        """Views of the state. With `snapshots_done` and `watch.growth`, all that a run needs to go on."""
        for state, slab in zip(self.states, self.grid.slabs, strict=True):
            yield from saving.changing_arrays(state, slab)

    def run(self) -> Iterator[int]:
        """Step through the rest of the schedule, pausing at each snapshot. Raises UnstableError."""
        schedule = self.schedule
        amplitudes = schedule.source().astype(np.float32).reshape(schedule.snapshots, -1)
        with ThreadPoolExecutor(max(self.threads - 1, 1)) as pool:
            for snapshot, each in enumerate(amplitudes[self.snapshots_done :], self.snapshots_done):
                self.advance(each, pool, self._reached((snapshot + 1) * len(each)))
                if snapshot % (SAMPLES_A_PERIOD + 1) == 0 or snapshot == len(amplitudes) - 1:
                    self.watch.check(self.velocities, (snapshot + 1) * len(each))
                self.snapshots_done = snapshot + 1
                yield snapshot

    def record(
        self, receivers: Sequence[Stencil], on_progress: Callable[[float], None] = lambda fraction: None
    ) -> Doubles:
        """Run, and return displacement in m (receiver, sample) at the schedule's times."""
        velocity = []
        for snapshot in self.run():
            velocity.append([receiver(self.velocities) for receiver in receivers])
            on_progress((snapshot + 1) / self.schedule.snapshots)
        return self.unit * np.cumsum(
            self.schedule.increments(np.array(velocity, np.float32)), axis=1, dtype=float
        )

    def advance(self, amplitudes: Floats, pool: Executor, radius: float = math.inf) -> None:
        """One step for each amplitude. Cells beyond `radius` m of the source, along x or y, are at rest."""
        boxes = [
            Box(self._near_source(slab, 1, radius, 1), self._near_source(slab, 0, radius, ROW_MULTIPLE))
            for slab in self.grid.slabs
        ]
        self._stepper.advance(amplitudes, boxes, self.threads, pool)

    def _reached(self, steps: int) -> float:
        """How far the fastest wave has come, in m."""
        return float(self._edges.fastest * steps * self.schedule.dt + _CELLS_AHEAD * self.grid.coarsest)

    def _near_source(self, slab: Slab, axis: int, radius: float, multiple: int) -> tuple[int, int]:
        centre = self._source.position[axis]
        start, stop = slab.along(axis).coordinates().searchsorted([centre - radius, centre + radius]).tolist()
        return start // multiple * multiple, -(-stop // multiple) * multiple
