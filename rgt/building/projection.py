"""From the solver's staggered snapshots to B-spline coefficients.

Each coefficient is estimated from the few cells around it. A global fit would spread the
singularity at the station over the whole volume.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import factorial

from fdsim.grid import Axis, Slab
from fdsim.interpolation import polynomial_weights
from fdsim.layout import Doubles, Floats
from fdsim.medium import Model
from fdsim.reconstruction import TERMS, THINNEST_CELL, DepthProfile, Interface, Target
from rgt.building.banded import Banded
from rgt.building.mending import DepthWeights, Term, corrections
from rgt.building.slope_ties import SlopeTies
from rgt.meshing.design import Mesh
from rgt.signal.patches import Patchwork
from rgt.signal.splines import DEGREE, SUPPORT, SplineAxis, SplineGrid

# These are judgements, which move the rows of `make validate` for the source gradient and the Hessian.
# Across, a coefficient is fitted for wavenumbers up to the lower of these, in radians a knot and a cell,
_ACROSS_TIMES_KNOT, _ACROSS_TIMES_CELL = 2.0, 1.3
_LEAST_BAND = 0.55  # or down to this share of it if no wave is that short, for the near field alone,
_BAND = (np.arange(24) + 0.5) / 24  # at these shares of it.
_IMPORTANCE = _BAND**-3 / np.sqrt(len(_BAND))  # as the Hessian takes three derivatives
_REACH_IN_KNOTS = 3.6, 5.0  # to which samples are used: the farther, unless that takes in the station,
_REACH_IN_CELLS = 4.2  # and at least this
# The standard deviation allowed to every sample, and added to the farthest. With less, the singular field at
# the station would leak a long way.
_NOISE, _NOISE_AT_REACH = 0.003, 0.1
# In depth, it is fitted for wavenumbers up to the lower of these limits, in radians a knot and a cell.
_WAVENUMBER_TIMES_KNOT = 1.3
_MOST_WAVENUMBER_TIMES_CELL = 0.7
_CELLS_COUNT_IN_DEPTH = 1.15  # planes beside an interface are less exact, so the fit takes more of them
# The ground's ripples add their wavenumbers to the waves'. Under them these replace the two limits in cells.
_UNDER_RELIEF = 1.9, 5.5
_ORDERS = np.arange(3)  # of the derivatives across
_ANCHOR_INSET = 1.5  # knots from the ends of a piece: the outer coefficients then share their data
# With no interfaces, planes are joined by cubics, and weaker singular values than this share are dropped.
_PLAIN_POINTS, _PLAIN_CUT = 4, 1e-3
# Orders 8, 10 and 12 of the series of ((x/2) / sinh(x/2))⁸, which undoes the B-spline's smoothing.
_HIGHER_ORDERS = {8: 2497 / 3628800, 10: -317 / 5702400, 12: 341749 / 87178291200}


def _coefficient_targets(
    axis: SplineAxis, end: float, cells: Doubles, positions: Doubles
) -> Iterator[Target]:
    """The dual functionals of de Boor and Fix (1973), which give each coefficient from derivatives."""
    orders = np.arange(DEGREE + 1)
    for piece, stop in zip(axis.pieces, [*(p.start for p in axis.pieces[1:]), end], strict=True):
        for j in range(len(piece)):
            inner = piece.knots[j + 1 : j + 1 + DEGREE]
            centre, step = inner.mean(), np.ptp(inner) / (DEGREE - 1)
            weights = np.zeros(TERMS)
            weights[orders] = np.poly(centre - inner) * factorial(DEGREE - orders) / factorial(DEGREE)
            for order, value in _HIGHER_ORDERS.items():
                weights[order] = value * step**order
            inset = min(_ANCHOR_INSET * step, (stop - piece.start) / 2)
            anchor = float(np.clip(centre, piece.start + inset, stop - inset))
            cell = np.interp(anchor, positions, cells)
            yield Target(
                centre,
                weights,
                min(_WAVENUMBER_TIMES_KNOT / step, _MOST_WAVENUMBER_TIMES_CELL / cell),
                anchor,
            )


def _plain_weights(axis: SplineAxis, planes: Doubles) -> Doubles:
    """(coefficient, plane): least squares to the local polynomials through the planes.

    It knows no interface, but keeps the integrals of any field, however singular.
    """
    (piece,) = axis.pieces
    inner = piece.knots[DEGREE:-DEGREE]
    z = np.interp(np.arange(0.5, SUPPORT * (len(inner) - 1)) / SUPPORT, np.arange(len(inner)), inner)
    root = np.sqrt(np.gradient(z))[:, None]
    basis = BSpline.design_matrix(z, piece.knots, DEGREE).toarray()
    wanted = polynomial_weights(planes, z, _PLAIN_POINTS)
    return np.linalg.lstsq(root * basis, root * wanted, rcond=_PLAIN_CUT)[0]


def weights_across(points: Doubles, knots: SplineAxis, wavenumber: float, to_station: Doubles) -> Doubles:
    """(order, coefficient, point): from samples to the coefficients of the field, and of two derivatives.

    On even knots h apart, the wave exp(ikx) has the coefficients exp(ikx) / sinc⁸(kh/2). The weights give
    that best by least squares, over a band in which long waves count far more. `wavenumber` is the
    largest that the model has in rad/m, or infinite under relief, and `to_station` each coefficient's least
    distance from the station.
    """
    step, cells = float(knots.spacings[0]), np.gradient(points)
    a_cell, least_reach = _UNDER_RELIEF if math.isinf(wavenumber) else (_ACROSS_TIMES_CELL, _REACH_IN_CELLS)
    inset = min(_ANCHOR_INSET * step, np.ptp(points) / 2)
    weights = np.zeros((len(_ORDERS), len(knots), len(points)))
    for row, centre in enumerate(knots.centres):
        # Coefficients beyond the samples share their data, so that they belong to one smooth field.
        anchor = np.clip(centre, points[0] + inset, points[-1] - inset)
        cell = np.interp(anchor, points, cells)
        held = min(_ACROSS_TIMES_KNOT / step, a_cell / cell)
        k = _BAND * np.clip(wavenumber, _LEAST_BAND * held, held)
        reach = max(np.clip(to_station[row] / step - 2, *_REACH_IN_KNOTS) * step, least_reach * cell)
        away = np.abs(points - anchor) / reach
        window = np.flatnonzero(away < 1)
        waves = _IMPORTANCE[:, None] * np.exp(1j * np.outer(k, points[window] - centre))
        gain = _IMPORTANCE / np.sinc(k * step / (2 * np.pi)) ** SUPPORT
        wanted = gain[:, None] * (1j * k[:, None]) ** _ORDERS
        noise = np.diag(_NOISE + _NOISE_AT_REACH * away[window] ** 4)
        system = np.vstack([waves.real, waves.imag, noise])
        right = np.vstack([wanted.real, wanted.imag, np.zeros((len(window), len(_ORDERS)))])
        weights[:, row, window] = np.linalg.lstsq(system, right, rcond=None)[0].T
    return weights


def _horizontal(
    axis: Axis, knots: SplineAxis, wavenumber: float, to_station: Doubles
) -> tuple[slice, dict[tuple[bool, int], Banded]]:
    """The cells used, and matrices on them by (from half nodes, order of the derivative)."""
    low, high = axis.interior
    matrices: dict[tuple[bool, int], Doubles] = {}
    for on_halves in (False, True):
        points = axis.coordinates(on_halves)
        clear = (points >= low) & (points <= high)
        weights = np.zeros((len(_ORDERS), len(knots), len(points)))
        weights[..., clear] = weights_across(points[clear], knots, wavenumber, to_station)
        matrices |= {(on_halves, order): matrix for order, matrix in enumerate(weights)}
    used = _span(np.vstack(list(matrices.values())))
    return used, {key: Banded(matrix[:, used]) for key, matrix in matrices.items()}


def _span(matrix: Doubles) -> slice:
    used = np.flatnonzero(matrix.any(axis=0))
    return slice(int(used[0]), int(used[-1]) + 1)


def _surface_scale(model: Model, surface: Interface, splines: SplineGrid) -> Doubles:
    """(y, x): Poisson's effect at each place on the surface, over the mean that the weights hold."""
    y, x = np.meshgrid(splines.y.centres, splines.x.centres, indexing="ij")
    vp, vs, *_ = model.columns(x, y, np.zeros(1))
    return (2 * (vs / vp) ** 2 - 1).reshape(x.shape) / (surface.coupling[1] or 1.0)


class Projection:
    """Turns each snapshot of one mesh into the array of a patchwork. Each patch has its own `interfaces`."""

    def __init__(
        self, mesh: Mesh, model: Model, interfaces: Sequence[Sequence[Interface]], patchwork: Patchwork
    ) -> None:
        self._patches = [
            _PatchProjection(mesh, model, own, splines, patchwork.bottom_of(number, mesh.bounds[2][1]))
            for number, (splines, own) in enumerate(zip(patchwork.grids, interfaces, strict=True))
        ]
        self._slope_ties = (
            SlopeTies(mesh.grid, model, interfaces[0]) if mesh.grid.ground and interfaces[0] else None
        )
        self._shape, self._places, self._sources = patchwork.shape, [], []
        ends = np.cumsum([math.prod(splines.shape) for splines in patchwork.grids])
        # Numbered from one, since the array's spare chunks are packed as zeros.
        numbers = np.split(np.arange(1, ends[-1] + 1, dtype=np.int32), ends[:-1])
        packed = patchwork.packed([n.reshape(g.shape) for n, g in zip(numbers, patchwork.grids, strict=True)])
        for first, last in (each[[0, -1]] for each in numbers):
            self._places.append(np.flatnonzero((packed >= first) & (packed <= last)))
            self._sources.append(packed.ravel()[self._places[-1]] - first)

    def __call__(self, velocities: Sequence[Floats], pool: Executor) -> Floats:
        """From [z, component, y, x] in each slab to coefficients (z, y, x, component)."""
        result = np.zeros((3, math.prod(self._shape)), np.float32)
        slopes = self._slope_ties(velocities[0]) if self._slope_ties else None

        def fill(component: int, number: int) -> None:
            coefficients = self._patches[number](velocities, component, slopes)
            result[component, self._places[number]] = coefficients.take(self._sources[number])

        jobs = [pool.submit(fill, c, number) for number in range(len(self._patches)) for c in (2, 1, 0)]
        for job in jobs:
            job.result()
        return np.moveaxis(result.reshape(3, *self._shape), 0, -1)


class _Across:
    """The horizontal part of a projection, for those planes of one slab that lie `in_z`."""

    def __init__(self, mesh: Mesh, slab: Slab, in_z: slice, splines: SplineGrid) -> None:
        wavenumber = 2 * np.pi * mesh.schedule.max_frequency / mesh.slowest
        wavenumber = math.inf if mesh.grid.ground else wavenumber
        x, y = (
            np.abs(axis.centres - at) for axis, at in zip((splines.x, splines.y), mesh.position, strict=False)
        )
        in_x, self._x = _horizontal(slab.x, splines.x, wavenumber, np.maximum(x, y.min()))
        in_y, self._y = _horizontal(slab.y, splines.y, wavenumber, np.maximum(y, x.min()))
        top = slab.planes.start
        self.planes = slice(max(top, in_z.start), min(slab.planes.stop, in_z.stop))
        self.box = slice(self.planes.start - top, self.planes.stop - top), slice(0, 3), in_y, in_x

    def __call__(self, planes: Floats, field: int, orders: tuple[int, int] = (0, 0)) -> Floats:
        along_y = self._y[field == 1, orders[1]].along_rows(planes)
        return self._x[field == 0, orders[0]].along_columns(along_y)


class _Part(NamedTuple):
    """What one slab adds to some rows of a sum of `Term`s, by `weights` (row, plane)."""

    slab: int
    field: int
    orders: tuple[int, int]
    rows: slice
    planes: slice
    weights: Floats


class _Sum(NamedTuple):
    rows: int
    parts: list[_Part]


class _PatchProjection:
    """Onto `splines`, whose volume ends at `bottom` m: each plane across, and then down."""

    def __init__(
        self, mesh: Mesh, model: Model, interfaces: Sequence[Interface], splines: SplineGrid, bottom: float
    ) -> None:
        grid, self._shape = mesh.grid, splines.shape
        profile = DepthProfile(grid, interfaces)
        cells = _CELLS_COUNT_IN_DEPTH * np.maximum(grid.depth.half_thickness, THINNEST_CELL * grid.spacing)
        targets = list(_coefficient_targets(splines.z, bottom, cells, grid.depth.halves))
        own, ties, partners, self._feels_a_slope = [], [], [], list[bool]()
        for vertical in (False, True):
            on_planes, on_interfaces = map(
                np.array, zip(*(profile.weights(vertical, t) for t in targets), strict=True)
            )
            if not interfaces:
                on_planes = _plain_weights(splines.z, grid.depth.depths(vertical))
            tied = np.asarray(on_interfaces.any(axis=0))
            own.append(on_planes)
            ties.append(on_interfaces[:, tied])
            partners.append(profile.partner_weights(vertical)[tied])
            self._feels_a_slope.append(bool(grid.ground and tied[:1].any()))
            partners[-1][: self._feels_a_slope[-1]] = 0
        self._surface_scale = (
            _surface_scale(model, interfaces[0], splines) if tied[:1].any() and not grid.ground else 1.0
        )
        in_z = _span(np.vstack(own + partners))
        self._slabs = {
            n: _Across(mesh, slab, in_z, splines)
            for n, slab in enumerate(grid.slabs)
            if slab.planes.start < in_z.stop and in_z.start < slab.planes.stop
        }
        self._z = [Banded(np.hstack([a[:, in_z], b])) for a, b in zip(own, ties, strict=True)]
        self._partners = [
            self._sum([Term(2, (1, 0), partners[0])]),
            self._sum([Term(2, (0, 1), partners[0])]),
            self._sum([Term(0, (1, 0), partners[1]), Term(1, (0, 1), partners[1])]),
        ]
        estimates = [DepthWeights(a, b @ c) for a, b, c in zip(own, ties, partners, strict=True)]
        self._corrections = []
        for own_zones in corrections(mesh, model, interfaces, splines, bottom, estimates):
            # All zones take the same terms, so one pass over the planes serves them all.
            alike = zip(*(zone.terms for zone in own_zones), strict=True)
            terms = [each[0]._replace(weights=np.vstack([term.weights for term in each])) for each in alike]
            self._corrections.append((own_zones, self._sum(terms)))

    def _sum(self, terms: Sequence[Term]) -> _Sum:
        parts = []
        for (slab, across), (field, orders, weights) in product(self._slabs.items(), terms):
            if (here := weights[:, across.planes].astype(np.float32)).any():
                rows, planes = _span(here.T), _span(here)
                parts.append(
                    _Part(slab, field, orders, rows, planes, np.ascontiguousarray(here[rows, planes]))
                )
        return _Sum(len(terms[0].weights) if terms else 0, parts)

    def __call__(self, velocities: Sequence[Floats], component: int, slopes: Floats | None) -> Floats:
        """From [z, component, y, x] in each slab, and `SlopeTies`, to one component's (z, y × x)."""
        boxes = {n: velocities[n][across.box] for n, across in self._slabs.items()}

        def summed(terms: _Sum) -> Floats:
            total = np.zeros((terms.rows, *self._shape[1:]), np.float32)
            for slab, field, orders, rows, planes, weights in terms.parts:
                mixed = np.matmul(weights, boxes[slab][planes, field].transpose(1, 0, 2))
                total[rows] += self._slabs[slab](mixed.transpose(1, 0, 2), field, orders)
            return total

        tied = summed(self._partners[component])
        if component == 2:
            tied[:1] *= self._surface_scale
        if slopes is not None and self._feels_a_slope[component == 2]:
            top = self._slabs[0]
            tied[0] = top(slopes[component][top.box[2:]], field=2)  # whose points are the nodes
        own = [self._slabs[n](box[:, component], component) for n, box in boxes.items()]
        planes = np.concatenate([*own, tied])
        coefficients = self._z[component == 2].along_rows(planes.reshape(len(planes), -1))
        zones, terms = self._corrections[component]
        patterns = summed(terms).reshape(terms.rows, coefficients.shape[1])
        for rows, spread, _, share in zones:
            coefficients[rows] += spread @ (patterns[: spread.shape[1]] * share)
            patterns = patterns[spread.shape[1] :]
        return coefficients
