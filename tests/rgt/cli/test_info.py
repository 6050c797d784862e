import json

import store
from tests.support.cli import refusal, run_rgt


def test_info_shows_band_and_stations(layered_db):
    code, out, _ = run_rgt("info", layered_db.location)
    assert code == 0 and f"to {layered_db.max_frequency_hz:g} Hz" in out and "Unfinished" not in out
    rows = {line.split()[0]: line.split()[1:3] for line in out.splitlines() if line}
    for station in layered_db.stations:
        assert rows[station.code] == [f"{station.latitude:.4f}", f"{station.longitude:.4f}"]


def test_json_is_that_of_python(layered_db):
    assert json.loads(run_rgt("info", layered_db.location, "--json").out) == layered_db.info()


def test_unfinished_station_is_named(layered_db, monkeypatch):
    monkeypatch.setattr(store.Store, "unfinished", lambda self: ["XX.LATE"])
    assert "Unfinished: XX.LATE" in run_rgt("info", layered_db.location).out


def test_missing_database_gets_one_line(tmp_path):
    assert "absent.zarr" in refusal("info", tmp_path / "absent.zarr")
