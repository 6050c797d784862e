"""Structure kernels of 10 stations with 6 measurements each, beside the one simulation that they take."""

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import rgt
from rgt.earth.geography import displace, geodesic
from rgt.kernels.earthquake import from_simulation
from rgt.kernels.functionals import linearise
from rgt.kernels.provenance import project_of

_CENTRE = 34.0, -117.9  # on the north-eastern rim of the basin
_SIDE_IN_M, _DEPTH_KM, _STATIONS = 90e3, 30, 10
_SOURCE = rgt.Source.from_strike_dip_rake(
    *displace(*_CENTRE, -9e3, 24e3), 9e3, strike=30, dip=60, rake=40, M0=1e15
)
_MODELS = {"socal-basin": 0.2, "socal": 0.3}  # and their highest frequencies


def database(folder, model):
    (south, west), (north, east) = (displace(*_CENTRE, *[sign * _SIDE_IN_M / 2] * 2) for sign in (-1, 1))
    turns = np.linspace(0, 2 * np.pi, _STATIONS, endpoint=False)
    places = [displace(*_CENTRE, 36e3 * np.cos(turn), 36e3 * np.sin(turn)) for turn in turns]
    project = {
        "model": {"name": model},
        "sources": {"latitude": [south, north], "longitude": [west, east], "depth_km": [0, _DEPTH_KM]},
        "waveforms": {"max_frequency_hz": _MODELS[model], "duration_s": 45},
        "mesh": {"solver": "3d"},
    }
    stations = [rgt.Station("XX", f"S{index}", *place) for index, place in enumerate(places)]
    return rgt.build(project, folder / f"{model}.zarr", stations=stations)


def request(db):
    """On each component, a window on the first waves and one on the later ones, at five frequencies."""
    measurements, period = [], 1 / db.max_frequency_hz
    for at in db.stations:
        distance = geodesic(_SOURCE.latitude, _SOURCE.longitude, at.latitude, at.longitude)[0]
        p, s = np.hypot(distance, _SOURCE.depth_in_m) / np.array([6000, 3400])
        for span in ((p - period, s + period), (s - period, 1.3 * s + 3 * period)):
            window = [_SOURCE.origin_time + each for each in span]
            measurements += [(at, component, window) for component in "ZRT"]
    return measurements, np.linspace(0.4, 0.9, 5) * db.max_frequency_hz


def simulation(db, folder):
    measurements, frequencies = request(db)
    spectral, _ = linearise(db, _SOURCE, measurements, frequencies, None)
    project, began = project_of(db, db.stations, None, None, None), time.process_time()
    from_simulation(project, None, _SOURCE, spectral, folder, 1, lambda fraction: None)
    return time.process_time() - began


def kernels(db, folder):
    asked, began = request(db), time.process_time()
    rgt.event_kernels(db, _SOURCE, *asked, output=folder / "kernels.nc", threads=1).close()
    return time.process_time() - began


def _twice(run, db, folder):
    """The second round's core-seconds, which are free of imports and compiling, and the peak memory."""
    warnings.simplefilter("ignore", rgt.RgtWarning)
    for name in ("first", "second"):
        (folder / name).mkdir(parents=True)
        seconds = run(db, folder / name)
    return seconds, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _apart(run, db, folder):
    """From a fork server, since a process that is spawned inherits its parent's peak of memory."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_twice, run, db, folder / run.__name__).result()


def main(folder):
    for model in _MODELS:
        db = database(folder, model)
        (alone, least), (whole, most) = (_apart(run, db, folder / model) for run in (simulation, kernels))
        print(
            f"{model}: the simulation takes {alone:.1f} core-seconds and {least / 1e6:.0f} MB. With the "
            f"kernels it is {whole:.1f} core-seconds, {whole / alone:.2f} x that (aim 3), and "
            f"{most / 1e6:.0f} MB, {(most - least) / 1e6:.0f} MB more (aim 1,000)",
            flush=True,
        )
