"""A small project with topography: a round hill on a plain, in uniform rock."""

import numpy as np
import xarray

SUMMIT = 34.0, -118.0
PLACES = {"A": (34.16, -117.98), "B": (33.93, -117.82), "C": (33.91, -118.16)}

_PROJECT = """
[model]
path = "rock.txt"
topography = "hill.nc"

[stations]
path = "STATIONS"

[sources]
latitude = [33.97, 34.03]
longitude = [-118.04, -117.96]
depth_km = [-2, 2]

[waveforms]
max_frequency_hz = 0.2
duration_s = 25

[mesh]
target_misfit = 0.1
spacing_km = 2.5
"""


def height(latitude, longitude):
    return 300 + 1500 * np.exp(-((latitude - SUMMIT[0]) ** 2 + (longitude - SUMMIT[1]) ** 2) / 0.06**2)


def write_project(folder):
    north, east = (np.linspace(middle - 0.25, middle + 0.25, 201) for middle in SUMMIT)
    grid = xarray.DataArray(
        height(north[:, None], east), {"lat": north, "lon": east}, ("lat", "lon"), "elevation"
    )
    grid.to_netcdf(folder / "hill.nc")
    (folder / "rock.txt").write_text("thickness_km vp vs density\n0 4.4 2.5 2.4\n")
    (folder / "STATIONS").write_text("".join(f"{name} XX {y} {x} 0 0\n" for name, (y, x) in PLACES.items()))
    (folder / "project.toml").write_text(_PROJECT)
