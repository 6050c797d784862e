"""The compiled heart of retrieval: B-spline derivatives of an 8 × 8 × 8 subgrid, one axis at a time."""

from typing import Any

import numpy as np

from fdsim.compiled import allocating_kernel, inline
from fdsim.lanes import element, flush_denormals, restore_float_mode, row_at, row_of, splat
from fdsim.layout import WIDTH
from rgt.database.grid import DEGREE, SUPPORT

_GAIN = 2.0**50  # lifts Green's functions of 1e-20 m/N, and their derivatives, clear of float32's floor


@inline
def _basis(knots: Any, position: float, order: int, table: Any, weights: Any) -> None:
    """weights[n, j]: the n-th derivative of the j-th B-spline, by the Cox-de Boor recurrences."""
    table[0, 0] = 1.0
    for degree in range(1, SUPPORT):
        carried = 0.0
        for j in range(degree):
            left, right = knots[SUPPORT + j - degree], knots[SUPPORT + j]
            share = table[degree - 1, j] / (right - left)
            table[degree, j] = carried + (right - position) * share
            carried = (position - left) * share
        table[degree, degree] = carried
    for n in range(order + 1):
        for j in range(SUPPORT - n):
            weights[n, j] = table[DEGREE - n, j]
        for degree in range(SUPPORT - n, SUPPORT):
            carried = 0.0
            for j in range(degree):
                share = degree * weights[n, j] / (knots[SUPPORT + j] - knots[SUPPORT + j - degree])
                weights[n, j], carried = carried - share, share
            weights[n, degree] = carried


@inline
def _combine(rows: Any, weights: Any, count: int, out: Any, out_stride: int, length: int) -> None:
    """out[n] = Σ weights[n, j] × rows[j] for n < count. The last vector overlaps the one before."""
    for start in range(0, length, WIDTH):
        t = min(start, length - WIDTH)
        a, b, c, d = rows[0][t], rows[1][t], rows[2][t], rows[3][t]
        e, f, g, h = rows[4][t], rows[5][t], rows[6][t], rows[7][t]
        for n in range(count):
            w = weights[n]
            even = splat(w[0]) * a + splat(w[2]) * c + splat(w[4]) * e + splat(w[6]) * g
            odd = splat(w[1]) * b + splat(w[3]) * d + splat(w[5]) * f + splat(w[7]) * h
            out[n * out_stride + t] = even + odd


@inline
def _eight(row: Any, s: int) -> Any:
    return row, row + s, row + 2 * s, row + 3 * s, row + 4 * s, row + 5 * s, row + 6 * s, row + 7 * s


@inline
def _at(a: Any, like: Any) -> Any:
    return (
        row_at(a[0], like), row_at(a[1], like), row_at(a[2], like), row_at(a[3], like),
        row_at(a[4], like), row_at(a[5], like), row_at(a[6], like), row_at(a[7], like),
    )  # fmt: skip


@allocating_kernel
def contract(
    chunks: Any, chunk_shape: Any, stored: Any, n_samples: int, intervals: Any, positions: Any, order: int,
    mixes: Any, directions: Any, accumulate: bool, targets: Any, out: Any,
) -> None:  # fmt: skip
    """For each source s, fill out[targets[s]] (component, output, sample).

    chunks: (s, 3, 3, 3, 2) addresses of the values and scales, from the chunk of the subgrid's corner on.
    stored: an array of the values' type.
    intervals: (s, 3, 17) rows of `SplineGrid.intervals`, and positions: (s, 3), both along z, y, x.
    mixes: (source, output, term, axis) weights on the derivatives in `excitation.terms(order)`.
    directions: (source, component, force).
    accumulate: give displacement instead of its increments.
    """
    mode = flush_denormals()
    cz, cy, cx = chunk_shape
    length, orders, terms, outputs = 3 * n_samples, order + 1, mixes.shape[2], mixes.shape[1]
    pairs, pitch = orders * (orders + 1) // 2, -(-length // WIDTH) * WIDTH + WIDTH
    table, exact = np.empty((SUPPORT, SUPPORT)), np.empty((orders, SUPPORT))
    basis, scaled = np.empty((3, orders, SUPPORT), np.float32), np.empty((orders, SUPPORT), np.float32)
    chunk_of, within, addresses = (
        np.empty((3, SUPPORT), np.intp),
        np.empty((3, SUPPORT), np.intp),
        np.empty(8, np.intp),
    )
    space = np.empty(((orders + pairs) * SUPPORT + terms + 3 * outputs + 1) * pitch, np.float32)
    along_x = row_of(space) + -np.intp(space.ctypes.data) % 32 // 4
    along_y = along_x + orders * SUPPORT * pitch
    derivatives = along_y + pairs * SUPPORT * pitch
    mixed = derivatives + terms * pitch
    sizes = np.empty(outputs)

    for s in range(len(positions)):
        source = targets[s]
        for axis in range(3):
            _basis(intervals[s, axis], positions[s, axis], order, table, exact)
            for j in range(SUPPORT):
                offset = int(intervals[s, axis, -1]) % chunk_shape[axis] + j
                chunk_of[axis, j], within[axis, j] = divmod(offset, chunk_shape[axis])
                for n in range(orders):
                    basis[axis, n, j] = exact[n, j]

        for force in range(3):
            for k in range(SUPPORT):
                for j in range(SUPPORT):
                    for i in range(SUPPORT):
                        where = chunk_of[0, k], chunk_of[1, j], chunk_of[2, i]
                        node = ((force * cz + within[0, k]) * cy + within[1, j]) * cx + within[2, i]
                        addresses[i] = (
                            chunks[s, where[0], where[1], where[2], 0] + node * length * stored.itemsize
                        )
                        scale = (
                            element(row_at(chunks[s, where[0], where[1], where[2], 1], space), node) * _GAIN
                        )
                        for n in range(orders):
                            scaled[n, i] = scale * basis[2, n, i]
                    _combine(
                        _at(addresses, stored), scaled, orders, along_x + j * pitch, SUPPORT * pitch, length
                    )
                pair = 0
                for a in range(orders):
                    rows, place = (
                        _eight(along_x + a * SUPPORT * pitch, pitch),
                        along_y + (pair * SUPPORT + k) * pitch,
                    )
                    _combine(rows, basis[1], orders - a, place, SUPPORT * pitch, length)
                    pair += orders - a
            pair = term = 0
            for a in range(orders):
                for b in range(orders - a):
                    rows = _eight(along_y + pair * SUPPORT * pitch, pitch)
                    _combine(rows, basis[0], orders - a - b, derivatives + term * pitch, pitch, length)
                    pair, term = pair + 1, term + orders - a - b

            for output in range(outputs):
                mix, total = mixes[source, output], mixed + (output * 3 + force) * pitch
                sizes[output] = np.abs(mix).max()
                for t in range(0, n_samples, WIDTH):
                    total[t] = splat(0.0)
                for term in range(terms):
                    for axis in range(3):
                        if mix[term, axis] != 0:
                            weight = splat(mix[term, axis] / sizes[output])
                            row = derivatives + (term * pitch + axis * n_samples)
                            for t in range(0, n_samples, WIDTH):
                                total[t] += weight * row[t]

        for component in range(directions.shape[1]):
            for output in range(outputs):
                size, direction, row = (
                    sizes[output] / _GAIN,
                    directions[source, component],
                    mixed + output * 3 * pitch,
                )
                wx, wy, wz, running = size * direction[0], size * direction[1], size * direction[2], 0.0
                for t in range(out.shape[3]):
                    value = (
                        wx * element(row, t) + wy * element(row, pitch + t) + wz * element(row, 2 * pitch + t)
                    )
                    running = running + value if accumulate else value
                    out[source, component, output, t] = running
    restore_float_mode(mode)
