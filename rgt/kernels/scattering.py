"""The scattering integrand: the earthquake's stress and inertia, against a station's strain and motion."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rgt.kernels.functionals import Spectral
from rgt.kernels.products import LOADS, fill_loads, fill_products
from rgt.kernels.quadrature import Block, Quadrature
from rgt.kernels.results import Sums
from rgt.kernels.strains import GAIN, Columns, Sampler, Singularity, Wavefield
from rgt.project import Project
from rgt.support.arrays import Array, Complexes, Integers

# Both change the memory and the speed, and no result.
_LOAD_BYTES = 320 * 2**20  # of the earthquake's spectra, which wait while each station is read once
_NODE_BYTES = 256 * 2**20  # of one stored field under a block: its chunks, and one direction's traces


class Receiver(NamedTuple):
    """A station's field and, for each direction of it, the places of its measurements and their weights."""

    field: Wavefield
    measurements: Sequence[Sequence[int]]
    weights: Sequence[Complexes]  # (measurement, row, frequency)


class _Loaded(NamedTuple):
    """A block, those of its columns that count, and what a change of the rock there turns into forces."""

    block: Block
    columns: Columns
    depth_shares: Array
    used: Integers
    among: Columns  # those that are used
    loads: Array  # (depth, column, value)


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
        most = max(_LOAD_BYTES // (4 * LOADS * max(2 * self.spectral.count, self.spectral.samples)), 1)
        batches: list[list[Block]] = [[]]
        own: dict[Singularity | None, list[Block]] = {each.field.singularity: [] for each in self.receivers}
        for whole in self.quadrature.blocks(most):
            if whole.owner in own:
                own[whole.owner] += self._within_memory(whole, whole.owner)
                continue
            for block in self._within_memory(whole, None):
                if sum(each.points for each in batches[-1]) + block.points > most:
                    batches.append([])
                batches[-1].append(block)
        done, total = 0, sum(b.points for each in [*batches * len(own), *own.values()] for b in each)
        for batch in batches:
            for points in self._add_batch(batch, own, sums, pool):
                on_progress((done := done + points) / total)

    def _add_batch(
        self, batch: list[Block], own: dict[Singularity | None, list[Block]], sums: Sums, pool: Executor
    ) -> Iterator[int]:
        """A station's `own` blocks are taken out and follow at once, while its chunks are in the cache."""
        shared = [self._loaded(block, pool) for block in batch]
        for receiver in self.receivers:
            nests = (self._loaded(block, pool) for block in own.pop(receiver.field.singularity, ()))
            for loaded in chain(shared, nests):
                self._add(receiver, loaded, sums, pool)
                yield loaded.block.points

    def _within_memory(self, block: Block, only: Singularity | None) -> Iterator[Block]:
        """Under a narrow band's few points there may be many more stored nodes."""
        columns = self.quadrature.columns(block)
        fields = (
            self.earthquake,
            *(each.field for each in self.receivers if only in (None, each.field.singularity)),
        )
        if block.points == 1 or all(field.bytes_under(columns) <= _NODE_BYTES for field in fields):
            yield block
        else:
            for half in block.halves():
                yield from self._within_memory(half, only)

    def _loaded(self, block: Block, pool: Executor) -> _Loaded:
        every, spectral = self.quadrature.columns(block), self.spectral
        volumes = (self.quadrature.volumes(block, every, each.field.singularity) for each in self.receivers)
        used = np.flatnonzero(np.any([each.any(axis=0) for each in volumes], axis=0))
        columns = every.among(used)
        loads = np.empty((*columns.shape, LOADS * 2 * spectral.count), np.float32)
        loaded = _Loaded(block, every, self.quadrature.depth_shares(block, every), used, columns, loads)
        if not len(used):
            return loaded
        model, sampler = self.project.model, next(self.earthquake.over(columns, pool))
        depth = columns.cut.depth.T if columns.cut else columns.depth
        rock = model.sample(columns.latitude[:, None], columns.longitude[:, None], depth)
        squared = ((2 * np.pi * spectral.frequencies) ** 2).astype(np.float32)

        def fill(plane: int) -> None:
            vp, vs, density, qp, qs = (values[:, plane] for values in rock)
            moduli = self._modulus(density, vp, qp), self._modulus(density, vs, qs)
            fill_loads(
                sampler(plane), spectral.waves, density.astype(np.float32), *moduli, squared, loads[plane]
            )

        list(pool.map(fill, range(len(loads))))
        return loaded

    def _modulus(self, density: Array, speed: Array, q: Array) -> Array:
        """(column, 2, frequency) in Pa, for constant Q (Kjartansson 1979)."""
        angle = np.arctan(1 / q) * self.project.attenuation
        growth = 2 / np.pi * np.log(self.spectral.frequencies / self.project.q_reference_hz)
        parts = density * (speed * np.cos(angle / 2)) ** 2 * np.array([np.cos(angle), np.sin(angle)])
        by_frequency = np.exp(angle.astype(np.float32)[:, None, None] * growth.astype(np.float32))
        return np.ascontiguousarray(parts.T.astype(np.float32)[..., None] * by_frequency)

    def _add(self, receiver: Receiver, loaded: _Loaded, sums: Sums, pool: Executor) -> None:
        block, columns = loaded.block, loaded.columns
        if not (volumes := self.quadrature.volumes(block, columns, receiver.field.singularity)).any():
            return
        samplers = receiver.field.over(loaded.among, pool)
        for sampler, places, weights in zip(samplers, receiver.measurements, receiver.weights, strict=True):
            rows = weights.reshape(-1, self.spectral.count)
            largest = np.abs(rows).max(axis=1, keepdims=True)
            matrix = (np.hstack([rows.real, -rows.imag]) / largest).astype(np.float32)
            found = np.zeros((len(rows), 3, *columns.shape), np.float32)
            list(pool.map(partial(self._weigh, sampler, loaded, matrix, found), range(len(block.planes))))
            found *= volumes.astype(np.float32)
            box, values = self.quadrature.into_cells(
                block, loaded.depth_shares, found.reshape(*found.shape[:3], len(block.rows), -1)
            )
            values *= (largest * self.size / GAIN**2).astype(np.float32)[:, :, None, None, None]
            for place, own in zip(places, np.split(values, len(places)), strict=True):
                sums.add(place, box, own)

    def _weigh(self, sampler: Sampler, loaded: _Loaded, matrix: Array, found: Array, plane: int) -> None:
        """Fill one plane of found (row, parameter, depth, column)."""
        products = np.empty((3, len(loaded.used), matrix.shape[1]), np.float32)
        fill_products(sampler(plane), self.spectral.waves, loaded.loads[plane], products)
        weighed = matrix @ products.reshape(-1, matrix.shape[1]).T
        used = loaded.used if len(loaded.used) < found.shape[3] else slice(None)
        found[:, :, plane, used] = weighed.reshape(len(matrix), 3, -1)
