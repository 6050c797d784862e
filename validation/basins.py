"""Basins in 3-D: one against SW4, and three whose plans are held to what their builds take and give."""

import sys
from pathlib import Path

import numpy as np

import rgt
from benchmarks.builds import measured, size_of
from rgt.building.direct import direct_seismograms
from rgt.earth.geography import Frame
from rgt.signal.misfit import misfit
from validation.layered import Result

FRAME = Frame(34.0, -117.8)
_METRES_A_DEGREE = 110_922, 92_385  # of latitude and longitude there
_FINER = 0.003  # the reference's target misfit
_TENSOR = 7e14, -1.1e15, 6e14, 5e14, -8e14, 9e14
_ALLOWED = 1.3  # measured over planned


def _local(latitude, longitude, degrees):
    """Metres from the centre, along a bearing and across it."""
    north, east = (latitude - 34.0) * _METRES_A_DEGREE[0], (longitude + 117.8) * _METRES_A_DEGREE[1]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return north * cos + east * sin, east * cos - north * sin


def _filled(share, sediment_vs, depth):
    """Vp, Vs, density, Qp and Qs, with this share of sediment in a graded rock."""
    vs = 2900 + 600 * np.tanh(depth / 6000)
    vs = vs + share * (sediment_vs - vs)
    return (1.73 + 0.25 * share) * vs, vs, 1700 + 0.3 * vs, vs / 5, vs / 10


def smooth(latitude, longitude, depth):
    u, v = _local(latitude, longitude, 70)
    return _filled(np.exp(-((u / 9000) ** 2) - (v / 6000) ** 2 - (depth / 2200) ** 2), 1000, depth)


def sharp(latitude, longitude, depth):
    """A half graben: a floor that dips at 14° to a fault at 60°, with upright ends."""
    u, v = _local(latitude, longitude, 125)
    floor = np.minimum(0.25 * (u + 6500), 1.73 * (4000 - u))
    return _filled((depth < floor) & (np.abs(v) < 7000), 1400, depth)


def valley(latitude, longitude, depth):
    """1.8 km wide and 600 m deep. It winds, and runs out through the absorbing layers."""
    u, v = _local(latitude, longitude, 10)
    floor = 600 * (1 - ((v - 900 * np.sin(u / 3000)) / 900) ** 2)
    return _filled(depth < floor, 1100, depth)


def sw4_basin(latitude, longitude, depth):
    u, v = _local(latitude, longitude, 30)
    share, g = (
        np.exp(-(((u / 8000) ** 2 + (v / 5000) ** 2 + (depth / 2500) ** 2) ** 2)),
        np.tanh(depth / 5000),
    )
    pairs = (5500 + 900 * g, 2400), (3200 + 500 * g, 1200), (2600 + 250 * g, 2100)
    return tuple(rock + share * (sediment - rock) for rock, sediment in pairs)


BASINS = {"Smooth basin": smooth, "Sharp basin": sharp, "Narrow valley": valley}
STATION = rgt.Station("XX", "IN", 34.003, -117.797)
PROJECT = {
    "sources": {"latitude": [33.88, 34.12], "longitude": [-117.95, -117.65], "depth_km": [0, 10]},
    "waveforms": {"max_frequency_hz": 0.5, "duration_s": 30},
}


def against_sw4(folder, data_folder):
    """SW4's seismograms at five stations in and around a smooth basin."""
    reference = np.load(Path(data_folder, "benchmarks/basin/reference.npz"))
    places = zip(
        reference["stations"], *FRAME.to_geographic(reference["north"], reference["east"]), strict=True
    )
    stations = [rgt.Station("XX", str(name), latitude, longitude) for name, latitude, longitude in places]
    latitude, longitude = map(float, FRAME.to_geographic(-6200, -4300))
    source = rgt.Source(latitude, longitude, 6100, *_TENSOR, stf=rgt.GaussianSTF(0.6))
    project = {
        "sources": {
            "latitude": [latitude - 0.01, latitude + 0.01],
            "longitude": [longitude - 0.01, longitude + 0.01],
            "depth_km": [5, 7],
        },
        "waveforms": {"max_frequency_hz": 0.4, "duration_s": 25},
    }
    db = rgt.build(project, f"{folder}/sw4.zarr", model=sw4_basin, stations=stations)
    results, dt = [], 0.1
    for station, theirs in zip(stations, reference["velocity"], strict=True):
        stream = db.get_seismograms(source, [station.code], kind="velocity", dt=dt)
        times = stream[0].times() + (stream[0].stats.starttime - source.origin_time)
        ours = [np.interp(reference["time"], times, trace.data) for trace in stream]
        results.append(Result("SW4 basin", "SW4 basin", station.code, 6100, misfit(ours, theirs, dt, 0.4)))
    return results


def planned_and_measured(folder):
    """A Markdown table, and the figures that a plan understated."""
    lines = [
        "| Planned, measured | Core-seconds | Memory, MB | Disk, MB | Misfit, % |",
        "|---|--:|--:|--:|--:|",
    ]
    untrue = []
    for name, model in BASINS.items():
        plan, location = rgt.plan(PROJECT, model=model, stations=[STATION]), folder / f"{model.__name__}.zarr"
        *_, core_seconds, peak = measured([sys.executable, "-m", __name__, name, location])
        pairs = {
            "time": (plan.core_seconds, core_seconds),
            "memory": (plan.memory_bytes / 1e6, peak / 1e6),
            "size": (plan.store_bytes / 1e6, size_of(location) / 1e6),
            "misfit": (100 * plan.expected_misfit, 100 * _from_converged(model, rgt.open_db(location))),
        }
        cells = (", ".join(f"{x:.{int(what == 'misfit')}f}" for x in pair) for what, pair in pairs.items())
        lines.append(f"| {name} | {' | '.join(cells)} |")
        print(lines[-1], flush=True)
        untrue += [f"{name}: {what}" for what, (said, found) in pairs.items() if found > _ALLOWED * said]
    return "\n".join(lines), untrue


def _from_converged(model, db):
    """The misfit for the farthest source, against a direct simulation on a mesh about twice as fine."""
    finer = rgt.plan(PROJECT | {"mesh": {"target_misfit": _FINER}}, model=model, stations=[STATION]).project
    source = rgt.Source(33.89, -117.93, 3500, *_TENSOR)
    streams = db.get_seismograms(source, kind="velocity"), direct_seismograms(finer, source, kind="velocity")
    return misfit(*([trace.data for trace in each] for each in streams), db.dt, db.max_frequency_hz)


if __name__ == "__main__":
    rgt.build(PROJECT, sys.argv[2], model=BASINS[sys.argv[1]], stations=[STATION], progress=False)
