"""Retrieval beside Pyrocko."""

import time

import numpy as np

import rgt
from benchmarks.peers import peer

_ROUNDS = 5


def scattered(db, count, seed=0):
    """Sources all over the volume, each in another subgrid."""
    volume = db.volume
    low, high = np.transpose([volume.latitude, volume.longitude, volume.depth_in_m])
    places = np.random.default_rng(seed).uniform(low, high, (count, 3))
    return [rgt.Source(*place, 1e15, -3e14, 5e14, 7e14, -4e14, 9e14) for place in places]


def median_seconds(call, sources):
    def seconds(source):
        start = time.perf_counter()
        call(source)
        return time.perf_counter() - start

    return np.median([seconds(source) for source in sources])


def compare(location, folder):
    db, code = rgt.open_db(location), ["XX.STA"]
    few, many = scattered(db, 200), scattered(db, 4000, seed=1)
    runs = {
        "get_seismograms": lambda: median_seconds(lambda source: db.get_seismograms(source, code), few),
        "get_partials with the Hessian": lambda: median_seconds(
            lambda source: db.get_partials(source, code), few
        ),
        "open_db and the first call": lambda: median_seconds(
            lambda source: rgt.open_db(location).get_seismograms(source, code), few[:20]
        ),
        "get_batch, a source": lambda: (
            median_seconds(lambda sources: db.get_batch(sources, code), [many]) / len(many)
        ),
    }
    with peer("pyrocko", "pyrocko_gf.py", folder / "pyrocko") as measure:
        rounds = [[*measure(), *(run() for run in runs.values())] for _ in range(_ROUNDS + 1)]
    theirs, samples, *ours = np.median(rounds[1:], axis=0)
    print(
        f"Pyrocko: {1e3 * theirs:.2f} ms for {samples:.0f} samples. "
        f"Ours have {len(db.get_seismograms(few[0])[0])}"
    )
    for name, seconds in zip(runs, ours, strict=True):
        print(f"{name}: {1e3 * seconds:.3f} ms, {seconds / theirs:.2f} x Pyrocko")
