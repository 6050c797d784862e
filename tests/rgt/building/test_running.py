import shutil
import sys

import numpy as np
import psutil
import pytest

import rgt
import store
from rgt.building import resources
from tests.support.builds import CODES, assert_same_traces, started, write_project
from tests.support.cli import refusal, run_rgt
from tests.support.stores import contents, s3_bucket, web_server

pytestmark = pytest.mark.filterwarnings("ignore:A source is within")

SOURCE = rgt.Source.from_strike_dip_rake(
    latitude=34.0, longitude=-118.0, depth_in_m=5000, strike=30, dip=60, rake=40, M0=1e15
)


def seismograms(location):
    return np.array([trace.data for trace in rgt.open_db(location).get_seismograms(SOURCE)])


@pytest.mark.parametrize(("name", "threads"), [("db.zarr", 3), ("db.h5", 1)])
def test_stations_are_added_one_by_one_on_any_number_of_threads(tiny_db, tmp_path, name, threads):
    fractions = []
    db = rgt.build(write_project(tmp_path, "B"), tmp_path / name, threads=threads, progress=fractions.append)
    assert [station.code for station in db.stations] == ["XX.B"]
    assert fractions == sorted(fractions) and fractions[-1] == 1 and len(set(fractions)) > 3
    code, out, _ = run_rgt(
        "build", write_project(tmp_path, "ABC"), tmp_path / name, "--stations", "XX.[AB]", "--log"
    )
    assert code == 0 and "XX.A is finished" in out and "(3 simulations)" in out and "1 already" in out
    assert_same_traces(tmp_path / name, tiny_db)
    np.testing.assert_array_equal(seismograms(tmp_path / name), seismograms(tiny_db))


def test_finished_stations_are_read_during_a_build_and_others_raise(tiny_db, tmp_path):
    seen = []

    def read_once(fraction):
        if not seen and (finished := store.open_store(tmp_path / "db.h5").complete()):
            db = rgt.open_db(tmp_path / "db.h5")
            [other] = set(CODES) - set(finished)
            with pytest.raises(rgt.RgtError, match=other):
                db.get_seismograms(SOURCE, stations=[other])
            with pytest.warns(rgt.RgtWarning, match=f"left out: {other}"):
                assert db.get_partials(SOURCE, "XX.*").stations == finished
            with pytest.warns(rgt.RgtWarning, match=f"left out: {other}"):
                seen.append((finished, db.get_seismograms(SOURCE)))

    rgt.build(write_project(tmp_path), tmp_path / "db.h5", progress=read_once)
    [(finished, stream)] = seen
    np.testing.assert_array_equal(stream, rgt.open_db(tiny_db).get_seismograms(SOURCE, stations=finished))


def test_a_station_that_fails_is_named_and_stops_no_other(tiny_db, tmp_path):
    project, location = write_project(tmp_path), tmp_path / "db.zarr"
    shutil.copytree(tiny_db, location, ignore=shutil.ignore_patterns("force*"))
    first = max(rgt.plan(project).stations, key=lambda plan: plan.cell_updates).station.code
    blocker = location / "stations" / first / "force0"
    blocker.write_text("a file where a folder must go")
    assert f"1 of 2 stations failed. {first}: Cannot write" in refusal("build", project, location)
    assert store.open_store(location).unfinished() == [first]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"vs": 3.21}, "model"),
        ({"replace": ("= 0.1", "= 0.11")}, r"max_frequency_hz is 0\.1 there and 0\.11 in the project"),
        ({"replace": ("= 20", "= 21")}, "duration_s"),
        ({"replace": ("[2, 8]", "[2, 9]")}, "depth"),
        ({"replace": ("= 20", "= 20\n[store]\ntolerance = 0")}, "tolerance"),
    ],
)
def test_other_settings_are_refused_by_name(tiny_db, tmp_path, change, named):
    location = shutil.copytree(tiny_db, tmp_path / "db.zarr")
    with pytest.raises(rgt.DatabaseError, match=f"other settings.*{named}"):
        rgt.build(write_project(tmp_path, **change), location)
    assert contents(location) == contents(tiny_db)


def test_a_finished_station_that_has_moved_is_refused(tiny_db, tmp_path):
    location = shutil.copytree(tiny_db, tmp_path / "db.zarr")
    with pytest.raises(rgt.DatabaseError, match=r"XX\.A.*latitude is 34\.1 there and 34\.11 in"):
        rgt.build(write_project(tmp_path), location, stations=[rgt.Station("XX", "A", 34.11, -118.0)])
    assert contents(location) == contents(tiny_db)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["mine.zarr"], "not an rgt database"),
        (["mine.zarr/thesis.h5"], "not an rgt database"),
        (["db"], "ends in .zarr"),
        (["db.zarr", "--stations", "XX.AA"], "Did you mean XX.A?"),
        (["db.zarr", "--workers", "0"], "workers is 0"),
        (["db.zarr", "--workers", "2", "--scheduler", "tcp://127.0.0.1:1"], "Choose one"),
        (["db.zarr", "--scheduler", "gone.json"], "no scheduler file"),
        (["db.zarr", "--scratch", "gone"], "scratch folder"),
    ],
)
def test_bad_arguments_get_one_line_and_nothing_is_written(tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(tmp_path)
    project = write_project(tmp_path)
    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr/thesis.h5").write_text("years of work")
    before = contents(tmp_path), set(tmp_path.iterdir())
    assert said in refusal("build", project, *arguments)
    assert (contents(tmp_path), set(tmp_path.iterdir())) == before


def test_a_job_too_large_for_memory_or_disk_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    memory = psutil.virtual_memory()._replace(available=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    fine = write_project(tmp_path, replace=("spacing_km = 3.5", "spacing_km = 0.015"))
    with pytest.raises(rgt.BuildError, match=r"needs .*GB of memory, and this machine can give"):
        rgt.build(fine, tmp_path / "db.zarr", progress=lambda fraction: pytest.fail("it has started"))
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(resources.shutil, "disk_usage", lambda path: usage)
    with pytest.raises(rgt.BuildError, match="with 1 kB free"):
        rgt.build(write_project(tmp_path), tmp_path / "db.zarr")
    assert not (tmp_path / "db.zarr").exists()


def test_the_plans_warnings_are_raised(tmp_path):
    with pytest.warns(rgt.RgtWarning, match="duration"):
        rgt.build(write_project(tmp_path, "A", replace=("= 20", "= 2")), tmp_path / "db.zarr")


def test_a_build_to_object_storage_and_reading_from_a_web_server(tiny_db, tmp_path, monkeypatch):
    with s3_bucket(monkeypatch) as (url, _):
        db = rgt.build(write_project(tmp_path, "A"), f"{url}/db.zarr")
        assert_same_traces(f"{url}/db.zarr", tiny_db, ["XX.A"])
        np.testing.assert_array_equal(db.get_seismograms(SOURCE), seismograms(tiny_db)[:3])
    with web_server(tiny_db.parent) as (url, _):
        np.testing.assert_array_equal(seismograms(f"{url}/{tiny_db.name}"), seismograms(tiny_db))


def test_workers_start_from_a_script_without_a_main_guard(tiny_db, tmp_path):
    write_project(tmp_path)
    script = """
import os, psutil, rgt
print("started")
os.environ.pop("OMP_NUM_THREADS", None)
hosts = set()

def note_listeners(fraction):
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        hosts.update(c.laddr.ip for c in process.net_connections() if c.status == "LISTEN")

rgt.build("project.toml", "db.h5", workers=2, progress=note_listeners)
print(hosts, os.environ.get("OMP_NUM_THREADS"))
"""
    (tmp_path / "script.py").write_text(script)
    with started(sys.executable, "script.py", cwd=tmp_path) as process:
        out, err = process.communicate(timeout=600)
    assert out == "started\n{'127.0.0.1'} None\n" and "Traceback" not in err, err
    assert_same_traces(tmp_path / "db.h5", tiny_db)
