"""Elevation grids of a tilted plane, which every interpolation must return exactly."""

import numpy as np
import xarray

LATITUDES, LONGITUDES = np.linspace(34, 34.2, 11), np.linspace(-118.3, -118, 16)
PLACES = np.random.default_rng(0).uniform((34.02, -118.28), (34.18, -118.02), (40, 2)).T


def plane(latitude, longitude):
    return 700 + 3000 * (latitude - 34) - 1100 * (longitude + 118)


def plane_grid(latitudes=LATITUDES, longitudes=LONGITUDES):
    heights = plane(latitudes[:, None], longitudes)
    return xarray.DataArray(heights, {"lat": latitudes, "lon": longitudes}, ("lat", "lon"), "elevation")


def assert_is_plane(topography, within=0.01):
    np.testing.assert_allclose(topography.sample(*PLACES), plane(*PLACES), rtol=0, atol=within)


def geotiff(path, heights, transform, crs="EPSG:4326", unit=None, **profile):
    """`transform` is GDAL's, of the pixels' corners: x = a column + b row + c, y = d column + e row + f."""
    import rasterio

    bands = heights.reshape(-1, *heights.shape[-2:])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True), dtype=bands.dtype)
    profile = {"driver": "GTiff", "crs": crs, "transform": rasterio.Affine(*transform)} | profile
    with rasterio.open(path, "w", **layout, **profile) as raster:
        raster.write(bands)
        if unit:
            raster.units = [unit]
    return path
