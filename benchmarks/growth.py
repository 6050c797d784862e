"""How time and memory grow with the volume and the duration."""

from functools import partial

import rgt
from benchmarks.builds import build, write_project
from benchmarks.retrieval import median_seconds, scattered


def _memory(done):
    return f"peak {done.peak_bytes / 1e6:.0f} MB, {done.peak_bytes / done.plan.memory_bytes:.2f} x planned"


def tenfold(folder):
    """Returns the database of the long duration, whose traces have 300 samples."""
    cases = {"Base": (25, 19.1), "Ten times the volume": (79, 19.1), "Ten times the duration": (25, 191)}
    builds = [
        build(write_project(folder / f"growth-{index}", "socal", (width, width), (3, 20), 0.5, duration))
        for index, (width, duration) in enumerate(cases.values())
    ]
    for name, done in zip(cases, builds, strict=True):
        db = rgt.open_db(done.location)
        seconds = min(
            median_seconds(partial(db.get_seismograms, stations="XX.STA"), scattered(db, 200))
            for _ in range(4)
        )
        print(
            f"{name}: {done.plan.cell_updates / builds[0].plan.cell_updates:.1f} x the cell updates in "
            f"{done.seconds / builds[0].seconds:.1f} x the time ({done.seconds:.0f} s); {_memory(done)}; "
            f"retrieval {1e3 * seconds:.2f} ms"
        )
    return builds[-1].location
