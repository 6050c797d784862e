"""Seconds to invert the 2019 Byron earthquake, once its database exists.

    RGT_DATA=... python -m benchmarks.inversion [DB]

Without DB it first builds that of examples/byron_2019.py. Times are processor seconds on one thread.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import rgt
from examples.byron_2019 import PUBLISHED, build_database

CASES: dict[str, dict[str, Any]] = {
    "depth scan, first call": {"constraint": "full"},
    "depth scan": {"constraint": "full"},
    "centroid": {"constraint": "full", "locate": "centroid"},
    "cut-and-paste": {"method": "cap"},
    "rate functions": {"rate_functions": True},
}


def measure(event: Path, location: Path | str) -> dict[str, float]:
    """Seconds by task, on mttime's eight stations, with the bootstrap."""
    warnings.simplefilter("ignore", rgt.RgtWarning)
    (start,) = rgt.read_sources(event / "quakes.xml", require_mechanism=False)
    db, began = rgt.open_db(location), time.process_time()
    records = rgt.read_waveforms([event / "raw" / f"{code}.*" for code in PUBLISHED], event / "stations")
    seconds = {"read counts, remove responses": time.process_time() - began}
    for name, options in CASES.items():
        began = time.process_time()
        rgt.invert_cmt(db, records, start, **options)
        seconds[name] = time.process_time() - began
    return seconds


def main(location: str | None = None) -> None:
    if not os.environ.get("RGT_DATA"):
        print("The inversion benchmark needs real data: set RGT_DATA to its folder.")
        return
    event = Path(os.environ["RGT_DATA"]) / "events/byron-2019"
    with tempfile.TemporaryDirectory() as folder:
        if location is None:
            build_database(event, Path(location := f"{folder}/byron.zarr"))
        with threadpool_limits(1):
            for name, seconds in measure(event, location).items():
                print(f"Byron 2019, {name}: {seconds:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:2])
