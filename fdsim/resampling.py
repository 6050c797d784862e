"""The kernel that carries a plane from one slab's lattice to another's."""

from fdsim.compiled import inline, kernel
from fdsim.coupling import Band
from fdsim.lanes import Row, element, flush_denormals, restore_float_mode, row_of, splat
from fdsim.layout import GHOST_COLUMNS, GHOST_ROWS, WIDTH, Floats


@inline
def _along_x(source: Row, stride: int, target: Row, target_stride: int, rows: int, band: Band) -> None:
    """Four rows at a time share the weights. The last row stands in for those beyond it."""
    for j in range(0, rows, 4):
        b, c, d = min(j + 1, rows - 1), min(j + 2, rows - 1), min(j + 3, rows - 1)
        for vector in range(len(band.first)):
            weights, inputs = (
                row_of(band.weights) + vector * band.weights.shape[1] * WIDTH,
                source + band.first[vector],
            )
            in_a, in_b, in_c, in_d = (
                inputs + j * stride,
                inputs + b * stride,
                inputs + c * stride,
                inputs + d * stride,
            )
            sum_a = sum_b = sum_c = sum_d = splat(0.0)
            for tap in range(band.taps[vector]):
                w = weights[tap * WIDTH]
                sum_a, sum_b = sum_a + w * splat(element(in_a, tap)), sum_b + w * splat(element(in_b, tap))
                sum_c, sum_d = sum_c + w * splat(element(in_c, tap)), sum_d + w * splat(element(in_d, tap))
            outputs = target + vector * WIDTH
            outputs[j * target_stride], outputs[b * target_stride] = sum_a, sum_b
            outputs[c * target_stride], outputs[d * target_stride] = sum_c, sum_d


@inline
def _along_y(source: Row, stride: int, target: Row, target_stride: int, length: int, band: Band) -> None:
    """Four vectors at a time share the weights. The last vector stands in for those beyond it."""
    last = length - WIDTH
    for j in range(len(band.first)):
        weights, outputs = row_of(band.weights) + j * band.weights.shape[1], target + j * target_stride
        for a in range(0, length, 4 * WIDTH):
            b, c, d = min(a + WIDTH, last), min(a + 2 * WIDTH, last), min(a + 3 * WIDTH, last)
            inputs = source + band.first[j] * stride
            sum_a = sum_b = sum_c = sum_d = splat(0.0)
            for tap in range(band.taps[j]):
                w = splat(element(weights, tap))
                sum_a, sum_b = sum_a + w * inputs[a], sum_b + w * inputs[b]
                sum_c, sum_d = sum_c + w * inputs[c], sum_d + w * inputs[d]
                inputs = inputs + stride
            outputs[a], outputs[b], outputs[c], outputs[d] = sum_a, sum_b, sum_c, sum_d


@kernel
def resample(source: Floats, target: Floats, x: Band, y: Band, downward: bool, between: Floats) -> None:
    """From one plane, with its ghosts, to another. `between` has the coarse rows and the fine columns."""
    mode = flush_denormals()
    stride, target_stride, (rows, length) = source.shape[1], target.shape[1], between.shape
    inputs = row_of(source) + (GHOST_ROWS * stride + GHOST_COLUMNS)
    outputs = row_of(target) + (GHOST_ROWS * target_stride + GHOST_COLUMNS)
    if downward:
        _along_y(inputs, stride, row_of(between), length, length, y)
        _along_x(row_of(between), length, outputs, target_stride, rows, x)
    else:
        _along_x(inputs, stride, row_of(between), length, rows, x)
        _along_y(row_of(between), length, outputs, target_stride, length, y)
    restore_float_mode(mode)
