"""The velocity-stress update of one row, a vector at a time.

`slopes` is None where the planes are level. numba then compiles none of the terms for sloping ones.
"""

from fdsim.compiled import inline
from fdsim.lanes import opaque, splat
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
    INVERSE_QS,
    LOSS_P,
    LOSS_S,
    MOST_MECHANISMS,
    ON_HALVES,
    ON_NODES,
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
    State,
)  # fmt: skip
from fdsim.slopes import SlopeRow, forces_across, per_volume, squeezes, strains_across
from fdsim.stencils import (
    Span,
    Vectors,
    across_x,
    across_y,
    along,
    backward,
    coefficients_across,
    coefficients_along,
    fetch_ahead,
    filtered,
    first_cell,
    forward,
    inside,
    memory_at,
    quantity,
    row_start,
    slot,
    vertical,
    vertical_weights,
)  # fmt: skip


@inline
def velocity_row(
    state: State, slopes: SlopeRow | None, k: int, j: int, columns: Span, in_y: bool, in_z: bool, wide: bool
) -> None:
    """density × dv/dt = div(stress)."""
    fields, medium, x, y, z = state.fields, state.medium, state.x, state.y, state.z
    vx, vy, vz = quantity(fields, VX), quantity(fields, VY), quantity(fields, VZ)
    sxx, syy, szz = quantity(fields, SXX), quantity(fields, SYY), quantity(fields, SZZ)
    sxy, sxz, syz = quantity(fields, SXY), quantity(fields, SXZ), quantity(fields, SYZ)
    bx, by, bz = quantity(medium, BX), quantity(medium, BY), quantity(medium, BZ)
    line, plane = row_start(fields, 0, 1), row_start(fields, 1, 0)
    y_node, y_half = across_y(state, ON_NODES, j), across_y(state, ON_HALVES, j)
    to_node, to_half = vertical_weights(state, 0, ON_NODES, k), vertical_weights(state, 0, ON_HALVES, k)
    row, material = first_cell(state, k, j), row_start(medium, k, min(j, medium.shape[2] - 1))
    halves_above = first_cell(state, state.first_plane[ON_NODES, k], j)
    nodes_above = first_cell(state, state.first_plane[ON_HALVES, k], j)

    for i in range(columns[0], columns[1], WIDTH):
        c, m = opaque(row + i), opaque(material + i)
        halves, nodes = opaque(halves_above + i), opaque(nodes_above + i)
        x_node, x_half = across_x(state, ON_NODES, i), across_x(state, ON_HALVES, i)
        fetch_ahead((bx, by, bz), m)
        fetch_ahead((vx, vy, vz, sxx, syy + 2 * line, sxy + line), c)
        fetch_ahead((sxz + 3 * plane, syz + 3 * plane), halves)
        fetch_ahead((szz + 3 * plane,), nodes)
        in_x = inside(x, i)
        if slopes is None:
            dx_sxx = forward(sxx, c, 1, x_half)
            dx_sxy, dx_sxz = backward(sxy, c, 1, x_node), backward(sxz, c, 1, x_node)
        else:
            dx_sxx, dx_sxy, dx_sxz = forces_across(slopes, 0, c, 1, x_node, x_half)
        if in_x:
            past, on_node = memory_at(x, 0, k, j, slot(x, i)), coefficients_along(x, ON_NODES, opaque(i))
            dx_sxx = filtered(dx_sxx, past, 0, coefficients_along(x, ON_HALVES, opaque(i)))
            dx_sxy, dx_sxz = filtered(dx_sxy, past, 1, on_node), filtered(dx_sxz, past, 2, on_node)
        if slopes is None:
            dy_syy = forward(syy, c, line, y_half)
            dy_sxy, dy_syz = backward(sxy, c, line, y_node), backward(syz, c, line, y_node)
        else:
            dy_syy, dy_sxy, dy_syz = forces_across(slopes, 1, c, line, y_node, y_half)
        if in_y:
            past, on_node = memory_at(y, 0, k, slot(y, j), i), coefficients_across(y, ON_NODES, j)
            dy_syy = filtered(dy_syy, past, 0, coefficients_across(y, ON_HALVES, j))
            dy_sxy, dy_syz = filtered(dy_sxy, past, 1, on_node), filtered(dy_syz, past, 2, on_node)
        dz_sxz, dz_syz = (
            vertical(sxz, halves, plane, to_node, wide),
            vertical(syz, halves, plane, to_node, wide),
        )
        dz_szz = vertical(szz, nodes, plane, to_half, wide)
        if in_z:
            past, on_node = memory_at(z, 0, slot(z, k), j, i), coefficients_across(z, ON_NODES, k)
            dz_szz = filtered(dz_szz, past, 0, coefficients_across(z, ON_HALVES, k))
            dz_sxz, dz_syz = filtered(dz_sxz, past, 1, on_node), filtered(dz_syz, past, 2, on_node)

        fx, fy, fz = dx_sxx + dy_sxy + dz_sxz, dx_sxy + dy_syy + dz_syz, dx_sxz + dy_syz + dz_szz
        if slopes is not None:
            fx, fy, fz = per_volume(slopes, c, fx, fy, fz)
        vx[c] += bx[m] * fx
        vy[c] += by[m] * fy
        vz[c] += bz[m] * fz


@inline
def _relax(state: State, k: int, j: int, i: int, group: int, losses: Vectors) -> Vectors:
    """The rates that the standard linear solids take from three stresses."""
    solids, memory = state.relaxation, state.anelastic
    past = quantity(memory, group) + opaque(row_start(memory, k, j) + 3 * len(solids) * i)
    first = second = third = splat(0.0)
    for solid in range(MOST_MECHANISMS):
        if solid < len(solids):
            each = splat(solids[solid, GAIN]), splat(solids[solid, DECAY]), splat(solids[solid, FEED])
            first += filtered(losses[0], past, 3 * solid, each)
            second += filtered(losses[1], past, 3 * solid + 1, each)
            third += filtered(losses[2], past, 3 * solid + 2, each)
    return first, second, third


@inline
def stress_row(
    state: State, slopes: SlopeRow | None, k: int, j: int, columns: Span, in_y: bool, in_z: bool, wide: bool
) -> None:
    """d(stress)/dt = stiffness : grad(v)."""
    fields, medium, x, y, z = state.fields, state.medium, state.x, state.y, state.z
    vx, vy, vz = quantity(fields, VX), quantity(fields, VY), quantity(fields, VZ)
    sxx, syy, szz = quantity(fields, SXX), quantity(fields, SYY), quantity(fields, SZZ)
    sxy, sxz, syz = quantity(fields, SXY), quantity(fields, SXZ), quantity(fields, SYZ)
    c11, c12, c13 = quantity(medium, C11), quantity(medium, C12), quantity(medium, C13)
    c33, c44, c55 = quantity(medium, C33), quantity(medium, C44), quantity(medium, C55)
    c66, inverse_qs = quantity(medium, C66), quantity(medium, INVERSE_QS)
    loss_p, loss_s = quantity(medium, LOSS_P), quantity(medium, LOSS_S)
    line, plane = row_start(fields, 0, 1), row_start(fields, 1, 0)
    y_node, y_half = across_y(state, ON_NODES, j), across_y(state, ON_HALVES, j)
    to_node, to_half = vertical_weights(state, 1, ON_NODES, k), vertical_weights(state, 1, ON_HALVES, k)
    row, material = first_cell(state, k, j), row_start(medium, k, min(j, medium.shape[2] - 1))
    halves_above = first_cell(state, state.first_plane[ON_NODES, k], j)
    nodes_above = first_cell(state, state.first_plane[ON_HALVES, k], j)
    lossy, sides, corners = len(state.relaxation) > 0, state.slack[k, 0], state.slack[k, 1]

    for i in range(columns[0], columns[1], WIDTH):
        c, m = opaque(row + i), opaque(material + i)
        halves, nodes = opaque(halves_above + i), opaque(nodes_above + i)
        x_node, x_half = across_x(state, ON_NODES, i), across_x(state, ON_HALVES, i)
        fetch_ahead((c11, c12, c13, c33, c44, c55, c66), m)
        fetch_ahead((sxx, syy, szz, sxy, sxz, syz), c)
        if lossy:
            fetch_ahead((loss_p, loss_s, inverse_qs), m)
        exx = backward(vx, c, 1, x_node)
        dx_vy, dx_vz = forward(vy, c, 1, x_half), forward(vz, c, 1, x_half)
        if inside(x, i):
            past, on_half = memory_at(x, 1, k, j, slot(x, i)), coefficients_along(x, ON_HALVES, opaque(i))
            exx = filtered(exx, past, 0, coefficients_along(x, ON_NODES, opaque(i)))
            dx_vy, dx_vz = filtered(dx_vy, past, 1, on_half), filtered(dx_vz, past, 2, on_half)
        eyy = backward(vy, c, line, y_node)
        dy_vx, dy_vz = forward(vx, c, line, y_half), forward(vz, c, line, y_half)
        if in_y:
            past, on_half = memory_at(y, 1, k, slot(y, j), i), coefficients_across(y, ON_HALVES, j)
            eyy = filtered(eyy, past, 0, coefficients_across(y, ON_NODES, j))
            dy_vx, dy_vz = filtered(dy_vx, past, 1, on_half), filtered(dy_vz, past, 2, on_half)
        dz_vx, dz_vy = vertical(vx, nodes, plane, to_half, wide), vertical(vy, nodes, plane, to_half, wide)
        ezz = vertical(vz, halves, plane, to_node, wide)
        if slopes is not None:  # the ground is level across an absorbing layer, so these need no filter
            squeeze = squeezes(slopes, c)
            own, other, down = strains_across(slopes, 0, c, 1, x_node[0], x_half[0], squeeze)
            exx, dx_vy, dx_vz = exx + own, dx_vy + other, dx_vz + down
            own, other, down = strains_across(slopes, 1, c, line, y_node[0], y_half[0], squeeze)
            eyy, dy_vx, dy_vz = eyy + own, dy_vx + other, dy_vz + down
            ezz, dz_vx, dz_vy = ezz * squeeze[0], dz_vx * squeeze[2], dz_vy * squeeze[3]
        if in_z:
            past, on_half = memory_at(z, 1, slot(z, k), j, i), coefficients_across(z, ON_HALVES, k)
            ezz = filtered(ezz, past, 0, coefficients_across(z, ON_NODES, k))
            dz_vx, dz_vy = filtered(dz_vx, past, 1, on_half), filtered(dz_vy, past, 2, on_half)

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

        if (sides > 0 and (in_y or inside(x, i))) or (corners > 0 and in_y and inside(x, i)):
            a, b = along(x, ON_NODES, SLACK, opaque(i)), splat(y.coefficients[ON_NODES, SLACK, j])
            kept = splat(1.0) - splat(sides) * (a * a + b * b) - splat(corners) * a * b
            for stress in (sxx, syy, szz, sxy, sxz, syz):
                stress[c] *= kept
