"""Projects of the earthquakes that validate the moment tensor inversion."""

import numpy as np

import rgt
from rgt.earth.geography import displace
from rgt.earth.models.layered import LayeredModel
from rgt.project import load_project

XIA_MODEL = LayeredModel.from_layers(
    thickness_in_m=[2000, 33000, 0], vp=[4000, 6500, 8100], vs=[2140, 3750, 4680], density=[2140, 2840, 3290]
)
XIA_EPICENTRE = (45.0, -122.6)


def stations_around(centre, azimuths_and_km):
    places = [
        displace(*centre, 1e3 * km * np.cos(np.radians(azimuth)), 1e3 * km * np.sin(np.radians(azimuth)))
        for azimuth, km in azimuths_and_km
    ]
    return [rgt.Station("XX", f"STA{index + 1}", *place) for index, place in enumerate(places)]


def project(model, stations, centre, degrees, depth_km, max_frequency_hz, duration_s, **mesh):
    latitude, longitude = ([middle - degrees, middle + degrees] for middle in centre)
    settings = {
        "sources": {"latitude": latitude, "longitude": longitude, "depth_km": depth_km},
        "waveforms": {"max_frequency_hz": max_frequency_hz, "duration_s": duration_s},
        "mesh": mesh,
    }
    return load_project(settings, model=model, stations=stations)


def mt_carmel_project(data_folder):
    folder = data_folder / "events/mtcarmel-2008"
    stations = [
        rgt.Station(
            t.stats.network, t.stats.station, t.stats.coordinates.latitude, t.stats.coordinates.longitude
        )
        for t in rgt.read_waveforms(folder / "data/*.z", units="cm/s")
        if t.stats.station != "MPH"  # it has no weight
    ]
    model = rgt.read_model(folder / "cus.fk")
    return project(model, stations, (38.45, -87.89), 0.01, [4, 30], 0.15, 120, target_misfit=0.05)


def pleasant_hill_project(data_folder, max_frequency_hz=0.2, duration_s=50):
    stations = rgt.read_stations(data_folder / "events/pleasanthill-2019/raw/*.xml")
    model = rgt.read_model(data_folder / "events/byron-2019/gil7.d")
    return project(model, stations, (37.938, -122.057), 0.01, [4, 20], max_frequency_hz, duration_s)


def xia_project():
    """Table 1 of Xia (1993)."""
    stations = stations_around(XIA_EPICENTRE, [(20, 300), (160, 75), (250, 200), (280, 100)])
    return project(XIA_MODEL, stations, XIA_EPICENTRE, 0.01, [5, 25], 0.2, 135)


def lumpy_crust(latitude, longitude, depth_in_m):
    """Speeds that grow with depth and vary by ±12 % across a few tens of kilometres."""
    lumps = np.sin((latitude - 33.95) * 14) * np.cos((longitude + 117.9) * 10) * np.exp(-depth_in_m / 15e3)
    vs = (4300 - 1400 * np.exp(-depth_in_m / 18e3)) * (1 + 0.12 * lumps)
    return 1.75 * vs, vs, 1500 + 0.35 * vs


def lumpy_project():
    stations = stations_around((34, -118), [(10, 40), (75, 55), (130, 32), (190, 48), (250, 36), (310, 52)])
    return project(lumpy_crust, stations, (34, -118), 0.06, [2, 18], 0.15, 60)
