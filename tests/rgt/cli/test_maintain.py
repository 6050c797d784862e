import shutil

import numpy as np
import pytest

import rgt
import store
from tests.support.builds import assert_same_traces, write_project
from tests.support.cli import refusal, run_rgt
from tests.support.stores import contents, flip_byte, shard_of

pytestmark = pytest.mark.filterwarnings("ignore:A source is within")


def source_at(latitude, longitude, depth_in_m):
    return rgt.Source.from_strike_dip_rake(
        latitude=latitude, longitude=longitude, depth_in_m=depth_in_m, strike=30, dip=60, rake=40, M0=1e15
    )


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    rgt.build(write_project(folder), folder / "db.zarr")
    return folder / "db.zarr"


def test_check_finds_damage_repair_marks_it_and_a_build_redoes_only_that(built, tmp_path):
    location = shutil.copytree(built, tmp_path / "db.zarr")
    assert run_rgt("check", location)[::2] == (0, "")
    flip_byte(shard_of(location, "XX.B", 1), 200)
    damaged = contents(location)
    with pytest.raises(rgt.DatabaseError, match=r"XX\.B.*checksum"):
        rgt.open_db(location).get_seismograms(source_at(33.98, -118.02, 2000))
    assert "damaged: XX.B. Run `rgt check --repair`" in refusal("check", location)
    assert contents(location) == damaged

    code, out, _ = run_rgt("check", location, "--repair")
    assert code == 0 and "XX.B/force1" in out
    assert "unfinished: XX.B" in refusal("check", location)
    code, _, err = run_rgt("convert", location, tmp_path / "some.h5")
    assert (code, err) == (0, "Warning: Unfinished stations are left out: XX.B.\n")
    assert "unfinished" in refusal("convert", location, tmp_path / "none.h5", "--stations", "XX.B")

    assert "(1 simulations)" in run_rgt("build", write_project(tmp_path), location).out
    assert_same_traces(location, built)


def test_verify_prints_misfits_and_refuses_another_model(built, tmp_path):
    code, out, _ = run_rgt("check", built, "--verify", "--sources", 1)
    rows = [line.split() for line in out.splitlines() if line.startswith("XX.")]
    assert code == 0 and [row[0] for row in rows] == ["XX.A", "XX.B"]
    assert all(0 < float(row[-1].rstrip("%")) < 30 for row in rows), "within the project's target_misfit"
    assert "model_digest" in refusal("check", built, "--verify", "--project", write_project(tmp_path, vs=3.3))


def test_convert_both_ways_loses_nothing_and_the_copy_can_be_resumed(built, tmp_path):
    assert run_rgt("convert", built, tmp_path / "db.h5").code == 0
    assert run_rgt("convert", tmp_path / "db.h5", tmp_path / "back.zarr").code == 0
    for name in ("db.h5", "back.zarr"):
        assert_same_traces(tmp_path / name, built)
        assert store.open_store(tmp_path / name).attrs == store.open_store(built).attrs
    assert "(0 simulations)" in run_rgt("build", write_project(tmp_path), tmp_path / "db.h5").out


def test_a_cut_is_smaller_gives_the_same_partials_to_its_corners_and_refuses_the_rest(layered_db, tmp_path):
    (south, north), (west, east) = layered_db.volume.latitude, layered_db.volume.longitude
    latitude, longitude = ((south + 3 * north) / 4, north), (west, (3 * west + east) / 4)
    code = layered_db.stations[1].code
    bounds = ["--latitude", *latitude, "--longitude", *longitude, "--depth-km", 7, 17]
    assert run_rgt("convert", layered_db.location, tmp_path / "cut.h5", "-s", code, *bounds).code == 0
    cut = rgt.open_db(tmp_path / "cut.h5")
    assert [station.code for station in cut.stations] == [code]
    sizes = [store.open_store(db.location).volume(code).shape for db in (cut, layered_db)]
    assert np.less(*sizes).all()
    for source in [source_at(a, b, depth) for a in latitude for b in longitude for depth in (7e3, 17e3)]:
        ours, whole = (db.get_partials(source, stations=[code]) for db in (cut, layered_db))
        for name in ("seismogram", "hessian"):
            expected = getattr(whole, name)
            np.testing.assert_allclose(getattr(ours, name), expected, rtol=0, atol=1e-6 * abs(expected).max())
    with pytest.raises(rgt.OutsideVolumeError, match="7–17 km"):
        cut.get_seismograms(source_at(north, west, 6000))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["taken.h5"], "exists"),
        (["out.nc"], "ends in .zarr"),
        (["out.h5", "--stations", "XX.Z"], "no station 'XX.Z'"),
        (["out.h5", "--depth-km", 0, 5], "outside the database's volume"),
        (["out.h5", "--longitude", -118.0, -117.9], "outside the database's volume"),
        (["out.h5", "--depth-km", 6, 3], "--depth-km is [6, 3]"),
    ],
)
def test_convert_refuses_in_one_line_and_writes_nothing(built, tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.h5").write_text("years of work")
    assert said in refusal("convert", built, *arguments)
    assert contents(tmp_path) == {"taken.h5": b"years of work"}


def test_check_refuses_what_is_no_database(tmp_path):
    assert "no database" in refusal("check", tmp_path / "gone.zarr", "--repair")
    assert "not an rgt database" in refusal("check", write_project(tmp_path), "--repair")
    assert "not an rgt database" in refusal("check", tmp_path)
