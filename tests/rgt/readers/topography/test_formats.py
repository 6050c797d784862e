"""One tilted plane gives the same heights from every format, and a doubtful file gives a message."""

import gzip
import pickle
import zipfile
from contextlib import nullcontext

import numpy as np
import pytest
import xarray
from pyproj import CRS, Transformer

import rgt
from tests.support.elevation import LATITUDES, LONGITUDES, assert_is_plane, geotiff, plane, plane_grid
from tests.support.input_files import BLANK_SEPARATED, as_table, each_way, refusal, saved

pytestmark = pytest.mark.filterwarnings("error::rgt.RgtWarning")

US_FOOT = 1200 / 3937


def on_map(crs, turn=0.0, count=90):
    """The plane at the centres of pixels on a map, and GDAL's transform of their corners."""
    to_map = Transformer.from_crs("EPSG:4326", CRS(crs).to_2d(), always_xy=True)
    middle, beyond = np.array(to_map.transform(-118.15, 34.1)), to_map.transform(-118.15, 34.55)
    cosine, sine = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    steps = np.hypot(*(beyond - middle)) / count * np.array([[cosine, sine], [sine, -cosine]])
    corner = middle - steps.sum(axis=1) * count / 2
    x, y = np.tensordot(steps, np.indices((count, count))[::-1] + 0.5, 1) + corner[:, None, None]
    longitude, latitude = to_map.transform(x, y, direction="INVERSE")
    return plane(latitude, longitude), np.column_stack([steps, corner]).ravel(), x, y


@pytest.mark.parametrize(
    ("crs", "turn"),
    [
        ("EPSG:4326", 0),
        ("EPSG:4326", 20),
        ("EPSG:32611", 0),
        ("EPSG:32611", -35),
        ("EPSG:3857", 0),
        ("EPSG:5070", 0),
        ("+proj=longlat +ellps=clrk66 +towgs84=-8,160,176", 0),  # NAD27, which lies 80 m off
    ],
)
def test_geotiff_in_any_coordinate_system(tmp_path, crs, turn):
    topography = rgt.read_topography(geotiff(tmp_path / "dem.tif", *on_map(crs, turn)[:2], crs))
    assert_is_plane(pickle.loads(pickle.dumps(topography)), within=0.05)


def test_geotiff_without_a_coordinate_system_needs_a_projection(tmp_path):
    path = geotiff(tmp_path / "dem.tif", *on_map("EPSG:32611")[:2], None)
    assert 'projection = "UTM 11N"' in refusal(rgt.read_topography, path)
    assert_is_plane(rgt.read_topography(path, "UTM 11N"), within=0.05)


def test_heights_on_a_map_in_feet_need_a_unit(tmp_path):
    heights, transform, _, _ = on_map("EPSG:2229")
    path = geotiff(tmp_path / "a.tif", heights / US_FOOT, transform, "EPSG:2229")
    assert "feet or metres" in refusal(rgt.read_topography, path)
    for topography in (
        rgt.read_topography(path, units="ft"),
        rgt.read_topography(geotiff(tmp_path / "b.tif", heights / US_FOOT, transform, "EPSG:2229", "foot")),
        rgt.read_topography(geotiff(tmp_path / "c.tif", heights / US_FOOT, transform, "EPSG:2229+6360")),
    ):
        assert_is_plane(topography, within=0.05)


def test_packed_geotiff_and_esri_ascii(tmp_path):
    import rasterio

    heights, transform, _, _ = on_map("EPSG:32611")
    path = geotiff(tmp_path / "a.tif", np.int16((10 * (heights - 500)).round()), transform, "EPSG:32611")
    with rasterio.open(path, "r+") as raster:
        raster.scales, raster.offsets = [0.1], [500]
    assert_is_plane(rgt.read_topography(path), within=0.1)
    (folder := tmp_path / "esri").mkdir()
    geotiff(folder / "a.asc", np.float32(heights), transform, "EPSG:32611", driver="AAIGrid")
    assert (folder / "a.prj").exists()
    assert_is_plane(rgt.read_topography(folder), within=0.05)


def test_a_picture_and_a_damaged_geotiff_are_refused(tmp_path):
    heights, transform, _, _ = on_map("EPSG:4326")
    picture = geotiff(tmp_path / "a.tif", np.zeros((3, 9, 9), "u1"), transform)
    assert "picture" in refusal(rgt.read_topography, picture)
    path = geotiff(tmp_path / "b.tif", heights, transform)
    path.write_bytes(path.read_bytes()[:9000])
    assert "b.tif: The grid cannot be read" in refusal(rgt.read_topography, path)


def test_geotiff_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setattr("rgt.support.extras.find_spec", lambda name: None)
    (tmp_path / "a.tif").write_bytes(b"II*\0")
    with pytest.raises(rgt.RgtError, match=r"pip install '.\[topography\]'"):
        rgt.read_topography(tmp_path / "a.tif")


def test_srtm_tiles_are_placed_by_name_and_read_from_their_archives(tmp_path):
    north, east = np.indices((1201, 1201))
    content = (2 * north[::-1] + east).astype(">i2").tobytes()
    (tmp_path / "s01e179.hgt.gz").write_bytes(gzip.compress(content, 1))
    with zipfile.ZipFile(tmp_path / "N00W180.SRTMGL3.hgt.zip", "w") as archive:
        archive.writestr("N00W180.hgt", content)
    heights = rgt.read_topography(tmp_path).sample([-0.75, 0.5, 0.5], [179.5, -179.75, 180.25])
    np.testing.assert_allclose(heights, [600 + 600, 1200 + 300, 1200 + 300])
    for name, words in (("dem.hgt", "south-west corner"), ("N34W119.hgt", "cut short")):
        (tmp_path / name).write_bytes(content[:-2])
        assert words in refusal(rgt.read_topography, tmp_path / name)


def old_gmt(grid):
    ends = {"x_range": LONGITUDES[[0, -1]], "y_range": LATITUDES[[0, -1]], "spacing": [0.02, 0.02]}
    sides = {name: ("side", values) for name, values in (ends | {"dimension": [16, 11]}).items()}
    return xarray.Dataset(sides | {"z": ("xysize", grid.values[::-1].ravel(), {"units": "user_z_unit"})})


LAYOUTS = {
    "GEBCO": lambda grid: grid.to_dataset().assign(tid=grid * 0, crs=0),
    "ETOPO, from the north": lambda grid: grid[::-1].rename("z"),
    "GMT": lambda grid: grid.rename(lat="y", lon="x").rename("z"),
    "GMT 3": old_gmt,
    "transposed, from the east": lambda grid: grid.T[::-1].expand_dims("time"),
    "0 to 360": lambda grid: grid.assign_coords(lon=grid.lon + 360),
    "km": lambda grid: (grid / 1e3).assign_attrs(units="km"),
    "points": lambda grid: grid.stack(point=("lat", "lon")).reset_index("point"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf_layouts(tmp_path, layout):
    LAYOUTS[layout](plane_grid()).to_netcdf(tmp_path / "dem.grd", engine="scipy")
    topography = rgt.read_topography(tmp_path / "dem.grd")
    assert_is_plane(topography)
    if layout != "0 to 360":
        assert topography.digest == rgt.read_topography(plane_grid()).digest


def test_a_stated_direction_is_followed():
    with pytest.warns(rgt.RgtWarning, match="taken as land"):
        assert_is_plane(rgt.read_topography((-plane_grid()).assign_attrs(positive="down")))


def test_projected_netcdf():
    heights, _, x, y = on_map("EPSG:32611")
    axes = {"x": ("x", x[0] / 1e3, {"units": "km"}), "y": ("y", y[:, 0] / 1e3, {"units": "km"})}
    dataset = xarray.Dataset({"Band1": (("y", "x"), heights)}, axes)
    assert "projection" in refusal(rgt.read_topography, dataset)
    assert_is_plane(rgt.read_topography(dataset, "UTM 11N"), within=0.05)
    assert_is_plane(rgt.read_topography(dataset.assign(crs=((), 0, CRS(32611).to_cf()))), within=0.05)


def test_a_choice_of_variables_is_left_to_the_user():
    dataset = xarray.Dataset({"bed": plane_grid(), "ice": plane_grid() + 99})
    assert 'bed, ice, as in variable = "bed"' in refusal(rgt.read_topography, dataset)
    assert_is_plane(rgt.read_topography(dataset, variable="bed"))


def test_doubtful_units():
    grid = plane_grid()
    assert "could be km or m" in refusal(rgt.read_topography, grid / 1e3)
    assert_is_plane(rgt.read_topography(grid / 1e3, units="km"))
    with pytest.warns(rgt.RgtWarning, match="If they are km"):
        rgt.read_topography((grid / 1e3).assign_attrs(units="m"))
    assert "outside the Earth's" in refusal(rgt.read_topography, grid.assign_attrs(units="km"))
    assert "cannot be in 'mGal'" in refusal(rgt.read_topography, grid.assign_attrs(units="mGal"))
    assert_is_plane(rgt.read_topography(grid.assign_attrs(units="mGal"), units="m"))


ROWS = [(x, y, plane(y, x)) for y in LATITUDES.round(6) for x in LONGITUDES.round(6)]


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


TABLES = {
    "SW4": "16 11\n" + lines(ROWS),
    "xyz": lines(ROWS[::-1]),
    "latitude first": lines((y, x, z) for x, y, z in ROWS),
    "named": as_table("Height (km),id,Lat,Lon [°W]", [(z / 1e3, 1, y, -x) for x, y, z in ROWS]),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables(tmp_path, kind):
    topography = rgt.read_topography(saved(tmp_path, TABLES[kind]))
    assert_is_plane(topography)
    assert topography.digest == rgt.read_topography(plane_grid()).digest


@each_way(BLANK_SEPARATED)
def test_an_sw4_file_saved_another_way(tmp_path, resave):
    assert_is_plane(rgt.read_topography(saved(tmp_path, resave(TABLES["SW4"]))))


@pytest.mark.parametrize("sign", [1, -1])
def test_depths_of_either_sign_lie_below_sea_level(tmp_path, sign):
    path = saved(tmp_path, "lon lat depth\n" + lines((x, y, sign * z) for x, y, z in ROWS))
    with pytest.warns(rgt.RgtWarning, match="mostly negative") if sign < 0 else nullcontext():
        assert rgt.read_topography(path).sample(34.1, -118.1) == pytest.approx(-plane(34.1, -118.1))


def test_scattered_points_on_a_map(tmp_path):
    heights, _, x, y = on_map("EPSG:32611", turn=10, count=40)
    path = saved(tmp_path, lines(zip(x.flat, y.flat, heights.flat, strict=True)))
    assert "projection" in refusal(rgt.read_topography, path)
    topography = rgt.read_topography(path, "UTM 11N")
    assert_is_plane(topography, within=0.1)
    assert "covers latitude 33.8" in refusal(topography.sample, 35, -118)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("16 11\n" + lines(ROWS[:-1]), "announces 176 points, but 175"),
        (lines(ROWS[:16]), "along one line"),
        (lines((*row, 0) for row in ROWS), 'columns = ["longitude", "latitude", "elevation", "-"]'),
        ("lat lon z\n" + lines(ROWS), "swapped"),
        (lines((x, y, -32768) for x, y, _ in ROWS), "only voids"),
    ],
    ids=range(5),
)
def test_faulty_tables(tmp_path, text, words):
    assert words in refusal(rgt.read_topography, saved(tmp_path, text))


def test_an_order_of_columns_that_coverage_would_not_reveal_is_warned_of(tmp_path):
    with pytest.warns(rgt.RgtWarning, match="longitude is taken to come first"):
        rgt.read_topography(saved(tmp_path, lines((x + 152.3, y, z) for x, y, z in ROWS)))


# Summits and sea floors from maps, less what each grid's spacing takes off them.
@pytest.mark.parametrize(
    ("name", "projection", "place", "between"),
    [
        ("N34W119.hgt", None, (34.2239, -118.0612), (1690, 1745)),  # Mount Wilson, 1,740 m
        ("bigtujunga.tif", None, (34.2836, -118.1203), (1800, 1880)),  # Strawberry Peak, 1,879 m
        ("ptopo.mean.utm", "UTM 10N", (46.1912, -122.1944), (2100, 2549)),  # Mount St Helens, 2,549 m
        ("grenobleCoarse.topo", None, (45.185, 5.725), (200, 225)),  # the city, 212 m
        ("HI_topo_04.nc", None, (19.475, -155.608), (1000, 4169)),  # Mauna Loa, 4,169 m: metres, not km
        ("tut_bathy.nc", None, (31.667, -64.167), (-4800, -4200)),  # the BATS site, 4,500 m deep
    ],
)
def test_real_grids(data_folder, name, projection, place, between):
    assert (
        between[0]
        < rgt.read_topography(data_folder / "elevation" / name, projection).sample(*place)
        < between[1]
    )


def test_real_grids_agree_with_the_libraries_own_sampling(data_folder):
    import rasterio

    for name in ("bigtujunga.tif", "N34W119.hgt"):
        with rasterio.open(data_folder / "elevation" / name) as raster:
            to_degrees = Transformer.from_crs(raster.crs.to_wkt(), "EPSG:4326", always_xy=True)
            place, height = to_degrees.transform(*raster.xy(321, 654)), raster.read(1)[321, 654]
        assert rgt.read_topography(raster.name).sample(*place[::-1]) == pytest.approx(height, abs=0.01)
    with xarray.open_dataset(path := data_folder / "elevation/HI_topo_04.nc") as hawaii:
        height = 1e3 * float(hawaii.z.interp(lat=19.475, lon=204.392))
    assert rgt.read_topography(path).sample(19.475, -155.608) == pytest.approx(height, abs=0.01)


def test_two_surveys_of_the_san_gabriels_agree_best_unshifted(data_folder):
    coarse, fine = (
        rgt.read_topography(data_folder / "elevation" / name) for name in ("N34W119.hgt", "bigtujunga.tif")
    )
    places = np.random.default_rng(0).uniform((34.26, -118.3), (34.38, -118.02), (3000, 2))
    shifts = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)] * np.array(45 / 111e3)  # half a coarse pixel
    misfits = [np.std(fine.sample(*(places + shift).T) - coarse.sample(*places.T)) for shift in shifts]
    assert np.argmin(misfits) == 0 and misfits[0] < 10
