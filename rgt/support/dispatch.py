"""Independent tasks on a dask cluster, of which any may fail alone."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from distributed import Client, Future

_Result = TypeVar("_Result")
_QUEUED_A_THREAD = 4  # tasks handed to the cluster at once. A judgement: enough that no worker waits


def as_finished(
    client: Client, tasks: Sequence[Callable[[], _Result]], if_lost: Callable[[BaseException], _Result]
) -> Iterator[tuple[int, _Result]]:
    """Each task's place in the list and its result. One that raises, or kills its worker, gives `if_lost`."""
    from distributed import KilledWorker, as_completed

    def outcome(future: Future) -> _Result:
        try:
            return future.result()  # type: ignore[no-any-return]
        except (Exception, CancelledError) as error:
            return if_lost(error)

    # A few more than the cluster can run, since each carries its own copy of what is shared.
    room = _QUEUED_A_THREAD * max(1, sum(client.nthreads().values()))
    waiting, running, suspects = deque(range(len(tasks))), dict["Future", int](), []
    finishing = as_completed(loop=client.loop)
    while waiting or running:
        while waiting and len(running) < room:
            index = waiting.popleft()
            running[future := client.submit(tasks[index], pure=False)] = index
            finishing.add(future)
        index = running.pop(future := next(finishing))
        if future.status == "error" and isinstance(future.exception(), KilledWorker):
            suspects.append(index)
        else:
            yield index, outcome(future)
    # A task that kills its worker takes others with it. Alone, each shows whether it was the cause.
    for index in suspects:
        yield index, outcome(client.submit(tasks[index], pure=False))
