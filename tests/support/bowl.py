"""A small project whose volume is stored in patches."""

import numpy as np

import rgt

FREQUENCY = 0.175
STATION = rgt.Station("XX", "BOWL", 34.0, -117.9)
TENSOR = 1e15, -3e14, 5e14, 7e14, -4e14, 9e14
PROJECT = {
    "model": {"attenuation": False},
    "sources": {"latitude": [33.5, 34.5], "longitude": [-118.45, -117.15], "depth_km": [0, 40]},
    "mesh": {"bottom_km": 40, "margin_km": 1},
    "waveforms": {"max_frequency_hz": FREQUENCY, "duration_s": 45},
}


def bowl(latitude, longitude, depth):
    share = np.exp(-(((latitude - 34) / 0.2) ** 2) - ((longitude + 117.8) / 0.25) ** 2 - (depth / 6000) ** 2)
    vs = 3600 - 1600 * share
    return 1.75 * vs, vs, 2700 - 300 * share
