"""From the solver's staggered snapshots to B-spline coefficients.

Each coefficient is estimated from the few cells around it. A global fit would spread the
singularity at the station over the whole volume.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np
from scipy.special import factorial

from fdsim.grid import Axis, Grid, Slab
from fdsim.layout import Doubles, Floats
from fdsim.medium import Model
from fdsim.reconstruction import TERMS, THINNEST_CELL, DepthProfile, Interface, Target, smooth_weights
from rgt.building.banded import Banded
from rgt.signal.splines import DEGREE, SplineAxis, SplineGrid

# These are judgements, which move the rows of `make validate` for the source gradient and the Hessian.
# A coefficient is fitted for wavenumbers up to the lower of these limits, in radians a knot and a cell.
_WAVENUMBER_TIMES_KNOT = 1.3
_MOST_WAVENUMBER_TIMES_CELL = 0.7
_CELLS_COUNT_IN_DEPTH = 1.15  # planes beside an interface are less exact, so the fit takes more of them
_ANCHOR_INSET = 1.5  # knots from the ends of a piece: the outer coefficients then share their data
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


def _horizontal(axis: Axis, knots: SplineAxis) -> tuple[slice, dict[tuple[bool, bool], Banded]]:
    """The cells used, and matrices on them by (from half nodes, of the derivative)."""
    low, high = axis.interior
    nodes = axis.coordinates()
    everywhere = SplineAxis((type(knots.pieces[0])(low, knots.pieces[0].knots),))
    targets = list(_coefficient_targets(everywhere, high, axis.widths(), nodes))
    matrices = {}
    for on_halves in (False, True):
        points = axis.coordinates(on_halves)
        clear = (points >= low) & (points <= high)
        for slope in (False, True):
            matrix = np.zeros((len(targets), len(points)))
            for row, target in zip(matrix, targets, strict=True):
                row[clear] = smooth_weights(
                    points[clear], target._replace(weights=np.roll(target.weights, slope))
                )
            matrices[on_halves, slope] = matrix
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


class _Across:
    """The horizontal part of the projection, for those planes of one slab that lie `in_z`."""

    def __init__(self, slab: Slab, in_z: slice, splines: SplineGrid) -> None:
        (in_x, self._x), (in_y, self._y) = _horizontal(slab.x, splines.x), _horizontal(slab.y, splines.y)
        top = slab.planes.start
        self.planes = slice(max(top, in_z.start), min(slab.planes.stop, in_z.stop))
        self.box = slice(self.planes.start - top, self.planes.stop - top), slice(0, 3), in_y, in_x

    def __call__(self, planes: Floats, field: int, slope_axis: int | None = None) -> Floats:
        along_y = self._y[field == 1, slope_axis == 1].along_rows(planes)
        return self._x[field == 0, slope_axis == 0].along_columns(along_y)


class Projection:
    """Turns each snapshot of one mesh into coefficients on `splines`, whose volume ends at `bottom` m."""

    def __init__(
        self, grid: Grid, model: Model, interfaces: Sequence[Interface], splines: SplineGrid, bottom: float
    ) -> None:
        self._shape = splines.shape
        profile = DepthProfile(grid, interfaces)
        cells = _CELLS_COUNT_IN_DEPTH * np.maximum(grid.depth.half_thickness, THINNEST_CELL * grid.spacing)
        targets = list(_coefficient_targets(splines.z, bottom, cells, grid.depth.halves))
        own, ties, partners = [], [], []
        for vertical in (False, True):
            on_planes, on_interfaces = map(
                np.array, zip(*(profile.weights(vertical, t) for t in targets), strict=True)
            )
            tied = on_interfaces.any(axis=0)
            own.append(on_planes)
            ties.append(on_interfaces[:, tied])
            partners.append(profile.partner_weights(vertical)[tied])
        self._surface_scale = _surface_scale(model, interfaces[0], splines) if np.asarray(tied)[0] else 1.0
        in_z = _span(np.vstack(own + partners))
        self._slabs = {
            n: _Across(slab, in_z, splines)
            for n, slab in enumerate(grid.slabs)
            if slab.planes.start < in_z.stop and in_z.start < slab.planes.stop
        }
        self._z = [Banded(np.hstack([a[:, in_z], b])) for a, b in zip(own, ties, strict=True)]
        self._partners = [each.astype(np.float32) for each in partners]

    def __call__(self, velocities: Sequence[Floats], pool: Executor) -> Floats:
        """From [z, component, y, x] in each slab to coefficients (z, y, x, component)."""
        boxes = [(across, velocities[n][across.box]) for n, across in self._slabs.items()]
        result = np.empty((3, *self._shape), np.float32)

        def partner(field: int, slope_axis: int) -> Floats:
            weights = self._partners[field != 2]
            tied = np.zeros((len(weights), *self._shape[1:]), np.float32)
            for across, box in boxes:
                if len(rows := np.flatnonzero(weights[:, across.planes].any(axis=1))):
                    planes = np.matmul(weights[rows, across.planes], box[:, field].transpose(1, 0, 2))
                    tied[rows] += across(planes.transpose(1, 0, 2), field, slope_axis)
            return tied

        def fill(component: int) -> None:
            tied = partner(0, 0) + partner(1, 1) if component == 2 else partner(2, component)
            if component == 2:
                tied[:1] *= self._surface_scale
            planes = np.concatenate([*(across(box[:, component], component) for across, box in boxes), tied])
            result[component] = (
                self._z[component == 2].along_rows(planes.reshape(len(planes), -1)).reshape(self._shape)
            )

        list(pool.map(fill, (2, 1, 0)))
        return np.moveaxis(result, 0, -1)
