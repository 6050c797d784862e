"""From an isotropic model to the effective properties of each cell."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdsim import layout
from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid, Slab
from fdsim.layout import Doubles, Floats

_SAMPLES_AT_ONCE = 400_000  # of the model, on each thread; a judgement that bounds memory
# Beside a strong contrast the overshoot of the fourth-order average would turn a modulus negative. So it is
# held to this share of the plain average: a judgement.
_LEAST_OF_PLAIN_MEAN = 0.75
_ELASTIC = np.array(np.inf)

Medium = Sequence[Floats]
"""For each slab, [z, property, y, x] for the kernel. A layered model needs only one y."""


class Properties(NamedTuple):
    """Speeds in m/s, density in kg/m³ and quality factors, which broadcast together."""

    vp: Doubles
    vs: Doubles
    density: Doubles
    qp: Doubles = _ELASTIC
    qs: Doubles = _ELASTIC


@dataclass(frozen=True)
class Model:
    """The Earth, in m. `sample(x, y, z)` takes x and y of shape (n, 1) and z of shape (1, m)."""

    sample: Callable[[Doubles, Doubles, Doubles], Properties]
    interfaces: Sequence[float] = ()  # depths of horizontal planes across which it may jump
    is_layered: bool = False

    def columns(self, x: Doubles, y: Doubles, z: Doubles) -> Properties:
        """Properties of shape (n, m) under n surface points."""
        values = self.sample(np.reshape(x, (-1, 1)), np.reshape(y, (-1, 1)), np.reshape(z, (1, -1)))
        return Properties(*(np.broadcast_to(each, (np.size(x), np.size(z))) for each in values))


class ColumnAverager:
    """Backus averages down a column: the transversely isotropic medium that long waves see."""

    def __init__(
        self, grid: Grid, model: Model, attenuation: Attenuation | None, planes: slice = slice(None)
    ) -> None:
        self._model, self._attenuation, axis = model, attenuation, grid.depth
        # A perfectly matched layer needs a medium that does not change along its normal.
        top, bottom = grid.interior(2)
        inside = [depth for depth in model.interfaces if top < depth < bottom]
        edges = np.union1d(axis.levels, inside)
        weights = np.array([self._slice_weights(axis, edges, on_halves) for on_halves in (False, True)])
        used = weights[..., planes].any(axis=(0, 1, 3))
        self._depths = np.clip((edges[1:] + edges[:-1]) / 2, top, bottom)[used]
        self._weights = np.ascontiguousarray(weights[:, :, used, planes])
        self._free_surface = axis.free_surface and not planes.start
        self.samples = len(self._depths)

    @staticmethod
    def _slice_weights(axis: DepthAxis, edges: Doubles, on_halves: bool) -> tuple[Floats, Floats]:
        """(slice, plane) weights of the fourth-order and of the plain average."""
        share = axis.share_above(edges, on_halves)
        share[:, 0], share[:, -1] = 0, 1
        sharp = np.diff(share, axis=1).T
        sharp[np.abs(sharp) < 1e-7] = 0  # float32 could not add it
        centres, half = axis.depths(on_halves), axis.thickness(on_halves) / 2
        plain = np.diff(np.clip(edges[:, None], centres - half, centres + half), axis=0)
        return sharp.astype(np.float32), (plain / plain.sum(axis=0)).astype(np.float32)

    def _mean(self, values: Floats, on_halves: bool = False) -> Floats:
        sharp, plain = self._weights[int(on_halves)]
        return np.maximum(values @ sharp, _LEAST_OF_PLAIN_MEAN * (values @ plain))

    def __call__(self, x: Doubles, y: Doubles) -> dict[str, Doubles]:
        """Quantities of shape (column, plane) that may be averaged between neighbouring columns."""
        vp, vs, density, qp, qs = (
            each.astype(np.float32) for each in self._model.columns(x, y, self._depths)
        )
        p_modulus, rigidity = density * vp**2, density * vs**2
        means: dict[str, Doubles] = {}
        if self._attenuation:
            p_modulus, p_loss = (each.astype(np.float32) for each in self._attenuation.moduli(p_modulus, qp))
            rigidity, s_loss = (each.astype(np.float32) for each in self._attenuation.moduli(rigidity, qs))
            means["p_compliance_loss"] = self._mean(p_loss / p_modulus / p_modulus)
            means["s_compliance_loss"] = self._mean(s_loss / rigidity / rigidity, on_halves=True)
            means["s_loss"] = self._mean(s_loss)
        ratio = rigidity / p_modulus
        return {
            **means,
            "density": self._mean(density),
            "half_density": self._mean(density, on_halves=True),
            "p_compliance": self._mean(1 / p_modulus),
            "s_compliance": self._mean(1 / rigidity, on_halves=True),
            "ratio": self._mean(ratio),
            "inverse_rigidity": 1 / self._mean(rigidity),
            "inverse_plate_modulus": 1 / self._mean(rigidity * (3 - 4 * ratio)),
        }

    def properties(self, mean_at: Callable[[str, int, int], Doubles]) -> Floats:
        """[property, ..., plane]. `mean_at(name, i, j)` averages over cells shifted by i and j half cells."""
        c33, coupling = 1 / mean_at("p_compliance", 0, 0), 1 - 2 * mean_at("ratio", 0, 0)
        rigidity, plate = 1 / mean_at("inverse_rigidity", 0, 0), 1 / mean_at("inverse_plate_modulus", 0, 0)
        c13 = coupling * c33
        if self._free_surface:
            c13[..., 0] = 0  # plane stress: szz is zero, and the vertical strain follows from it
        stack: list[Doubles] = [
            1 / mean_at("density", 1, 0),
            1 / mean_at("density", 0, 1),
            1 / mean_at("half_density", 0, 0),
            plate + rigidity + coupling * c13,
            plate - rigidity + coupling * c13,
            c13,
            c33,
            1 / mean_at("s_compliance", 0, 1),
            1 / mean_at("s_compliance", 1, 0),
            1 / mean_at("inverse_rigidity", 1, 1),
        ]
        if self._attenuation:
            p_loss, s_loss = mean_at("p_compliance_loss", 0, 0) * c33 * c33, mean_at("s_loss", 0, 0)
            if self._free_surface:
                free = coupling[..., 0]
                p_loss[..., 0] = 4 * free * s_loss[..., 0] + (1 - free) ** 2 * p_loss[..., 0]
            stack += [p_loss, s_loss, mean_at("s_compliance_loss", 0, 0) / mean_at("s_compliance", 0, 0)]
        return np.stack(stack, dtype=np.float32)

    def isolated(self, x: Doubles, y: Doubles) -> Floats:
        """[plane, property, 1, column] of columns that each stand for a layered medium."""
        means = self(x, y)
        return self.properties(lambda name, i, j: means[name]).transpose(2, 0, 1)[:, :, None]


def average_medium(grid: Grid, model: Model, attenuation: Attenuation | None, threads: int = 1) -> Medium:
    return [_average_slab(grid, slab, model, attenuation, threads) for slab in grid.slabs]


def _average_slab(
    grid: Grid, slab: Slab, model: Model, attenuation: Attenuation | None, threads: int
) -> Floats:
    averager, (nz, ny, nx) = ColumnAverager(grid, model, attenuation, slab.planes), slab.shape
    count = layout.LOSSY_PROPERTIES if attenuation else layout.ELASTIC_PROPERTIES
    medium = layout.aligned_zeros(nz, count, 1 if model.is_layered else ny, nx)
    if model.is_layered:
        medium[:] = averager.isolated(np.zeros(1), np.zeros(1))
        return medium

    def quarter_points(axis: int, start: int, stop: int) -> Doubles:
        levels = np.pad(slab.along(axis).levels, 1, "reflect", reflect_type="odd")
        return np.clip((levels[1:] + levels[:-1]) / 2, *grid.interior(axis))[2 * start : 2 * stop + 1]

    def fill(start: int) -> None:
        stop = min(start + rows, ny)
        y, x = np.meshgrid(quarter_points(1, start, stop), quarter_points(0, 0, nx), indexing="ij")
        means = {name: each.reshape(*x.shape, -1) for name, each in averager(x, y).items()}

        def mean_at(name: str, i: int, j: int) -> Doubles:
            pairs = means[name][j : j + 2 * (stop - start) : 2] + means[name][j + 1 :: 2][: stop - start]
            return (pairs[:, i : i + 2 * nx : 2] + pairs[:, i + 1 :: 2][:, :nx]) / 4

        medium[:, :, start:stop] = averager.properties(mean_at).transpose(3, 0, 1, 2)

    rows = max(3, _SAMPLES_AT_ONCE // (4 * nx * averager.samples))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(0, ny, rows)))
    return medium
