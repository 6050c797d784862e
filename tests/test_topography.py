"""Every way in and out of a database, for sources inside a hill and on it."""

import io
import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from fastapi.testclient import TestClient

import rgt
from rgt.building.figure import plan_figure
from rgt.server.app import create_app
from rgt.sources.mechanism import kagan_angle
from tests.support.cli import refusal, run_rgt
from tests.support.hill import PLACES, SUMMIT, height

SOURCE = rgt.Source.from_strike_dip_rake(34.005, -118.01, -800, 30, 60, -70, 1e15, origin_time="2020-01-01")
FLAGS = "--latitude", 34.005, "--longitude", -118.01, "--strike", 30, "--dip", 60, "--rake", -70, "--mw", 4
BAND = 0.06, 0.2


def project_of(db):
    return Path(db.location).with_name("project.toml")


def succeeds(*arguments):
    outcome = run_rgt(*arguments)
    assert outcome.code == 0, outcome.err
    return outcome.out


def test_the_database_knows_its_ground_in_either_container_and_when_cut(hill_db, tmp_path):
    succeeds("convert", hill_db.location, tmp_path / "cut.h5", "--depth-km", -2, -0.5, "--stations", "A")
    for db in (pickle.loads(pickle.dumps(hill_db)), rgt.open_db(tmp_path / "cut.h5")):
        assert db.topography.sample(34.01, -118.02) == pytest.approx(height(34.01, -118.02), abs=1.5)
        assert db.station("A").elevation_in_m == pytest.approx(height(*PLACES["A"]), abs=0.1)
        assert db.get_seismograms(SOURCE, "A") == hill_db.get_seismograms(SOURCE, "A")
        assert db.material(*SUMMIT, -1800).vs == pytest.approx(2500)
        with pytest.raises(rgt.OutsideVolumeError, match=r"in the air, 100 m .* is 1800 m"):
            db.get_seismograms(rgt.ForceSource(*SUMMIT, -1900, 1))
    assert "all in the air" in refusal(
        "convert", hill_db.location, tmp_path / "sky.h5", "--depth-km", -2, -1.9
    )
    assert "to 1,800 m high" in succeeds("info", hill_db.location)


def test_other_ground_or_none_cannot_resume_it(hill_db):
    with pytest.raises(rgt.DatabaseError, match="topography_digest"):
        rgt.build(project_of(hill_db), hill_db.location, topography=height, stations="A")


def test_a_database_of_the_first_format_takes_no_topography(hill_db, tmp_path):
    old = shutil.copy(Path(__file__).parent / "fixtures/format-1/tiny.h5", tmp_path)
    with pytest.raises(rgt.DatabaseError, match="holds no topography"):
        rgt.build(project_of(hill_db), old, stations="A")


def test_slices_and_subgrids_and_faults_stop_at_the_ground(hill_db, tmp_path):
    north, east, motion = hill_db.get_wavefield("A", -1500, 8, points=15)
    assert (np.isfinite(motion).all(axis=2) == (height(north[:, None], east) > 1500)).all()
    options = "--time-s", 8, "-o", tmp_path / "slice.png"
    assert "all in the air" in refusal("wavefield", hill_db.location, "A", "--depth-km", -1.9, *options)
    assert hill_db.get_green_tensor(SOURCE, "A", 200, 3).depth.values.tolist() == [-1000, -800, -600]
    with pytest.raises(rgt.OutsideVolumeError, match="for the air"):
        hill_db.get_green_tensor(SOURCE, "A", 1000, 3)
    shape = {"length_in_m": 500, "width_in_m": 2200, "rupture_speed": 2000, "spacing_in_m": 100}
    with pytest.raises(rgt.OutsideVolumeError, match="5 are in the air"):
        hill_db.get_seismograms(rgt.FiniteSource.from_haskell(*SUMMIT, -800, 0, 90, 0, 1e15, **shape))


def test_a_rupture_whose_centroid_is_in_the_air_is_the_sum_of_its_parts(hill_db):
    parts = [replace(SOURCE, latitude=34, longitude=east, depth_in_m=-1000) for east in (-118.03, -117.97)]
    db = rgt.open_db(hill_db.location)
    valley = rgt.read_topography(lambda _, east: 50e3 * np.abs(east + 118))
    db._header = replace(db._header, volume=db.volume._under(type(db.topography).over(db.volume, valley)))
    whole, one, other = (
        db.get_seismograms(each, "A", "Z")[0].data for each in (rgt.FiniteSource(parts), *parts)
    )
    assert whole == pytest.approx(one + other, abs=1e-4 * np.abs(whole).max())


def test_a_source_above_sea_level_goes_round_through_files_and_an_inversion(hill_db, tmp_path):
    succeeds("synth", hill_db.location, *FLAGS, "--depth-km", -0.8, "--dt", 0.5, "-o", tmp_path / "sac")
    header = obspy.read(tmp_path / "sac/XX.A*Z.sac")[0].stats.sac
    assert (header.evdp, header.stel) == pytest.approx((-0.8, height(*PLACES["A"])), abs=0.01)
    options = "--units", "m", "--min-snr", 0, "--band-hz", *BAND, "--bootstrap", 20, "--locate", "none"
    succeeds("cmt", hill_db.location, tmp_path / "sac", *options, "-o", tmp_path / "out")
    for path in (*(tmp_path / "out").rglob("*CMTSOLUTION"), *(tmp_path / "out").rglob("*.xml")):
        (found,) = rgt.read_sources(path, model=hill_db)
        assert (
            found.depth_in_m == pytest.approx(-800, abs=0.1) and kagan_angle(found.tensor, SOURCE.tensor) < 1
        )
    with pytest.warns(rgt.RgtWarning, match="above_sea_level=True"):
        assert rgt.read_sources(path)[0].depth_in_m == 0

    for program, name in (
        ("mtuq", "0/XX.A..Z.Mrr.sac"),
        ("mttime", "*.-0.8000.Z*"),
        ("pycmt3d", "*Z.sac.dep"),
    ):
        succeeds("export", hill_db.location, path, "--to", program, "-o", tmp_path / program)
        depth = obspy.read(tmp_path / program / name, format="SAC")[0].stats.sac.evdp
        assert depth == pytest.approx(-0.7 if program == "pycmt3d" else -0.8, abs=1e-3)


def test_a_depth_scan_runs_from_under_the_ground_and_finds_the_source(hill_db):
    records, start = hill_db.get_seismograms(SOURCE, dt=0.5), replace(SOURCE, depth_in_m=-5000)
    found = rgt.invert_cmt(hill_db, records, start, BAND, min_snr=0, bootstrap=20)
    assert found.depth_scan.depth_in_m[0] == pytest.approx(500 - height(34.005, -118.01), abs=2)
    assert found.source.depth_in_m == pytest.approx(-800, abs=5)
    found = rgt.invert_cmt(hill_db, records, SOURCE, BAND, None, "none", min_snr=0, polarities={"A": 1})
    # The straight ray to A, which lies 17.4 km away and 500 m lower.
    assert found.polarities[0].takeoff_angle == pytest.approx(90 - np.degrees(500 / 17.4e3), abs=0.2)


def test_a_force_on_the_ground_is_recovered(hill_db):
    time = np.arange(0, 10.1, 0.25)
    pulse, place = np.sin(np.pi * time / 10) ** 2, (34.02, -118.02)
    start = rgt.ForceSource(
        *place, -rgt.read_topography(project_of(hill_db).with_name("hill.nc")).sample(*place)
    )
    records = hill_db.get_seismograms(replace(start, f_p=1e11, stf=rgt.ForceHistory(pulse, 0.25)), dt=0.5)
    found = rgt.invert_force(hill_db, records, start, (0.04, 0.2), 10, min_snr=0)
    assert (found.azimuth, found.plunge) == pytest.approx((90, 0), abs=3)
    with pytest.warns(rgt.RgtWarning, match="at sea level, 1,50. m under the ground"):
        hill_db.get_seismograms(replace(start, depth_in_m=0, f_p=1))


def test_the_server_gives_the_ground_and_takes_negative_depths(hill_db, layered_db):
    asked = {"sourcelatitude": 34.005, "sourcelongitude": -118.01, "sourcedoublecouple": "30,60,-70,1e15"}
    with TestClient(create_app(hill_db), base_url="http://127.0.0.1") as client:
        grid = client.get("/topography").json()
        expected = height(np.array(grid["latitude"])[:, None], np.array(grid["longitude"]))
        assert np.abs(grid["height_in_m"] - expected).max() < 2
        assert client.get("/topography?latitude=34&longitude=242").json()["height_in_m"] == pytest.approx(
            1800
        )
        for query in (
            "latitude=34",
            "latitude=35&longitude=-118",
            "latitude=x&longitude=1",
            "latitude=nan&longitude=1",
        ):
            assert client.get(f"/topography?{query}").status_code == 400
        answer = client.get(
            "/seismograms", params=asked | {"sourcedepthinmeters": -800, "format": "miniseed"}
        )
        peaks = [
            [np.abs(t.data).max() for t in s]
            for s in (obspy.read(io.BytesIO(answer.content)), hill_db.get_seismograms(SOURCE))
        ]
        assert peaks[0] == pytest.approx(peaks[1], rel=1e-4)
        assert "in the air" in json.dumps(
            client.get("/partials", params=asked | {"sourcedepthinmeters": -1900}).json()
        )
    with TestClient(create_app(layered_db), base_url="http://127.0.0.1") as client:
        assert "no topography" in client.get("/topography").json()["detail"]


def test_the_plan_s_sections_are_blank_in_the_air(hill_db):
    figure = plan_figure(rgt.plan(project_of(hill_db), stations="A"))
    section = next(axes for axes in figure.axes if axes.get_label() == "west").collections[0]
    in_rock = ~np.ma.getmaskarray(section.get_array()).all(axis=1)
    assert section.get_coordinates()[in_rock.argmax(), 0, 1] == pytest.approx(-1.8, abs=0.05)
