"""How two slabs read each other's planes.

A vertical stencil that crosses into the coarser slab reads it through a horizontal interpolation. The
way back is that interpolation's transpose, weighted by the cells' widths. The whole strain operator then
stays the negative adjoint of the divergence, so energy and reciprocity hold exactly, as within a slab.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import i0

from fdsim.grid import Axis, Slab
from fdsim.layout import SXZ, SYZ, SZZ, VX, VY, VZ, WIDTH, Doubles, Floats, aligned_zeros

# A sinc in a Kaiser window, in coarse cells. Its spectrum is within 1e-4 of one up to 1.4 radians a cell and
# of zero from 2π − 1.4 on. The second makes the transpose as exact as the interpolation, at any ratio.
_HALF_WIDTH, _KAISER_BETA = 5, 9.0
_NEGLIGIBLE = 1e-7  # a weight that float32 could not add to one

# For each half step, the fields that vertical stencils read, as (field, on half planes).
_READ = ((SZZ, False), (SXZ, True), (SYZ, True)), ((VX, False), (VY, False), (VZ, True))
_ON_HALVES_ALONG = (VX, SXZ), (VY, SYZ)  # x, y


class Band(NamedTuple):
    """A banded matrix. Each row holds the weights of one output row, or of a vector of outputs along x."""

    first: NDArray[np.intp]  # input of each row's first weight
    taps: NDArray[np.intp]
    weights: Floats  # [row, input, lane]


class Transfer(NamedTuple):
    """One plane of one field, carried into a ghost plane of the slab beside it."""

    downward: bool
    field: int
    plane: int  # of the grid
    x: Band
    y: Band


def interpolation(fine: Axis, coarse: Axis, on_halves: bool) -> Doubles:
    """(fine point, coarse point)."""
    index = CubicSpline(coarse.levels, np.arange(len(coarse.levels)) / 2)(fine.coordinates(on_halves))
    cells = index[:, None] - (np.arange(len(coarse)) + on_halves / 2)
    matrix, near = np.zeros(cells.shape), np.abs(cells) < _HALF_WIDTH
    window = i0(_KAISER_BETA * np.sqrt(1 - (cells[near] / _HALF_WIDTH) ** 2)) - 1
    matrix[near] = np.sinc(cells[near]) * window / (i0(_KAISER_BETA) - 1)
    return np.where(np.abs(matrix) > _NEGLIGIBLE, matrix, 0)


def restriction(fine: Axis, coarse: Axis, on_halves: bool) -> Doubles:
    """(coarse point, fine point): the adjoint of `interpolation`."""
    matrix = interpolation(fine, coarse, on_halves).T
    return matrix * fine.widths(on_halves) / coarse.widths(on_halves)[:, None]


def transfers(upper: Slab, lower: Slab) -> tuple[list[Transfer], list[Transfer]]:
    """What must cross between two slabs before the velocities are updated, and before the stresses."""
    bands = {
        (downward, axis, on_halves): _band(
            (restriction if downward else interpolation)(upper.along(axis), lower.along(axis), on_halves),
            WIDTH if axis == 0 else 1,
        )
        for downward in (False, True)
        for axis in (0, 1)
        for on_halves in (False, True)
    }
    cut = lower.planes.start

    def of_half_step(read: tuple[tuple[int, bool], ...]) -> list[Transfer]:
        # A node looks at two half planes above it and two below, and a half plane likewise at nodes.
        return [
            Transfer(
                downward, field, plane, *(bands[downward, a, field in _ON_HALVES_ALONG[a]] for a in (0, 1))
            )
            for field, on_halves in read
            for downward, planes in (
                (True, range(cut - 1 - on_halves, cut)),
                (False, range(cut, cut + 2 - on_halves)),
            )
            for plane in planes
        ]

    return of_half_step(_READ[0]), of_half_step(_READ[1])


def _band(matrix: Doubles, lanes: int) -> Band:
    groups = matrix.reshape(-1, lanes, matrix.shape[1])
    used = np.count_nonzero(groups, axis=1) > 0
    first = used.argmax(axis=1)
    count = used.shape[1] - used[:, ::-1].argmax(axis=1) - first
    weights = aligned_zeros(len(groups), count.max(), lanes)
    for row, group, start, taps in zip(weights, groups, first, count, strict=True):
        row[:taps] = group[:, start : start + taps].T
    return Band(first.astype(np.intp), count.astype(np.intp), weights)
