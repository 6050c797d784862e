"""Sizes and progress, for a person to read."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def size_text(n_bytes: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """A bar with the time left, on standard error if that is a terminal. Yields `report(fraction_done)`."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda fraction: None
        return

    from rich import progress as columns
    from rich.console import Console

    with columns.Progress(
        columns.TextColumn("{task.description}", markup=False),
        columns.BarColumn(),
        columns.TaskProgressColumn(),
        columns.TimeElapsedColumn(),
        columns.TextColumn("elapsed,"),
        columns.TimeRemainingColumn(),
        columns.TextColumn("left"),
        console=Console(stderr=True),
        speed_estimate_period=600,
        redirect_stdout=False,
        transient=True,
    ) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
