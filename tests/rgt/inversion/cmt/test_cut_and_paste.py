import pytest

import rgt
from tests.support.cmt import (
    BAND,
    assert_same_tensor,
    earthquake,
    guess,
    metres_apart,
    time_shifts,
    traces_of,
)

LOVE_DELAYS = (1.5, -1.0, 0.6, -1.4, 0.9)
RAYLEIGH_DELAYS = (-0.8, 0.7, 1.3, 0.0, -1.1)


def through_wrong_paths(db, source, gains=(1, 1, 1, 1, 1)):
    """Records whose Love and Rayleigh waves have delays of their own."""
    records = db.get_seismograms(source, components="ZRT", dt=0.25)
    for station, love, rayleigh, gain in zip(db.stations, LOVE_DELAYS, RAYLEIGH_DELAYS, gains, strict=True):
        for trace in traces_of(records, station.code):
            trace.stats.starttime += love if trace.stats.component == "T" else rayleigh
            trace.data = trace.data * gain
            del trace.stats.back_azimuth
    return records


def test_love_and_rayleigh_waves_shift_apart(layered_db):
    source = earthquake(layered_db)
    records, start = through_wrong_paths(layered_db, source), guess(source, down=5000)
    found = rgt.invert_cmt(layered_db, records, start, BAND, method="cap")
    shifts = time_shifts(found)
    assert [shifts[s.code, "love"] for s in layered_db.stations] == pytest.approx(LOVE_DELAYS, abs=0.03)
    assert [shifts[s.code, "rayleigh"] for s in layered_db.stations] == pytest.approx(
        RAYLEIGH_DELAYS, abs=0.03
    )
    assert_same_tensor(found.source, source)
    assert metres_apart(found.source, source) < 100
    assert rgt.invert_cmt(layered_db, records, start, BAND).variance_reduction < 95


def test_a_weight_file_chooses_stations_components_and_pnl_windows(layered_db, tmp_path):
    source = earthquake(layered_db)
    records = layered_db.get_seismograms(source, components="ZRT")
    first, second, third, muted, unlisted = (station.code for station in layered_db.stations)
    traces_of(records, first).select(component="T")[0].data *= -3
    (tmp_path / "weight.dat").write_text(
        f"{first} 30 0 0 1 1 0 0 0 0 0 0\n{second} 30 1 0 1 1 1 4 8 16 0 0\n"
        f"{third} 30 0 0 0 2 1 0 0 0 0 0\n{muted} 30 0 0 0 0 0 0 0 0 0 0\n"
    )
    found = rgt.invert_cmt(
        layered_db, records, guess(source), BAND, method="cap", weights=tmp_path / "weight.dat"
    )
    used = {s.code: [(w.name, w.components, w.band) for w in s.windows] for s in found.stations}
    assert used == {
        first: [("rayleigh", "ZR", BAND)],
        second: [("pnl", "Z", (0.05, 0.2)), ("rayleigh", "ZR", BAND), ("love", "T", BAND)],
        third: [("rayleigh", "R", BAND), ("love", "T", BAND)],
    }
    assert found.left_out == {muted: "zero weight", unlisted: "not in the weight file"}
    assert_same_tensor(found.source, source)


def test_paths_calibrated_on_one_event_locate_another(layered_db, tmp_path):
    gains = (1.6, 0.7, 1.0, 1.3, 0.8)
    rows = [
        f"{station.code},{name},{delay},{gain}"
        for station, love, rayleigh, gain in zip(
            layered_db.stations, LOVE_DELAYS, RAYLEIGH_DELAYS, gains, strict=True
        )
        for name, delay in (("love", love), ("all", rayleigh))
    ]
    (tmp_path / "true.csv").write_text("\n".join(["station,window,delay_s,amplitude", *rows]))
    known = earthquake(layered_db)
    records = through_wrong_paths(layered_db, known, gains)
    calibration = rgt.invert_cmt(
        layered_db, records, known, BAND, locate="none", method="cap", path_corrections=tmp_path / "true.csv"
    )
    assert_same_tensor(calibration.source, known)
    (tmp_path / "measured.csv").write_text(calibration.to_path_corrections())

    other = guess(known, north=-600, east=500, down=3000).with_tensor(
        earthquake(layered_db, 130, 80, -20).tensor
    )
    arguments = layered_db, through_wrong_paths(layered_db, other, gains), guess(other, 3000, 3000), BAND
    located = rgt.invert_cmt(
        *arguments, locate="centroid", method="cap", path_corrections=tmp_path / "measured.csv"
    )
    blind = rgt.invert_cmt(*arguments, locate="centroid", method="cap")
    assert metres_apart(located.source, other) < 300 < 1000 < metres_apart(blind.source, other)
    assert_same_tensor(located.source, other, degrees=2, moment=0.02)
