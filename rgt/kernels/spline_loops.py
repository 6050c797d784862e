"""The compiled loops of `spline_strains`."""

import numpy as np

from fdsim.compiled import allocating_kernel, inline, kernel
from fdsim.lanes import (
    Lanes,
    Row,
    element,
    flush_denormals,
    prefetch,
    restore_float_mode,
    row_at,
    row_of,
    splat,
)
from fdsim.layout import WIDTH
from rgt.database.contraction import spline_basis
from rgt.signal.splines import SUPPORT
from rgt.support.arrays import Array, Integers

TAPS = 6  # coefficients along x, and along y, that a point takes
_NODE = 6 * WIDTH  # in a plane's slice: three components, each with its slope in depth
_LEVEL = 9 * WIDTH  # in a column: three components, each with its slopes along x and y
_AHEAD = 8  # traces, by which coefficients are prefetched; it changes only speed

_Triple = tuple[int, int, int]


@allocating_kernel
def fill_bases(intervals: Array, positions: Array, weights: Array) -> None:
    """weights (point, order of derivative, coefficient), for rows of `SplineAxis.intervals`."""
    table = np.empty((SUPPORT, SUPPORT))
    for point in range(len(positions)):
        spline_basis(intervals[point], positions[point], table, weights[point])


@kernel
def combine_parts(
    chunks: Integers, chunk_shape: _Triple, stored: Array, n_samples: int, mix: Array, corner: _Triple,
    traces: Array,
) -> None:  # fmt: skip
    """Fill traces (y, x, component, sample) with a mix of the parts, from the node `corner` on.

    chunks (z, y, x, 2) are the addresses of values of `stored`'s type and of their scales, or zeros.
    """
    (cz, cy, cx), (ny, nx, _, samples) = chunk_shape, traces.shape
    chunk_z, z = divmod(corner[0], cz)
    for j in range(ny):
        chunk_y, y = divmod(corner[1] + j, cy)
        for i in range(nx):
            chunk_x, x = divmod(corner[2] + i, cx)
            values, scales = chunks[chunk_z, chunk_y, chunk_x, 0], chunks[chunk_z, chunk_y, chunk_x, 1]
            for axis in range(3):
                out = row_of(traces) + ((j * nx + i) * 3 + axis) * samples
                for start in range(0, samples, WIDTH):
                    t, total = min(start, samples - WIDTH), splat(0.0)
                    for part in range(len(mix) if values else 0):
                        if mix[part]:
                            node = ((part * cz + z) * cy + y) * cx + x
                            weight = splat(mix[part] * element(row_at(scales, traces), node))
                            total += weight * row_at(values, stored)[(3 * node + axis) * n_samples + t]
                    out[t] = total


@inline
def _contract_depth(traces: Array, weights: Array, t: int, sliced: Row) -> None:
    _, ny, nx, _, length = traces.shape
    count, values = 3 * ny * nx, row_of(traces) + t
    for trace in range(count):
        level, slope = splat(0.0), splat(0.0)
        for k in range(SUPPORT):
            prefetch(values, (k * count + trace + _AHEAD) * length + WIDTH - 1)
            value = values[(k * count + trace) * length]
            level += splat(weights[0, k]) * value
            slope += splat(weights[1, k]) * value
        sliced[2 * trace * WIDTH], sliced[(2 * trace + 1) * WIDTH] = level, slope


@inline
def _across(corner: Row, pitch: int, wy: Array, wx: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One component, and its slopes along x, y and z."""
    value = by_x = by_y = by_z = splat(0.0)
    for j in range(TAPS):
        level = along = down = splat(0.0)
        for i in range(TAPS):
            node = corner[j * pitch + i * _NODE]
            level += splat(wx[0, i]) * node
            along += splat(wx[1, i]) * node
            down += splat(wx[0, i]) * corner[j * pitch + i * _NODE + WIDTH]
        value += splat(wy[0, j]) * level
        by_y += splat(wy[1, j]) * level
        by_x += splat(wy[0, j]) * along
        by_z += splat(wy[0, j]) * down
    return value, by_x, by_y, by_z


@allocating_kernel
def add_plane(
    traces: Array, down: Array, first_y: Integers, along_y: Array, first_x: Integers, along_x: Array,
    columns: Integers, shares: Array, out: Array,
) -> None:  # fmt: skip
    """Add `shares` of the motion and strain to out (column, entry, sample), at some of its columns.

    traces (z, y, x, component, sample) are the eight planes of coefficients that `down` (order, z) weighs.
    """
    mode = flush_denormals()
    _, ny, nx, _, length = traces.shape
    space = np.empty(ny * nx * _NODE + WIDTH, np.float32)
    sliced, pitch = row_of(space) + -np.intp(space.ctypes.data) % (4 * WIDTH) // 4, nx * _NODE
    fresh = np.ones(WIDTH, np.float32)  # the lanes that the vector before has not added already
    for start in range(0, length, WIDTH):  # outermost, so that the slice stays in the cache
        t = min(start, length - WIDTH)
        fresh[: start - t] = 0
        _contract_depth(traces, down, t, sliced)
        for place, column in enumerate(columns):
            if not shares[column]:
                continue
            total = row_of(out[column]) + t
            for entry in range(out.shape[1]):
                prefetch(total, entry * out.shape[-1] + WIDTH - 1)
            corner = sliced + (first_y[place] * pitch + first_x[place] * _NODE)
            u, ux, uy, uz = _across(corner, pitch, along_y[place], along_x[place])
            v, vx, vy, vz = _across(corner + 2 * WIDTH, pitch, along_y[place], along_x[place])
            w, wx, wy, wz = _across(corner + 4 * WIDTH, pitch, along_y[place], along_x[place])
            half, share = splat(0.5), splat(shares[column]) * row_of(fresh)[0]
            entries = u, v, w, ux, vy, wz, half * (uy + vx), half * (uz + wx), half * (vz + wy)
            for entry in range(len(entries)):
                total[entry * out.shape[-1]] += share * entries[entry]
    space[0] = fresh[0]  # keeps both alive, which their rows do not
    restore_float_mode(mode)


@inline
def _contract_across(corner: Row, pitch: int, step: int, wy: Array, wx: Array, out: Row) -> None:
    """One component on one plane of coefficients, and its slopes along x and y."""
    value = by_x = by_y = splat(0.0)
    for j in range(TAPS):
        level = along = splat(0.0)
        for i in range(TAPS):
            node = corner[j * pitch + i * step]
            level += splat(wx[0, i]) * node
            along += splat(wx[1, i]) * node
        value += splat(wy[0, j]) * level
        by_y += splat(wy[1, j]) * level
        by_x += splat(wy[0, j]) * along
    out[0], out[WIDTH], out[2 * WIDTH] = value, by_x, by_y


@inline
def _down(top: Row, wz: Array, tilt: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One component, and its true slopes along x, y and z."""
    value = by_x = by_y = by_level = splat(0.0)
    for k in range(SUPPORT):
        node, weight = top + k * _LEVEL, splat(wz[0, k])
        value += weight * node[0]
        by_x += weight * node[WIDTH]
        by_y += weight * node[2 * WIDTH]
        by_level += splat(wz[1, k]) * node[0]
    by_x, by_y = by_x + splat(tilt[0]) * by_level, by_y + splat(tilt[1]) * by_level
    return value, by_x, by_y, splat(tilt[2]) * by_level


@allocating_kernel
def add_columns(
    traces: Array, first_z: Integers, down: Array, first_y: Integers, along_y: Array, first_x: Integers,
    along_x: Array, places: Integers, columns: Integers, shares: Array, tilts: Array, out: Array,
) -> None:  # fmt: skip
    """As `add_plane` for out (plane, column, entry, sample), where each point has a level of its own.

    first_z, down, shares and tilts go by (place, plane). A tilt is the level's gradient along x, y and z.
    """
    mode = flush_denormals()
    nz, ny, nx, _, length = traces.shape
    space, fresh = np.empty(nz * _LEVEL, np.float32), np.empty(WIDTH, np.float32)
    levels, step = row_of(space), 3 * length
    for start in range(0, length, WIDTH):
        t = min(start, length - WIDTH)
        fresh[:] = 1
        fresh[: start - t] = 0
        for place in places:
            for k in range(first_z[place].min(), first_z[place].max() + SUPPORT):
                corner = row_of(traces) + (((k * ny + first_y[place]) * nx + first_x[place]) * step + t)
                for axis in range(3):
                    _contract_across(
                        corner + axis * length, nx * step, step, along_y[place], along_x[place],
                        levels + (k * _LEVEL + 3 * axis * WIDTH),
                    )  # fmt: skip
            for plane in range(len(out)):
                if not shares[place, plane]:
                    continue
                top, total = levels + first_z[place, plane] * _LEVEL, row_of(out[plane, columns[place]]) + t
                u, ux, uy, uz = _down(top, down[place, plane], tilts[place, plane])
                v, vx, vy, vz = _down(top + 3 * WIDTH, down[place, plane], tilts[place, plane])
                w, wx, wy, wz = _down(top + 6 * WIDTH, down[place, plane], tilts[place, plane])
                half, share = splat(0.5), splat(shares[place, plane]) * row_of(fresh)[0]
                entries = u, v, w, ux, vy, wz, half * (uy + vx), half * (uz + wx), half * (vz + wy)
                for entry in range(len(entries)):
                    total[entry * out.shape[-1]] += share * entries[entry]
    space[0] = fresh[0]  # keeps both alive, which their rows do not
    restore_float_mode(mode)
