"""The compiled heart of retrieval: B-spline derivatives of an 8 × 8 × 8 subgrid."""

from typing import Any, NamedTuple

import numpy as np

from fdsim.compiled import allocating_kernel, inline
from fdsim.lanes import element, flush_denormals, opaque, prefetch, restore_float_mode, row_at, row_of, splat
from fdsim.layout import WIDTH
from rgt.signal.splines import DEGREE, SUPPORT

_TRACES_A_FETCH = SUPPORT * WIDTH // 32  # so that each is prefetched once a cache line, of 32 int16 values
_GAIN = 2.0**50  # lifts Green's functions of 1e-20 m/N, and their derivatives, clear of float32's floor


class _Subgrid(NamedTuple):
    basis: Any  # [z y x, order of derivative, node]
    addresses: Any  # [force, z, y, x] of each node's 3 × n_samples values
    scales: Any  # [force, z, y, x]
    stored: Any  # an array of the values' type
    n_samples: int


@inline
def spline_basis(knots: Any, position: float, table: Any, weights: Any) -> None:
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
    for n in range(len(weights)):
        for j in range(SUPPORT - n):
            weights[n, j] = table[DEGREE - n, j]
        for degree in range(SUPPORT - n, SUPPORT):
            carried = 0.0
            for j in range(degree):
                share = degree * weights[n, j] / (knots[SUPPORT + j] - knots[SUPPORT + j - degree])
                weights[n, j], carried = carried - share, share
            weights[n, degree] = carried


@inline
def _find_nodes(chunks: Any, chunk_shape: Any, corner: Any, subgrid: _Subgrid) -> None:
    cz, cy, cx = chunk_shape
    z0, y0, x0 = int(corner[0]) % cz, int(corner[1]) % cy, int(corner[2]) % cx
    rows, columns = (y0 + DEGREE) // cy + 1, (x0 + DEGREE) // cx + 1
    node_bytes = 3 * subgrid.n_samples * subgrid.stored.itemsize
    for i in range(SUPPORT):
        chunk_x, x = divmod(x0 + i, cx)
        for k in range(SUPPORT):
            chunk_z, z = divmod(z0 + k, cz)
            for j in range(SUPPORT):
                chunk_y, y = divmod(y0 + j, cy)
                chunk = chunks[(chunk_z * rows + chunk_y) * columns + chunk_x]
                for force in range(3):
                    node = ((force * cz + z) * cy + y) * cx + x
                    subgrid.addresses[force, k, j, i] = chunk[0] + node * node_bytes
                    subgrid.scales[force, k, j, i] = element(row_at(chunk[1], subgrid.scales), node) * _GAIN


@inline
def _eight(row: Any, s: int) -> Any:
    return row, row + s, row + 2 * s, row + 3 * s, row + 4 * s, row + 5 * s, row + 6 * s, row + 7 * s


@inline
def _rows_at(a: Any, like: Any) -> Any:
    return (
        row_at(a[0], like), row_at(a[1], like), row_at(a[2], like), row_at(a[3], like),
        row_at(a[4], like), row_at(a[5], like), row_at(a[6], like), row_at(a[7], like),
    )  # fmt: skip


@inline
def _next_row(subgrid: _Subgrid, force: int, k: int, j: int) -> Any:
    row = min((force * SUPPORT + k) * SUPPORT + j + 1, 3 * SUPPORT**2 - 1)
    return row_of(subgrid.addresses) + row * SUPPORT


@inline
def _fetch_ahead(addresses: Any, t: int, stored: Any) -> None:
    """Ask for the next row's values at t, a few traces at each call: short traces fool the processor."""
    first = t // WIDTH * _TRACES_A_FETCH % SUPPORT
    for trace in range(_TRACES_A_FETCH):
        prefetch(row_at(element(addresses, first + trace), stored), t)


@inline
def _spread(w: Any) -> Any:
    return (
        splat(w[0]),
        splat(w[1]),
        splat(w[2]),
        splat(w[3]),
        splat(w[4]),
        splat(w[5]),
        splat(w[6]),
        splat(w[7]),
    )


@inline
def _load(rows: Any, t: int) -> Any:
    return rows[0][t], rows[1][t], rows[2][t], rows[3][t], rows[4][t], rows[5][t], rows[6][t], rows[7][t]


@inline
def _dot(w: Any, v: Any) -> Any:
    even = w[0] * v[0] + w[2] * v[2] + w[4] * v[4] + w[6] * v[6]
    return even + (w[1] * v[1] + w[3] * v[3] + w[5] * v[5] + w[7] * v[7])


@inline
def _combine(rows: Any, weights: Any, count: int, out: Any, out_stride: int, length: int) -> None:
    """out[n] = Σ weights[n, j] × rows[j] for n < count. The last vector overlaps the one before."""
    for start in range(0, length, WIDTH):
        t = opaque(min(start, length - WIDTH))
        values = _load(rows, t)
        for n in range(count):
            out[n * out_stride + t] = _dot(_spread(weights[n]), values)


@inline
def _one_seismogram(subgrid: _Subgrid, force: int, mix: Any, weights: Any, total: Any) -> None:
    """Add up a mix of terms to first order in one pass, each trace with its own weight."""
    basis, n = subgrid.basis, subgrid.n_samples
    z, dz, y, dy, x, dx = basis[0, 0], basis[0, 1], basis[1, 0], basis[1, 1], basis[2, 0], basis[2, 1]
    # The last vector overlaps the one before, so it is summed apart.
    whole, last = n // WIDTH * WIDTH, splat(0.0)
    for k in range(SUPPORT):
        for j in range(SUPPORT):
            rows = _rows_at(subgrid.addresses[force, k, j], subgrid.stored)
            ahead = _next_row(subgrid, force, k, j)
            for axis in range(3):
                level = mix[0, axis] * z[k] * y[j] + mix[1, axis] * dz[k] * y[j] + mix[2, axis] * z[k] * dy[j]
                slope = mix[3, axis] * z[k] * y[j]
                for i in range(SUPPORT):
                    weights[i] = subgrid.scales[force, k, j, i] * (level * x[i] + slope * dx[i])
                spread = _spread(weights)
                for t in range(0, whole, WIDTH):
                    _fetch_ahead(ahead, axis * n + t, subgrid.stored)
                    total[t] += _dot(spread, _load(rows, opaque(axis * n + t)))
                last += _dot(spread, _load(rows, (axis + 1) * n - WIDTH))
    total[n - WIDTH] = last


@inline
def _differentiate(subgrid: _Subgrid, force: int, scaled: Any, space: Any, pitch: int) -> Any:
    """Every term's three components, by contracting x, then y, then z. Returns the first term's row."""
    basis, orders, length, block = subgrid.basis, len(scaled), 3 * subgrid.n_samples, SUPPORT * pitch
    along_x, along_y = space, space + orders * block
    terms = along_y + orders * (orders + 1) // 2 * block
    for k in range(SUPPORT):
        for j in range(SUPPORT):
            for n in range(orders):
                for i in range(SUPPORT):
                    scaled[n, i] = subgrid.scales[force, k, j, i] * basis[2, n, i]
            rows = _rows_at(subgrid.addresses[force, k, j], subgrid.stored)
            _combine(rows, scaled, orders, along_x + j * pitch, block, length)
        place = along_y + k * pitch
        for a in range(orders):
            _combine(_eight(along_x + a * block, pitch), basis[1], orders - a, place, block, length)
            place = place + (orders - a) * block
    pair, place = along_y, terms
    for a in range(orders):
        for b in range(orders - a):
            _combine(_eight(pair, pitch), basis[0], orders - a - b, place, pitch, length)
            pair, place = pair + block, place + (orders - a - b) * pitch
    return terms


@inline
def _add_mix(terms: Any, pitch: int, n_samples: int, mix: Any, total: Any) -> None:
    for term in range(len(mix)):
        for axis in range(3):
            if mix[term, axis] != 0:
                weight, row = splat(mix[term, axis]), terms + (term * pitch + axis * n_samples)
                for t in range(0, n_samples, WIDTH):
                    total[t] += weight * row[t]


@inline
def _orient(by_force: Any, direction: Any, size: float, accumulate: bool, out: Any) -> None:
    wx, wy, wz, running = size * direction[0], size * direction[1], size * direction[2], 0.0
    for t in range(len(out)):
        value = wx * by_force[0, t] + wy * by_force[1, t] + wz * by_force[2, t]
        running = running + value if accumulate else value
        out[t] += running


@allocating_kernel
def contract(
    chunks: Any, chunk_shape: Any, stored: Any, n_samples: int, intervals: Any, positions: Any, order: int,
    mixes: Any, directions: Any, accumulate: bool, sources: Any, out: Any,
) -> None:  # fmt: skip
    """Add to out[source] (component, output, sample) for each of `sources`.

    chunks: for each of them, the addresses of the values and scales of its box of chunks, z slowest.
    stored: an array of the values' type.
    intervals (source, 3, 17), rows of `SplineAxis.intervals`, and positions (source, 3): along z, y, x.
    mixes: (source, output, term, axis) weights on the derivatives in `excitation.terms(order)`.
    directions: (source, component, force).
    accumulate: give displacement instead of its increments.
    """
    mode = flush_denormals()
    orders, (outputs, terms) = order + 1, mixes.shape[1:3]
    is_simple, pitch = outputs == 1 and order == 1, (3 * n_samples // WIDTH + 2) * WIDTH
    nodes = 3, SUPPORT, SUPPORT, SUPPORT
    basis, scaled = np.empty((3, orders, SUPPORT), np.float32), np.empty((orders, SUPPORT), np.float32)
    subgrid = _Subgrid(basis, np.empty(nodes, np.intp), np.empty(nodes, np.float32), stored, n_samples)
    table, exact = np.empty((SUPPORT, SUPPORT)), np.empty((orders, SUPPORT))
    rows = 0 if is_simple else orders * (orders + 3) // 2 * SUPPORT + terms
    space = np.empty(rows * pitch + WIDTH, np.float32)
    aligned = row_of(space) + -np.intp(space.ctypes.data) % (4 * WIDTH) // 4
    totals = np.empty((outputs, 3, n_samples + WIDTH), np.float32)

    for s, source in enumerate(sources):
        for axis in range(3):
            spline_basis(intervals[source, axis], positions[source, axis], table, exact)
            for n in range(orders):
                for j in range(SUPPORT):
                    basis[axis, n, j] = exact[n, j]
        _find_nodes(chunks[s], chunk_shape, intervals[source, :, -1], subgrid)
        sizes, mix = np.empty(outputs), mixes[source].copy()
        for output in range(outputs):
            sizes[output] = max(np.abs(mix[output]).max(), 1e-300)
            for term in range(terms):
                for axis in range(3):
                    mix[output, term, axis] /= sizes[output]
        totals.fill(0)
        for force in range(3):
            if is_simple:
                _one_seismogram(subgrid, force, mix[0], scaled[0], row_of(totals[0, force]))
            else:
                derivatives = _differentiate(subgrid, force, scaled, aligned, pitch)
                for output in range(outputs):
                    _add_mix(derivatives, pitch, n_samples, mix[output], row_of(totals[output, force]))
        for component, direction in enumerate(directions[source]):
            for output in range(outputs):
                _orient(
                    totals[output],
                    direction,
                    sizes[output] / _GAIN,
                    accumulate,
                    out[source, component, output],
                )
        space[0] = 0  # keeps `space` alive, which `aligned` does not
    restore_float_mode(mode)
