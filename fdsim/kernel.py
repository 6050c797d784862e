"""The solver's compiled entry point, and the tiling that keeps the update in cache."""

from fdsim.compiled import inline, kernel
from fdsim.depth import CLOSURE_PLANES
from fdsim.lanes import flush_denormals, restore_float_mode
from fdsim.layout import GHOST_COLUMNS, GHOST_PLANES, GHOST_ROWS, Floats, State, Terrain
from fdsim.rows import stress_row, velocity_row
from fdsim.slopes import prepare_forces, prepare_strains, slope_row
from fdsim.stencils import Span, inside

Taper = tuple[int, int, int, int]  # start, its change each half step, stop, and its change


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
def _level_row(state: State, k: int, j: int, columns: Span, stresses: bool) -> None:
    in_y, in_z, wide = inside(state.y, j), inside(state.z, k), k < state.closure_planes
    # Constant flags give the interior a loop of its own.
    no = bool(0)  # not a literal, which would be compiled as another type
    if in_y or in_z or wide:
        if stresses:
            stress_row(state, None, k, j, columns, in_y, in_z, wide)
        else:
            velocity_row(state, None, k, j, columns, in_y, in_z, wide)
    elif stresses:
        stress_row(state, None, k, j, columns, no, no, no)
    else:
        velocity_row(state, None, k, j, columns, no, no, no)


@inline
def _sloping_rows(state: State, terrain: Terrain, k: int, rows: Span, columns: Span, stresses: bool) -> None:
    """A row is updated as soon as the scratch rows within its reach are ready."""
    (first, last), wide, no = rows, k < state.closure_planes, bool(0)
    for ahead in range(first - GHOST_ROWS, last + GHOST_ROWS):
        slopes, j = slope_row(state, terrain, k, first), ahead - GHOST_ROWS
        if stresses:
            prepare_strains(state, terrain, slopes, k, ahead, columns, wide)
        else:
            prepare_forces(state, terrain, slopes, k, ahead, columns, wide)
        if j >= first and stresses:
            stress_row(state, slopes, k, j, columns, inside(state.y, j), no, wide)
        elif j >= first:
            velocity_row(state, slopes, k, j, columns, inside(state.y, j), no, wide)


@inline
def _update_rows(
    state: State, terrain: Terrain | None, k: int, rows: Span, columns: Span, stresses: bool
) -> None:
    if terrain is not None:  # noqa: SIM102  numba drops a branch only on such a plain test
        if k < len(terrain.profile):
            _sloping_rows(state, terrain, k, rows, columns, stresses)
            return
    for j in range(rows[0], rows[1]):
        _level_row(state, k, j, columns, stresses)


@kernel
def sweep(
    state: State, amplitudes: Floats, halves: Span, planes: Taper, rows: Taper, columns: Span, tile_rows: int,
    terrain: Terrain | None,
) -> None:  # fmt: skip
    """Take a run of half steps: velocities on the even ones, with a source amplitude, and stresses between.

    Tiles of `tile_rows` rows are swept downward. Each half step trails the one before by the stencil's
    reach in rows and planes, so that a cell is fetched from memory once for all of them.
    """
    mode = flush_denormals()
    (top, top_slope, bottom, bottom_slope), (start, start_slope, stop, stop_slope) = planes, rows
    count, reach = halves[1] - halves[0], len(state.horizontal) + 1
    # The planes under the free surface look more than two planes down, so they move together.
    together = min(state.closure_planes, 2 if terrain is None else CLOSURE_PLANES)
    for tile in range(start, stop + (reach + max(stop_slope, 0)) * (count - 1), tile_rows):
        for front in range(top, bottom + GHOST_PLANES * (count - 1)):
            for s in range(count):
                plane, half = front - GHOST_PLANES * s, halves[0] + s
                if not max(top + top_slope * s, together - 1) <= plane < bottom + bottom_slope * s:
                    continue
                first = max(tile - reach * s, start + start_slope * s)
                last = min(tile + tile_rows - reach * s, stop + stop_slope * s)
                if first >= last:
                    continue
                for k in range(0 if plane < together else plane, plane + 1):
                    _update_rows(state, terrain, k, (first, last), columns, half % 2 == 1)
                    for j in range(first, last if half % 2 == 0 else first):
                        _inject(state, k, j, amplitudes[half // 2])
    restore_float_mode(mode)
