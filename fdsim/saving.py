"""All that a simulation has computed so far, in an order that is the same on every processor.

In memory the padding and the interleaving of the arrays follow the width of the processor's vectors.
"""

from collections.abc import Iterator

from fdsim.grid import Slab
from fdsim.layout import WIDTH, Floats, State, without_ghosts

_NARROWEST = 8  # values in a vector; every width is a multiple of it


def changing_arrays(state: State, slab: Slab) -> Iterator[Floats]:
    """Writable views of every value that a step changes, a plane at a time."""
    yield from without_ghosts(state.fields, slab.shape)
    for memory, variables in (
        (state.anelastic, 3 * len(state.relaxation)),
        (state.y.memory, 3),
        (state.z.memory, 3),
    ):
        if memory.size:
            yield from _by_variable(memory, variables)
    # Along x the layers are rounded up to whole vectors. Beyond their cells the variables stay zero.
    kept, n_kept = _by_variable(state.x.memory, 3), state.x.memory.shape[-1] // 3
    nx, (before, after) = len(slab.x), (-(-n // _NARROWEST) * _NARROWEST for n in slab.x.absorbing_cells)
    starts = {*range(0, min(before, nx), _NARROWEST), *range(max(nx - after, 0), nx, _NARROWEST)}
    for start in sorted(starts):
        vector, lane = divmod(start if start < state.x.low else start - (nx - n_kept), WIDTH)
        yield kept[..., vector, lane : lane + _NARROWEST]


def _by_variable(memory: Floats, variables: int) -> Floats:
    """A view [z, half step, y, variable, vector, lane], whose last two axes run along x."""
    vectors = memory.shape[-1] // (variables * WIDTH)
    return memory.reshape(*memory.shape[:3], vectors, variables, WIDTH).swapaxes(3, 4)
