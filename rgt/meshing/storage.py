"""The knots on which a station's wavefield is stored: spaced by the local wavelength, not the mesh's.

Each place has a widest spacing that serves it. A few spacings are chosen, for the fewest coefficients in all,
and each place goes to the widest of them that it allows. A small volume gets closer knots than a large one,
since they cost it little.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdsim.grid import Grid
from fdsim.layout import Doubles
from rgt.meshing.design import Mesh
from rgt.meshing.dispersion import USUAL_MISFIT
from rgt.meshing.resolution import Resolution, refinement
from rgt.meshing.survey import Range
from rgt.signal.patches import Owners, Patchwork
from rgt.signal.splines import DEGREE, SUPPORT, Piece, SplineAxis, SplineGrid

# These are judgements. Denser knots make the database larger, by the cube, and move the rows of
# `make validate` for the source gradient, the Hessian and the direct simulations.

DOWN_OVER_ACROSS = 0.7  # the spacing in depth that a wavelength takes, as a share of that across
_FLATTEST = 0.5  # the least such share, in rough rock: closer knots magnify rounding in the derivatives
# Over a wide volume, few sources lie right under the station, and they are not worth that many.
_KNOTS_UP_TO_THE_STATION, _AFFORDABLE_KNOTS_A_SIDE = 2.2, 32
_CORE_CELLS = 5.5  # the radius of a smooth core, which moves the rows for structure kernels
# These change only the size.
_RUNGS_AN_OCTAVE = 6  # of the spacings among which the patches' are chosen
_LEAST_SAVING = 5000, 0.01  # that a further patch must bring: coefficients, plus a share of all


class _Grade(NamedTuple):
    """Factors on the spacings that the rock asks for, and the knots between a source and the station."""

    for_waves: float
    for_roughness: float
    to_the_station: float


_GRADES = _Grade(0.78, 1, 10), _Grade(1, 1, 10), _Grade(1, 1.4, 8), _Grade(1.09, math.inf, 7)
_AFFORDABLE_COEFFICIENTS = 100_000  # the finest grade that needs no more is taken, or else the last


def design_storage(
    mesh: Mesh,
    rock: Resolution,
    interfaces: Sequence[float],
    target_misfit: float,
    one_grid: bool = False,
    smooth_core: bool = False,
) -> Patchwork:
    """Knots over the source volume. Each patch's are even across, and in depth broken at the `interfaces`.

    With `smooth_core` the last patch serves the columns around the station, and is not broken.
    """
    cells, distances = cell_sizes(mesh.grid, *rock.axes), _distances(rock, mesh)
    for grade in _GRADES:
        near = np.maximum(distances / grade.to_the_station, _nearest_spacing(mesh, grade.to_the_station))
        near /= refinement(target_misfit)
        wanted = np.minimum(grade.for_waves * rock.for_waves, grade.for_roughness * rock.smooth_across)
        across = np.maximum(np.minimum(wanted, near), cells)
        down = np.minimum(rock.down, across)
        # A patch serves each column between two depths, so rock above a slow body is resolved like it.
        across = np.minimum.accumulate(across[::-1])[::-1]
        count, spacings = _cheapest_spacings(across, down.min(axis=(1, 2)), rock.axes, interfaces)
        if count <= _AFFORDABLE_COEFFICIENTS * (USUAL_MISFIT / target_misfit) ** 3:
            break
    spacings = spacings[:1] if one_grid else spacings
    patch, breaks = np.searchsorted(spacings, across, "right") - 1, [interfaces] * len(spacings)
    if smooth_core:
        x, y, z = ([at] for at in mesh.position)
        cell = float(cell_sizes(mesh.grid, *map(np.array, (z, y, x))).item())
        core = distances.min(axis=0) <= _CORE_CELLS * cell
        down = np.where(core, 0.0, down)
        patch[:, core] = len(spacings)
        kept = np.unique(patch)
        patch, breaks = kept.searchsorted(patch), [*breaks[: len(kept) - 1], []]
        spacings = [*(spacings[i] for i in kept[:-1]), min(cell, float(across[:, core].min()))]
    owners = Owners(rock.axes, patch.astype(np.uint8))
    grids = tuple(_grid(mesh, owners, i, each, down, breaks[i]) for i, each in enumerate(spacings))
    return Patchwork.of(grids, owners) if len(grids) > 1 else Patchwork.single(grids[0])


def cell_sizes(grid: Grid, z: Doubles, y: Doubles, x: Doubles) -> Doubles:
    """(z, y, x): the mesh's finer horizontal spacing in m. Closer knots would hold nothing more."""
    by_slab = {
        slab: np.minimum.outer(
            *(np.interp(at, axis.coordinates(), axis.widths()) for at, axis in ((y, slab.y), (x, slab.x)))
        )
        for slab in grid.slabs
    }
    return np.array([by_slab[grid.slab_at(depth)] for depth in z])


def _distances(rock: Resolution, mesh: Mesh) -> Doubles:
    """(z, y, x): from the station to the nearest point of the cells around each node."""
    gaps = []
    for nodes, at in zip(rock.axes, mesh.position[::-1], strict=True):
        padded = np.pad(nodes, 1, "edge")
        gaps.append(at - np.clip(at, padded[:-2], padded[2:]))
    z, y, x = np.ix_(*gaps)
    return np.sqrt(z**2 + y**2 + x**2)


def _nearest_spacing(mesh: Mesh, knots: float) -> float:
    """Close to the station the field changes over the distance to it, whatever the wavelength."""
    x, y, z = (max(low - p, p - high, 0) for p, (low, high) in zip(mesh.position, mesh.bounds, strict=True))
    coarse = math.hypot(math.hypot(x, y) / knots, z / _KNOTS_UP_TO_THE_STATION)
    affordable = np.ptp(mesh.bounds[:2], axis=1).max() / _AFFORDABLE_KNOTS_A_SIDE
    return float(np.clip(affordable, math.hypot(x, y, z) / knots, coarse))


def _cheapest_spacings(
    allowed: Doubles,
    finest_by_depth: Doubles,
    axes: tuple[Doubles, Doubles, Doubles],
    interfaces: Sequence[float],
) -> tuple[float, list[float]]:
    """About how many coefficients they take, and the spacings from the finest up."""
    octaves = math.log2(allowed.max() / allowed.min())
    rungs = allowed.min() * 2 ** (np.arange(1 + int(_RUNGS_AN_OCTAVE * octaves)) / _RUNGS_AN_OCTAVE)
    rungs = np.unique([allowed[allowed >= rung].min(initial=allowed.max()) for rung in rungs])
    # For each rung and column, how many nodes from the top need a finer one.
    finer = [*((allowed < rung).sum(axis=0) for rung in rungs), np.full(allowed.shape[1:], len(allowed))]
    counts = {
        (i, j): _coefficients(rungs[i], finer[i], finer[j], axes, finest_by_depth, interfaces)
        for j in range(len(finer))
        for i in range(j)
    }

    def cheapest(a_patch: float) -> tuple[float, list[float]]:
        best: list[tuple[float, list[float]]] = [(0.0, [])]
        for j in range(1, len(finer)):
            best.append(
                min(
                    (cost + counts[i, j] + a_patch, [*kept, float(rungs[i])])
                    for i, (cost, kept) in enumerate(best)
                )
            )
        return best[-1]

    return cheapest(_LEAST_SAVING[0] + _LEAST_SAVING[1] * cheapest(0)[0])


def _coefficients(
    spacing: float,
    first: np.ndarray,
    stop: np.ndarray,
    axes: tuple[Doubles, Doubles, Doubles],
    finest_by_depth: Doubles,
    interfaces: Sequence[float],
) -> float:
    """About how many a patch takes that owns the nodes from `first` to `stop` (y, x) of each column."""
    from scipy.ndimage import maximum_filter

    z, y, x = axes
    thickness = np.maximum(DOWN_OVER_ACROSS * finest_by_depth, _FLATTEST * spacing)
    breaks = (np.diff(z) == 0) & np.isin(z[1:], interfaces)
    knots = np.append(0, np.cumsum(np.diff(z) / thickness[1:] + DEGREE * breaks))
    top = np.where(np.append(False, breaks), knots, np.append(0, knots[:-1]))
    bottom = np.where(np.append(breaks, False), knots, np.append(knots[1:], knots[-1]))
    planes = np.where(stop > first, bottom[stop - 1] - top[np.minimum(first, len(z) - 1)] + SUPPORT, 0)
    sizes, widths = [], []
    for nodes in (y, x):
        width = np.convolve(np.diff(nodes), [0.5, 0.5]) / spacing
        width[[0, -1]] += SUPPORT / 2
        widths.append(width)
        sizes.append(2 * round(SUPPORT / 2 * spacing / max(np.diff(nodes).max(), spacing / 100) + 0.5) + 1)
    return float(widths[0] @ maximum_filter(planes, sizes) @ widths[1])


def _grid(
    mesh: Mesh, owners: Owners, patch: int, spacing: float, down: Doubles, interfaces: Sequence[float]
) -> SplineGrid:
    """Knots over all the cells in which a patch has a share."""
    cells, depths, axis = owners.cells_of(patch), owners.axes[0], mesh.grid.depth
    used = [np.flatnonzero(cells.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    (top, bottom), *spans = (
        (nodes[i[0]], nodes[i[-1] + 1]) for nodes, i in zip(owners.axes, used, strict=True)
    )
    y, x = (SplineAxis((Piece(span[0], _even_knots(span, spacing)),)) for span in spans)

    wanted = np.where(owners.patch == patch, down, np.inf).min(axis=(1, 2))
    owned = np.isfinite(wanted)
    wanted = np.maximum(
        DOWN_OVER_ACROSS * np.interp(axis.nodes, depths[owned], wanted[owned]), _FLATTEST * spacing
    )
    thickness = np.maximum(wanted, axis.spacings)
    # A source on an interface belongs to the layer below, even at the bottom of the volume.
    is_closed = used[0][-1] == len(cells) - 1
    inner = [depth for depth in interfaces if top < depth < bottom or (top < depth == bottom and is_closed)]
    layers = [_layer(axis.nodes, thickness, span) for span in pairwise([top, *inner, bottom])]
    return SplineGrid(SplineAxis(tuple(layers)), y, x)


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
