"""The scattering integrand: the earthquake's stress and inertia, against a station's strain and motion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fdsim.compiled import inline, kernel
from rgt.earth.models import Material
from rgt.kernels.functionals import Spectral
from rgt.kernels.quadrature import Block, Quadrature
from rgt.kernels.results import Sums
from rgt.kernels.strains import ENTRIES, GAIN, Columns, Sampler, Wavefield
from rgt.project import Project
from rgt.support.arrays import Array, Complexes, Integers

# Both change the memory and the speed, and no result.
_BLOCK_BYTES = 128 * 2**20  # of the earthquake's spectra in one block
_BATCH_BYTES = 2 * 2**20  # of spectra that a thread works on at once, which then stay in its cache

_LOADS = ENTRIES + 1  # inertia along three axes, six shear stresses, and the stress of Vp alone
_INERTIA, _SHEAR, _DILATATION = range(3)
# From those three products to Vp, Vs and density, where δM/M = 2 δVp/Vp + δρ/ρ, and μ likewise.
_TO_PARAMETERS = np.array([[0, 0, -2], [0, -2, 0], [1, -1, -1]], np.float32)


class Receiver(NamedTuple):
    """A station's field and, for each direction of it, the places of its measurements and their weights."""

    field: Wavefield
    measurements: Sequence[Sequence[int]]
    weights: Sequence[Complexes]  # (measurement, row, frequency)


@dataclass(frozen=True, eq=False)
class Scattering:
    """One earthquake and its stations in one model. The earthquake is `size` times the field given."""

    project: Project
    spectral: Spectral
    quadrature: Quadrature
    earthquake: Wavefield
    size: float
    receivers: Sequence[Receiver]

    def integrate(self, sums: Sums, pool: Executor, on_progress: Callable[[float], None]) -> None:
        a_point = 4 * _LOADS * max(2 * self.spectral.count, self.spectral.samples)
        blocks = list(self.quadrature.blocks(_BLOCK_BYTES // a_point))
        done = np.cumsum([block.points for block in blocks])
        for block, points in zip(blocks, done, strict=True):
            self._add_block(block, max(_BATCH_BYTES // (a_point * len(block.planes)), 1), sums, pool)
            on_progress(points / done[-1])

    def _add_block(self, block: Block, batch: int, sums: Sums, pool: Executor) -> None:
        quadrature, columns = self.quadrature, self.quadrature.columns(block)
        volumes = [quadrature.volumes(block, columns, each.field.singularity) for each in self.receivers]
        used = np.flatnonzero(np.any([each.any(axis=1) for each in volumes], axis=0))
        if not len(used):
            return
        batches = [slice(start, start + batch) for start in range(0, len(used), batch)]
        loads = self._loads(columns.among(used), batches, pool)
        for receiver, volume in zip(self.receivers, volumes, strict=True):
            if not volume.any():
                continue
            samplers = receiver.field.over(columns.among(used))
            for places, weights in zip(receiver.measurements, receiver.weights, strict=True):
                rows = weights.reshape(-1, self.spectral.count)
                largest = np.abs(rows).max(axis=1, keepdims=True)
                matrix = (np.hstack([rows.real, -rows.imag]) / largest).T.astype(np.float32, order="C")
                found = np.zeros((*columns.shape, 3, len(rows)), np.float32)
                list(pool.map(partial(_weigh, next(samplers), loads, matrix, used, found), batches))
                found *= volume[:, :, None, None].astype(np.float32)
                values = found.T.reshape(len(rows), 3, len(block.planes), len(block.rows), -1)
                box, values = quadrature.into_cells(block, values)
                values = values * (largest * self.size / GAIN**2)[:, :, None, None, None]
                for place, own in zip(places, np.split(values, len(places)), strict=True):
                    sums.add(place, box, own)

    def _loads(self, columns: Columns, batches: list[slice], pool: Executor) -> Array:
        """(column, depth, load, 2, frequency): what a change of the rock turns into forces."""
        rock = self.project.model.sample(columns.latitude[:, None], columns.longitude[:, None], columns.depth)
        sampler = next(self.earthquake.over(columns))
        loads = np.empty((*columns.shape, _LOADS, 2, self.spectral.count), np.float32)
        squared = ((2 * np.pi * self.spectral.frequencies) ** 2).astype(np.float32)

        def fill(which: slice) -> None:
            here = Material(*(values[which] for values in rock))
            moduli = (
                self._modulus(here.density, here.vp, here.qp),
                self._modulus(here.density, here.vs, here.qs),
            )
            _fill_loads(sampler(which), here.density.astype(np.float32), *moduli, squared, loads[which])

        list(pool.map(fill, batches))
        return loads

    def _modulus(self, density: Array, speed: Array, q: Array) -> Array:
        """(column, depth, 2, frequency) in Pa, for constant Q (Kjartansson 1979)."""
        angle = np.arctan(1 / q) * self.project.attenuation
        growth = (2 / np.pi * np.log(self.spectral.frequencies / self.project.q_reference_hz)).astype(
            np.float32
        )
        parts = density * (speed * np.cos(angle / 2)) ** 2 * np.array([np.cos(angle), np.sin(angle)])
        by_frequency = np.exp(angle.astype(np.float32)[:, :, None, None] * growth)
        return np.ascontiguousarray(np.moveaxis(parts, 0, 2).astype(np.float32)[..., None] * by_frequency)


def _weigh(sampler: Sampler, loads: Array, matrix: Array, used: Integers, found: Array, which: slice) -> None:
    """Fill found (column, depth, parameter, row) for one batch of the columns in use."""
    field = sampler(which)
    products = np.zeros((*field.shape[:2], 3, *field.shape[3:]), np.float32)
    _add_products(field, loads[which], products)
    weighed = products.reshape(-1, len(matrix)) @ matrix
    found[used[which]] = _TO_PARAMETERS @ weighed.reshape(*products.shape[:3], -1)


@inline
def _add_product(a: Array, b: Array, total: Array) -> None:
    """Of complex numbers as (2, frequency)."""
    for f in range(total.shape[1]):
        total[0, f] += a[0, f] * b[0, f] - a[1, f] * b[1, f]
    for f in range(total.shape[1]):
        total[1, f] += a[0, f] * b[1, f] + a[1, f] * b[0, f]


@kernel
def _fill_loads(
    field: Array, density: Array, full: Array, shear: Array, squared: Array, loads: Array
) -> None:
    """ρ ω² u, then 2 μ (ε − θ I) with each pair off the diagonal counted twice, then M θ. Spoils `field`."""
    for column in range(len(field)):
        for k in range(field.shape[1]):
            u, out = field[column, k], loads[column, k]
            for part in range(2):
                for axis in range(3):
                    for f in range(len(squared)):
                        out[axis, part, f] = density[column, k] * squared[f] * u[axis, part, f]
                for f in range(len(squared)):
                    u[0, part, f] = u[3, part, f] + u[4, part, f] + u[5, part, f]
                for entry in range(3, _LOADS):
                    for f in range(len(squared)):
                        out[entry, part, f] = 0
                for entry in range(3, 6):
                    for f in range(len(squared)):
                        u[entry, part, f] = np.float32(2) * (u[entry, part, f] - u[0, part, f])
                        u[entry + 3, part, f] *= np.float32(4)
            for entry in range(3, ENTRIES):
                _add_product(shear[column, k], u[entry], out[entry])
            _add_product(full[column, k], u[0], out[ENTRIES])


@kernel
def _add_products(field: Array, loads: Array, products: Array) -> None:
    for column in range(len(field)):
        for k in range(field.shape[1]):
            g, load, total = field[column, k], loads[column, k], products[column, k]
            for axis in range(3):
                _add_product(g[axis], load[axis], total[_INERTIA])
                _add_product(g[3 + axis], load[ENTRIES], total[_DILATATION])
            for entry in range(3, ENTRIES):
                _add_product(g[entry], load[entry], total[_SHEAR])
