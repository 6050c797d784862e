import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import rgt
from rgt.building.planning import header_of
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
