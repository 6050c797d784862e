"""The velocity-stress update, a row of vectors at a time, and the tiling that keeps it in cache."""

from typing import Any

from fdsim.compiled import inline, kernel
from fdsim.lanes import flush_denormals, restore_float_mode, row_of, splat
from fdsim.layout import (
    BX, BY, BZ, C11, C12, C13, C33, C44, C55, C66, DECAY, DRAG, FEED, FIELDS, GAIN, GHOST_COLUMNS, GHOST_ROWS,
    INVERSE_QS, LOSS_P, LOSS_S, ON_HALVES, ON_HALVES_OF_SZZ, ON_NODES, SXX, SXY, SXZ, SYY, SYZ, SZZ, VX, VY, VZ,
    WIDTH, Absorber, Floats, State,
)  # fmt: skip

REACH = 2  # rows and planes that one half step looks across


@inline
def _field(state: State, k: int, j: int, field: int) -> Any:
    _, rows, _, pitch = state.fields.shape
    return row_of(state.fields) + (((k * rows + j + GHOST_ROWS) * FIELDS + field) * pitch + GHOST_COLUMNS)


@inline
def _property(state: State, k: int, j: int, which: int) -> Any:
    _, rows, count, nx = state.medium.shape
    return row_of(state.medium) + ((k * rows + min(j, rows - 1)) * count + which) * nx


@inline
def _forward(row: Any, i: int, stride: int, weights: Any) -> Any:
    near, far = weights
    return near * (row[i + stride] - row[i]) + far * (row[i + 2 * stride] - row[i - stride])


@inline
def _backward(row: Any, i: int, stride: int, weights: Any) -> Any:
    return _forward(row, i - stride, stride, weights)


@inline
def _vertical_weights(state: State, which: int, k: int) -> Any:
    w = state.vertical
    return (
        splat(w[which, k, 0]),
        splat(w[which, k, 1]),
        splat(w[which, k, 2]),
        splat(w[which, k, 3]),
        splat(w[which, k, 4]),
    )


@inline
def _vertical(top: Any, i: int, plane: int, weights: Any, wide: bool) -> Any:
    w0, w1, w2, w3, w4 = weights
    total = w0 * top[i] + w1 * top[i + plane] + w2 * top[i + 2 * plane] + w3 * top[i + 3 * plane]
    return total + w4 * top[i + 4 * plane] if wide else total


@inline
def _inside(absorber: Absorber, index: int) -> bool:
    return index < absorber.low or index >= absorber.high


@inline
def _slot(absorber: Absorber, index: int) -> int:
    return index if index < absorber.low else index - (absorber.high - absorber.low)


@inline
def _memory(absorber: Absorber, k: int, j: int, which: int) -> Any:
    _, rows, count, length = absorber.memory.shape
    return row_of(absorber.memory) + ((k * rows + j) * count + which) * length


@inline
def _varying(absorber: Absorber, where: int, which: int, i: int) -> Any:
    _, count, length = absorber.coefficients.shape
    return row_of(absorber.coefficients)[(where * count + which) * length + i]


@inline
def _stretch(derivative: Any, memory: Any, i: int, gain: Any, decay: Any, feed: Any) -> Any:
    """The derivative along an absorbing layer's complex coordinate."""
    past = memory[i]
    memory[i] = decay * past + feed * derivative
    return gain * derivative + past


@inline
def _stretch_x(derivative: Any, x: Absorber, memory: Any, where: int, i: int) -> Any:
    gain, decay, feed = _varying(x, where, GAIN, i), _varying(x, where, DECAY, i), _varying(x, where, FEED, i)
    return _stretch(derivative, memory, i, gain, decay, feed)


@inline
def _stretch_across(derivative: Any, layer: Absorber, memory: Any, where: int, index: int, i: int) -> Any:
    c = layer.coefficients
    gain, decay, feed = c[where, GAIN, index], c[where, DECAY, index], c[where, FEED, index]
    return _stretch(derivative, memory, i, splat(gain), splat(decay), splat(feed))


@inline
def _velocity_span(state: State, k: int, j: int, start: int, stop: int, special: Any) -> None:
    """rho dv/dt = div(stress) on cells start..stop of one row."""
    in_x, in_y, in_z, wide = special
    x, y, z = state.x, state.y, state.z
    nx = state.medium.shape[3]
    line = FIELDS * state.fields.shape[3]
    plane = line * state.fields.shape[1]
    h = splat(state.horizontal[0]), splat(state.horizontal[1])
    on_nodes, on_halves = _vertical_weights(state, ON_NODES, k), _vertical_weights(state, ON_HALVES_OF_SZZ, k)
    halves_above, nodes_above = state.first_plane[ON_NODES, k], state.first_plane[ON_HALVES, k]

    vx, vy, vz = _field(state, k, j, VX), _field(state, k, j, VY), _field(state, k, j, VZ)
    sxx, syy, sxy = _field(state, k, j, SXX), _field(state, k, j, SYY), _field(state, k, j, SXY)
    sxz, syz = _field(state, k, j, SXZ), _field(state, k, j, SYZ)
    sxz_top, syz_top = _field(state, halves_above, j, SXZ), _field(state, halves_above, j, SYZ)
    szz_top = _field(state, nodes_above, j, SZZ)
    bx, by, bz = _property(state, k, j, BX), _property(state, k, j, BY), _property(state, k, j, BZ)
    x_past, x_length = _memory(x, k, j, 0) + (_slot(x, start) - start), x.memory.shape[3]
    y_past, z_past = _memory(y, k, _slot(y, j), 0), _memory(z, _slot(z, k), j, 0)
    drag = state.drag[k]

    for i in range(start, stop, WIDTH):
        dx_sxx, dx_sxy, dx_sxz = _forward(sxx, i, 1, h), _backward(sxy, i, 1, h), _backward(sxz, i, 1, h)
        if in_x:
            dx_sxx = _stretch_x(dx_sxx, x, x_past, ON_HALVES, i)
            dx_sxy = _stretch_x(dx_sxy, x, x_past + x_length, ON_NODES, i)
            dx_sxz = _stretch_x(dx_sxz, x, x_past + 2 * x_length, ON_NODES, i)
        dy_sxy, dy_syy = _backward(sxy, i, line, h), _forward(syy, i, line, h)
        dy_syz = _backward(syz, i, line, h)
        if in_y:
            dy_sxy = _stretch_across(dy_sxy, y, y_past, ON_NODES, j, i)
            dy_syy = _stretch_across(dy_syy, y, y_past + nx, ON_HALVES, j, i)
            dy_syz = _stretch_across(dy_syz, y, y_past + 2 * nx, ON_NODES, j, i)
        dz_sxz = _vertical(sxz_top, i, plane, on_nodes, wide)
        dz_syz = _vertical(syz_top, i, plane, on_nodes, wide)
        dz_szz = _vertical(szz_top, i, plane, on_halves, wide)
        if in_z:
            dz_sxz = _stretch_across(dz_sxz, z, z_past, ON_NODES, k, i)
            dz_syz = _stretch_across(dz_syz, z, z_past + nx, ON_NODES, k, i)
            dz_szz = _stretch_across(dz_szz, z, z_past + 2 * nx, ON_HALVES, k, i)
        if (in_x or in_y) and drag > 0:
            depth_in_layer = _varying(x, ON_NODES, DRAG, i) + splat(y.coefficients[ON_NODES, DRAG, j])
            kept = splat(1.0) - splat(drag) * depth_in_layer
            vx[i] *= kept
            vy[i] *= kept
            vz[i] *= kept

        vx[i] += bx[i] * (dx_sxx + dy_sxy + dz_sxz)
        vy[i] += by[i] * (dx_sxy + dy_syy + dz_syz)
        vz[i] += bz[i] * (dx_sxz + dy_syz + dz_szz)


@inline
def _relax(loss_rate: Any, memory: Any, component: int, relaxation: Floats) -> Any:
    """The stress rate that the standard linear solids take away."""
    total = splat(0.0)
    for m in range(len(relaxation)):
        gain, decay, feed = splat(relaxation[m, GAIN]), splat(relaxation[m, DECAY]), splat(relaxation[m, FEED])
        total += _stretch(loss_rate, memory, (6 * m + component) * WIDTH, gain, decay, feed)
    return total


@inline
def _stress_span(state: State, k: int, j: int, start: int, stop: int, special: Any, lossy: bool) -> None:
    """d(stress)/dt = C : grad(v) on cells start..stop of one row."""
    in_x, in_y, in_z, wide = special
    x, y, z = state.x, state.y, state.z
    nx = state.medium.shape[3]
    line = FIELDS * state.fields.shape[3]
    plane = line * state.fields.shape[1]
    h = splat(state.horizontal[0]), splat(state.horizontal[1])
    on_nodes, on_halves = _vertical_weights(state, ON_NODES, k), _vertical_weights(state, ON_HALVES, k)
    halves_above, nodes_above = state.first_plane[ON_NODES, k], state.first_plane[ON_HALVES, k]

    vx, vy, vz = _field(state, k, j, VX), _field(state, k, j, VY), _field(state, k, j, VZ)
    vx_top, vy_top = _field(state, nodes_above, j, VX), _field(state, nodes_above, j, VY)
    vz_top = _field(state, halves_above, j, VZ)
    sxx, syy, szz = _field(state, k, j, SXX), _field(state, k, j, SYY), _field(state, k, j, SZZ)
    sxy, sxz, syz = _field(state, k, j, SXY), _field(state, k, j, SXZ), _field(state, k, j, SYZ)
    c11, c12, c13 = _property(state, k, j, C11), _property(state, k, j, C12), _property(state, k, j, C13)
    c33, c44, c55 = _property(state, k, j, C33), _property(state, k, j, C44), _property(state, k, j, C55)
    c66, inverse_qs = _property(state, k, j, C66), _property(state, k, j, INVERSE_QS)
    loss_p, loss_s = _property(state, k, j, LOSS_P), _property(state, k, j, LOSS_S)
    anelastic = row_of(state.anelastic) + (k * state.anelastic.shape[1] + j) * state.anelastic.shape[2]
    x_past, x_length = _memory(x, k, j, 3) + (_slot(x, start) - start), x.memory.shape[3]
    y_past, z_past = _memory(y, k, _slot(y, j), 3), _memory(z, _slot(z, k), j, 3)
    solids = state.relaxation

    for i in range(start, stop, WIDTH):
        exx, eyy = _backward(vx, i, 1, h), _backward(vy, i, line, h)
        ezz = _vertical(vz_top, i, plane, on_nodes, wide)
        if in_x:
            exx = _stretch_x(exx, x, x_past, ON_NODES, i)
        if in_y:
            eyy = _stretch_across(eyy, y, y_past, ON_NODES, j, i)
        if in_z:
            ezz = _stretch_across(ezz, z, z_past, ON_NODES, k, i)
        rate_xx = c11[i] * exx + c12[i] * eyy + c13[i] * ezz
        rate_yy = c12[i] * exx + c11[i] * eyy + c13[i] * ezz
        rate_zz = c13[i] * (exx + eyy) + c33[i] * ezz
        if lossy:
            past = anelastic + i * 6 * len(solids)
            pressure, shear = loss_p[i] * (exx + eyy + ezz), loss_s[i] + loss_s[i]
            rate_xx -= _relax(pressure - shear * (eyy + ezz), past, 0, solids)
            rate_yy -= _relax(pressure - shear * (exx + ezz), past, 1, solids)
            rate_zz -= _relax(pressure - shear * (exx + eyy), past, 2, solids)
        sxx[i] += rate_xx
        syy[i] += rate_yy
        szz[i] += rate_zz

    for i in range(start, stop, WIDTH):
        dx_vy, dx_vz = _forward(vy, i, 1, h), _forward(vz, i, 1, h)
        if in_x:
            dx_vy = _stretch_x(dx_vy, x, x_past + x_length, ON_HALVES, i)
            dx_vz = _stretch_x(dx_vz, x, x_past + 2 * x_length, ON_HALVES, i)
        dy_vx, dy_vz = _forward(vx, i, line, h), _forward(vz, i, line, h)
        if in_y:
            dy_vx = _stretch_across(dy_vx, y, y_past + nx, ON_HALVES, j, i)
            dy_vz = _stretch_across(dy_vz, y, y_past + 2 * nx, ON_HALVES, j, i)
        dz_vx, dz_vy = _vertical(vx_top, i, plane, on_halves, wide), _vertical(vy_top, i, plane, on_halves, wide)
        if in_z:
            dz_vx = _stretch_across(dz_vx, z, z_past + nx, ON_HALVES, k, i)
            dz_vy = _stretch_across(dz_vy, z, z_past + 2 * nx, ON_HALVES, k, i)
        rate_xy, rate_xz, rate_yz = c66[i] * (dx_vy + dy_vx), c55[i] * (dx_vz + dz_vx), c44[i] * (dy_vz + dz_vy)
        if lossy:
            past = anelastic + i * 6 * len(solids)
            rate_xy -= _relax(loss_s[i] * (dx_vy + dy_vx), past, 3, solids)
            rate_xz -= _relax(inverse_qs[i] * rate_xz, past, 4, solids)
            rate_yz -= _relax(inverse_qs[i] * rate_yz, past, 5, solids)
        sxy[i] += rate_xy
        sxz[i] += rate_xz
        syz[i] += rate_yz


@inline
def _inject(state: State, k: int, j: int, amplitude: float) -> None:
    k0, j0, i0 = state.source_corner
    planes, rows, _, length = state.source.shape
    if 0 <= k - k0 < planes and 0 <= j - j0 < rows:
        for field in range(3):
            for i in range(length):
                added = amplitude * state.source[k - k0, j - j0, field, i]
                state.fields[k, j + GHOST_ROWS, field, GHOST_COLUMNS + i0 + i] += added


@inline
def _update_row(state: State, k: int, j: int, stresses: bool) -> None:
    in_y, in_z, wide = _inside(state.y, j), _inside(state.z, k), k < state.closure_planes
    lossy = state.anelastic.shape[2] > 0
    bounds = 0, state.x.low, state.x.high, state.medium.shape[3]
    for span in range(3):
        start, stop, in_x = bounds[span], bounds[span + 1], span != 1
        # Constant flags give the common cases a loop of their own, without branches.
        if start == stop:
            continue
        if in_y or in_z or wide:
            if stresses:
                _stress_span(state, k, j, start, stop, (in_x, in_y, in_z, wide), lossy)
            else:
                _velocity_span(state, k, j, start, stop, (in_x, in_y, in_z, wide))
        elif in_x:
            if stresses:
                _stress_span(state, k, j, start, stop, _flags(True), lossy)
            else:
                _velocity_span(state, k, j, start, stop, _flags(True))
        elif stresses:
            _stress_span(state, k, j, start, stop, _flags(False), lossy)
        else:
            _velocity_span(state, k, j, start, stop, _flags(False))


@inline
def _flags(in_x: bool) -> tuple[bool, bool, bool, bool]:
    return in_x, bool(0), bool(0), bool(0)


@kernel
def sweep(state: State, amplitudes: Floats, rows: tuple[int, int, int, int], tile_rows: int) -> None:
    """Advance a trapezoid of rows by one step (velocities, then stresses) for each source amplitude.

    `rows` is (start, its change each half step, stop, its change). Tiles of `tile_rows` rows are swept
    downward with each half step trailing the one before by REACH rows and planes, so that a cell is
    fetched from memory once for all of them.
    """
    mode = flush_denormals()
    start, start_slope, stop, stop_slope = rows
    nz, half_steps = state.medium.shape[0], 2 * len(amplitudes)
    lag = REACH * (half_steps - 1)
    for tile in range(start, stop + lag + max(stop_slope, 0) * (half_steps - 1), tile_rows):
        for front in range(1, nz + lag):
            for s in range(half_steps):
                plane = front - REACH * s
                if not 1 <= plane < nz:
                    continue
                first = max(tile - REACH * s, start + start_slope * s)
                last = min(tile + tile_rows - REACH * s, stop + stop_slope * s)
                # The surface plane looks three planes down, so it moves with the one below it.
                for k in range(plane if plane > 1 else 0, plane + 1):
                    for j in range(first, last):
                        _update_row(state, k, j, s % 2 == 1)
                        if s % 2 == 0:
                            _inject(state, k, j, amplitudes[s // 2])
    restore_float_mode(mode)
