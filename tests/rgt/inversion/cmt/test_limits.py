"""Short, narrow or small databases, and noisy records: the defaults, and what gets the blame."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import rgt
from rgt.earth.geography import displace
from rgt.earth.models.builtin import socal
from rgt.sources.mechanism import kagan_angle
from tests.support.cmt import BAND, assert_same_tensor, earthquake, guess, with_noise
from tests.support.cmt_cases import project, stations_around

pytestmark = pytest.mark.filterwarnings("error::rgt.RgtWarning")
NEARBY = stations_around((34, -118), [(10, 8), (80, 14), (140, 6), (200, 12), (290, 10)])


@pytest.fixture(scope="module")
def brief_db(tmp_path_factory):
    """12 s, with one station in a borehole at the top of the volume, above the test earthquake."""
    borehole = rgt.Station("XX", "HOLE", *displace(34, -118, 700, -1100), depth_in_m=3000)
    settings = project(socal(), [*NEARBY, borehole], (34, -118), 0.02, [3, 12], 0.4, 12)
    return rgt.build(settings, tmp_path_factory.mktemp("brief") / "brief.zarr")


class Changed:
    def __init__(self, db, **changes):
        vars(self).update(changes, db=db)

    def __getattr__(self, name):
        return getattr(self.db, name)


@pytest.mark.parametrize("method", ["waveform", "cap"])
def test_the_default_band_fits_a_brief_database_and_depths_only_tried_give_no_warning(brief_db, method):
    source = earthquake(brief_db)
    records = with_noise(brief_db.get_seismograms(source, kind="velocity"), 0.02, 0, lead=40)
    found = rgt.invert_cmt(brief_db, records, guess(source), method=method, bootstrap=0)
    assert 1 / found.band[0] < brief_db.duration_s and len(found.stations) == 6
    assert_same_tensor(found.source, source, degrees=1, moment=0.02)


def test_a_solution_that_is_too_near_a_station_is_still_warned_of(brief_db):
    source = earthquake(brief_db, depth_in_m=3100)
    with pytest.warns(rgt.RgtWarning, match="within .* of XX.HOLE"):
        records = brief_db.get_seismograms(source)
    with pytest.warns(rgt.RgtWarning):
        found = rgt.invert_cmt(brief_db, records, guess(source), locate="none", bootstrap=0)
    assert any("m of XX.HOLE" in each for each in found.warnings)


def test_periods_too_long_for_the_database_are_blamed_on_its_duration(brief_db):
    source = earthquake(brief_db)
    arguments = brief_db, brief_db.get_seismograms(source), guess(source)
    with pytest.raises(rgt.InversionError, match=r"database's 12 s are too short.*duration_s"):
        rgt.invert_cmt(*arguments, (0.01, 0.02))
    with pytest.warns(rgt.RgtWarning, match="12 s are too short for periods of 20 to 50 s"):
        assert not rgt.invert_cmt(*arguments, (0.02, 0.05), locate="none", bootstrap=0).faults


def test_the_default_band_stays_below_the_databases_highest_frequency(layered_db):
    source = earthquake(layered_db)
    slow, records = Changed(layered_db, max_frequency_hz=0.045), layered_db.get_seismograms(source)
    assert rgt.invert_cmt(slow, records, guess(source), locate="none", bootstrap=0).band[1] == 0.045


def drifting(records, level, lead):
    """With an accelerometer's noise, whose velocity rises towards long periods."""
    noisy = with_noise(records, 0, 0, lead)
    for seed, trace in enumerate(noisy):
        noise = np.cumsum(np.random.default_rng(seed).normal(size=len(trace)))
        trace.data += level * max(t.data.std() for t in records) * trace.stats.delta**0.5 * noise
    return noisy


@pytest.mark.parametrize("lead", [150, 20], ids=["noise measured", "too little to measure long periods"])
def test_the_default_band_rises_above_the_noise(layered_db, lead):
    source = earthquake(layered_db)
    records = drifting(layered_db.get_seismograms(source, kind="velocity"), 0.08, lead)
    found = rgt.invert_cmt(layered_db, records, guess(source), locate="none", bootstrap=0)
    assert found.band[0] > 0.04
    with warnings.catch_warnings(action="ignore"):
        lowest = rgt.invert_cmt(layered_db, records, guess(source), (0.03, 0.075), locate="none", min_snr=0)
    errors = [np.linalg.norm(each.source.tensor - source.tensor) for each in (found, lowest)]
    assert errors[0] < errors[1] and kagan_angle(found.source.tensor, source.tensor) < 4
    clean = layered_db.get_seismograms(source)
    assert rgt.invert_cmt(layered_db, clean, guess(source), locate="none", bootstrap=0).band[0] == 0.03


def test_a_poor_fit_to_noisy_records_is_blamed_on_the_noise(layered_db):
    source = earthquake(layered_db)
    records = drifting(layered_db.get_seismograms(source, kind="velocity"), 0.15, 150)
    with pytest.warns(rgt.RgtWarning) as caught:
        rgt.invert_cmt(layered_db, records, guess(source), (0.02, 0.05), locate="none", min_snr=0)
    (poor,) = [str(each.message) for each in caught if "variance reduction" in str(each.message)]
    assert "noisy in this band" in poor and "Longer periods" not in poor


def test_intervals_stay_inside_the_volume_and_say_when_they_touch_it(layered_db):
    source = earthquake(layered_db)
    records = with_noise(layered_db.get_seismograms(source), 0.3, 1)
    start = guess(source, north=-2000)
    free = rgt.invert_cmt(layered_db, records, start, BAND, locate="centroid")
    # Each edge lies between the solution and the end of its interval.
    bottom = np.dot(free.bootstrap_intervals["depth_in_m"], (0.1, 0.9))
    north = (np.mean(free.intervals["north_in_m"]) + free.bootstrap_intervals["north_in_m"][1]) / 2
    side = displace(start.latitude, start.longitude, north, 0)[0]
    for name, edge, change in [
        ("depth_in_m", bottom, {"depth_in_m": (0, bottom)}),
        ("north_in_m", north, {"latitude": (layered_db.volume.latitude[0], side)}),
    ]:
        smaller = Changed(layered_db, volume=replace(layered_db.volume, **change))
        with pytest.warns(rgt.RgtWarning, match="interval.* stops at"):
            found = rgt.invert_cmt(smaller, records, start, BAND, locate="centroid")
        assert found.bootstrap_intervals[name][1] == pytest.approx(edge, abs=2)
        assert found.intervals[name][1] < edge + 2
