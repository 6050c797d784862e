"""Plane waves in one column of rock: the exact ones, and what the solver's planes hold of each.

For a wavenumber k along x, P-SV motion is ux = i U(z) exp(ikx), uz = W(z) exp(ikx), and SH is
uy = V(z) exp(ikx). With the tractions S and T beside them, all are real:

    U' = S / μ − k W        S' = (k² (M − λ² / M) − ρω²) U − k λ T / M
    W' = (T + k λ U) / M    T' = k S − ρω² W

M is λ + 2μ. SH follows the equations of U and S without W and T, and with μ for M.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdsim.depth import DepthAxis
from fdsim.layout import BX, BZ, C11, C13, C33, C55, C66, Doubles
from fdsim.medium import Model

_SERIES_TERMS = 9  # of a slice's propagator, which spans half a radian at most
_REACH = 3  # planes that one equation of the solver looks up and down


class Waves(NamedTuple):
    """Arrays (pair of k and ω, depth, independent wave). SH has no `vertical`, which is then zero."""

    horizontal: Doubles
    vertical: Doubles


def exact_waves(
    model: Model, depths: Doubles, start: int, k: Doubles, omega: Doubles, shear_only: bool
) -> Waves:
    """All the waves of a layered model, at close `depths` that include its interfaces.

    They are carried up and down from the depth numbered `start`. A depth of zero is a free surface.
    """
    vp, vs, density = (each[0] for each in model.columns(np.zeros(1), np.zeros(1), _middles(depths))[:3])
    # Tractions in this unit are about as large as displacements.
    unit = np.median(density * vs**2) * np.maximum(k, omega / np.median(vs))[:, None]
    rigidity, p_modulus, inertia = (density * each / unit for each in (vs**2, vp**2, omega[:, None] ** 2))
    k, coupling = k[:, None], 1 - 2 * (vs / vp) ** 2
    if shear_only:
        entries = {(0, 1): 1 / rigidity, (1, 0): k**2 * rigidity - inertia}
    else:
        entries = {
            (0, 1): -k, (0, 2): 1 / rigidity, (1, 0): k * coupling, (1, 3): 1 / p_modulus,
            (2, 0): k**2 * p_modulus * (1 - coupling**2) - inertia, (2, 3): -k * coupling,
            (3, 1): -inertia, (3, 2): k,
        }  # fmt: skip
    size = 2 if shear_only else 4
    slopes = np.zeros((*rigidity.shape, size, size))
    for place, value in entries.items():
        slopes[..., place[0], place[1]] = value
    slopes *= (np.diff(depths) * np.where(np.arange(len(vs)) < start, -1, 1))[:, None, None]
    across = np.eye(size)
    for term in range(_SERIES_TERMS, 0, -1):
        across = np.eye(size) + slopes @ across / term

    states = np.empty((len(k), len(depths), size, size))
    states[:, start] = np.eye(size)
    for i in range(start, len(vs)):
        states[:, i + 1] = across[:, i] @ states[:, i]
    for i in range(start - 1, -1, -1):
        states[:, i] = across[:, i] @ states[:, i + 1]
    if depths[0] == 0:
        free = np.linalg.svd(states[:, 0, size // 2 :])[2][:, size // 2 :]
        states = states @ free.transpose(0, 2, 1)[:, None]
    return Waves(states[:, :, 0], states[:, :, 1] * (not shear_only))


def _middles(depths: Doubles) -> Doubles:
    return (depths[1:] + depths[:-1]) / 2


@dataclass(frozen=True, eq=False)
class DiscreteColumn:
    """The solver's equations on a run of `planes`, whose medium is `cells` (plane of the axis, property)."""

    axis: DepthAxis
    cells: Doubles
    planes: slice

    def nearest(self, exact: Waves, k: Doubles, omega: Doubles, weights: Doubles, shear_only: bool) -> Waves:
        """Its solutions that come closest to waves sampled on its nodes and half nodes, with `weights`."""
        count = len(weights)
        kept = np.arange(count)[(_REACH if self.planes.start else 0) : -_REACH]
        by_power, mass = self._equations(shear_only)
        if shear_only:
            values = exact.horizontal
        else:
            values, weights, kept = np.hstack(exact), np.tile(weights, 2), np.append(kept, count + kept)
        rows = np.tensordot(k[:, None] ** np.arange(3), by_power[:, kept], 1)
        rows += omega[:, None, None] ** 2 * np.diag(mass)[kept]
        rows /= np.linalg.norm(rows / weights, axis=2, keepdims=True)
        spread = (rows / weights**2).transpose(0, 2, 1)
        values = values - spread @ np.linalg.solve(rows @ spread, rows @ values)
        return Waves(values[:, :count], exact.vertical if shear_only else values[:, count:])

    def _equations(self, shear_only: bool) -> tuple[Doubles, Doubles]:
        """The stiffness by powers of k, and the masses."""
        cells, box = self.cells[self.planes].T[:, :, None], (self.planes, self.planes)
        to_nodes, to_halves = self.axis.to_nodes[box], self.axis.to_halves[box]
        one, zero = np.eye(len(to_nodes)), np.zeros_like(to_nodes)
        bending, masses = to_nodes @ (cells[C55] * to_halves), 1 / cells[[BX, BZ]].ravel()
        if shear_only:
            return np.array([bending, zero, -cells[C66] * one]), masses[: len(one)]
        strain = to_nodes.copy()
        if not self.planes.start:
            strain[0] = 0  # on the surface the vertical strain is folded into the stiffnesses
        by_power = [
            [[bending, zero], [zero, to_halves @ (cells[C33] * strain)]],
            [
                [zero, to_nodes * cells[C55].T + cells[C13] * strain],
                [-to_halves * cells[C13].T - cells[C55] * to_halves, zero],
            ],
            [[-cells[C11] * one, zero], [zero, -cells[C55] * one]],
        ]
        return np.array([np.block(each) for each in by_power]), masses
