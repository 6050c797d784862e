"""Run every accuracy case with default settings, and rewrite the table and figures of docs/accuracy.md."""

import os
import sys
import tempfile
from pathlib import Path

from validation import loh, report, stability, suite

DOCS = Path(__file__).parent.parent / "docs"


def main():
    results, data_folder = [], os.environ.get("RGT_DATA")
    with tempfile.TemporaryDirectory() as folder:
        for group in (
            suite.elastic,
            suite.thin_layers,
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
    results += [result for benchmark in benchmarks for result in benchmark.results]
    stability_table, is_stable = stability.table()

    (DOCS / "images").mkdir(exist_ok=True)
    report.replace_block(DOCS / "accuracy.md", "misfits", report.table(results))
    report.replace_block(DOCS / "accuracy.md", "stability", stability_table)
    report.plot(results, DOCS / "images" / "misfits.png")
    if data_folder:
        loh.plot(benchmarks, DOCS / "images" / "loh.png")
    else:
        print("RGT_DATA is not set, so the figure with PROSE and SW4 stays as it is.")
    print(report.table(results), stability_table, sep="\n\n")
    if failed := report.failures(results) + ["Stability"] * (not is_stable):
        sys.exit(f"Beyond their limits: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
