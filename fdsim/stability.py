"""The longest stable time step, and the watch for a run that grows all the same."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdsim.depth import TO_THE_SURFACE
from fdsim.differences import MIDPOINT, seen_phase
from fdsim.grid import DepthAxis, Grid
from fdsim.layout import BX, BY, BZ, C11, C12, C13, C33, C44, C55, C66, Complexes, Doubles, Floats
from fdsim.medium import Medium
from fdsim.terrain import extremes

# Shares of the longest stable step that are taken, in a layered medium and in any other: density that changes
# from cell to cell can lift the highest frequency a little above that of any layering. They are judgements.
_SAFE_IF_LAYERED, _SAFE_OTHERWISE = 0.98, 0.96
_PHASES_ON_A_SLOPE = np.pi * np.array([0.3, 0.55, 0.75, 1])  # among which the highest frequency is sought


class UnstableError(ArithmeticError):
    """The wavefield is not finite, or gains energy with no source to feed it."""


def stable_time_step(grid: Grid, medium: Medium) -> float:
    """2 / the highest frequency of a layered medium as fast, plane by plane, as the fastest cell.

    That frequency belongs to a P-SV mode along the diagonal at the Nyquist wavenumber. Under relief the
    medium has the thinnest cells and the steepest slope everywhere, and the wavenumber may be lower.
    """

    def fastest(modulus: Doubles, buoyancy: Doubles, density: Doubles) -> Doubles:
        return np.max(modulus * buoyancy, axis=(0, 1)) * density

    cells = [plane for slab in medium for plane in slab]
    node_density, half_density = (
        1 / np.array([each[b].mean(dtype=float) for each in cells]) for b in (BX, BZ)
    )
    planes = []
    for plane, on_node, on_half in zip(cells, node_density, half_density, strict=True):
        light = np.maximum(plane[BX], plane[BY])
        diagonal = (plane[C11] + plane[C12]) / 2 + plane[C66]
        normal = [fastest(each, light, on_node) for each in (diagonal, plane[C13], plane[C33])]
        planes.append([*normal, fastest(np.maximum(plane[C44], plane[C55]), plane[BZ], on_half)])
    moduli, (axis, slopes) = np.transpose(planes), extremes(grid)
    finest = np.empty(len(axis))
    for slab in grid.slabs:
        finest[slab.planes] = np.hypot(*(1 / slab.along(each).widths().min() for each in (0, 1)))
    root_mass = np.sqrt(
        np.concatenate([node_density * axis.node_thickness, half_density * axis.half_thickness])
    )
    highest = 0.0
    for phase in _PHASES_ON_A_SLOPE if grid.ground else [np.pi]:
        wavenumbers = seen_phase(grid.weights, phase) * finest
        leaning = slopes * (2 * np.cos(phase * np.arange(0.5, 3)) @ MIDPOINT) if grid.ground else None
        matrix = _stiffness(axis, moduli, wavenumbers, leaning) / np.outer(root_mass, root_mass)
        highest = max(highest, np.sqrt(np.linalg.eigvalsh(matrix)[-1]))
    is_layered = not grid.ground and not any(np.ptp(plane[BX]) for plane in cells)
    return (_SAFE_IF_LAYERED if is_layered else _SAFE_OTHERWISE) * 2 / highest


def _stiffness(
    axis: DepthAxis, moduli: Doubles, wavenumbers: Doubles, slopes: Doubles | None
) -> Complexes | Doubles:
    """Of P-SV motion along the slope, as the velocity across and i times that down."""
    (c11, c13, c33, c55), across, zero = moduli, np.diag(wavenumbers), np.zeros((len(axis), len(axis)))
    exx, ezz = np.hstack([across, zero]), np.hstack([zero, axis.to_nodes])
    exz = np.hstack([axis.to_halves, -across])
    if slopes is not None:
        ezz[0, len(axis) :][:3] -= TO_THE_SURFACE / axis.node_thickness[0]
        exx = exx - 1j * np.hstack([slopes[::2, None] * axis.centred(False)[0], zero])
        exz = exz + 1j * np.hstack([zero, slopes[1::2, None] * axis.centred(True)[0]])
    elif axis.free_surface:
        ezz[0] = 0

    def energy(strain: Doubles, weights: Doubles, other: Doubles) -> Doubles:
        return strain.conj().T * weights @ other

    cross = energy(exx, c13 * axis.node_thickness, ezz)
    normal = energy(exx, c11 * axis.node_thickness, exx) + energy(ezz, c33 * axis.node_thickness, ezz)
    return cross + cross.conj().T + normal + energy(exz, c55 * axis.half_thickness, exz)


@dataclass
class Growth:
    """What a `GrowthWatch` remembers. Its windows follow the source's rise, and the rest are energies."""

    window_end: int  # the step at which the present window ends
    peak: float = 0.0  # while the source rose
    window_peak: float = 0.0
    quietest: float = np.inf  # of the windows' peaks


class GrowthWatch:
    """Once the source is steady, kinetic energy may swing within a few periods but must not climb.

    It is taken of the velocity's second difference, which ignores the slow, harmless sway of the
    whole mesh on its stretched edges.
    """

    # Judgements, which tests/fdsim/test_stability.py holds between false alarms and missed growth.
    _STRIDE = 3  # one row in this many is looked at
    _CLIMB = 4.0  # a run is unstable at this many times the energy of its quietest window so far
    _ROUNDING_FLOOR = 1e-6  # no window counts as quieter than this share of the peak while the source rose,
    _CEILING = 25  # nor as louder than this many times that peak

    def __init__(self, grid: Grid, medium: Medium, steady_step: int, window_steps: int) -> None:
        self._masses = []
        for slab, cells in zip(grid.slabs, medium, strict=True):
            areas = (slab.areas(0) / grid.spacing**2)[: cells.shape[2] : self._STRIDE]
            volumes = grid.depth.node_thickness[slab.planes][::2, None, None] * areas
            self._masses.append((volumes / cells[::2, BX, :: self._STRIDE])[..., 1:-1].astype(np.float32))
        self._steady_step, self._window_steps = steady_step, window_steps
        self.growth = Growth(int(steady_step + window_steps))

    def check(self, velocities: Sequence[Floats], step: int) -> None:
        energy = 0.0
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for velocity, masses in zip(velocities, self._masses, strict=True):
                for plane, mass in zip(velocity[::2], masses, strict=True):
                    bend = np.diff(plane[:, :: self._STRIDE], 2)
                    energy += float(np.sum(np.einsum("cji,cji->ji", bend, bend) * mass))
        if not np.isfinite(energy):
            raise UnstableError(f"The wavefield is not finite after {step} steps.")
        growth = self.growth
        if step <= self._steady_step:
            growth.peak = max(growth.peak, energy)
            return
        allowed = min(self._CEILING * growth.peak, max(growth.quietest, self._ROUNDING_FLOOR * growth.peak))
        if energy > self._CLIMB * allowed:
            raise UnstableError(f"The wavefield is growing after {step} steps.")
        growth.window_peak = max(growth.window_peak, energy)
        if step >= growth.window_end:
            growth.quietest = min(growth.quietest, growth.window_peak)
            growth.window_peak, growth.window_end = 0.0, step + self._window_steps
