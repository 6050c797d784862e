"""Builds in 3-D that run on any release: `python jobs.py NAME FREQUENCY DATABASE`.

`basin` and `soft` are one station of Chen et al. (2010), for any source under Los Angeles.
"""

import json
import sys
import warnings

import numpy as np

import rgt

_BREA = rgt.Station("CI", "BRE", 33.8078, -117.9812)
_LOS_ANGELES = {"latitude": [33.5, 34.4], "longitude": [-118.7, -117.3], "depth_km": [0, 20]}
_CRUST = [0, 1e3, 5e3, 16e3, 32e3], [2200, 2900, 3400, 3700, 3900]  # depths and Vs, over a mantle of 4500 m/s
# Depth in m, then the middle and the half widths in km, north and east.
_BASINS = (6e3, -3, -14, 22, 28), (2.5e3, 18, 40, 9, 20)


def soft_basins(latitude, longitude, depth):
    """Two Gaussian basins whose Vs starts at 500 m/s and blends into the rock's. Fitted to no data."""
    north, east = 111.2 * (latitude - 33.95), 92.3 * (longitude + 118.0)
    floor = sum(
        deep * np.exp(-(((north - n) / a) ** 2) - ((east - e) / b) ** 2) for deep, n, e, a, b in _BASINS
    )
    rock = np.where(depth < _CRUST[0][-1], np.interp(depth, *_CRUST), 4500.0)
    filled = (1 - np.tanh((depth - floor + 300) / 300)) / 2
    vs = rock - filled * np.maximum(rock - 500 - 36 * np.sqrt(np.maximum(depth, 0)), 0)
    return 1.73 * vs + 900 * np.exp(-vs / 1500), vs, 1700 + 0.3 * vs


def uniform(latitude, longitude, depth):
    """As a function it is taken for a 3-D model."""
    return tuple(value + 0 * (latitude + longitude + depth) for value in (6000.0, 3460.0, 2700.0))


def plan(name, frequency):
    project = {
        "model": {"name": "socal-basin"},
        "sources": _LOS_ANGELES,
        "waveforms": {"max_frequency_hz": frequency, "duration_s": 64},
    }
    return rgt.plan(
        project, model={"basin": None, "soft": soft_basins, "uniform": uniform}[name], stations=[_BREA]
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    planned = plan(sys.argv[1], float(sys.argv[2]))
    rgt.build(planned.project, sys.argv[3], progress=False)
    print(json.dumps(planned.to_dict()))
