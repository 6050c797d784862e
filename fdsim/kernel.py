"""The velocity-stress update, a row of vectors at a time, and the tiling that keeps it in cache.

Each quantity is a `Row` at a fixed place, and one running index finds a cell in all of them.
"""

import numpy as np

from fdsim.compiled import inline, kernel
from fdsim.lanes import Lanes, Row, flush_denormals, opaque, prefetch, restore_float_mode, row_of, splat
from fdsim.layout import (
    BX,
    BY,
    BZ,
    C11,
    C12,
    C13,
    C33,
    C44,
    C55,
    C66,
    DECAY,
    FEED,
    GAIN,
    GHOST_COLUMNS,
    GHOST_PLANES,
    GHOST_ROWS,
    INVERSE_QS,
    LOSS_P,
    LOSS_S,
    MOST_MECHANISMS,
    ON_HALVES,
    ON_NODES,
    SCALE,
    SLACK,
    SXX,
    SXY,
    SXZ,
    SYY,
    SYZ,
    SZZ,
    VX,
    VY,
    VZ,
    WIDTH,
    Absorber,
    Floats,
    State,
)  # fmt: skip

_CACHE_LINE = 16  # values
# Values ahead at which fields and memory variables are prefetched. Judgements that change only speed.
_CELLS_AHEAD, _MEMORY_AHEAD = 128, 192

Vectors = tuple[Lanes, ...]
Ratios = tuple[np.float32, ...]
Span = tuple[int, int]  # start and stop
Taper = tuple[int, int, int, int]  # start, its change each half step, stop, and its change


@inline
def _quantity(array: Floats, which: int) -> Row:
    return row_of(array) + which * array.shape[2] * array.shape[3]


@inline
def _row_start(array: Floats, k: int, j: int) -> int:
    return (k * array.shape[1] * array.shape[2] + j) * array.shape[3]


@inline
def _cell(state: State, k: int, j: int) -> int:
    return _row_start(state.fields, k + GHOST_PLANES, j + GHOST_ROWS) + GHOST_COLUMNS


@inline
def _fetch_ahead(rows: tuple[Row, ...], cell: int) -> None:
    """A tile reads more runs of memory at once, and shorter ones, than the processor follows by itself."""
    for row in rows:
        prefetch(row + _CELLS_AHEAD, cell)


@inline
def _forward(row: Row, cell: int, stride: int, weights: tuple[Lanes, Ratios]) -> Lanes:
    scale, ratios = weights
    total = (row + stride)[cell] - row[cell]
    total = total + splat(ratios[0]) * ((row + 2 * stride)[cell] - (row + -stride)[cell])
    if len(ratios) > 1:  # known when it compiles
        total = total + splat(ratios[-1]) * ((row + 3 * stride)[cell] - (row + -2 * stride)[cell])
    return scale * total


@inline
def _backward(row: Row, cell: int, stride: int, weights: tuple[Lanes, Ratios]) -> Lanes:
    return _forward(row + -stride, cell, stride, weights)


@inline
def _vertical(row: Row, top: int, plane: int, w: Vectors, wide: bool) -> Lanes:
    total = w[0] * row[top] + w[1] * (row + plane)[top]
    total = total + w[2] * (row + 2 * plane)[top] + w[3] * (row + 3 * plane)[top]
    return total + w[4] * (row + 4 * plane)[top] if wide else total


@inline
def _vertical_weights(state: State, half_step: int, where: int, k: int) -> Vectors:
    w = state.vertical[half_step, where, k]
    return splat(w[0]), splat(w[1]), splat(w[2]), splat(w[3]), splat(w[4])


@inline
def _inside(layer: Absorber, index: int) -> bool:
    return index < layer.low or index >= layer.high


@inline
def _slot(layer: Absorber, index: int) -> int:
    return index if index < layer.low else index - (layer.high - layer.low)


@inline
def _along(layer: Absorber, where: int, which: int, i: int) -> Lanes:
    _, count, length = layer.coefficients.shape
    return (row_of(layer.coefficients) + (where * count + which) * length)[i]


@inline
def _across_x(state: State, where: int, i: int) -> tuple[Lanes, Ratios]:
    return _along(state.x, where, SCALE, opaque(i)), state.horizontal


@inline
def _across_y(state: State, where: int, j: int) -> tuple[Lanes, Ratios]:
    return splat(state.y.coefficients[where, SCALE, j]), state.horizontal


@inline
def _coefficients_along(layer: Absorber, where: int, i: int) -> Vectors:
    return _along(layer, where, GAIN, i), _along(layer, where, DECAY, i), _along(layer, where, FEED, i)


@inline
def _coefficients_across(layer: Absorber, where: int, index: int) -> Vectors:
    c = layer.coefficients
    return splat(c[where, GAIN, index]), splat(c[where, DECAY, index]), splat(c[where, FEED, index])


@inline
def _filter(value: Lanes, memory: Row, which: int, coefficients: Vectors) -> Lanes:
    """Pass a value through one of the memory variables that lie side by side at `memory`."""
    gain, decay, feed = coefficients
    past = memory[which * WIDTH]
    if which * WIDTH % _CACHE_LINE == 0:
        prefetch(memory + _MEMORY_AHEAD, which * WIDTH)
    memory[which * WIDTH] = decay * past + feed * value
    return gain * value + past


@inline
def _memory(layer: Absorber, half_step: int, k: int, j: int, i: int) -> Row:
    return _quantity(layer.memory, half_step) + opaque(_row_start(layer.memory, k, j) + 3 * i)


@inline
def _velocity_row(state: State, k: int, j: int, columns: Span, in_y: bool, in_z: bool, wide: bool) -> None:
    """density × dv/dt = div(stress)."""
    fields, medium, x, y, z = state.fields, state.medium, state.x, state.y, state.z
    vx, vy, vz = _quantity(fields, VX), _quantity(fields, VY), _quantity(fields, VZ)
    sxx, syy, szz = _quantity(fields, SXX), _quantity(fields, SYY), _quantity(fields, SZZ)
    sxy, sxz, syz = _quantity(fields, SXY), _quantity(fields, SXZ), _quantity(fields, SYZ)
    bx, by, bz = _quantity(medium, BX), _quantity(medium, BY), _quantity(medium, BZ)
    line, plane = _row_start(fields, 0, 1), _row_start(fields, 1, 0)
    y_node, y_half = _across_y(state, ON_NODES, j), _across_y(state, ON_HALVES, j)
    to_node, to_half = _vertical_weights(state, 0, ON_NODES, k), _vertical_weights(state, 0, ON_HALVES, k)
    row, material = _cell(state, k, j), _row_start(medium, k, min(j, medium.shape[2] - 1))
    halves_above = _cell(state, state.first_plane[ON_NODES, k], j)
    nodes_above = _cell(state, state.first_plane[ON_HALVES, k], j)

    for i in range(columns[0], columns[1], WIDTH):
        c, m = opaque(row + i), opaque(material + i)
        halves, nodes = opaque(halves_above + i), opaque(nodes_above + i)
        x_node, x_half = _across_x(state, ON_NODES, i), _across_x(state, ON_HALVES, i)
        _fetch_ahead((bx, by, bz), m)
        _fetch_ahead((vx, vy, vz, sxx, syy + 2 * line, sxy + line), c)
        _fetch_ahead((sxz + 3 * plane, syz + 3 * plane), halves)
        _fetch_ahead((szz + 3 * plane,), nodes)
        in_x = _inside(x, i)
        dx_sxx, dx_sxy, dx_sxz = (
            _forward(sxx, c, 1, x_half),
            _backward(sxy, c, 1, x_node),
            _backward(sxz, c, 1, x_node),
        )
        if in_x:
            past, on_node = _memory(x, 0, k, j, _slot(x, i)), _coefficients_along(x, ON_NODES, opaque(i))
            dx_sxx = _filter(dx_sxx, past, 0, _coefficients_along(x, ON_HALVES, opaque(i)))
            dx_sxy, dx_sxz = _filter(dx_sxy, past, 1, on_node), _filter(dx_sxz, past, 2, on_node)
        dy_sxy, dy_syy, dy_syz = (
            _backward(sxy, c, line, y_node),
            _forward(syy, c, line, y_half),
            _backward(syz, c, line, y_node),
        )
        if in_y:
            past, on_node = _memory(y, 0, k, _slot(y, j), i), _coefficients_across(y, ON_NODES, j)
            dy_syy = _filter(dy_syy, past, 0, _coefficients_across(y, ON_HALVES, j))
            dy_sxy, dy_syz = _filter(dy_sxy, past, 1, on_node), _filter(dy_syz, past, 2, on_node)
        dz_sxz, dz_syz = (
            _vertical(sxz, halves, plane, to_node, wide),
            _vertical(syz, halves, plane, to_node, wide),
        )
        dz_szz = _vertical(szz, nodes, plane, to_half, wide)
        if in_z:
            past, on_node = _memory(z, 0, _slot(z, k), j, i), _coefficients_across(z, ON_NODES, k)
            dz_szz = _filter(dz_szz, past, 0, _coefficients_across(z, ON_HALVES, k))
            dz_sxz, dz_syz = _filter(dz_sxz, past, 1, on_node), _filter(dz_syz, past, 2, on_node)

        vx[c] += bx[m] * (dx_sxx + dy_sxy + dz_sxz)
        vy[c] += by[m] * (dx_sxy + dy_syy + dz_syz)
        vz[c] += bz[m] * (dx_sxz + dy_syz + dz_szz)


@inline
def _relax(state: State, k: int, j: int, i: int, group: int, losses: Vectors) -> Vectors:
    """The rates that the standard linear solids take from three stresses."""
    solids, memory = state.relaxation, state.anelastic
    past = _quantity(memory, group) + opaque(_row_start(memory, k, j) + 3 * len(solids) * i)
    first = second = third = splat(0.0)
    for solid in range(MOST_MECHANISMS):
        if solid < len(solids):
            each = splat(solids[solid, GAIN]), splat(solids[solid, DECAY]), splat(solids[solid, FEED])
            first += _filter(losses[0], past, 3 * solid, each)
            second += _filter(losses[1], past, 3 * solid + 1, each)
            third += _filter(losses[2], past, 3 * solid + 2, each)
    return first, second, third


@inline
def _stress_row(state: State, k: int, j: int, columns: Span, in_y: bool, in_z: bool, wide: bool) -> None:
    """d(stress)/dt = stiffness : grad(v)."""
    fields, medium, x, y, z = state.fields, state.medium, state.x, state.y, state.z
    vx, vy, vz = _quantity(fields, VX), _quantity(fields, VY), _quantity(fields, VZ)
    sxx, syy, szz = _quantity(fields, SXX), _quantity(fields, SYY), _quantity(fields, SZZ)
    sxy, sxz, syz = _quantity(fields, SXY), _quantity(fields, SXZ), _quantity(fields, SYZ)
    c11, c12, c13 = _quantity(medium, C11), _quantity(medium, C12), _quantity(medium, C13)
    c33, c44, c55 = _quantity(medium, C33), _quantity(medium, C44), _quantity(medium, C55)
    c66, inverse_qs = _quantity(medium, C66), _quantity(medium, INVERSE_QS)
    loss_p, loss_s = _quantity(medium, LOSS_P), _quantity(medium, LOSS_S)
    line, plane = _row_start(fields, 0, 1), _row_start(fields, 1, 0)
    y_node, y_half = _across_y(state, ON_NODES, j), _across_y(state, ON_HALVES, j)
    to_node, to_half = _vertical_weights(state, 1, ON_NODES, k), _vertical_weights(state, 1, ON_HALVES, k)
    row, material = _cell(state, k, j), _row_start(medium, k, min(j, medium.shape[2] - 1))
    halves_above = _cell(state, state.first_plane[ON_NODES, k], j)
    nodes_above = _cell(state, state.first_plane[ON_HALVES, k], j)
    lossy, sides, corners = len(state.relaxation) > 0, state.slack[k, 0], state.slack[k, 1]

    for i in range(columns[0], columns[1], WIDTH):
        c, m = opaque(row + i), opaque(material + i)
        halves, nodes = opaque(halves_above + i), opaque(nodes_above + i)
        x_node, x_half = _across_x(state, ON_NODES, i), _across_x(state, ON_HALVES, i)
        _fetch_ahead((c11, c12, c13, c33, c44, c55, c66), m)
        _fetch_ahead((sxx, syy, szz, sxy, sxz, syz), c)
        if lossy:
            _fetch_ahead((loss_p, loss_s, inverse_qs), m)
        exx, dx_vy, dx_vz = (
            _backward(vx, c, 1, x_node),
            _forward(vy, c, 1, x_half),
            _forward(vz, c, 1, x_half),
        )
        if _inside(x, i):
            past, on_half = _memory(x, 1, k, j, _slot(x, i)), _coefficients_along(x, ON_HALVES, opaque(i))
            exx = _filter(exx, past, 0, _coefficients_along(x, ON_NODES, opaque(i)))
            dx_vy, dx_vz = _filter(dx_vy, past, 1, on_half), _filter(dx_vz, past, 2, on_half)
        dy_vx, eyy, dy_vz = (
            _forward(vx, c, line, y_half),
            _backward(vy, c, line, y_node),
            _forward(vz, c, line, y_half),
        )
        if in_y:
            past, on_half = _memory(y, 1, k, _slot(y, j), i), _coefficients_across(y, ON_HALVES, j)
            eyy = _filter(eyy, past, 0, _coefficients_across(y, ON_NODES, j))
            dy_vx, dy_vz = _filter(dy_vx, past, 1, on_half), _filter(dy_vz, past, 2, on_half)
        dz_vx, dz_vy = _vertical(vx, nodes, plane, to_half, wide), _vertical(vy, nodes, plane, to_half, wide)
        ezz = _vertical(vz, halves, plane, to_node, wide)
        if in_z:
            past, on_half = _memory(z, 1, _slot(z, k), j, i), _coefficients_across(z, ON_HALVES, k)
            ezz = _filter(ezz, past, 0, _coefficients_across(z, ON_NODES, k))
            dz_vx, dz_vy = _filter(dz_vx, past, 1, on_half), _filter(dz_vy, past, 2, on_half)

        xy, xz, yz = c66[m] * (dx_vy + dy_vx), c55[m] * (dx_vz + dz_vx), c44[m] * (dy_vz + dz_vy)
        if lossy:
            lost = _relax(
                state, k, j, i, 0, (loss_s[m] * (dx_vy + dy_vx), inverse_qs[m] * xz, inverse_qs[m] * yz)
            )
            xy, xz, yz = xy - lost[0], xz - lost[1], yz - lost[2]
        sxy[c], sxz[c], syz[c] = sxy[c] + xy, sxz[c] + xz, syz[c] + yz

        xx = c11[m] * exx + c12[m] * eyy + c13[m] * ezz
        yy = c12[m] * exx + c11[m] * eyy + c13[m] * ezz
        zz = c13[m] * (exx + eyy) + c33[m] * ezz
        if lossy:
            shear = loss_s[m] + loss_s[m]
            volume = (loss_p[m] - shear) * (exx + eyy + ezz)
            lost = _relax(
                state, k, j, i, 1, (volume + shear * exx, volume + shear * eyy, volume + shear * ezz)
            )
            xx, yy, zz = xx - lost[0], yy - lost[1], zz - lost[2]
        sxx[c], syy[c], szz[c] = sxx[c] + xx, syy[c] + yy, szz[c] + zz

        if (sides > 0 and (in_y or _inside(x, i))) or (corners > 0 and in_y and _inside(x, i)):
            a, b = _along(x, ON_NODES, SLACK, opaque(i)), splat(y.coefficients[ON_NODES, SLACK, j])
            kept = splat(1.0) - splat(sides) * (a * a + b * b) - splat(corners) * a * b
            for stress in (sxx, syy, szz, sxy, sxz, syz):
                stress[c] *= kept


@inline
def _inject(state: State, k: int, j: int, amplitude: float) -> None:
    k0, j0, i0 = state.source_corner
    planes, _, rows, length = state.source.shape
    if 0 <= k - k0 < planes and 0 <= j - j0 < rows:
        for field in range(3):
            for i in range(length):
                added = amplitude * state.source[k - k0, field, j - j0, i]
                state.fields[k + GHOST_PLANES, field, j + GHOST_ROWS, GHOST_COLUMNS + i0 + i] += added


@inline
def _update_row(state: State, k: int, j: int, columns: Span, stresses: bool) -> None:
    in_y, in_z, wide = _inside(state.y, j), _inside(state.z, k), k < state.closure_planes
    # Constant flags give the interior a loop of its own.
    no = bool(0)  # not a literal, which would be compiled as another type
    if in_y or in_z or wide:
        if stresses:
            _stress_row(state, k, j, columns, in_y, in_z, wide)
        else:
            _velocity_row(state, k, j, columns, in_y, in_z, wide)
    elif stresses:
        _stress_row(state, k, j, columns, no, no, no)
    else:
        _velocity_row(state, k, j, columns, no, no, no)


@kernel
def sweep(
    state: State, amplitudes: Floats, halves: Span, planes: Taper, rows: Taper, columns: Span, tile_rows: int
) -> None:
    """Take a run of half steps: velocities on the even ones, with a source amplitude, and stresses between.

    Tiles of `tile_rows` rows are swept downward. Each half step trails the one before by the stencil's
    reach in rows and planes, so that a cell is fetched from memory once for all of them.
    """
    mode = flush_denormals()
    (top, top_slope, bottom, bottom_slope), (start, start_slope, stop, stop_slope) = planes, rows
    count, reach = halves[1] - halves[0], len(state.horizontal) + 1
    for tile in range(start, stop + (reach + max(stop_slope, 0)) * (count - 1), tile_rows):
        for front in range(top, bottom + GHOST_PLANES * (count - 1)):
            for s in range(count):
                plane, half = front - GHOST_PLANES * s, halves[0] + s
                if not top + top_slope * s <= plane < bottom + bottom_slope * s:
                    continue
                first = max(tile - reach * s, start + start_slope * s)
                last = min(tile + tile_rows - reach * s, stop + stop_slope * s)
                # The surface plane looks three planes down, so it moves with the one below it.
                waits = state.closure_planes > 0 and plane < 2
                for k in range(1 - plane if waits else plane, plane + 1):
                    for j in range(first, last):
                        _update_row(state, k, j, columns, half % 2 == 1)
                        if half % 2 == 0:
                            _inject(state, k, j, amplitudes[half // 2])
    restore_float_mode(mode)
