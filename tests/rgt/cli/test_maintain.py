import shutil

import pytest

import rgt
from tests.support.builds import assert_same_traces, write_project
from tests.support.cli import refusal, run_rgt
from tests.support.stores import contents, flip_byte, shard_of

pytestmark = pytest.mark.filterwarnings("ignore:A source is within")


def test_check_finds_damage_repair_marks_it_and_a_build_redoes_only_that(tiny_db, tmp_path):
    location = shutil.copytree(tiny_db, tmp_path / "db.zarr")
    assert run_rgt("check", location)[::2] == (0, "")
    flip_byte(shard_of(location, "XX.B", 1), 200)
    damaged = contents(location)
    with pytest.raises(rgt.DatabaseError, match=r"XX\.B.*checksum"):
        rgt.open_db(location).get_seismograms(rgt.Source(33.98, -118.02, 2000, m_tp=1e15))
    assert "damaged: XX.B. Run `rgt check --repair`" in refusal("check", location)
    assert contents(location) == damaged

    code, out, _ = run_rgt("check", location, "--repair")
    assert code == 0 and "XX.B/force1" in out
    assert "unfinished: XX.B" in refusal("check", location)
    code, _, err = run_rgt("convert", location, tmp_path / "some.h5")
    assert (code, err) == (0, "Warning: Unfinished stations are left out: XX.B.\n")
    assert "unfinished" in refusal("convert", location, tmp_path / "none.h5", "--stations", "XX.B")

    assert "(1 simulation)" in run_rgt("build", write_project(tmp_path), location).out
    assert_same_traces(location, tiny_db)


def test_check_refuses_what_is_no_database(tmp_path):
    assert "no database" in refusal("check", tmp_path / "gone.zarr", "--repair")
    assert "not an rgt database" in refusal("check", write_project(tmp_path), "--repair")
    assert "not an rgt database" in refusal("check", tmp_path)
