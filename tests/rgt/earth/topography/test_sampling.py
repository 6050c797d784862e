"""Tiles, voids, the date line, large files and functions."""

import math
import pickle

import numpy as np
import pytest
import xarray

import rgt
from rgt.earth.geography import SourceVolume
from rgt.earth.topography import FunctionTopography, mosaic
from rgt.readers.topography import rasters
from tests.support.elevation import PLACES, assert_is_plane, geotiff, plane, plane_grid
from tests.support.input_files import refusal, saved

pytestmark = pytest.mark.filterwarnings("error::rgt.RgtWarning")


def tile(path, grid, **profile):
    step = float(grid.lon[1] - grid.lon[0])
    transform = step, 0, float(grid.lon[0]) - step / 2, 0, -step, float(grid.lat[-1]) + step / 2
    return geotiff(path, grid.values[::-1], transform, **profile)


def fine_grid():
    """More than one block each way."""
    return plane_grid(34 + np.arange(700) / 3400, -118.3 + np.arange(1030) / 3400)


def test_sampling_broadcasts_and_names_what_is_not_covered():
    topography = rgt.read_topography(plane_grid())
    assert topography.sample(np.full((3, 1), 34.1), [-118.1, -118.2]).shape == (3, 2)
    assert isinstance(topography.sample(34.2, -118), float)
    assert topography.sample([], []).shape == (0,)
    assert topography.covers(34.1, [-118.1, -117.995, -117.98]).tolist() == [True, True, False]
    message = refusal(topography.sample, [34.1, 35, 36], -118.1)
    assert "latitude 35.0000, longitude -118.1000, or at 1 more" in message
    assert "covers latitude 34 to 34.2, longitude -118.3 to -118" in message
    assert "latitude first" in refusal(topography.sample, -118.1, 34.1)


@pytest.mark.parametrize("overlap", [0, 1, 3])
def test_tiles_join_without_a_seam(tmp_path, overlap):
    grid = plane_grid() + np.random.default_rng(1).normal(0, 50, (11, 16))
    for j, rows in enumerate((slice(5 + overlap), slice(5, None))):
        for i, columns in enumerate((slice(8 + overlap), slice(8, None))):
            tile(tmp_path / f"{j}{i}.tif", grid[rows, columns])
    latitude, longitude = np.linspace(34, 34.2, 57), np.linspace(-118.3, -118, 83)
    heights = rgt.read_topography(tmp_path / "*.tif").sample(latitude[:, None], longitude)
    np.testing.assert_allclose(heights, grid.interp(lat=latitude, lon=longitude), atol=0.01)


def test_the_finest_grid_is_used_and_a_coarser_one_fills_its_voids(tmp_path):
    fine = plane_grid(np.linspace(34, 34.1, 11), np.linspace(-118.3, -118.2, 11)) + 40
    fine[5, 5] = np.nan
    topography = rgt.read_topography([tile(tmp_path / "a.tif", plane_grid()), tile(tmp_path / "b.tif", fine)])
    places = np.array([(34.02, -118.28), (34.05, -118.25), (34.15, -118.1)]).T
    np.testing.assert_allclose(topography.sample(*places) - plane(*places), [40, 0, 0], atol=0.01)


@pytest.mark.parametrize(("mark", "declared"), [(np.nan, None), (-32768, None), (-9999, None), (0, 0)])
def test_a_void_in_a_plane_is_filled_with_the_plane(tmp_path, mark, declared):
    grid = plane_grid()
    grid[3:7, 4:11] = mark
    topography = rgt.read_topography(tile(tmp_path / "a.tif", grid, nodata=declared))
    assert topography.sample(34.19, -118.01) == pytest.approx(plane(34.19, -118.01))
    with pytest.warns(rgt.RgtWarning, match="void at latitude"):
        assert_is_plane(topography)


def test_a_sea_floor_may_be_999_m_deep():
    grid = (plane_grid() - plane(34.1, -118.1) - 999).round()
    assert rgt.read_topography(grid).sample(34.1, -118.1) == pytest.approx(-999)


def test_a_void_across_blocks_is_filled_as_one_and_a_wide_one_is_not():
    grid = fine_grid()
    grid[490:540, 480:530] = grid[100:110, 300:600] = grid[:4, :4] = np.nan
    topography = rgt.read_topography(grid)
    latitude, longitude = grid.lat.values[485:545, None], grid.lon.values[475:535]
    with pytest.warns(rgt.RgtWarning, match="at 2,500 of the places"):
        heights = topography.sample(latitude, longitude)
    np.testing.assert_allclose(heights, plane(latitude, longitude), atol=0.01)
    for row, column in ((105, 590), (1, 1)):
        assert "has a void there" in refusal(topography.sample, grid.lat[row], grid.lon[column])


def test_a_gap_among_scattered_points_is_warned_of(tmp_path):
    latitude, longitude = np.random.default_rng(2).uniform((34, -118.3), (34.2, -118), (2000, 2)).T
    rows = np.column_stack([longitude, latitude, plane(latitude, longitude)])
    kept = rows[np.hypot(latitude - 34.1, longitude + 118.15) > 0.04]
    topography = rgt.read_topography(saved(tmp_path, "\n".join(" ".join(map(str, row)) for row in kept)))
    assert topography.sample(34.03, -118.1) == pytest.approx(plane(34.03, -118.1), abs=0.1)
    with pytest.warns(rgt.RgtWarning, match="void at latitude 34.1000"):
        assert topography.sample(34.1, -118.15) == pytest.approx(plane(34.1, -118.15), abs=1)


@pytest.mark.parametrize(
    "longitudes",
    [np.arange(0.5, 360), np.arange(-179.5, 180), np.arange(-180, 181), np.r_[170:181, -179:-170]],
    ids=["0 to 360", "cells", "both ends", "across the date line"],
)
def test_longitudes_go_round(longitudes):
    def height(longitude):
        return 1000 * np.sin(np.radians(longitude + 40))

    coordinates = {"lat": [-1.0, 1.0], "lon": longitudes}
    topography = rgt.read_topography(xarray.DataArray([height(longitudes)] * 2, coordinates, ("lat", "lon")))
    asked = np.array([179.8, 180, -180, -179.8, 180.2, *[-0.2, 0, 359.9] * (longitudes.size > 99)])
    np.testing.assert_allclose(topography.sample(0, asked), height(asked), atol=0.05)


def test_a_large_file_is_read_only_where_it_is_sampled(tmp_path, monkeypatch):
    path = tile(tmp_path / "a.tif", fine_grid())
    digest, read, windows = rgt.read_topography(path).digest, rasters._Band.__getitem__, []
    monkeypatch.setattr(mosaic, "WINDOW_NODES", 1000)
    monkeypatch.setattr(rasters._Band, "__getitem__", lambda band, at: windows.append(at) or read(band, at))
    topography = rgt.read_topography(path)
    assert topography.sample(34.19, -118.01) == pytest.approx(plane(34.19, -118.01))
    assert sum(math.prod(part.stop - part.start for part in window) for window in windows) < 700 * 1030 / 5
    sent = pickle.dumps(topography)
    assert len(sent) < 30_000
    assert_is_plane(pickle.loads(sent))
    assert topography.digest == digest


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_large_netcdf_file_opens_again_on_a_worker(tmp_path, monkeypatch, engine):
    monkeypatch.setattr(mosaic, "WINDOW_NODES", 1000)
    fine_grid()[::-1].to_netcdf(tmp_path / "a.nc", engine=engine)
    topography = rgt.read_topography(tmp_path / "a.nc")
    assert_is_plane(topography)
    sent = pickle.dumps(topography)
    assert len(sent) < 50_000
    assert_is_plane(pickle.loads(sent))


def test_a_small_grid_needs_its_file_no_more(tmp_path):
    sent = pickle.dumps(rgt.read_topography(tile(tmp_path / "a.tif", plane_grid())))
    (tmp_path / "a.tif").unlink()
    assert_is_plane(pickle.loads(sent))


def test_the_digest_tells_heights_and_places():
    grid, raised = plane_grid(), plane_grid()
    raised[4, 4] += 0.1
    grids = grid, raised, grid.assign_coords(lon=grid.lon + 0.001)
    assert len({rgt.read_topography(each).digest for each in grids}) == 3


def test_functions_of_arrays_or_of_numbers():
    assert_is_plane(rgt.read_topography(plane))
    assert_is_plane(rgt.read_topography(lambda latitude, longitude: math.fabs(plane(latitude, longitude))))
    assert rgt.read_topography(lambda latitude, longitude: 50).sample(*PLACES).tolist() == [50] * 40
    assert "two arguments" in refusal(rgt.read_topography, lambda latitude: 0)
    for result, words in ((np.nan, "returns no number"), (1e6, "return metres"), ((1, 2), "shaped like")):
        assert words in refusal(rgt.read_topography(lambda north, east, it=result: it).sample, *PLACES)


def test_a_function_is_probed_and_called_around_the_volume():
    volume = SourceVolume((34.0, 34.2), (-118.3, -118.0), (0.0, 1e3))

    def with_hill(latitude, longitude):
        return plane(latitude, longitude) + np.maximum(
            0, 50 - 5e3 * np.hypot(latitude - 34.1, longitude + 118.1)
        )

    assert FunctionTopography(plane, volume).digest != FunctionTopography(with_hill, volume).digest
    assert FunctionTopography(plane, volume).sample(34, 242) == pytest.approx(700)
