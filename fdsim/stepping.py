"""The order in which threads update the slabs, so that each cell is fetched from memory seldom.

A slab takes several steps at once on the planes that need nothing from its neighbours. That range
narrows with each half step. The planes left beside each boundary then catch up a half step at a time,
with the neighbours' planes carried over before each.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import pairwise
from threading import Event
from typing import NamedTuple

import numpy as np

from fdsim import layout
from fdsim.coupling import Transfer, transfers
from fdsim.depth import CLOSURE_PLANES
from fdsim.grid import Grid
from fdsim.layout import GHOST_PLANES, Floats, State, Terrain

# The size of a tile, which should stay in the processor's cache. These are judgements that change only
# speed, which `make bench` measures.
_STEPS_A_SWEEP = 4  # that a cell takes each time it is fetched from memory
_STEPS_A_SWEEP_OF_SLABS = 2  # fewer, as the planes left behind are fetched for each half step
_TILE_CELLS_A_PLANE, _LEAST_TILE_ROWS = 6400, 12

Job = Callable[[], None]


class Box(NamedTuple):
    """The cells of a slab that are updated: the others are still at rest. Columns are whole vectors."""

    rows: tuple[int, int]
    columns: tuple[int, int]


class Stepper:
    """Advances the states of a grid's slabs. The result does not depend on the threads."""

    def __init__(self, grid: Grid, states: Sequence[State], terrain: Terrain | None) -> None:
        self._grid, self._states, self._reach, self._terrain = grid, states, len(grid.weights), terrain
        self._crossings: tuple[list[Job], list[Job]] = [], []
        for upper, pair in enumerate(pairwise(grid.slabs)):
            for jobs, each in zip(self._crossings, transfers(*pair), strict=True):
                jobs += [partial(_carry, grid, states, upper, transfer) for transfer in each]

    def advance(self, amplitudes: Floats, boxes: Sequence[Box], threads: int, pool: Executor) -> None:
        """One step for each amplitude."""
        rows = min(box.rows[1] - box.rows[0] for box in boxes)
        threads = max(1, min(threads, rows // (4 * self._reach)))
        longest = max(1, min(self._most_steps(), rows // threads // (4 * self._reach)))
        for steps in np.array_split(amplitudes, math.ceil(len(amplitudes) / longest)):
            _share(self._crossings[0], threads, pool)
            heads = [[Event() for _ in range(threads)] for _ in boxes]
            _share(
                [partial(self._take_bands, band, steps, boxes, heads) for band in range(threads)],
                threads,
                pool,
            )
            for half in range(1, 2 * len(steps) if len(boxes) > 1 else 0):
                _share(self._crossings[half % 2], threads, pool)
                _share(
                    [partial(self._catch_up, band, threads, steps, half, boxes) for band in range(threads)],
                    threads,
                    pool,
                )

    def _most_steps(self) -> int:
        """That leave every slab some planes, and the free surface those that move together."""
        slabs = self._grid.slabs
        if len(slabs) == 1:
            return _STEPS_A_SWEEP
        room = min(
            slabs[0].shape[0] - (2 if self._terrain is None else CLOSURE_PLANES),
            slabs[-1].shape[0],
            *(each.shape[0] // 2 for each in slabs[1:-1]),
        )
        return min(_STEPS_A_SWEEP_OF_SLABS, (room // GHOST_PLANES + 1) // 2)

    def _slopes(self, index: int) -> tuple[int, int]:
        """The planes that a slab leaves behind with each half step, at its top and at its bottom."""
        return GHOST_PLANES * (index > 0), GHOST_PLANES * (index < len(self._states) - 1)

    def _take_bands(self, band: int, steps: Floats, boxes: Sequence[Box], heads: list[list[Event]]) -> None:
        """Each thread takes a band of rows that narrows with every half step, so it needs nothing from its
        neighbours. It then fills the wedge between its band and the next, whose head is long since done.
        """
        try:
            for index, (box, heads_done) in enumerate(zip(boxes, heads, strict=True)):
                self._take_band(index, band, steps, box, heads_done)
        finally:
            for heads_done in heads:
                heads_done[band].set()

    def _take_band(self, index: int, band: int, steps: Floats, box: Box, heads_done: list[Event]) -> None:
        from fdsim.kernel import sweep

        state, bands, reach = self._states[index], len(heads_done), self._reach
        upper, lower = self._slopes(index)
        planes, head_rows = (0, upper, len(state.medium), -lower), 4 * reach * len(steps)
        tile_rows = max(_TILE_CELLS_A_PLANE // (box.columns[1] - box.columns[0]), _LEAST_TILE_ROWS)
        terrain = self._terrain_for(index, tile_rows)

        def take(*rows: int) -> None:
            sweep(state, steps, (0, 2 * len(steps)), planes, rows, box.columns, tile_rows, terrain)

        # The first band gains half a wedge and the last loses one, which the cuts make up for.
        (first, end), is_last = box.rows, band == bands - 1
        cuts = [first, *(first + (end - first) * n // bands - head_rows // 4 for n in range(1, bands)), end]
        start, stop = cuts[band], cuts[band + 1]
        if band:
            take(start, reach, start + head_rows, -reach)
        heads_done[band].set()
        take(*((start + head_rows, -reach) if band else (start, 0)), stop, 0 if is_last else -reach)
        if not is_last:
            heads_done[band + 1].wait()
            take(stop, -reach, stop, reach)

    def _catch_up(self, band: int, bands: int, steps: Floats, half: int, boxes: Sequence[Box]) -> None:
        from fdsim.kernel import sweep

        for index, (state, ((first, end), columns)) in enumerate(zip(self._states, boxes, strict=True)):
            start, stop = (first + (end - first) * n // bands for n in (band, band + 1))
            (upper, lower), bottom = self._slopes(index), len(state.medium)
            for low, high in ((0, upper * half), (bottom - lower * half, bottom)):
                if low < high:
                    planes, rows = (low, 0, high, 0), (start, 0, stop, 0)
                    terrain = self._terrain_for(index, _LEAST_TILE_ROWS)
                    sweep(state, steps, (half, half + 1), planes, rows, columns, _LEAST_TILE_ROWS, terrain)

    def _terrain_for(self, index: int, tile_rows: int) -> Terrain | None:
        """With scratch rows of its own. Lower slabs take it without sloping planes, to share one kernel."""
        if (terrain := self._terrain) is None:
            return None
        if index:
            return terrain._replace(profile=terrain.profile[:0])
        shape = layout.SCRATCH_PLANES, tile_rows + 2 * layout.GHOST_ROWS + 1, terrain.ground.shape[2]
        return terrain._replace(scratch=layout.aligned_zeros(*shape))


def _carry(grid: Grid, states: Sequence[State], upper: int, transfer: Transfer) -> None:
    """Not a method: a stepper that its own jobs held would keep its wavefield in memory."""
    from fdsim.resampling import resample

    slabs = grid.slabs
    planes = [
        states[n].fields[GHOST_PLANES + transfer.plane - slabs[n].planes.start, transfer.field]
        for n in ((upper, upper + 1) if transfer.downward else (upper + 1, upper))
    ]
    between = layout.aligned_empty(len(slabs[upper + 1].y), len(slabs[upper].x))
    resample(*planes, transfer.x, transfer.y, transfer.downward, between)


def _share(jobs: Sequence[Job], threads: int, pool: Executor) -> None:
    """Deal the jobs out to this thread and the pool's, and wait for all."""

    def run(thread: int) -> None:
        for job in jobs[thread::threads]:
            job()

    # From the last down, so that none waits for one that has no thread yet.
    futures = [pool.submit(run, thread) for thread in range(min(threads, len(jobs)) - 1, 0, -1)]
    run(0)
    for future in futures:
        future.result()
