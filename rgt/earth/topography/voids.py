"""Voids in a grid of heights, spanned as by a membrane: each height is the mean of its four neighbours."""

import numpy as np

from rgt.support.arrays import Array, Flags

# In nodes. A judgement: it is 18 km of SRTM3 and 6 km of SRTM1. What is wider is sea, or was not surveyed.
WIDEST_VOID = 200


def fill_voids(heights: Array, wanted: tuple[slice, slice]) -> Array:
    """The `wanted` part of a window, which reaches over WIDEST_VOID beyond it or to the edge of the grid.

    A void is filled whole or not at all, so every window gives it the same heights. One that is too wide
    stays NaN. So does one in a corner of the grid, which is the collar around a turned or clipped survey.
    """
    from scipy import ndimage

    labels, _ = ndimage.label(np.isnan(heights))
    is_filled = np.zeros(labels.max() + 1, bool)
    is_filled[labels[wanted]] = True
    is_filled[[0, *labels[[0, 0, -1, -1], [0, -1, 0, -1]]]] = False
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        is_filled[label] &= max(side.stop - side.start for side in box) <= WIDEST_VOID
    filled = heights.copy()
    if (void := is_filled[labels]).any():
        filled[void] = _membrane(heights, void)
    return filled[wanted].copy()


def _membrane(heights: Array, void: Flags) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import spsolve

    rows, columns = np.nonzero(void)
    number = np.cumsum(void).reshape(void.shape) - 1
    own = np.arange(rows.size)
    entries, rim = [(np.full(own.size, 4.0), own, own)], np.zeros(own.size)
    for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        # At the edge of the grid a node is its own neighbour, which leaves the membrane level there.
        beside = (rows + down).clip(0, void.shape[0] - 1), (columns + across).clip(0, void.shape[1] - 1)
        unknown = void[beside]
        entries.append((-np.ones(unknown.sum()), own[unknown], number[beside][unknown]))
        rim += np.where(unknown, 0.0, heights[beside])
    values, equations, unknowns = map(np.concatenate, zip(*entries, strict=True))
    return spsolve(coo_array((values, (equations, unknowns))).tocsc(), rim)
