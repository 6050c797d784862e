"""The database of Chen et al. (2010): one station at full size, and smaller ones beside the first release."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rgt
from benchmarks import jobs
from benchmarks.builds import measured, size_of
from benchmarks.retrieval import scattered
from rgt.signal.misfit import misfit

_CHECKOUT = Path(__file__).parent.parent
_FIRST_RELEASE = "aed8d95"
_STATIONS = 48
_WARMING_HZ = 0.04  # a build that only fills the compiler's cache


class Run(NamedTuple):
    location: Path
    plan: dict
    core_seconds: float
    memory_bytes: int
    store_bytes: int

    def __str__(self):
        return ", ".join(
            f"{getattr(self, name) / unit:.3g} {label} "
            f"({getattr(self, name) / self.plan[name]:.2f} x planned)"
            for name, unit, label in (
                ("core_seconds", 3600, "core-hours"),
                ("memory_bytes", 1e9, "GB of memory"),
                ("store_bytes", 1e9, "GB on disk"),
            )
        )


def run(name, frequency, folder, code=_CHECKOUT):
    location = folder / f"{code.name}-{name}-{frequency}.zarr"
    command = [sys.executable, jobs.__file__, name, str(frequency), location]
    output, _, core_seconds, peak = measured(command, PYTHONPATH=str(code))
    return Run(location, json.loads(output), core_seconds, peak, size_of(location))


def at_full_size(folder):
    basin = run("basin", 1.0, folder)
    print(
        f"basin at 1 Hz: {basin}\nTimes {_STATIONS} stations: {_STATIONS * basin.core_seconds / 3600:.0f} "
        f"core-hours, {_STATIONS * basin.store_bytes / 1e9:.0f} GB",
        flush=True,
    )
    print(f"soft at 0.5 Hz: {run('soft', 0.5, folder)}\nsoft at 1 Hz, as planned:\n{jobs.plan('soft', 1.0)}")


def beside_the_first_release(folder):
    release = folder / _FIRST_RELEASE
    release.mkdir()
    files = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=_CHECKOUT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", release], input=files.stdout, check=True)
    run("basin", _WARMING_HZ, folder, release)
    for name, frequency in (("uniform", 0.3), ("basin", 0.35), ("soft", 0.35)):
        # Which kernels a build compiles depends on its mesh.
        shutil.rmtree(run(name, frequency, folder).location)
        then, now = (run(name, frequency, folder, code) for code in (release, _CHECKOUT))
        errors = 100 * _misfits(now.location, then.location, frequency)
        print(
            f"{name} at {frequency} Hz\n  {_FIRST_RELEASE}: {then}\n  now: {now}\n"
            f"  {now.core_seconds / then.core_seconds:.2f} of the CPU time, "
            f"{now.store_bytes / then.store_bytes:.3f} of the size. Misfit between them: median "
            f"{np.median(errors):.1f} %, nine in ten under {np.percentile(errors, 90):.1f} %, "
            f"worst {errors.max():.1f} %",
            flush=True,
        )


def _misfits(location, reference, frequency):
    ours, theirs = rgt.open_db(location), rgt.open_db(reference)
    sources = scattered(ours, 300)
    batches = (db.get_batch(sources, kind="velocity").data for db in (ours, theirs))
    return np.array([misfit(a, b, ours.dt, frequency) for a, b in zip(*batches, strict=True)])
