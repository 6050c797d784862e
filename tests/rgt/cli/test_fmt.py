import csv
import json
from dataclasses import replace

import obspy
import pytest

import rgt
from rgt.inversion.formats import as_cmtsolution
from tests.support.cli import run_rgt
from tests.support.ruptures import ORIGIN, WholeSpace, is_plane, point_source, rectangle, ring

PLANE = (120, 45, 70)
RUPTURE = rectangle(PLANE, 3000, 1500, rise=0.3)
QUICK = "--units", "m/s", "--bootstrap", "20"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Records and sources of a mainshock and of a point-like aftershock."""
    db = WholeSpace(ring(6, farthest=35e3), duration_s=22)
    monkeypatch.setattr(rgt, "open_db", lambda location: db)
    monkeypatch.chdir(tmp_path)
    small = point_source(PLANE, moment=1e13, time=ORIGIN + 600)
    texts = []
    for name, actual, centroid in (("main", RUPTURE.source, RUPTURE.centroid), ("small", small, small)):
        db.get_seismograms(actual).write(f"{name}.mseed")
        texts.append(as_cmtsolution(replace(centroid, name=name), centroid))
        (tmp_path / name).write_text(texts[-1])
    (tmp_path / "all").write_text("".join([*texts, texts[0].replace("main", "=lost")]))
    return tmp_path


def test_fmt_writes_files_that_read_back_and_keeps_them(folder):
    arguments = (
        "fmt",
        "db",
        "{event}.mseed",
        "main",
        "-o",
        "out",
        "--aftershocks",
        "small",
        "--plane",
        "nodal",
    )
    result = run_rgt(*arguments, *QUICK)
    assert result.code == 0, result.err
    assert "Length Lc" in result.out
    found = json.loads((folder / "out/fmt.json").read_text())
    assert found["length_in_m"] == pytest.approx(RUPTURE.length_in_m, rel=0.1)
    assert len(found["aftershocks"]) == 1
    for name in ("fmt.xml", "fmt.cmtsolution"):
        (source,) = rgt.read_sources(folder / "out" / name)
        assert source.stf.half_duration / 6**0.5 == pytest.approx(RUPTURE.duration / 2, rel=0.05)
        assert source.tensor == pytest.approx(RUPTURE.centroid.tensor, abs=3e14)
    assert (folder / "out/fmt.png").read_bytes().startswith(b"\x89PNG")
    again = run_rgt(*arguments, *QUICK)
    assert again.code == 1 and "--overwrite" in again.err


def test_haskell_prints_json(folder):
    result = run_rgt("fmt", "db", "main.mseed", "main", "-o", "out", "--haskell", "--json", *QUICK)
    assert json.loads(result.out)["azimuth"] == pytest.approx(120, abs=10)
    assert (folder / "out/haskell.png").exists()


def test_fault_plane_of_one_event(folder):
    result = run_rgt("fault-plane", "db", "main.mseed", "main", "-o", "out", *QUICK)
    assert result.out.startswith("Fault plane 120/45/70")
    assert (folder / "out/fault-plane.png").exists()


def test_a_catalogue_gives_a_table_though_one_event_fails(folder):
    result = run_rgt("fault-plane", "db", "{event}.mseed", "all", "-o", "out", *QUICK)
    assert result.code == 1 and "1 of 3 events failed" in result.err
    assert "1 of 2 events reach" in result.out
    main, small = csv.DictReader((folder / "out/fault-plane.csv").read_text().splitlines())
    assert (main["event"], main["strike"], main["dip"], main["rake"]) == ("main", "120", "45", "70")
    assert float(main["probability"]) > 0.9 > 0.6 > float(small["probability"])
    events = obspy.read_events(folder / "out/fault-plane.xml")
    resolved, unresolved = (event.focal_mechanisms[0].nodal_planes for event in events)
    assert resolved.preferred_plane == 1 and is_plane(resolved.nodal_plane_1, PLANE)
    assert unresolved.preferred_plane is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--plane", "steep"], "30/88"),
        (["--max-rupture-speed-km-s", "3200"], "in km/s"),
        (["--haskell", "--plane", "nodal"], "do not apply"),
        (["--aftershock-records", "small.mseed"], "--aftershocks FILE"),
        (["--measurement", "durations"], "Add aftershocks"),
        (["--band-hz", "2", "10"], "not seconds"),
    ],
)
def test_bad_flags_give_one_line_and_no_files(folder, flags, message):
    result = run_rgt("fmt", "db", "main.mseed", "main", "-o", "out", *QUICK, *flags)
    assert result.code == 1 and message in result.err and result.err.count("\n") == 1
    assert not (folder / "out").exists()
