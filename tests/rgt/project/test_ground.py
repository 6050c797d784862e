import math
import pickle
from dataclasses import asdict, replace

import cloudpickle
import numpy as np
import pytest
import xarray
from scipy.interpolate import interp1d

import rgt
from rgt.building.planning import Plan, header_of
from rgt.database.moduli import Moduli
from rgt.project import load_project
from rgt.project.solvers import solver_of
from tests.support.elevation import LATITUDES, LONGITUDES, plane, plane_grid
from tests.support.input_files import refusal, saved

STATION = rgt.Station("XX", "A", 34.15, -118.25)
TABLES = {
    "model": {"name": "socal"},
    "sources": {"latitude": [34.05, 34.1], "longitude": [-118.2, -118.1], "depth_km": [-2, 5]},
    "waveforms": {"max_frequency_hz": 0.2, "duration_s": 20},
}


def project(topography=plane, stations=(STATION,), earth=None, **changes):
    tables = {name: TABLES.get(name, {}) | changes.get(name, {}) for name in TABLES | changes}
    return load_project(tables, earth, stations, topography=topography)


def test_topography_takes_the_3d_solver_and_survives_pickling():
    loaded = pickle.loads(pickle.dumps(project()))
    assert (solver_of(loaded), loaded.depth_from, loaded.warnings) == ("3d", "sea level", [])
    assert loaded.topography.sample(34.1, -118.1) == pytest.approx(1110)
    assert loaded.model.sample(34.1, -118.1, -1000).vs == 3180
    assert [loaded.volume.contains(34.1, -118.1, depth) for depth in (-1110, -1115)] == [True, False]
    assert list(asdict(loaded.volume)) == ["latitude", "longitude", "depth_in_m"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh": {"solver": "layered"}}, 'mesh.solver = "layered"'),
        ({"model": {"path_average": True}}, "model.path_average"),
        ({"model": {"earth": "spherical"}}, "spherical"),
        ({"model": {"depth_from": "ground"}}, "'sea level' or 'surface'"),
        ({"topography": None}, "need model.topography"),
        ({"topography": None, "model": {"topography_units": "m"}}, "model.topography is not"),
        ({"sources": {"depth_km": [-3, -1.3]}}, "all in the air.*1,220 m"),
        ({"sources": {"depth_km": [-1500, 5]}}, "in km"),
        ({"topography": plane_grid(LATITUDES[4:])}, "source volume.*no height at latitude 34.05"),
        ({"topography": plane_grid(LATITUDES[:7])}, "No ground is known under XX.A"),
        ({"topography": plane_grid() / 1e3}, 'model.topography_units = "m"'),
        ({"topography": plane_grid(), "model": {"topography_variable": "h"}}, "model.topography_variable is"),
        ({"topography": plane_grid(), "model": {"topography_projection": "x"}}, "topography_projection is"),
    ],
)
def test_what_cannot_be_built_is_refused_at_once(changes, words):
    with pytest.raises(rgt.InputError, match=words):
        project(**changes)


def test_a_grid_is_found_beside_the_project_file_and_read_as_its_keys_say(tmp_path):
    rows = [f"{plane(y, x) / 0.3048} {y} {x}" for y in LATITUDES for x in LONGITUDES]
    saved(tmp_path, "\n".join(rows), "dem.txt")
    text = """
        model.name = "socal"
        model.topography = "*.txt"
        model.topography_units = "ft"
        model.topography_columns = ["elevation", "latitude", "longitude"]
        sources = {latitude = [34.05, 34.1], longitude = [-118.2, -118.1], depth_km = [-2, 5]}
        waveforms = {max_frequency_hz = 0.2, duration_s = 20}
    """
    loaded = load_project(saved(tmp_path, text, "project.toml"), stations=[STATION])
    assert loaded.topography.sample(34.1, -118.1) == pytest.approx(1110, abs=0.01)


def test_other_ground_is_another_setting_and_a_flat_project_has_none():
    others = project(), project(lambda *at: plane(*at) + 1), project(model={"depth_from": "surface"})
    assert len({str(header_of(each).settings) for each in others}) == 3
    flat = project(None, sources={"depth_km": [0, 5]}, model={"depth_from": "surface"})
    assert not [key for key in header_of(flat).settings if "topography" in key or "depth_from" in key]
    assert solver_of(load_project(flat, topography=plane)) == "3d"


@pytest.mark.parametrize(("depth_from", "vs"), [("sea level", [2000, 2000]), ("surface", [2000, 3000])])
def test_water_on_top_of_layers_is_left_out(depth_from, vs):
    sea = rgt.LayeredModel.from_layers([1000, 500, 0], [1500, 4000, 6000], [0, 2000, 3000], 2000)
    loaded = project(lambda *at: -plane(*at), earth=sea, model={"depth_from": depth_from})
    assert loaded.model.sample(34, -118, [0, 700]).vs.tolist() == vs
    assert loaded.volume.depth_in_m == (-2000, 5000)
    assert sum("left out" in warning for warning in loaded.warnings) == 2


@pytest.mark.parametrize(
    ("elevation", "burial", "words"),
    [(0, 0, None), (1400, 0, None), (1125, 300, None), (1125, 0, "1,425 m"), (434, 0, 'units = "ft"')],
)
def test_a_stated_elevation_is_compared_with_the_ground(elevation, burial, words):
    loaded = project(stations=[replace(STATION, elevation_in_m=elevation, depth_in_m=burial)])
    assert [words in warning for warning in loaded.warnings] == [True] * bool(words)
    assert not any("flat" in note for note in loaded.notes)


def test_a_source_above_a_flat_surface_is_refused_by_the_volume():
    flat = project(None, sources={"depth_km": [0, 5]}).volume
    assert "above the surface" in refusal(rgt.Source(34.07, -118.15, -100).require_inside, flat)
    assert np.isclose(flat.distance_outside(34.07, -118.15, -100), 100)


def test_stations_get_the_ground_s_height():
    assert project().stations[0].elevation_in_m == 1425


def vs_of(loaded, depths):
    return loaded.model.sample(34.1, -118.1, depths).vs.round(6).tolist()


def test_layers_above_sea_level_are_kept_only_under_topography(tmp_path):
    rows = "top_km vp vs\n-3 3.0 1.5\n-0.5 4.0 2.0\n0 5.0 2.5\n2 6.0 3.0"
    layers = rgt.read_model(saved(tmp_path, rows, "velest.txt"))
    flat, hilly = project(None, earth=layers, sources={"depth_km": [0, 5]}), project(earth=layers)
    depths = [-4000, -600, -400, 0, 2000]
    assert (vs_of(flat, depths), flat.model.interfaces) == ([2500] * 4 + [3000], (2000,))
    for each in (hilly, load_project(flat, topography=plane)):
        assert (vs_of(each, depths), each.model.interfaces) == (
            [1500, 1500, 2000, 2500, 3000],
            (-500, 0, 2000),
        )
    assert [any("clipped" in note for note in each.notes) for each in (flat, hilly)] == [True, False]
    assert "negative depths" in project(earth=layers, model={"depth_from": "surface"}).warnings[0]


def tomography(depth_km, top):
    """Vs is 2 km/s at sea level and gains 0.1 a km. The first two levels hold `top` instead."""
    vs = 2000 + 100 * np.array(depth_km, float)
    columns = np.array([1.8 * vs, vs, 2500 + 0 * vs])
    columns[:, :2] = columns[:, :2] if top is None else np.array(top)[:, None]
    axes = {
        "latitude": [33, 34, 35],
        "longitude": [-119, -118, -117],
        "depth": ("depth", depth_km, {"units": "km"}),
    }
    values = {
        name: (tuple(axes), np.tile(column, (3, 3, 1)))
        for name, column in zip(("vp", "vs", "rho"), columns, strict=True)
    }
    return xarray.Dataset(values, axes)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "top", [(np.nan,) * 3, (0, 0, 0), (340, 0, 1.2), (300, 170, 1000), (1500, 0, 1030), (1, 0.5, 2000)]
)
def test_air_and_water_in_a_grid_take_the_rock_under_them(top, is_large, monkeypatch):
    monkeypatch.setattr("rgt.earth.models.windowed.WINDOW_NODES", 50 if is_large else 10**6)
    loaded = project(earth=tomography([-3, -2, -1, 0, 5, 30], top), model={"background": "socal"})
    assert vs_of(loaded, [-2500]) + vs_of(loaded, [-1500, -500, 1000]) == [1900, 1900, 1950, 2100]
    assert not any("flat" in note or "fluid" in note for note in loaded.notes)


@pytest.mark.parametrize("depth_km", [[-3, -2, -1, 0, 1], [-3, -2, -1, -0.5]])
def test_a_model_may_lie_mostly_or_wholly_above_sea_level(depth_km):
    grid = tomography(depth_km, None)
    if depth_km[-1] < 0:
        grid = grid.assign_coords(depth=-grid.depth).rename(depth="elevation")
        grid.elevation.attrs["units"] = "km"
        assert "model.topography" in refusal(project, None, earth=grid, sources={"depth_km": [0, 5]})
    assert vs_of(project(earth=grid), [-2500, -1000]) == [1750, 1900]


@pytest.mark.parametrize(
    ("speed", "expected"),
    [
        (lambda z: 2000 + 0.1 * z.clip(max=9e3), [1800, 1950]),
        (lambda z: 2000 + np.sqrt(z), [2000, 2000]),
        (lambda z: 2000 + math.sqrt(z), [2000, 2000]),
        (lambda z: np.where(z < -1000, 0, 2000 + 0.1 * z.clip(max=9e3)), [1900, 1950]),
        (lambda z: np.where(z < 700, np.nan, 2000 + 0.1 * z.clip(max=9e3)), [2070, 2070]),
        (interp1d([-1000, 1000, 1e6], [1900, 2100, 4000]), [1900, 1950]),
    ],
)
def test_a_function_goes_on_upward_from_where_it_stops(speed, expected):
    loaded = project(earth=lambda _, __, z: (1.8 * speed(z), speed(z), 2500))
    assert vs_of(loaded, [-2000, -500]) == pytest.approx(expected, abs=1)
    assert vs_of(pickle.loads(cloudpickle.dumps(loaded)), -2000) == pytest.approx(expected[0], abs=1)


def test_a_function_that_wraps_round_to_its_deepest_layer_is_doubted():
    def layers(latitude, longitude, depth):
        vs = np.array([2000, 4000])[np.searchsorted([0, 9e3], depth, "right") - 1]
        return 1.8 * vs, vs, 2500

    assert "4,000 m/s at the summit" in project(earth=layers).warnings[0]
    assert project(earth=layers, model={"depth_from": "surface"}).warnings == []


@pytest.mark.parametrize(("depth_from", "surface"), [("sea level", 0), ("surface", -1110)])
def test_the_stored_rock_is_the_model_s_at_depths_from_sea_level(depth_from, surface):
    layers = rgt.LayeredModel.from_layers([800, 9000, 0], [3600, 5400, 7000], [2000, 3000, 4000], 2500)
    loaded = project(earth=layers, model={"depth_from": depth_from})
    arrays = Plan(loaded, []).root_arrays()
    rock = Moduli(arrays.__getitem__, arrays, loaded.volume._ground, depth_from == "surface")
    assert rock(34.1, -118.1, [-1110, surface + 799, surface + 801]).vs == pytest.approx([2000, 2000, 3000])
    depth, vp = rock.vp_profile(34.1, -118.1)
    assert depth[0] == pytest.approx(-1110) and (np.diff(depth) > 0).all()
    assert np.interp(surface + np.array([799, 801, 9799, 9801]), depth, vp) == pytest.approx(
        [3600, 5400, 5400, 7000]
    )


def test_a_sea_on_the_way_and_a_function_in_km_are_warned_of():
    (sea,) = project(lambda latitude, _: np.where(np.abs(latitude - 34.12) < 0.01, -400, 500)).warnings
    (km,) = project(lambda *at: plane(*at) / 1e3).warnings
    assert "400 m below sea level" in sea and "1.22 m" in km


def test_an_interpolator_that_raises_beyond_its_grid_has_no_height_there():
    rows = interp1d([34, 34.2], [700, 1300])
    ground = rgt.read_topography(lambda latitude, _: rows(latitude))
    assert ground.covers([33.9, 34.1], -118).tolist() == [False, True]
    assert "below the interpolation" in refusal(ground.sample, [34.1, 33.9], -118)
