"""A build and its retrieval under the San Gabriel Mountains, beside the same with a flat surface."""

import os
from functools import cache, partial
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


def project(folder, model, frequency, grid, depth_from):
    folder.mkdir()
    (folder / "STATIONS").write_text("CHF CI 34.3334 -118.1600 0 0\n")
    ground, top = (f"topography = '{grid}'\ndepth_from = '{depth_from}'", -2.2) if depth_from else ("", 0)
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
    grid = Path(data, "elevation", "N34W119.hgt").absolute()
    names = "CPU time", "memory", "disk", "seismogram", "Hessian"

    @cache
    def built(model, band, depth_from):
        path = project(folder / f"{model}-{band}-{depth_from}", model, band, grid, depth_from)
        _, core_seconds, peak = timed("build", path, location := path.with_name("db.zarr"))
        return location, (core_seconds, peak / 1e6, size_of(location) / 1e6)

    for depth_from in (None, "surface"):
        built("socal-basin", _WARMING_HZ, depth_from)
    for model, depth_from in (("socal-basin", "surface"), ("socal", "sea level"), ("socal", "surface")):
        locations, costs = zip(*(built(model, frequency, each) for each in (None, depth_from)), strict=True)
        flat, relief = np.hstack([costs, 1e3 * _retrieval(locations)])
        print(f"{model} from the {depth_from}, with relief and flat, in core-seconds, MB and ms")
        for name, ours, theirs in zip(names, relief, flat, strict=True):
            print(f"  {name}: {ours:.3g} and {theirs:.3g}, {ours / theirs:.2f} times", flush=True)
