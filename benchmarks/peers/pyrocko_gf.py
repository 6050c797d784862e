"""Pyrocko's three-component seismogram from a cached store. Runs in Pyrocko's own environment.

Prints the median seconds a call, and the samples a trace, for each line read from standard input.
"""

import json
import subprocess
import sys
import time

import numpy as np
from pyrocko import gf

folder = sys.argv[1]
for command in (["init", "ahfullgreen", folder], ["ttt", folder], ["build", folder]):
    subprocess.run(["fomosto", *command], check=True, capture_output=True)
engine = gf.LocalEngine(store_dirs=[folder])
config = gf.Store(folder).config
middle = (config.distance_min + config.distance_max) / 2
targets = [
    gf.Target(
        codes=("", "STA", "", channel), north_shift=0.8 * middle, east_shift=0.6 * middle, store_id=config.id,
        interpolation="multilinear", tmin=0.0, tmax=299 * config.deltat,
    )
    for channel in "ZNE"
]  # fmt: skip
low, high = (
    (-middle / 4, -middle / 4, config.source_depth_min),
    (middle / 4, middle / 4, config.source_depth_max),
)
sources = [
    gf.MTSource(
        north_shift=north, east_shift=east, depth=depth, mnn=1, mee=-0.3, mdd=0.5, mne=0.7, mnd=-0.4, med=0.9
    )
    for north, east, depth in np.random.default_rng(0).uniform(low, high, (200, 3))
]


def seconds(source):
    start = time.perf_counter()
    engine.process(source, targets).pyrocko_traces()
    return time.perf_counter() - start


samples = len(engine.process(sources[0], targets).pyrocko_traces()[0].ydata)
for source in sources:
    seconds(source)
print("ready", flush=True)
for _ in sys.stdin:
    print(json.dumps([float(np.median([seconds(source) for source in sources])), samples]), flush=True)
