import pytest

import rgt
from rgt.inversion.fmt import invert_haskell
from tests.support.ruptures import ORIGIN, WholeSpace, point_source, rectangle, ring

DB = WholeSpace(ring(8, farthest=35e3), duration_s=20)


def assert_haskell(found, length, speed, rise, azimuth):
    assert (found.length_in_m, found.rupture_speed) == pytest.approx((length, speed), rel=0.07)
    assert found.rise_time == pytest.approx(rise, rel=0.15)
    assert found.azimuth == pytest.approx(azimuth, abs=3)
    assert not found.unresolved


def test_directivity_from_a_synthetic():
    rupture = rectangle((215, 90, 0), 3000, 500, speed=2500, rise=0.7)
    found = invert_haskell(DB, DB.get_seismograms(rupture.source), rupture.centroid, (0.1, 0.6), bootstrap=20)
    assert_haskell(found, 3000, 2500, 0.7, 215)


def test_directivity_from_an_empirical_greens_function_above_the_databases_band():
    earth = WholeSpace(DB.stations, max_frequency_hz=3, duration_s=20, vp=6200, vs=3400)
    rupture = rectangle((358, 90, 180), 1300, 300, speed=3000, rise=0.24)
    small = point_source((358, 90, 180), moment=1e14, north=150, time=ORIGIN + 500)
    records, egf = earth.get_seismograms(rupture.source), (earth.get_seismograms(small), small)
    found = invert_haskell(DB, records, rupture.centroid, (0.3, 2.0), egf=egf, bootstrap=20)
    assert_haskell(found, 1300, 3000, 0.24, 358)
    assert found.moment_ratio == pytest.approx(100, rel=0.02)
    assert {row.wave for row in found.durations} == {"P", "S"}


def test_a_point_source_has_no_resolved_direction():
    source = point_source((30, 90, 0))
    found = invert_haskell(DB, DB.get_seismograms(source), source, (0.1, 0.6), bootstrap=20)
    assert {"length_in_m", "rupture_speed", "azimuth", "rise_time"} == set(found.unresolved)


def test_too_few_stations_are_refused():
    source = point_source((30, 90, 0))
    with pytest.raises(rgt.RgtError, match="Only 3 stations"):
        invert_haskell(DB, DB.get_seismograms(source, ["XX.S00", "XX.S01", "XX.S02"]), source, (0.1, 0.6))
