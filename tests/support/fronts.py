"""A source inside any database, as an object, as flags and as a file."""

from obspy import UTCDateTime

import rgt

ORIGIN = UTCDateTime("2002-09-03T07:08:51.770400")
TENSOR = {"m_rr": 1e15, "m_tt": -3e15, "m_pp": 2.5e15, "m_rt": 0.7e15, "m_rp": -1.1e15, "m_tp": -1.8e15}


def source_in(db, **changes):
    latitude, longitude = (round(value, 4) for value in db.volume.centre)
    place = {"latitude": latitude, "longitude": longitude, "depth_in_m": 7400.0}
    return rgt.Source(**place | TENSOR | {"origin_time": ORIGIN} | changes)


def flags_for(db, depth_km=7.4):
    latitude, longitude = db.volume.centre
    place = ["--latitude", latitude, "--longitude", longitude, "--depth-km", depth_km]
    return [*place, "--strike", 30, "--dip", 83, "--rake", -16, "--mw", 4.3, "--origin-time", ORIGIN]


def cmtsolution(source, name="event", day=3):
    lines = [
        f" PDE 2002  9 {day:2}  7  8 51.77 {source.latitude:8.4f} {source.longitude:9.4f}   7.0 4.3 4.3 TEST",
        f"event name: {name}",
        "time shift: 0.0",
        "half duration: 0.0",
        f"latitude: {source.latitude}",
        f"longitude: {source.longitude}",
        f"depth: {source.depth_in_m / 1e3}",
        *(f"M{element[2:]}: {getattr(source, element) * 1e7:e}" for element in TENSOR),
    ]
    return "\n".join(lines) + "\n"


def relative_error(found, expected):
    return abs(found - expected).max() / abs(expected).max()
