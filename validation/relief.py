"""Topography: hills against SW4, a plane against the flat answer, and rough ground against finer runs."""

from pathlib import Path
from uuid import uuid4

import numpy as np

import rgt
from rgt.building.direct import direct_seismograms
from rgt.maintenance.verifying import verify
from rgt.project import load_project
from rgt.signal.misfit import misfit
from tests.support.slopes import HALF_SPACE, TiltedPlane, geographic, project, surface
from validation.layered import Result

_TENSOR = 7e14, -1.1e15, 6e14, 5e14, -8e14, 9e14
_BURIALS = 20, 100, 250, 500, 1000, 1800, 2800  # m
_HILLS = {
    "hill": ((-1730, -1270, 3040), (-5e13, 9e13, -2e13, 8e13, 6e13, -1e14)),
    "hill-inside": ((-230, 170, -110), (1e14, -3e13, -9e13, -4e13, 7e13, 5e13)),
}


def _built(settings, folder, stations, height=None):
    location = f"{folder}/{uuid4().hex}.zarr"
    topography = height and surface(height)
    return rgt.build(
        settings, location, model=HALF_SPACE, stations=stations, topography=topography, progress=False
    )


def gaussian_hill(north, east):
    return 800 * np.exp(-(north**2 + east**2) / 1200**2)


def against_sw4(folder, data_folder):
    for name, (place, tensor) in _HILLS.items():
        reference = np.load(Path(data_folder, "benchmarks", name, "reference.npz"))
        places = zip(reference["stations"], *geographic(reference["north"], reference["east"]), strict=True)
        stations = [rgt.Station("XX", str(code), latitude, longitude) for code, latitude, longitude in places]
        db = _built(project(*((at - 500, at + 500) for at in place)), folder, stations, gaussian_hill)
        source = rgt.Source(*geographic(*place[:2]), place[2], *tensor, stf=rgt.GaussianSTF(0.25))
        for station, theirs in zip(stations, reference["velocity"], strict=True):
            stream = db.get_seismograms(source, [station.code], kind="velocity", dt=0.04)
            times = stream[0].times() + (stream[0].stats.starttime - source.origin_time)
            ours = [np.interp(reference["time"], times, trace.data) for trace in stream]
            yield Result(name, name, station.code, place[2], misfit(ours, theirs, 0.04, 1.0))


def tilted(
    folder,
    places=((3900, 1500), (-2800, -3300), (2500, -3600)),
    frequency=1.0,
    duration=7.0,
    burials=_BURIALS,
):
    plane, side = TiltedPlane(25, 55), (-800, 800)
    db = _built(
        project(side, side, (-600, 3300), frequency, duration),
        folder,
        [plane.station(*at) for at in places],
        plane.height,
    )
    wide = (-3000, 3000)
    flat = _built(
        project(wide, wide, (0, 4000), frequency, duration) | {"store": {"tolerance": 1e-4}},
        folder,
        [plane.flat_station(*at) for at in places],
    )
    random = np.random.default_rng(0)
    for burial in burials:
        north, east = random.uniform(-700, 700, 2)
        place = north, east, burial - plane.height(north, east)
        source = rgt.Source(*geographic(north, east), place[2], *_TENSOR)
        for station in db.stations:
            ours = db.get_partials(source, [station.code], kind="velocity", order=2)
            exact = plane.turned_partials(flat, place, _TENSOR, station.code)
            found = ours.seismogram, ours.gradient, ours.hessian
            for what, mine, theirs in zip(
                ("tilted", "tilted gradient", "tilted Hessian"), found, exact, strict=True
            ):
                error = misfit(mine[0], theirs, db.dt, db.max_frequency_hz)
                yield Result(what, "25°", station.code, burial, error)


SURFACES = {
    "Ripples 900 m long": lambda north, east: 60 * np.sin((0.8 * north + 0.6 * east) * 2 * np.pi / 900),
    "Valley 700 m wide": lambda north, east: (
        -260 * np.exp(-(((east - 400 * np.sin(north / 1500)) / 350) ** 2))
    ),
    "Knolls 1,500 m apart": lambda north, east: (
        130 * np.cos(north * 2 * np.pi / 1500) * np.sin(east * 2 * np.pi / 1700)
    ),
}


def _velocity(streams):
    return ([trace.data for trace in each] for each in streams)


def against_finer(folder):
    """Short features, against direct simulations on a mesh about twice as fine."""
    stations = [
        rgt.Station("XX", code, *geographic(*at)) for code, at in (("A", (2100, 450)), ("B", (900, 2300)))
    ]
    settings = project((-1500, -500), (-1200, -200), (0, 1500))
    for name, height in SURFACES.items():
        db = _built(settings, folder, stations, height)
        spacing = min(
            each["spacing_in_m"]
            for each in rgt.plan(settings, model=HALF_SPACE, stations=stations, topography=surface(height))
            .to_dict()["meshes"]
            .values()
        )
        finer = load_project(
            settings | {"mesh": {"spacing_km": 0.6e-3 * spacing}},
            HALF_SPACE,
            stations,
            topography=surface(height),
        )
        source = rgt.Source(*geographic(-1100, -800), 600, *_TENSOR)
        direct = direct_seismograms(finer, source, kind="velocity")
        for number, station in enumerate(stations):
            streams = (
                db.get_seismograms(source, [station.code], kind="velocity"),
                direct[3 * number : 3 * number + 3],
            )
            yield Result("short", name, station.code, 600, misfit(*_velocity(streams), db.dt, 1.0))


def real_ground(folder, data_folder):
    """`rgt check --verify` in the San Gabriel Mountains, with stations on three sides of the sources."""
    settings = {
        "model": {"topography": str(Path(data_folder, "elevation/N34W119.hgt").absolute())},
        "sources": {"latitude": [34.26, 34.32], "longitude": [-118.14, -118.06], "depth_km": [-2, 2]},
        "waveforms": {"max_frequency_hz": 1.0, "duration_s": 12},
    }
    places = (34.35, -118.11), (34.24, -118.03), (34.27, -118.18)
    stations = [rgt.Station("XX", code, *at) for code, at in zip("NEW", places, strict=True)]
    loaded = load_project(
        settings, rgt.LayeredModel([0, 8e3], [4300, 6000], [2400, 3500], [2400, 2700]), stations
    )
    for verdict in verify(rgt.build(loaded, f"{folder}/real.zarr", progress=False), loaded):
        yield Result("verify", "San Gabriels", verdict.station, verdict.source.depth_in_m, verdict.misfit)


def cases(folder, data_folder):
    yield from tilted(folder)
    yield from against_finer(folder)
    if data_folder:
        yield from against_sw4(folder, data_folder)
        yield from real_ground(folder, data_folder)
