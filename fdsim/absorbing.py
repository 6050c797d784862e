"""Frequency-shifted perfectly matched layers, kept stable under soft ground.

A soft layer on stiff rock guides some waves whose energy runs against their phase, and a matched
layer amplifies those. Three things hold them down. A real stretch of the coordinate costs no accuracy.
Letting the soft planes' stress relax in the corners costs little. Only under a sharp, strong contrast
does it relax along the sides too, which reflects grazing waves: give such a mesh a wide margin.
"""

import numpy as np

from fdsim import layout
from fdsim.grid import Axis, DepthAxis, Grid, Slab
from fdsim.layout import BX, BZ, C33, C55, WIDTH, Absorber, Doubles, Floats
from fdsim.medium import Medium

# These are judgements. Stronger damping reflects more from the layer's own grid, and weaker damping more
# from its far side: both move the whole-space tests. The stretch and the contrasts move the tests of
# stability, and the table of long runs in docs/accuracy.md.
_LOG_REFLECTION = 14.0  # −ln of the reflection of the fastest wave at normal incidence
_POWER = 2.5  # damping and stretch grow with the depth into the layer to this power
_SHIFT = 0.05  # of the maximum frequency. Slower motion sees a long real stretch, and so stays static.
_STRETCH = 1.7  # added at the outer edge, in multiples of the ratio of the fastest to the slowest speed
# Ratios of shear speed at which relaxation starts, and at which it is full.
_CORNER_CONTRASTS = 2.0, 3.0  # of the fastest plane below to this one
_SIDE_CONTRASTS = 2.6, 5.0  # across a sharp base anywhere below
_SHARP_WITHIN_PLANES = 3  # a base is sharp if the speed changes within this many planes


def absorbing_range(grid: Grid, slab: Slab, axis: int) -> tuple[int, int]:
    """A slab's cells before the first index and from the second on need memory variables."""
    count = slab.shape[2 - axis]
    if axis == 2:
        before = (0 if grid.depth.free_surface else grid.absorbing_planes) - slab.planes.start
        after = grid.absorbing_planes - (len(grid.depth) - slab.planes.stop)
    else:
        multiple = WIDTH if axis == 0 else 1
        before, after = (-(-cells // multiple) * multiple for cells in slab.along(axis).absorbing_cells)
    low = min(max(before, 0), count)
    return low, max(count - max(after, 0), low)


def memory_shape(grid: Grid, slab: Slab, axis: int) -> tuple[int, int, int, int]:
    """Of the memory variables of one axis, as `Absorber.memory` lays them out."""
    low, high = absorbing_range(grid, slab, axis)
    nz, ny, nx = (count - (high - low) * (2 - each == axis) for each, count in enumerate(slab.shape))
    return nz, 2, ny, 3 * nx


class Edges:
    """The layers around a grid, in which d/dx becomes d/dx / (stretch + damping / (shift + iω)).

    They are functions of position alone, so slabs with different lattices stay matched to each other.
    """

    def __init__(self, grid: Grid, medium: Medium, dt: float, max_frequency: float) -> None:
        self._grid, self._dt, self._shift = grid, dt, 2 * np.pi * _SHIFT * max_frequency
        self.fastest = np.sqrt(max(np.max(plane[C33] * plane[BX]) for slab in medium for plane in slab))
        self._speeds = _rim_speeds(grid, medium)
        self.slack = slack(self._speeds)

    def absorber(self, slab: Slab, axis: int) -> Absorber:
        """At both ends of an axis."""
        grid, dt = self._grid, self._dt
        line: Axis | DepthAxis = grid.depth if axis == 2 else slab.along(axis)
        inner, outer = grid.interior(axis), line.levels[[0, -1]]
        coefficients = layout.aligned_zeros(2, layout.SCALE + 1, slab.shape[2 - axis])
        slowest = self._speeds[-1 if axis == 2 else slice(None)].min()
        for where in (layout.ON_NODES, layout.ON_HALVES):
            position = line.levels[where::2][slab.planes if axis == 2 else slice(None)]
            beyond = np.maximum(np.maximum(inner[0] - position, position - inner[1]), 0)
            width = np.where(position < inner[0], inner[0] - outer[0], outer[1] - inner[1])
            width[beyond == 0] = 1  # there may be no layer at all
            shape = (beyond / width) ** _POWER
            damping = (_POWER + 1) * self.fastest * _LOG_REFLECTION / 2 * shape / width
            stretch = 1 + _STRETCH * self.fastest / slowest * shape
            rate = self._shift + damping / stretch
            coefficients[where, : layout.SLACK] = layout.memory_coefficients(rate, -damping / stretch**2, dt)
            coefficients[where, layout.GAIN] += 1 / stretch
            coefficients[where, layout.SLACK] = np.sqrt(-np.expm1(-damping * beyond / width * dt) / 3)
        memory = layout.aligned_zeros(*memory_shape(grid, slab, axis))
        return Absorber(*absorbing_range(grid, slab, axis), coefficients, memory)


def _rim_speeds(grid: Grid, medium: Medium) -> Doubles:
    """(plane, column): shear speeds around the sides, under the top slab's columns."""
    speeds = []
    for slab, cells in zip(grid.slabs, medium, strict=True):
        i, j = (
            np.searchsorted(slab.along(a).levels[1:-2:2], grid.slabs[0].along(a).coordinates())
            for a in (0, 1)
        )
        j = np.minimum(j, cells.shape[2] - 1)
        rim = np.concatenate(
            [cells[:, :, 0, i], cells[:, :, -1, i], cells[:, :, j, 0], cells[:, :, j, -1]], axis=2
        )
        speeds.append(np.sqrt(rim[:, C55] * rim[:, BZ], dtype=float))
    return np.concatenate(speeds)


def side_relaxation(shear_speeds: Doubles) -> Doubles:
    """For each plane of (plane, column), from 0 to 1: how much its stress must relax along the sides."""
    below = np.concatenate([shear_speeds[_SHARP_WITHIN_PLANES:], shear_speeds[-_SHARP_WITHIN_PLANES:]])
    sharpest_below = np.maximum.accumulate((below / shear_speeds)[::-1])[::-1]
    return np.interp(sharpest_below.max(axis=1), _SIDE_CONTRASTS, (0, 1))


def slack(speeds: Doubles) -> Floats:
    """(plane, 2): the strength of stress relaxation along the sides and in the corners."""
    contrast = (np.maximum.accumulate(speeds[::-1])[::-1] / speeds).max(axis=1)
    strengths = np.column_stack([side_relaxation(speeds), np.interp(contrast, _CORNER_CONTRASTS, (0, 1))])
    return strengths.astype(np.float32)
