"""Frequency-shifted perfectly matched layers, with a drag where they would be unstable."""

import numpy as np

from fdsim import layout
from fdsim.grid import Grid

from fdsim.layout import BX, BZ, C33, C55, WIDTH, Absorber, Floats

_LOG_REFLECTION = 14.0  # −ln of the reflection of the fastest wave at normal incidence
_POWER = 2.5
_SHIFT = 0.05  # of the maximum frequency. Slower motion sees a long real stretch, and so stays static.
_STRETCH = 1.0
_DRAG = 4
_DP = 2
_SP = 1
_CONTRAST = 2.5


def absorbing_range(grid: Grid, axis: int) -> tuple[int, int]:
    """Cells before the first index and from the second on need memory variables."""
    count, cells = grid.shape[2 - axis], grid.absorbing_cells
    if axis == 0:
        cells = -(-cells // WIDTH) * WIDTH
    low = 0 if axis == 2 and grid.depth.free_surface else min(cells, count)
    return low, max(count - cells, low)


def memory_shape(grid: Grid, axis: int) -> tuple[int, int, int, int]:
    low, high = absorbing_range(grid, axis)
    nz, ny, nx = (count - (high - low) * (2 - each == axis) for each, count in enumerate(grid.shape))
    return nz, 2, ny, 3 * nx


def absorber(grid: Grid, axis: int, medium: Floats, dt: float, max_frequency: float) -> Absorber:
    coefficients = layout.aligned_zeros(2, 4, grid.shape[2 - axis])
    if grid.absorbing_cells:
        speed = np.sqrt(max(np.max(plane[C33] * plane[BX]) for plane in medium))
        inner = grid.interior(axis)
        outer = grid.coordinates(axis)[0], grid.coordinates(axis, True)[-1]
        for where in (layout.ON_NODES, layout.ON_HALVES):
            position = grid.coordinates(axis, where == layout.ON_HALVES)
            side = (position > inner[0]).astype(int)
            width = np.take(outer, side) - np.take(inner, side)
            reach = np.divide(position - np.take(inner, side), width, np.zeros_like(width), where=width != 0)
            shape = np.clip(reach, 0, None) ** _POWER
            damping = (_POWER + 1) * speed * _LOG_REFLECTION / 2 * shape / np.maximum(np.abs(width), 1e-9)
            stretch = 1 + (_STRETCH - 1) * shape
            rate = 2 * np.pi * _SHIFT * max_frequency + damping / stretch
            coefficients[where, : layout.DRAG] = layout.memory_coefficients(rate, -damping / stretch**2, dt)
            coefficients[where, layout.GAIN] += 1 / stretch
            coefficients[where, layout.DRAG] = (
                -np.expm1(-_DRAG * damping * np.clip(reach, 0, None) ** _DP * dt) / 2
            )
    return Absorber(
        *absorbing_range(grid, axis), coefficients, layout.aligned_zeros(*memory_shape(grid, axis))
    )


def drag(grid: Grid, medium: Floats, dt: float, max_frequency: float) -> Floats:
    """The share of velocity lost in one step at the outer edge of the side layers, for each plane.

    Soft layers on stiff rock guide waves whose energy runs against their phase, and a matched
    layer amplifies those. Drag in the soft planes outweighs the gain.
    """
    edge = max(grid.absorbing_cells, 1)
    slowest = np.zeros(len(medium))
    for k, plane in enumerate(medium):
        squared = plane[C55] * plane[BZ]
        rims = squared[:edge], squared[-edge:], squared[:, :edge], squared[:, -edge:]
        slowest[k] = np.sqrt(min(rim.min() for rim in rims))
    contrast = np.maximum.accumulate(slowest[::-1])[::-1] / slowest
    softness = np.clip(np.log(contrast) / np.log(_CONTRAST), 0, 1) ** _SP
    return softness.astype(np.float32)
