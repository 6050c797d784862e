"""A build and its retrieval under the San Gabriel Mountains, beside the same with a flat surface."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import rgt
from benchmarks.builds import size_of, timed
from benchmarks.retrieval import median_seconds

_PROJECT = """
[model]
name = "{model}"
{ground}
[stations]
path = "STATIONS"
[sources]
latitude = [34.15, 34.50]
longitude = [-118.65, -118.20]
depth_km = [{top}, 15]
[waveforms]
max_frequency_hz = {frequency}
duration_s = 30
[mesh]
solver = "3d"
"""
_WARMING_HZ = 0.1  # a build that only fills the compiler's cache


def project(folder, model, frequency, grid=None):
    folder.mkdir()
    (folder / "STATIONS").write_text("CHF CI 34.3334 -118.1600 0 0\n")
    ground, top = (f"topography = '{grid}'\ndepth_from = 'surface'", -2.2) if grid else ("", 0)
    (folder / "project.toml").write_text(
        _PROJECT.format(model=model, ground=ground, top=top, frequency=frequency)
    )
    return folder / "project.toml"


def _retrieval(locations):
    """Seconds for each database: for seismograms and for Hessians, of sources among the sloping planes."""
    places = np.random.default_rng(0).uniform((34.15, -118.65, 100), (34.5, -118.2, 4000), (200, 3))
    sources = [rgt.Source.from_strike_dip_rake(*place, 30, 60, 100, 1e15) for place in places]
    calls = [(db.get_seismograms, partial(db.get_partials, order=2)) for db in map(rgt.open_db, locations)]
    return np.min(
        [[[median_seconds(each, sources) for each in pair] for pair in calls] for _ in range(4)], axis=0
    )


def main(folder, frequency=0.8):
    if not (data := os.environ.get("RGT_DATA")):
        print("RGT_DATA is not set, so there is no elevation grid.")
        return
    grids = None, Path(data, "elevation", "N34W119.hgt").absolute()
    for model in ("socal-basin", "socal"):
        costs, locations = [], []
        for number, grid in enumerate(grids):
            for band in (_WARMING_HZ, frequency):
                path = project(folder / f"{model}-{number}-{band}", model, band, grid)
                _, core_seconds, peak = timed("build", path, path.with_name("db.zarr"))
            locations.append(path.with_name("db.zarr"))
            costs.append((core_seconds, peak / 1e6, size_of(locations[-1]) / 1e6))
        flat, relief = np.hstack([costs, 1e3 * _retrieval(locations)])
        names = "core-seconds", "MB of memory", "MB on disk", "ms a seismogram", "ms with the Hessian"
        print(f"{model} to {frequency} Hz, with relief and flat")
        for name, ours, theirs in zip(names, relief, flat, strict=True):
            print(f"  {ours:.3g} and {theirs:.3g} {name}: {ours / theirs:.2f} times", flush=True)
