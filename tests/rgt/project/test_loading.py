import pickle
import tomllib

import pytest

import rgt
from rgt.project import load_project
from rgt.project.keys import TEMPLATE
from tests.support.input_files import (
    ANY_TEXT,
    as_table,
    each_way,
    linear_dataset,
    linear_rows,
    refusal,
    saved,
)

STATIONS = [rgt.Station("CI", "SRN", 33.83, -117.79)]


def project(stations=STATIONS, earth=None, **sections):
    return load_project(tomllib.loads(TEMPLATE) | sections, model=earth, stations=stations)


@each_way({name: way for name, way in ANY_TEXT.items() if name != "upper case"})
def test_template_loads_with_paths_relative_to_its_file(tmp_path, resave):
    saved(tmp_path, "SRN CI 33.83 -117.79 0 0\n", "stations.xml")
    loaded = load_project(saved(tmp_path, resave(TEMPLATE), "project.toml"))
    assert (loaded.stations, loaded.volume.depth_in_m) == (tuple(STATIONS), (0, 20e3))
    assert (loaded.attenuation, loaded.tolerance, loaded.mesh.target_misfit, loaded.warnings) == (
        True,
        0.005,
        0.02,
        [],
    )


def test_every_commented_key_of_the_template_is_known():
    lines = [
        line.removeprefix("# ") if " = " in line or line.startswith("# [") else line
        for line in TEMPLATE.split("\n")
    ]
    settings = tomllib.loads("\n".join(lines))
    settings["model"]["by_station"] = dict.fromkeys(settings["model"]["by_station"], "socal")
    assert settings["model"].pop("topography") == "dem.tif"  # which cannot go with path_average
    assert load_project(settings, "socal", STATIONS).attenuation is False


def test_3d_model_with_background_floor_and_filled_q(tmp_path):
    path = saved(tmp_path, as_table("lat,lon,depth,vp,vs", linear_rows()))
    saved(tmp_path, "0 4.0 7.0\n", "mantle.fk")
    model = {"path": str(path), "background": str(tmp_path / "mantle.fk"), "min_vs_km_s": 3.1}
    elastic, lossy = project(model=model), project(model=model | {"attenuation": True})
    material = pickle.loads(pickle.dumps(lossy)).model.sample(33, -119, [0, 50e3])
    assert material.vs.tolist() == [3100, 4000]
    assert material.qs[1] == pytest.approx(522.8976)
    assert (elastic.attenuation, lossy.attenuation) == (False, True)
    for subject in ("Density is filled", "background takes over", "raised", "Q is filled"):
        assert any(subject in note for note in lossy.notes)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        (
            {"waveforms": {"max_frequency": 1, "duration_s": 9}},
            "nearest known key is waveforms.max_frequency_hz",
        ),
        ({"station": {}}, "Unknown key station. The nearest known key is stations"),
        ({"mesh": {"tolerance": 0.01}}, "nearest known key is store.tolerance"),
        ({"waveforms": {"max_frequency_hz": 1}}, "waveforms.duration_s is missing"),
        (
            {"waveforms": {"max_frequency_hz": -1, "duration_s": 9}},
            "max_frequency_hz is -1. It should be greater than 0",
        ),
        ({"waveforms": {"max_frequency_hz": float("nan"), "duration_s": 9}}, "finite"),
        ({"waveforms": {"max_frequency_hz": 1, "duration_s": 1e9}}, "limit of 100,000"),
        (
            {"sources": {"latitude": 34, "longitude": [1, 2], "depth_km": [0, 1]}},
            "sources.latitude is 34. Give two",
        ),
        ({"sources": {"latitude": [33, 34], "longitude": [1, 2], "depth_km": [-1, 1]}}, "positive down"),
        ({"mesh": {"target_misfit": 2}}, "less than or equal to 0.3"),
        ({"model": "socal"}, "headed [model]"),
        ({"model": {"name": "socal", "path": "a"}}, "both path and name"),
        ({"model": {}}, "neither path nor name"),
        ({"model": {"name": "prem"}}, "Choose from socal"),
        ({"model": {"path": "a", "format": "sw4"}}, "model.format is 'sw4'"),
        ({"model": {"name": "socal", "background": "sokal"}}, "model.background: sokal: No such file"),
    ],
)
def test_faulty_setting_is_refused(sections, cause):
    assert cause in refusal(project, **sections)


def test_faulty_toml_names_file_and_line(tmp_path):
    message = refusal(load_project, saved(tmp_path, '[model]\npath = "C:\\models"\n', "project.toml"))
    assert "project.toml: The file is not valid TOML" in message
    assert "line 2" in message


def test_flat_earth_and_flat_surface_are_stated():
    far, high = project(
        [rgt.Station("CI", "A", 40, -117), rgt.Station("CI", "B", 34, -117, 0, 2100)]
    ).warnings
    assert "CI.A" in far
    assert "Earth is taken as flat" in far
    assert "elevation is ignored: up to 2100 m, at CI.B" in high
    assert "flat Earth allows" in refusal(project, [rgt.Station("CI", "A", 34, 117)])


def test_fluid_core_is_accepted_and_an_ocean_is_not_in_3d(tmp_path):
    core = saved(tmp_path, "0 6 3.5 2.7\n2891 13 7 5.5\nouter-core\n2891 8 0 9.9\n5150 10 0 12\n", "earth.nd")
    assert project(model={"path": str(core)}).model.sample(0, 0, 0).vs == 3500
    ocean = saved(tmp_path, "2 0 1.5 1.0\n0 3.5 6 2.7\n", "ocean.fk")
    assert "fluids cannot be simulated" in refusal(project, model={"path": str(ocean)}, mesh={"solver": "3d"})


def test_sources_or_stations_beyond_a_3d_model():
    (beyond, _) = project([rgt.Station("CI", "A", 36, -118)], linear_dataset()).warnings
    assert "1 of 1 stations, such as CI.A" in beyond
    elsewhere = {"latitude": [36, 37], "longitude": [-118, -117], "depth_km": [0, 5]}
    assert "111.2 km outside the model's data" in refusal(project, earth=linear_dataset(), sources=elsewhere)


def test_metres_for_the_volume_and_objects_for_paths_are_refused():
    sources = {"latitude": [33.8, 34], "longitude": [-118, -117.6], "depth_km": [5000, 15000]}
    assert "Give km, not metres" in refusal(lambda: project(sources=sources))
    assert "pass an object as model=" in refusal(lambda: project(model={"path": len}))
    assert "three arguments" in refusal(lambda: project(earth=lambda depth: (6000, 3500, 2700)))
