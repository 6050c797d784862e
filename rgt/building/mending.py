"""Mending the stored field beside the surface and the interfaces, by the wave equation.

A few planes cannot tell the higher derivatives in depth on one side of an interface, and in a thin layer not
even the second. The wave equation can, from derivatives across. So each zone beside an interface gets a
correction that is linear in

    for ux and uy:  u, ∇²u, ∇ div u, ∇uz          for uz:  uz, ∇²uz, div u

on the planes nearby, where ∇ and div act across. Its weights are fitted so that the exact plane waves of the
local layering come out right, with three derivatives, from the solver's versions of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BSpline

from fdsim.attenuation import Attenuation
from fdsim.column_waves import DiscreteColumn, Waves, exact_waves
from fdsim.depth import DepthAxis
from fdsim.layout import Doubles, Floats
from fdsim.medium import ColumnAverager, Model, Properties
from fdsim.reconstruction import Interface
from rgt.meshing.design import Mesh
from rgt.meshing.survey import Range
from rgt.signal.splines import DEGREE, SplineAxis, SplineGrid

# These are judgements, which move the Hessian's rows of `make validate`.
_ZONE_CELLS = 3.0  # from an interface; a layer under twice as thick is one zone
_CELLS_READ = 6.0  # beyond a zone, of the planes that its correction reads
_CELLS_TO_FADE = 6.0  # over which a plane's say in matching the waves falls by a factor of e
_PAIRS = 32  # of wavenumber and frequency that are fitted, up to the largest of each,
_LONGEST = 0.15  # and down to this share of those. They count by its inverse square
_BAND = 0.9  # the largest frequency, over the maximum
_LEAST_WAVENUMBER_TIMES_KNOT = 0.9  # for the near field, where no wave is that short
_ORDER_WEIGHTS = np.array([1.0, 4.0, 2.0, 1.0])  # of the field and its derivatives in depth
_NOISE = 5e-4  # of the planes, relative to the field
_COST_OF_COEFFICIENTS = 3e-3  # as larger ones are rounded more coarsely
_NEGLIGIBLE = 2e-4  # rms effect of a part of a correction that is left out, to save time
_UNLIKE = 0.4  # the rms difference in log rigidity from the usual column at which half a correction is left
_CLEAR_OF_ZONE = 0.6  # of its thickness from its middle: beyond, a correction should change nothing
_POINTS_A_ZONE = 9
_THINNEST_FOR_ALL_POINTS = 0.04  # radians; in a thinner zone a polynomial of that degree would fit rounding
_ORIGIN = np.zeros(1)


class DepthWeights(NamedTuple):
    """(coefficient, plane): the estimate to be mended, on a component's planes and on its partner's."""

    own: Doubles
    partner: Doubles


class Term(NamedTuple):
    """`weights` (row, plane) on a derivative of one component, of these orders along x and y."""

    field: int
    orders: tuple[int, int]
    weights: Doubles


class Correction(NamedTuple):
    """What is added to the coefficients in `rows`: `spread` @ the sum of the terms, times `share` (y × x)."""

    rows: slice
    spread: Floats
    terms: list[Term]
    share: Floats


def corrections(
    mesh: Mesh, model: Model, interfaces: Sequence[Interface], splines: SplineGrid, bottom: float,
    estimates: Sequence[DepthWeights],
) -> list[list[Correction]]:  # fmt: skip
    """For each component, on a grid whose volume ends at `bottom` m.

    `estimates` are for the horizontal components and for the vertical one.
    """
    # Sloping ground gets no zone: the plane waves of a level surface do not hold there.
    depths = [-np.inf if mesh.grid.ground and not each.depth else each.depth for each in interfaces]
    zones = _zones(mesh.grid.depth, splines.z, bottom, depths)
    fitted = (
        [_Zone(mesh, model, splines, *zone).corrections(estimates) for zone in zones] if interfaces else []
    )
    return [[each[c] for each in fitted if each[c].spread.size] for c in range(3)]


def _zones(
    axis: DepthAxis, knots: SplineAxis, bottom: float, interfaces: Sequence[float]
) -> Iterator[tuple[int, Range, Range]]:
    """The number of a piece, the depths in which it is used, and a zone there."""
    cells, ends = np.arange(len(axis.levels)) / 2, [*interfaces, np.inf]
    for number, (top, base) in enumerate(pairwise([*(piece.start for piece in knots.pieces), bottom])):
        layer = np.searchsorted(interfaces, top, "right")
        first, last = np.interp(ends[layer - 1 : layer + 1], axis.levels, cells)
        beside = [(first, first + _ZONE_CELLS), (last - _ZONE_CELLS, last)]
        zones = beside if last - first > 2 * _ZONE_CELLS else [(first, last)]
        for zone in beside[1:] if ends[layer - 1] == -np.inf else zones:
            upper, lower = np.interp(zone, cells, axis.levels)
            if upper <= base and lower > top:
                yield number, (top, base), (max(upper, knots.pieces[number].knots[DEGREE]), lower)


def _horizontal_terms(axis: int, weights: Doubles) -> list[Term]:
    own, bent, stretched, tilted = weights
    for_x = [
        (axis, (0, 0), own),
        (axis, (2, 0), bent + stretched),
        (axis, (0, 2), bent),
        (1 - axis, (1, 1), stretched),
        (2, (1, 0), tilted),
    ]
    return [Term(field, (j, i) if axis else (i, j), each) for field, (i, j), each in for_x]


def _vertical_terms(weights: Doubles) -> list[Term]:
    own, bent, stretched = weights
    terms = (
        (2, (0, 0), own),
        (2, (2, 0), bent),
        (2, (0, 2), bent),
        (0, (1, 0), stretched),
        (1, (0, 1), stretched),
    )
    return [Term(*each) for each in terms]


class _Zone:
    def __init__(
        self, mesh: Mesh, model: Model, splines: SplineGrid, piece: int, span: Range, zone: Range
    ) -> None:
        self._grid, self._zone, axis = mesh.grid, zone, mesh.grid.depth
        self._points = np.mean(zone) + np.ptp(zone) / 2 * chebyshev.chebpts2(_POINTS_A_ZONE)
        self._points[[0, -1]] = zone
        cells = np.arange(len(axis)) + 0.25  # between each node and its half node
        self._cells_away = np.abs(cells - np.clip(cells, *np.interp(zone, axis.nodes, cells - 0.25)))
        column, self._share = _usual_column(model, splines, axis.halves[self._cells_away < 2])
        self._columns = _lossless_versions(column, mesh.attenuation)
        slowest = column.columns(_ORIGIN, _ORIGIN, axis.halves[self._cells_away < _ZONE_CELLS]).vs.min()
        self._omega = 2 * np.pi * _BAND * mesh.schedule.max_frequency
        self._k = max(
            self._omega / max(slowest, mesh.slowest), _LEAST_WAVENUMBER_TIMES_KNOT / splines.spacing
        )
        self._scales = _ORDER_WEIGHTS / self._k ** np.arange(len(_ORDER_WEIGHTS))
        self._collocate(splines.z, piece, span)

    def _collocate(self, axis: SplineAxis, number: int, span: Range) -> None:
        """The splines that reach the zone, and how they take on a change in it and none around it."""
        piece, (top, bottom) = axis.pieces[number], self._zone
        first, stop = piece.first_coefficient(top), piece.first_coefficient(bottom) + DEGREE + 1
        splines = BSpline(piece.knots, np.eye(len(piece))[:, first:stop], DEGREE)
        reached = np.linspace(max(piece.knots[first], span[0]), min(piece.knots[stop + DEGREE], span[1]), 20)
        self._inside, around = (
            np.vstack([scale * splines(points, order) for order, scale in enumerate(self._scales)])
            for points in (
                self._points,
                reached[np.abs(reached - (top + bottom) / 2) > _CLEAR_OF_ZONE * (bottom - top)],
            )
        )
        inverse = _damped_inverse(np.vstack([self._inside, around]), _COST_OF_COEFFICIENTS)
        self._to_coefficients, before = inverse[:, : len(self._inside)], sum(map(len, axis.pieces[:number]))
        self._rows = slice(before + first, before + stop)

    def corrections(self, estimates: Sequence[DepthWeights]) -> list[Correction]:
        """For each component."""
        used = np.flatnonzero(
            np.vstack([each[self._rows] for pair in estimates for each in pair]).any(axis=0)
        )
        planes = slice(max(used[0] - 3, 0), min(used[-1] + 4, len(self._cells_away) - 2))
        near = used[(self._cells_away[used] < _CELLS_READ) & (used < planes.stop)]
        (k, u, w, exact_u, exact_w), (k_sh, v, none, exact_v, _) = (
            map(np.vstack, zip(*each, strict=True))
            for each in zip(*(self._samples(column, planes) for column in self._columns), strict=True)
        )

        def missing(wanted: Doubles, own: Doubles, partner: Doubles, estimate: DepthWeights) -> Doubles:
            found = (
                own @ estimate.own[self._rows, planes].T + partner @ estimate.partner[self._rows, planes].T
            )
            return wanted - found @ self._inside.T

        in_plane, across = (u, -(k**2) * u, -(k**2) * u, k * w), (v, -(k_sh**2) * v, none, none)
        spread, weights = self._fit(
            np.hstack([in_plane, across])[..., near - planes.start],
            (0, 2, 2, 1),
            np.vstack([missing(exact_u, u, k * w, estimates[0]), missing(exact_v, v, none, estimates[0])]),
            near,
        )
        found = [Correction(self._rows, spread, _horizontal_terms(a, weights), self._share) for a in (0, 1)]
        spread, weights = self._fit(
            np.array([w, -(k**2) * w, -k * u])[..., near - planes.start],
            (0, 2, 1),
            missing(exact_w, w, -k * u, estimates[1]),
            near,
        )
        return [*found, Correction(self._rows, spread, _vertical_terms(weights), self._share)]

    def _fit(
        self, features: Doubles, orders: Sequence[int], missing: Doubles, planes: np.ndarray
    ) -> tuple[Floats, Doubles]:
        """From features (kind, wave, plane): spread (coefficient, row) and weights (kind, row, plane)."""
        units = self._k ** np.array(orders, float)[:, None, None]
        matrix = np.hstack(features / units)
        weights = (
            _damped_inverse(matrix, _NOISE * np.sqrt(_PAIRS * len(self._columns)))
            @ missing
            @ self._to_coefficients.T
        )
        effect = matrix @ weights @ self._inside.T
        patterns, sizes, shapes = np.linalg.svd(effect, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * np.sqrt(effect.size)
        spread = weights.T @ matrix.T @ patterns[:, kept] / sizes[kept]
        on_planes = np.zeros((len(orders), kept.sum(), len(self._cells_away)))
        by_row = shapes[kept] @ self._inside @ weights.T
        on_planes[..., planes] = by_row.reshape(-1, len(orders), len(planes)).transpose(1, 0, 2)
        return spread.astype(np.float32), on_planes / units

    def _samples(self, rock: Model, planes: slice) -> Iterator[list[Doubles]]:
        """For P-SV and then SH: k, U and W on the planes, and their exact weighted derivatives in the zone.

        Each has a row for each wave. A pair of k and ω has several, which are of one size near the zone.
        """
        size = _LONGEST ** np.linspace(1, 0, _PAIRS)
        turn = np.pi / 2 * (np.arange(_PAIRS) * (5**0.5 - 1) / 2 % 1)
        k, omega = size * [np.cos(turn), np.sin(turn)] / np.maximum(np.cos(turn), np.sin(turn))
        k, omega = k * self._k, omega * self._omega
        levels = self._grid.depth.levels[2 * planes.start : 2 * planes.stop]
        interfaces = [depth for depth in rock.interfaces if levels[0] < depth < levels[-1]]
        depths = np.unique([*levels, *self._points, *interfaces])
        on_levels, on_points = depths.searchsorted(levels), depths.searchsorted(self._points)
        cells = ColumnAverager(self._grid, rock, None).isolated(_ORIGIN, _ORIGIN)[:, :, 0, 0]
        column = DiscreteColumn(self._grid.depth, cells.astype(float), planes)
        say, derivatives = np.exp(-self._cells_away[planes] / _CELLS_TO_FADE), self._derivatives()
        for shear_only in (False, True):
            u, w = exact_waves(rock, depths, on_points[0], k, omega, shear_only)
            sampled = u[:, on_levels[::2]], w[:, on_levels[1::2]]
            mix = np.linalg.inv(np.linalg.qr(np.tile(say, 2)[:, None] * np.hstack(sampled), "r"))
            mix *= np.linalg.norm(say) / size[:, None, None] ** 2
            held = column.nearest(Waves(*(each @ mix for each in sampled)), k, omega, say, shear_only)
            exact = [derivatives @ each[:, on_points] @ mix for each in (u, w)]
            yield [
                np.repeat(k, mix.shape[2])[:, None],
                *(np.hstack(list(each)).T for each in (*held, *exact)),
            ]

    def _derivatives(self) -> Doubles:
        """From values at the zone's points to the weighted derivatives there."""
        thickness, points = np.ptp(self._zone), chebyshev.chebpts2(_POINTS_A_ZONE)
        degree = _POINTS_A_ZONE - 1 if thickness * self._k > _THINNEST_FOR_ALL_POINTS else len(self._scales)
        series = np.linalg.pinv(chebyshev.chebvander(points, degree))
        return np.vstack(
            [
                scale * chebyshev.chebval(points, chebyshev.chebder(series, order, 2 / thickness)).T
                for order, scale in enumerate(self._scales)
            ]
        )


def _damped_inverse(matrix: Doubles, damping: float) -> Doubles:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return right.T * (sizes / (sizes**2 + damping**2)) @ left.T


def _usual_column(model: Model, splines: SplineGrid, depths: Doubles) -> tuple[Model, Floats]:
    """The column that is most like the others at some depths, and (y × x) how far each is like it."""
    if model.is_layered:
        return model, np.ones(1, np.float32)
    y, x = (each.ravel() for each in np.meshgrid(splines.y.centres, splines.x.centres, indexing="ij"))
    rock = model.columns(x, y, depths)
    rigidity = np.log(rock.density * rock.vs**2)
    usual = np.square(rigidity - np.median(rigidity, axis=0)).sum(axis=1).argmin()
    unlike = np.square(rigidity - rigidity[usual]).mean(axis=1) / _UNLIKE**2
    column = Model(
        lambda _x, _y, z: model.sample(x[[usual], None], y[[usual], None], z), model.interfaces, True
    )
    return column, (1 / (1 + unlike**2)).astype(np.float32)


def _lossless_versions(column: Model, attenuation: Attenuation | None) -> list[Model]:
    """Weights that suit moduli both stiffer and softer by 1/Q also suit the complex ones."""
    if attenuation is None:
        return [column]

    def sample(sign: int, x: Doubles, y: Doubles, z: Doubles) -> Properties:
        vp, vs, density, qp, qs = column.sample(x, y, z)
        shift = (
            np.log(_BAND * attenuation.max_frequency / 2 / attenuation.reference_frequency) / np.pi + sign / 2
        )
        return Properties(vp * np.exp(shift / qp), vs * np.exp(shift / qs), density)

    return [replace(column, sample=partial(sample, sign)) for sign in (-1, 1)]
