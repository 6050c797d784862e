"""A grid's ground, as the arrays that the kernel reads."""

import numpy as np

from fdsim import layout
from fdsim.depth import CLOSURE_PLANES
from fdsim.grid import DepthAxis, Grid, Slab
from fdsim.layout import GHOST_COLUMNS, GHOST_PLANES, GHOST_ROWS, Doubles, Terrain

_TAPS = CLOSURE_PLANES + GHOST_PLANES
_STEEPER_BETWEEN = 1.1  # than a centred difference over two cells shows, in the shortest ripples


def sloping_planes(axis: DepthAxis, level_below: float) -> int:
    """How many planes from the top slope, or have one that does within reach of their stencil."""
    return int(np.searchsorted(axis.nodes, level_below)) + GHOST_PLANES


def stretches(grid: Grid, slab: Slab, planes: slice, rows: slice, columns: slice) -> Doubles | float:
    """[z, component, y, x]: dz/dζ at the velocities in a box of a slab."""
    if not (ground := grid.ground):
        return 1.0
    by_component = [
        1
        - ground.share(grid.depth.depths(c == 2)[slab.planes][planes, None, None], 1)
        * ground.height(slab.x.coordinates(c == 0)[columns], slab.y.coordinates(c == 1)[rows, None])
        for c in range(3)
    ]
    return np.stack(by_component, axis=1)


def extremes(grid: Grid) -> tuple[DepthAxis, Doubles]:
    """The planes under the lowest ground, and the steepest slope of each of their levels."""
    if not (ground := grid.ground):
        return grid.depth, np.zeros(len(grid.depth.levels))
    x, y = (grid.slabs[0].along(axis).coordinates() for axis in (0, 1))
    heights, shares = ground.height(x, y[:, None]), ground.share(grid.depth.levels)
    steepest = np.hypot(*np.gradient(heights, y, x, edge_order=2)).max()
    return DepthAxis(grid.depth.levels - min(heights.min(), 0) * shares), _STEEPER_BETWEEN * steepest * shares


def terrain_of(grid: Grid) -> Terrain | None:
    """With no room in its scratch rows."""
    if not (ground := grid.ground):
        return None
    slab, axis, count = grid.slabs[0], grid.depth, sloping_planes(grid.depth, ground.level_below)
    if count > min(slab.planes.stop, len(axis) - grid.absorbing_planes) or len(grid.weights) < 3:
        raise ValueError(
            "Sloping planes need six points across, in the first slab and above the absorbing layer."
        )
    heights = ground.height(slab.x.levels, slab.y.levels[:, None])
    at_velocities = (np.s_[::2, 1::2], np.s_[1::2, ::2], np.s_[::2, ::2])
    rises = [_rises(heights, grid, along)[at] for along in (1, 0) for at in at_velocities]
    planes = layout.aligned_zeros(layout.RISES + len(rises), *layout.field_shape(*slab.shape)[2:])
    planes[:, GHOST_ROWS:, GHOST_COLUMNS:][:, : len(slab.y), : len(slab.x)] = [
        *(heights[j::2, i::2] for j in (0, 1) for i in (0, 1)),
        *rises,
    ]
    shares = np.array([ground.share(axis.depths(on_halves)) for on_halves in (False, True)])
    profile = -ground.share(axis.levels, 1).reshape(-1, 2)
    for_strains, adjoints = np.array([axis.centred(on_halves) for on_halves in (False, True)]).swapaxes(0, 1)
    k = np.arange(count)[:, None]
    columns = np.where(k < CLOSURE_PLANES, 0, k - GHOST_PLANES) + np.arange(_TAPS)
    down = np.array([adjoints * shares[:, None], for_strains * shares[..., None]])[:, :, k, columns]
    return Terrain(
        planes,
        np.ascontiguousarray(profile[:count], np.float32),
        np.ascontiguousarray(down, np.float32),
        layout.aligned_zeros(0, 0, 0),
    )


def _rises(heights: Doubles, grid: Grid, along: int) -> Doubles:
    """The kernel's own difference of the heights, so that an even stress exerts no force."""
    from scipy.ndimage import correlate1d

    half = np.ravel([(weight / grid.weights[0], 0) for weight in grid.weights])[:-1]
    return correlate1d(heights, np.concatenate([-half[::-1], [0], half]), along, mode="nearest")
