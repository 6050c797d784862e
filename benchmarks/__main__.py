"""Run the benchmarks named on the command line, or all. Nothing else should be running."""

import sys
import tempfile
import warnings
from pathlib import Path

import rgt
from benchmarks import (
    growth,
    inversion,
    layered,
    los_angeles,
    relief,
    retrieval,
    rupture,
    server,
    shards,
    solver,
    structure,
)


def _solver(folder):
    with solver.devito() as measure:
        solver.kernels(measure)
        solver.builds(measure, folder)


BENCHMARKS = {
    "solver": _solver,
    "layered": layered.main,
    "retrieval": lambda folder: retrieval.compare(growth.tenfold(folder), folder),
    "release": los_angeles.beside_the_first_release,
    "papers": los_angeles.at_full_size,
    "relief": relief.main,
    "shards": shards.main,
    "server": lambda folder: server.main(),
    "inversion": lambda folder: inversion.main(),
    "rupture": rupture.main,
    "structure": structure.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose among {', '.join(BENCHMARKS)}.")
    warnings.simplefilter("ignore", rgt.RgtWarning)
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Path(folder))
