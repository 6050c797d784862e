"""Run every accuracy case with default settings, and rewrite the tables and figures of docs/accuracy.md.

`python -m validation 3d`, `plans`, `relief`, `crusts` or `sphere` runs one part.
`planes` and `amatrice` are for docs/fmt.md, and `structure` for docs/kernels.md.
"""

import os
import sys
import tempfile
from pathlib import Path

from rgt.plots.style import render
from validation import (
    amatrice,
    basins,
    crusts,
    hessians,
    loh,
    planes,
    relief,
    report,
    sphere,
    stability,
    structure,
    suite,
)

DOCS = Path(__file__).parent.parent / "docs"


def finite_differences():
    """Like each part, returns the checks that are beyond their limits."""
    results, data_folder = [], os.environ.get("RGT_DATA")
    with tempfile.TemporaryDirectory() as folder:
        for group in (
            suite.elastic,
            suite.thin_layers,
            hessians.hessians,
            suite.surface_sources,
            suite.attenuating,
            suite.boreholes,
            suite.statics,
            suite.long_path,
        ):
            found = list(group(folder))
            print(report.table(found), flush=True)
            results += found
        benchmarks = [loh.run(name, folder, data_folder) for name in ("LOH.1", "LOH.3")]
        results += basins.against_sw4(folder, data_folder) if data_folder else []
    results += [result for benchmark in benchmarks for result in benchmark.results]
    stability_table, is_stable = stability.table(stability.basins())

    (DOCS / "images").mkdir(exist_ok=True)
    report.replace_block(DOCS / "accuracy.md", "stability", stability_table)
    if data_folder:
        report.replace_block(DOCS / "accuracy.md", "misfits", report.table(results))
        report.plot(results, DOCS / "images" / "misfits.png")
        loh.plot(benchmarks, DOCS / "images" / "loh.png")
    else:
        print("RGT_DATA is not set, so the table and figures with PROSE and SW4 stay as they are.")
    print(report.table(results), stability_table, sep="\n\n")
    return report.failures(results) + ["Stability"] * (not is_stable)


def tabled(name, cases, checks):
    with tempfile.TemporaryDirectory() as folder:
        results = list(cases(folder))
    print(table := report.table(results, checks, digits=2), flush=True)
    if len(report.by_check(results, checks)) == len(checks):  # or rows would be lost for want of data
        report.replace_block(DOCS / "accuracy.md", name, table)
    return report.failures(results, checks)


def topography():
    data_folder = os.environ.get("RGT_DATA")
    failed = tabled("relief", lambda folder: relief.cases(folder, data_folder), report.RELIEF_CHECKS)
    if data_folder:
        table, is_stable = stability.table(stability.under_mountains(data_folder))
        print(table, flush=True)
        report.replace_block(DOCS / "accuracy.md", "mountains", table)
        failed += ["Stability under mountains"] * (not is_stable)
    return failed


def random_ruptures():
    with tempfile.TemporaryDirectory() as folder:
        rows = planes.outcomes(folder)
    print(tables := planes.tables(rows), flush=True)
    report.replace_block(DOCS / "fmt.md", "planes", tables)
    return planes.failures(rows)


def real_rupture():
    if not (data_folder := os.environ.get("RGT_DATA")):
        print("RGT_DATA is not set, so Amatrice's figures stay as they are.")
        return []
    with tempfile.TemporaryDirectory() as folder:
        table, failed, plane = amatrice.run(Path(data_folder) / "events/amatrice-2016", f"{folder}/db.zarr")
    print(table, plane, sep="\n\n", flush=True)
    report.replace_block(DOCS / "fmt.md", "amatrice", table)
    (path := DOCS / "images" / "amatrice.png").write_bytes(render(plane.plot(), path))
    return failed


def plans():
    with tempfile.TemporaryDirectory() as folder:
        table, untrue = basins.planned_and_measured(Path(folder))
    report.replace_block(DOCS / "accuracy.md", "plans", table)
    return untrue


def structure_kernels():
    checks = {
        "uniform": structure.uniform_change,
        "builds": structure.between_builds,
        "singular": structure.singular_cells,
    }
    failed = []
    with tempfile.TemporaryDirectory() as folder:
        for name, check in checks.items():
            table, holds = check(Path(folder))
            report.replace_block(DOCS / "kernels.md", name, table)
            failed += [f"Structure kernels, {name}"] * (not holds)
    return failed


PARTS = {
    "3d": finite_differences,
    "plans": plans,
    "relief": topography,
    "crusts": lambda: tabled("crusts", crusts.crusts, report.CRUST_CHECKS),
    "sphere": lambda: tabled("sphere", sphere.sphere, report.SPHERE_CHECKS),
    "planes": random_ruptures,
    "amatrice": real_rupture,
    "structure": structure_kernels,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose among {', '.join(PARTS)}.")
    if failed := [check for name in sys.argv[1:] or PARTS for check in PARTS[name]()]:
        sys.exit(f"Beyond their limits: {'; '.join(failed)}")
