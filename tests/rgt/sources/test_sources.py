import pickle
from dataclasses import replace

import numpy as np
import pytest
from obspy import UTCDateTime

import rgt
from rgt.earth.geography import SourceVolume, geodesic
from tests.support.input_files import refusal

FAULT = {"length_in_m": 6000, "width_in_m": 3000, "rupture_speed": 2500}


def haskell(strike=90, dip=30, depth_in_m=5000, **changes):
    return rgt.FiniteSource.from_haskell(34, -118, depth_in_m, strike, dip, 90, 1e17, **FAULT | changes)


def test_source_is_a_value_that_can_be_hashed_replaced_and_pickled():
    source = rgt.Source(34, -118, 9470, m_tt=-3e15, m_pp=3e15, origin_time="2002-09-03T07:08:52")
    assert (source.M0, source.origin_time) == (pytest.approx(3e15), UTCDateTime(2002, 9, 3, 7, 8, 52))
    assert len({source, pickle.loads(pickle.dumps(source)), replace(source, depth_in_m=9470)}) == 1
    assert source.with_tensor(2 * source.tensor) == replace(source, m_tt=-6e15, m_pp=6e15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"depth_in_m": -10e3}, "-10 km is above the surface of any mountain"),
        ({"latitude": -118}, "swapped"),
        ({"longitude": 400}, "longitude 400"),
        ({"m_rr": np.nan}, "m_rr is nan"),
        ({"m_tp": "large"}, "m_tp is 'large'"),
        ({"origin_time": "yesterday"}, "origin_time"),
        ({"stf": 0.5}, "TriangleSTF"),
    ],
)
def test_impossible_source_is_refused(change, cause):
    assert cause in refusal(replace, rgt.Source(34, -118, 1000), **change)


def test_impossible_angles_and_empty_rupture_are_refused():
    assert "dip is 120" in refusal(rgt.Source.from_strike_dip_rake, 34, -118, 0, 0, 120, 0, 1e15)
    assert "one or more" in refusal(rgt.FiniteSource, [])


def test_haskell_rupture_has_the_moments_of_a_uniform_rectangle():
    rupture = haskell(rise_time=0.6, spacing_in_m=100)
    centroid = rupture.centroid
    expected = rgt.Source.from_strike_dip_rake(34, -118, 5000, 90, 30, 90, 1e17)
    np.testing.assert_allclose(rupture.tensor, expected.tensor, atol=1e5)
    assert (centroid.latitude, centroid.longitude, centroid.depth_in_m) == pytest.approx((34, -118, 5000))
    assert centroid.origin_time.timestamp == pytest.approx(3000 / 2500 + 0.3)

    distance, azimuth = np.array([geodesic(34, -118, p.latitude, p.longitude)[:2] for p in rupture]).T
    north, east = distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth))
    depth, time = np.array([(p.depth_in_m, p.origin_time.timestamp) for p in rupture]).T
    assert (east.std(), depth.std()) == pytest.approx((6000 / 12**0.5, 1500 / 12**0.5), rel=1e-3)
    assert np.polyfit(east, time, 1)[0] == pytest.approx(1 / 2500)
    assert np.polyfit(north, depth, 1)[0] == pytest.approx(-np.tan(np.radians(30)))  # it dips to the south
    assert {point.stf for point in rupture} == {rgt.BoxcarSTF(0.3)}


def test_haskell_front_from_a_point_is_a_circle():
    times = [p.origin_time.timestamp for p in haskell(nucleation=(0, 0), spacing_in_m=1000)]
    assert (min(times), max(times)) == pytest.approx((500 / 2500, np.hypot(2500, 1000) / 2500))


def test_impossible_haskell_rupture_is_refused():
    assert "0.5 km above the surface" in refusal(haskell, dip=90, depth_in_m=1000)
    assert "km/s" in refusal(haskell, rupture_speed=2.8)
    assert "limit of 2,000,000" in refusal(haskell, spacing_in_m=0.1)
    assert "nucleation" in refusal(haskell, nucleation=(2, 0))


def test_rupture_partly_outside_the_volume_is_refused_saying_by_how_much():
    rupture = haskell(dip=90, spacing_in_m=1000)  # rows at 4, 5 and 6 km
    rupture.require_inside(SourceVolume((33.9, 34.1), (-118.1, -117.9), (0, 6000)))
    message = refusal(rupture.require_inside, SourceVolume((33.9, 34.1), (-118.1, -117.9), (0, 5250)))
    assert "6 of 18 subsources (33.3 % of the moment)" in message
    assert "by up to 0.75 km" in message


def test_centroid_across_the_180_meridian():
    pair = rgt.FiniteSource([rgt.Source(0, 179.9, 0, m_rt=1), rgt.Source(0, -179.9, 0, m_rt=3)])
    assert pair.centroid.longitude == pytest.approx(-179.95)


def test_a_magnitude_for_a_moment_and_km_for_a_fault_are_warned_of():
    with pytest.warns(rgt.RgtWarning, match=r"Mw 5 is 3\.98e\+16"):
        rgt.Source.from_strike_dip_rake(34, -118, 9000, 0, 90, 0, M0=5)
    with pytest.warns(rgt.RgtWarning, match="Give metres"):
        haskell(length_in_m=6, width_in_m=3)


@pytest.mark.parametrize("tensor", [np.eye(3), [1, 2, 3], "m_rr", None])
def test_a_tensor_is_six_numbers(tensor):
    with pytest.raises(rgt.InputError):
        rgt.Source(34, -118, 9000).with_tensor(tensor)


def test_a_time_printed_with_its_offset_is_read():
    source = rgt.Source(34, -118, 9000, origin_time="2020-01-01 03:00:00+09:00")
    assert source.origin_time == UTCDateTime(2019, 12, 31, 18)


@pytest.mark.parametrize(
    ("place", "words"),
    [((34, 60, 9), "depths are in metres"), ((60, 34, 9000), "swapped"), ((-34, 60, 9000), "sign")],
)
def test_a_source_outside_by_a_slip_gets_a_hint(place, words):
    assert words in refusal(rgt.Source(*place).require_inside, SourceVolume((33, 35), (59, 61), (2e3, 2e4)))
