"""What the kernels are written in: places in the arrays, differences, and memory variables.

Each quantity is a `Row` at a fixed place, and one running index finds a cell in all of them.
"""

import numpy as np

from fdsim.compiled import inline
from fdsim.lanes import Lanes, Row, opaque, prefetch, row_of, splat
from fdsim.layout import (
    DECAY,
    FEED,
    GAIN,
    GHOST_COLUMNS,
    GHOST_PLANES,
    GHOST_ROWS,
    SCALE,
    WIDTH,
    Absorber,
    Floats,
    State,
)

_CACHE_LINE = 16  # values
# Values ahead at which fields and memory variables are prefetched. Judgements that change only speed.
_CELLS_AHEAD, _MEMORY_AHEAD = 128, 192

Vectors = tuple[Lanes, ...]
Ratios = tuple[np.float32, ...]
Span = tuple[int, int]  # start and stop


@inline
def quantity(array: Floats, which: int) -> Row:
    return row_of(array) + which * array.shape[2] * array.shape[3]


@inline
def row_start(array: Floats, k: int, j: int) -> int:
    return (k * array.shape[1] * array.shape[2] + j) * array.shape[3]


@inline
def first_cell(state: State, k: int, j: int) -> int:
    return row_start(state.fields, k + GHOST_PLANES, j + GHOST_ROWS) + GHOST_COLUMNS


@inline
def fetch_ahead(rows: tuple[Row, ...], cell: int) -> None:
    """A tile reads more runs of memory at once, and shorter ones, than the processor follows by itself."""
    for row in rows:
        prefetch(row + _CELLS_AHEAD, cell)


@inline
def forward(row: Row, cell: int, stride: int, weights: tuple[Lanes, Ratios]) -> Lanes:
    scale, ratios = weights
    total = (row + stride)[cell] - row[cell]
    total = total + splat(ratios[0]) * ((row + 2 * stride)[cell] - (row + -stride)[cell])
    if len(ratios) > 1:  # known when it compiles
        total = total + splat(ratios[-1]) * ((row + 3 * stride)[cell] - (row + -2 * stride)[cell])
    return scale * total


@inline
def backward(row: Row, cell: int, stride: int, weights: tuple[Lanes, Ratios]) -> Lanes:
    return forward(row + -stride, cell, stride, weights)


@inline
def vertical(row: Row, top: int, plane: int, w: Vectors, wide: bool) -> Lanes:
    total = w[0] * row[top] + w[1] * (row + plane)[top]
    total = total + w[2] * (row + 2 * plane)[top] + w[3] * (row + 3 * plane)[top]
    return total + w[4] * (row + 4 * plane)[top] if wide else total


@inline
def vertical_weights(state: State, half_step: int, where: int, k: int) -> Vectors:
    w = state.vertical[half_step, where, k]
    return splat(w[0]), splat(w[1]), splat(w[2]), splat(w[3]), splat(w[4])


@inline
def inside(layer: Absorber, index: int) -> bool:
    return index < layer.low or index >= layer.high


@inline
def slot(layer: Absorber, index: int) -> int:
    return index if index < layer.low else index - (layer.high - layer.low)


@inline
def along(layer: Absorber, where: int, which: int, i: int) -> Lanes:
    _, count, length = layer.coefficients.shape
    return (row_of(layer.coefficients) + (where * count + which) * length)[i]


@inline
def across_x(state: State, where: int, i: int) -> tuple[Lanes, Ratios]:
    return along(state.x, where, SCALE, opaque(i)), state.horizontal


@inline
def across_y(state: State, where: int, j: int) -> tuple[Lanes, Ratios]:
    return splat(state.y.coefficients[where, SCALE, j]), state.horizontal


@inline
def coefficients_along(layer: Absorber, where: int, i: int) -> Vectors:
    return along(layer, where, GAIN, i), along(layer, where, DECAY, i), along(layer, where, FEED, i)


@inline
def coefficients_across(layer: Absorber, where: int, index: int) -> Vectors:
    c = layer.coefficients
    return splat(c[where, GAIN, index]), splat(c[where, DECAY, index]), splat(c[where, FEED, index])


@inline
def filtered(value: Lanes, memory: Row, which: int, coefficients: Vectors) -> Lanes:
    """Pass a value through one of the memory variables that lie side by side at `memory`."""
    gain, decay, feed = coefficients
    past = memory[which * WIDTH]
    if which * WIDTH % _CACHE_LINE == 0:
        prefetch(memory + _MEMORY_AHEAD, which * WIDTH)
    memory[which * WIDTH] = decay * past + feed * value
    return gain * value + past


@inline
def memory_at(layer: Absorber, half_step: int, k: int, j: int, i: int) -> Row:
    return quantity(layer.memory, half_step) + opaque(row_start(layer.memory, k, j) + 3 * i)
