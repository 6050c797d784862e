"""The knots on which a station's wavefield is stored: spaced by the local wavelength, not the mesh's."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fdsim.layout import Doubles
from fdsim.medium import Model
from rgt.meshing.dispersion import USUAL_MISFIT
from rgt.meshing.mesh import Mesh
from rgt.meshing.survey import Range, lattice
from rgt.signal.splines import DEGREE, Piece, SplineAxis, SplineGrid

# These are judgements. Denser knots make the database larger, by the cube, and move the rows of
# `make validate` for the source gradient, the Hessian and the direct simulations.

_KNOTS_A_WAVELENGTH = 4.2  # the shortest in the source volume, at the usual target misfit
_FINER_BY_POWER = 0.2  # a misfit N times smaller than usual takes N to this power as many knots
_ROUGHEST = 2.5  # the `_roughness` allowed over one knot spacing, in target misfits
_SHRINK = 0.9  # the factor by which the spacing falls until the rock is that smooth
_FLATTEST = 0.8  # the least spacing in depth, as a share of that across
_KNOTS_TO_THE_STATION = 6  # in the distance from the nearest source
# Over a wide volume, few sources lie right under the station, and they are not worth that many.
_KNOTS_UP_TO_THE_STATION, _AFFORDABLE_KNOTS_A_SIDE = 2.2, 32


def design_storage(mesh: Mesh, model: Model, interfaces: Sequence[float], target_misfit: float) -> SplineGrid:
    """Knots over the source volume: even across, and in depth broken at each of the `interfaces`, in m."""
    cell, frequency = mesh.grid.spacing, mesh.schedule.max_frequency
    finer = max(USUAL_MISFIT / target_misfit, 1) ** _FINER_BY_POWER
    knots_a_wavelength = _KNOTS_A_WAVELENGTH * finer
    longest = min(_for_near_field(mesh) / finer, mesh.slowest_at_sources / frequency / knots_a_wavelength)
    # Strain follows the rock's stiffness, also where that changes within a wavelength.
    while longest > cell and _roughness(model, mesh.bounds, longest) > _ROUGHEST * target_misfit:
        longest *= _SHRINK
    spacing = max(cell, longest)
    planes_a_knot = max(1, min(mesh.slowest / frequency / knots_a_wavelength, longest) / cell)

    top, bottom = mesh.bounds[2]
    edges = [top, *(depth for depth in interfaces if top < depth <= bottom), bottom]
    # Knots much closer in depth than across would magnify rounding in the vertical derivatives.
    axis = mesh.grid.depth
    thickness = np.maximum(planes_a_knot * axis.spacings, _FLATTEST * spacing)
    layers = [_layer(axis.nodes, thickness, span) for span in pairwise(edges)]
    x, y = (SplineAxis((Piece(span[0], _even_knots(span, spacing)),)) for span in mesh.bounds[:2])
    return SplineGrid(SplineAxis(tuple(layers)), y, x)


def _for_near_field(mesh: Mesh) -> float:
    """Close to the station the field changes over the distance to it, whatever the wavelength."""
    x, y, z = (max(low - p, p - high, 0) for p, (low, high) in zip(mesh.position, mesh.bounds, strict=True))
    coarse = math.hypot(math.hypot(x, y) / _KNOTS_TO_THE_STATION, z / _KNOTS_UP_TO_THE_STATION)
    affordable = np.ptp(mesh.bounds[:2], axis=1).max() / _AFFORDABLE_KNOTS_A_SIDE
    return float(np.clip(affordable, math.hypot(x, y, z) / _KNOTS_TO_THE_STATION, coarse))


def _roughness(model: Model, bounds: tuple[Range, Range, Range], lag: float) -> float:
    """The rms fourth difference of log rigidity across, at the depth where it is largest."""
    (x, y), depths, lags = (
        lattice(model, *bounds[:2], 12),
        np.linspace(*bounds[2], 9),
        lag * np.arange(-2, 3)[:, None],
    )
    squares = []
    for along_x in (0, 1):
        _, vs, density, _, _ = model.columns(x + along_x * lags, y + (1 - along_x) * lags, depths)
        squares.append(np.diff(np.log(density * vs**2).reshape(len(lags), len(x), -1), 4, axis=0)[0] ** 2)
    return float(np.sqrt(np.mean(squares, axis=1).max()))


def _even_knots(span: Range, longest: float) -> Doubles:
    intervals = max(1, math.ceil((span[1] - span[0]) / longest))
    return sum(span) / 2 + longest * (np.arange(-DEGREE, intervals + DEGREE + 1) - intervals / 2)


def _layer(depths: Doubles, thickness: Doubles, span: Range) -> Piece:
    """Knots `thickness` apart at each depth, continued beyond the layer at the same spacing."""
    count = np.append(0, np.cumsum(np.diff(depths) / thickness[1:]))
    first, last = np.interp(span, depths, count)
    inner = np.interp(first + np.arange(max(1, math.ceil(last - first)) + 1), count, depths)
    outward = np.arange(1, DEGREE + 1)
    above, below = (
        inner[0] - (inner[1] - inner[0]) * outward[::-1],
        inner[-1] + (inner[-1] - inner[-2]) * outward,
    )
    return Piece(span[0], np.concatenate([above, inner, below]))
