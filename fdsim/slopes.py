"""The terms that sloping planes add to the update. `fdsim.ground` has the coordinates.

With the stretch J = dz/dζ = 1 − h w′, the true derivatives are

    d/dx + (h_x w / J) d/dζ        and        (1 / J) d/dζ.

In a slope term, d/dζ is taken on the velocity's own planes, times h_x there, and interpolated half a cell
across. The forces are the exact transposes, so energy and reciprocity hold as on level planes. All that is
to be interpolated or differenced across goes into scratch rows first.
"""

from typing import NamedTuple

from fdsim.compiled import inline
from fdsim.depth import CLOSURE_PLANES
from fdsim.differences import MIDPOINT
from fdsim.lanes import Lanes, Row, opaque, row_of, splat
from fdsim.layout import (
    GHOST_PLANES,
    HEIGHT,
    HEIGHT_X,
    HEIGHT_XY,
    HEIGHT_Y,
    ON_HALVES,
    ON_NODES,
    RISES,
    SXX,
    SXY,
    SXZ,
    SYY,
    SYZ,
    VX,
    VY,
    VZ,
    WIDTH,
    State,
    Terrain,
)  # fmt: skip
from fdsim.stencils import Ratios, Span, Vectors, first_cell, forward, quantity, row_start

_NEAR, _MIDDLE, _FAR = MIDPOINT
# Scratch planes for the forces: J × stress for these five, and from `_LEANING` on d(w × stress)/dζ.
_XX, _YY, _XY, _XZ, _YZ, _LEANING = range(6)


class SlopeRow(NamedTuple):
    """The ground and the scratch planes, placed so that a cell's index in the fields finds it in them too."""

    ground: Row
    ground_plane: int
    scratch: Row
    scratch_plane: int
    on_nodes: Lanes  # −w′
    on_halves: Lanes


@inline
def slope_row(state: State, terrain: Terrain, k: int, first_row: int) -> SlopeRow:
    """For the rows of plane k, in a tile that starts at `first_row`."""
    ground, scratch, profile = terrain.ground, terrain.scratch, terrain.profile[k]
    return SlopeRow(
        row_of(ground) + -row_start(state.fields, k + GHOST_PLANES, 0),
        ground.shape[1] * ground.shape[2],
        row_of(scratch) + -row_start(state.fields, k + GHOST_PLANES, first_row),
        scratch.shape[1] * scratch.shape[2],
        splat(profile[ON_NODES]),
        splat(profile[ON_HALVES]),
    )


@inline
def _ground(slopes: SlopeRow, which: int) -> Row:
    return slopes.ground + which * slopes.ground_plane


@inline
def _scratch(slopes: SlopeRow, which: int) -> Row:
    return slopes.scratch + which * slopes.scratch_plane


@inline
def _stretch(slopes: SlopeRow, c: int, height: int, profile: Lanes) -> Lanes:
    return splat(1.0) + profile * _ground(slopes, height)[c]


@inline
def _midpoint(row: Row, c: int, stride: int) -> Lanes:
    """Half a cell after c."""
    total = splat(_NEAR) * (row[c] + (row + stride)[c])
    total = total + splat(_MIDDLE) * ((row + -stride)[c] + (row + 2 * stride)[c])
    return total + splat(_FAR) * ((row + -2 * stride)[c] + (row + 3 * stride)[c])


@inline
def _weights_down(terrain: Terrain, half_step: int, where: int, k: int) -> Vectors:
    w = terrain.down[half_step, where, k]
    return splat(w[0]), splat(w[1]), splat(w[2]), splat(w[3]), splat(w[4]), splat(w[5])


@inline
def _down(row: Row, top: int, plane: int, w: Vectors, wide: bool) -> Lanes:
    total = w[0] * row[top] + w[1] * (row + plane)[top]
    total = total + w[3] * (row + 3 * plane)[top] + w[4] * (row + 4 * plane)[top]
    return total + w[2] * (row + 2 * plane)[top] + w[5] * (row + 5 * plane)[top] if wide else total


@inline
def _top_cell(state: State, k: int, j: int) -> int:
    return first_cell(state, 0 if k < CLOSURE_PLANES else k - GHOST_PLANES, j)


@inline
def prepare_strains(
    state: State, terrain: Terrain, slopes: SlopeRow, k: int, j: int, columns: Span, wide: bool
) -> None:
    """Fill row j of six scratch planes with w dv/dζ, times the rise along x and then along y."""
    fields, row, above = state.fields, first_cell(state, k, j), _top_cell(state, k, j)
    plane = row_start(fields, 1, 0)
    for field in (VX, VY, VZ):
        weights = _weights_down(terrain, 1, ON_HALVES if field == VZ else ON_NODES, k)
        for i in range(columns[0], columns[1], WIDTH):
            c = opaque(row + i)
            slope = _down(quantity(fields, field), opaque(above + i), plane, weights, wide)
            _scratch(slopes, field)[c] = slope * _ground(slopes, RISES + field)[c]
            _scratch(slopes, 3 + field)[c] = slope * _ground(slopes, RISES + 3 + field)[c]


@inline
def squeezes(slopes: SlopeRow, c: int) -> Vectors:
    """1 / J at the normal stresses, sxy, sxz and syz."""
    one = splat(1.0)
    return (
        one / _stretch(slopes, c, HEIGHT, slopes.on_nodes),
        one / _stretch(slopes, c, HEIGHT_XY, slopes.on_nodes),
        one / _stretch(slopes, c, HEIGHT_X, slopes.on_halves),
        one / _stretch(slopes, c, HEIGHT_Y, slopes.on_halves),
    )


@inline
def strains_across(
    slopes: SlopeRow, axis: int, c: int, stride: int, on_node: Lanes, on_half: Lanes, squeeze: Vectors
) -> Vectors:
    """The slope terms in the derivatives along an axis: of its own velocity, the other level one, and vz."""
    own, other, down = (
        _scratch(slopes, 4 * axis),
        _scratch(slopes, 2 * axis + 1),
        _scratch(slopes, 3 * axis + 2),
    )
    return (
        on_node * squeeze[0] * _midpoint(own + -stride, c, stride),
        on_half * squeeze[1] * _midpoint(other, c, stride),
        on_half * (squeeze[3] if axis else squeeze[2]) * _midpoint(down, c, stride),
    )


@inline
def prepare_forces(
    state: State, terrain: Terrain, slopes: SlopeRow, k: int, j: int, columns: Span, wide: bool
) -> None:
    """Fill row j of the scratch planes."""
    fields, row, above = state.fields, first_cell(state, k, j), _top_cell(state, k, j)
    plane = row_start(fields, 1, 0)
    for which, field, height, where in (
        (_XX, SXX, HEIGHT, ON_NODES),
        (_YY, SYY, HEIGHT, ON_NODES),
        (_XY, SXY, HEIGHT_XY, ON_NODES),
        (_XZ, SXZ, HEIGHT_X, ON_HALVES),
        (_YZ, SYZ, HEIGHT_Y, ON_HALVES),
    ):
        stress, weights = quantity(fields, field), _weights_down(terrain, 0, where, k)
        profile = splat(terrain.profile[k, where])
        for i in range(columns[0], columns[1], WIDTH):
            c = opaque(row + i)
            _scratch(slopes, which)[c] = stress[c] * _stretch(slopes, c, height, profile)
            _scratch(slopes, _LEANING + which)[c] = _down(stress, opaque(above + i), plane, weights, wide)


@inline
def _force(
    slopes: SlopeRow, stress: int, rise: int, c: int, at: int, stride: int, weights: tuple[Lanes, Ratios]
) -> Lanes:
    """From a stress whose points lie on both sides of c + at + stride / 2, on the velocity at c."""
    leaning = _ground(slopes, RISES + rise)[c] * _midpoint(
        _scratch(slopes, _LEANING + stress) + at, c, stride
    )
    return forward(_scratch(slopes, stress) + at, c, stride, weights) + weights[0] * leaning


@inline
def forces_across(
    slopes: SlopeRow,
    axis: int,
    c: int,
    stride: int,
    on_node: tuple[Lanes, Ratios],
    on_half: tuple[Lanes, Ratios],
) -> Vectors:
    """J × the derivatives along an axis that push its own velocity, the other level one, and vz."""
    return (
        _force(slopes, _XX + axis, 4 * axis, c, 0, stride, on_half),
        _force(slopes, _XY, 2 * axis + 1, c, -stride, stride, on_node),
        _force(slopes, _XZ + axis, 3 * axis + 2, c, -stride, stride, on_node),
    )


@inline
def per_volume(slopes: SlopeRow, c: int, x: Lanes, y: Lanes, z: Lanes) -> Vectors:
    """Forces on the three velocities, over J."""
    return (
        x / _stretch(slopes, c, HEIGHT_X, slopes.on_nodes),
        y / _stretch(slopes, c, HEIGHT_Y, slopes.on_nodes),
        z / _stretch(slopes, c, HEIGHT, slopes.on_halves),
    )
