"""Topography: hills against SW4, a plane against the flat answer, and rough ground against finer runs."""

from pathlib import Path
from uuid import uuid4

import numpy as np

import rgt
from rgt.signal.misfit import misfit
from tests.support.slopes import HALF_SPACE, TiltedPlane, geographic, project, surface
from validation.layered import Result

_TENSOR = 7e14, -1.1e15, 6e14, 5e14, -8e14, 9e14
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
            yield Result(f"SW4 {name}", name, station.code, place[2], misfit(ours, theirs, 0.04, 1.0))


def tilted(folder, dip=25, downhill=55, places=((3900, 1500), (-2800, -3300), (2500, -3600))):
    """Sources from 20 m to 3 km under the plane."""
    plane, side = TiltedPlane(dip, downhill), (-800, 800)
    db = _built(
        project(side, side, (-600, 3300)), folder, [plane.station(*at) for at in places], plane.height
    )
    wide = (-3000, 3000)
    flat = _built(
        project(wide, wide, (0, 4000)) | {"store": {"tolerance": 1e-4}},
        folder,
        [plane.flat_station(*at) for at in places],
    )
    random = np.random.default_rng(0)
    for burial in (20, 100, 250, 500, 1000, 1800, 2800):
        north, east = random.uniform(-700, 700, 2)
        place = north, east, burial - plane.height(north, east)
        source = rgt.Source(*geographic(north, east), place[2], *_TENSOR)
        for station in db.stations:
            ours = db.get_partials(source, [station.code], kind="velocity", order=2)
            exact = plane.turned_partials(flat, place, _TENSOR, station.code)
            found = ours.seismogram, ours.gradient, ours.hessian
            for what, mine, theirs in zip(
                ("seismograms", "gradients", "Hessians"), found, exact, strict=True
            ):
                error = misfit(mine[0], theirs, db.dt, db.max_frequency_hz)
                yield Result(f"Tilted plane, {what}", f"{dip}°", station.code, burial, error)
