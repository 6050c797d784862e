"""From an isotropic model to the effective properties of each cell.

The model is sampled twice a cell along each axis, and far more closely where it jumps. Averages are taken to
fourth order, down each column and then across, so a contrast may lie anywhere between the grid's points.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdsim import layout
from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid, Slab
from fdsim.layout import Doubles, Floats

_SAMPLES_AT_ONCE, _LEAST_ROWS = 600_000, 8  # of the model, on each thread; judgements that bound memory
# Beside a strong contrast the overshoot of the fourth-order average would turn a modulus negative. So it is
# held to this share of the plain average: a judgement.
_LEAST_OF_PLAIN_MEAN = 0.75
_JUMP = 0.05  # second difference of log slowness between samples, from which they are taken more closely
# Those closer samples: columns of which no two share an x or a y, and depths, as shares of a sample's box.
_CLOSER_COLUMNS = (np.arange(13) * [[1], [5]] % 13 + 0.5) / 13 - 0.5
_CLOSER_DEPTHS = (np.arange(8) + 0.5) / 8
_MEAN_AND_LEVERS = (np.vander(_CLOSER_DEPTHS - 0.5, 2, increasing=True) / len(_CLOSER_DEPTHS)).astype(
    np.float32
)
_SHARES_OF_COLUMNS = np.full(_CLOSER_COLUMNS.shape[1], 1 / _CLOSER_COLUMNS.shape[1], np.float32)
_MOST_TAKEN_CLOSELY = 0.1  # of the samples; in rock that is rough everywhere, those at the largest jumps
_PLANES_AVERAGED = 2  # above a plane, whose rock counts in its average
_HARMONIC_ACROSS = "rigidity", "plate_modulus"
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
    layered_below: float = np.inf  # a depth from which on nothing varies sideways, whatever lies above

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
        self._slices = np.clip([edges[:-1], edges[1:]], top, bottom).T[used]
        self._depths = self._slices.mean(axis=1)
        self._is_whole = np.convolve(np.diff(self._slices)[:, 0] > 0, np.ones(3), "same") == 3
        self._is_whole[0] = not planes.start and axis.free_surface
        self._layers = np.searchsorted(inside, self._depths)
        self._weights = np.ascontiguousarray(weights[:, :, used, planes])
        self._plane_stress = axis.free_surface and not planes.start and not grid.ground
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

    def _mean(self, values: Floats, moments: Floats | None, on_halves: bool) -> Floats:
        """Of values (..., slice), which may have first moments about each slice's middle."""
        sharp, plain = self._weights[int(on_halves)]
        mean = values @ sharp
        if moments is not None:
            thickness = np.maximum(np.diff(self._slices), 1e-9)
            slopes = (
                np.gradient(sharp / thickness, axis=0) / np.maximum(np.gradient(self._depths), 1e-9)[:, None]
            )
            mean += moments @ (slopes * thickness**2 * self._is_whole[:, None]).astype(np.float32)
        return np.maximum(mean, _LEAST_OF_PLAIN_MEAN * (values @ plain))

    def _quantities(self, rock: Properties) -> dict[str, Floats]:
        """Those whose means in depth make the Backus medium."""
        vp, vs, density, qp, qs = (each.astype(np.float32) for each in rock)
        p_modulus, rigidity = density * vp**2, density * vs**2
        found = {}
        if self._attenuation:
            p_modulus, p_loss = (each.astype(np.float32) for each in self._attenuation.moduli(p_modulus, qp))
            rigidity, s_loss = (each.astype(np.float32) for each in self._attenuation.moduli(rigidity, qs))
            found["p_compliance_loss"] = p_loss / p_modulus / p_modulus
            found["s_compliance_loss"], found["s_loss"] = s_loss / rigidity / rigidity, s_loss
        ratio = rigidity / p_modulus
        return found | {
            "density": density,
            "p_compliance": 1 / p_modulus,
            "s_compliance": 1 / rigidity,
            "ratio": ratio,
            "rigidity": rigidity,
            "plate_modulus": rigidity * (3 - 4 * ratio),
        }

    def _down(self, quantities: dict[str, Floats], moments: dict[str, Floats]) -> dict[str, Floats]:
        """From (..., slice) to quantities (..., plane) that may be averaged between neighbouring columns."""
        means = {
            name: self._mean(each, moments.get(name), name.startswith("s_compliance"))
            for name, each in quantities.items()
        }
        means["half_density"] = self._mean(quantities["density"], moments.get("density"), True)
        return means | {f"inverse_{name}": np.reciprocal(means.pop(name)) for name in _HARMONIC_ACROSS}

    def over_boxes(self, x_edges: Doubles, y_edges: Doubles) -> dict[str, Floats]:
        """Means (y, x, plane) over the boxes between these edges, to be averaged across."""
        y, x = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in (y_edges, x_edges)), indexing="ij")
        quantities = self._quantities(self._model.columns(x, y, self._depths))
        quantities = {name: each.reshape(*x.shape, -1) for name, each in quantities.items()}
        jumps = self._at_jumps(quantities)
        moments = {name: np.zeros_like(each) for name, each in quantities.items()} if jumps.any() else {}
        for k in np.flatnonzero(jumps.any(axis=(0, 1))):
            j, i = np.nonzero(jumps[..., k])
            rock = self._model.columns(
                x[j, i, None] + np.diff(x_edges)[i, None] * _CLOSER_COLUMNS[0],
                y[j, i, None] + np.diff(y_edges)[j, None] * _CLOSER_COLUMNS[1],
                np.interp(_CLOSER_DEPTHS, (0, 1), self._slices[k]),
            )
            for name, each in self._quantities(rock).items():
                by_column, levers = (each @ _MEAN_AND_LEVERS).T.reshape(2, len(j), -1)
                power, shares = -1 if name in _HARMONIC_ACROSS else 1, _SHARES_OF_COLUMNS
                quantities[name][j, i, k] = (by_column**power @ shares) ** power
                moments[name][j, i, k] = levers @ shares
        return self._down(quantities, moments)

    def _at_jumps(self, quantities: dict[str, Floats]) -> np.ndarray:
        """(y, x, sample): those beside a jump that is none of the model's interfaces."""
        slowness, size = np.log(quantities["density"] * quantities["s_compliance"]) / 2, 0.0
        for axis in range(3):
            if slowness.shape[axis] > 2:
                bend = np.abs(np.diff(slowness, 2, axis))
                if axis == 2:
                    bend *= self._layers[2:] == self._layers[:-2]
                size = np.maximum(
                    size, np.pad(bend, [(1, 1) if a == axis else (0, 0) for a in range(3)], "edge")
                )
        jumps = np.asarray(size > _JUMP)
        return (
            size > np.quantile(size, 1 - _MOST_TAKEN_CLOSELY) if jumps.mean() > _MOST_TAKEN_CLOSELY else jumps
        )

    def properties(self, mean_at: Callable[[str, int, int], Doubles]) -> Floats:
        """[property, ..., plane]. `mean_at(name, i, j)` averages over cells shifted by i and j half cells."""
        c33, coupling = 1 / mean_at("p_compliance", 0, 0), 1 - 2 * mean_at("ratio", 0, 0)
        rigidity, plate = 1 / mean_at("inverse_rigidity", 0, 0), 1 / mean_at("inverse_plate_modulus", 0, 0)
        c13 = coupling * c33
        if self._plane_stress:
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
            if self._plane_stress:
                free = coupling[..., 0]
                p_loss[..., 0] = 4 * free * s_loss[..., 0] + (1 - free) ** 2 * p_loss[..., 0]
            stack += [p_loss, s_loss, mean_at("s_compliance_loss", 0, 0) / mean_at("s_compliance", 0, 0)]
        return np.stack(stack, dtype=np.float32)

    def isolated(self, x: Doubles, y: Doubles) -> Floats:
        """[plane, property, 1, column] of columns that each stand for a layered medium."""
        means = self._down(self._quantities(self._model.columns(x, y, self._depths)), {})
        return self.properties(lambda name, i, j: means[name]).transpose(2, 0, 1)[:, :, None]


def average_medium(grid: Grid, model: Model, attenuation: Attenuation | None, threads: int = 1) -> Medium:
    return [_average_slab(grid, slab, model, attenuation, threads) for slab in grid.slabs]


def is_below(grid: Grid, slab: Slab, depth: float) -> bool:
    """Whether a slab's averages take in nothing above a depth."""
    return bool(grid.depth.nodes[max(slab.planes.start - _PLANES_AVERAGED, 0)] >= depth)


def _average_slab(
    grid: Grid, slab: Slab, model: Model, attenuation: Attenuation | None, threads: int
) -> Floats:
    averager, (nz, ny, nx) = ColumnAverager(grid, model, attenuation, slab.planes), slab.shape
    count = layout.LOSSY_PROPERTIES if attenuation else layout.ELASTIC_PROPERTIES
    is_layered = model.is_layered or is_below(grid, slab, model.layered_below)
    medium = layout.aligned_zeros(nz, count, 1 if is_layered else ny, nx)
    if is_layered:
        medium[:] = averager.isolated(np.zeros(1), np.zeros(1))
        return medium

    # Half cells, from two before the first node to two after the last half node.
    x_edges, y_edges = (
        np.clip(np.pad(slab.along(a).levels, 2, "reflect", reflect_type="odd"), *grid.interior(a))
        for a in (0, 1)
    )

    def fill(start: int) -> None:
        stop = min(start + rows, ny)
        means = averager.over_boxes(x_edges, y_edges[2 * start : 2 * stop + 4])

        def mean_at(name: str, i: int, j: int) -> Doubles:
            along_y = _between(means[name], j, stop - start)
            return _between(along_y.swapaxes(0, 1), i, nx).swapaxes(0, 1)

        medium[:, :, start:stop] = averager.properties(mean_at).transpose(3, 0, 1, 2)

    rows = max(_LEAST_ROWS, _SAMPLES_AT_ONCE // (4 * nx * averager.samples))
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(0, ny, rows)))
    return medium


def _between(halves: Floats, shift: int, count: int) -> Floats:
    """Along the first axis: from means over half cells to values on the nodes, or `shift` half cells on."""
    before, first, second, after = (halves[shift + n :: 2][:count] for n in range(4))
    plain = (first + second) / 2
    return np.maximum(plain + (2 * plain - before - after) / 12, _LEAST_OF_PLAIN_MEAN * plain)
