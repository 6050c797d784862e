import json
from dataclasses import replace

import numpy as np
import pytest

import rgt
from rgt.earth.geography import SourceVolume
from rgt.sources.mechanism import fault_axes, kagan_angle
from tests.support.ruptures import (
    ORIGIN,
    WholeSpace,
    assert_recovered,
    crack,
    point_source,
    rectangle,
    ring,
    with_noise,
)

BAND = (0.1, 0.5)
VERTICAL, DIPPING = (30, 90, 0), (120, 45, 70)
DB = WholeSpace(ring(8))


def invert(records, source, db=DB, band=BAND, **options):
    return rgt.invert_fmt(db, records, source, band, **{"bootstrap": 20} | options)


@pytest.fixture(scope="module")
def unilateral():
    rupture = rectangle(DIPPING, 3000, 1500, rise=0.3)
    return rupture, DB.get_seismograms(rupture.source)


@pytest.mark.parametrize(
    "rupture",
    [
        rectangle(VERTICAL, 3000, 1500, start=0),
        crack(DIPPING, 1500),
        rectangle(VERTICAL, 5000, 2500, rise=0.5),
    ],
    ids=["bilateral", "circular", "as long as a period"],
)
def test_summed_ruptures_are_recovered(rupture):
    assert_recovered(invert(DB.get_seismograms(rupture.source), rupture.centroid), rupture)


def test_a_rupture_in_a_real_database_is_recovered_from_displacement(layered_db):
    rupture = rectangle(DIPPING, 7000, 3500, rise=0.7, depth=11e3, north=9100, east=-1750)
    records = layered_db.get_seismograms(rupture.source)
    assert_recovered(invert(records, rupture.centroid, layered_db, (0.04, 0.2)), rupture)


def test_a_wrong_tensor_and_centroid_are_refined_with_the_moments(unilateral):
    rupture, records = unilateral
    start = point_source((127, 50, 62), depth=10400, moment=0.7e16, north=-900, east=600, time=ORIGIN - 0.8)
    fmt = invert(records, replace(start, stf=rgt.TriangleSTF(2.0)))
    assert_recovered(fmt, rupture)
    assert kagan_angle(fmt.source.tensor, rupture.centroid.tensor) < 0.5
    assert pytest.approx(1, abs=0.01) == fmt.source.M0 / 1e16
    assert fmt.source.depth_in_m == pytest.approx(9500, abs=30)
    assert abs(fmt.source.origin_time - ORIGIN) < 0.01
    assert (fmt.strike, fmt.dip) == pytest.approx(DIPPING[:2], abs=3)
    assert fmt.directivity_vector == pytest.approx(rupture.directivity_vector, abs=60)
    assert not fmt.unresolved


def test_a_rupture_may_reach_beyond_the_databases_volume(unilateral):
    rupture, records = unilateral
    thin = WholeSpace(DB.stations)
    thin.volume = SourceVolume((33.91, 33.925), (-117.79, -117.77), (9300, 9800))
    assert_recovered(invert(records, rupture.centroid, thin), rupture)


def test_plane_and_speed_constraints_hold(unilateral):
    rupture, records = unilateral
    fmt = invert(with_noise(records, 0.003, 1), rupture.centroid, plane="nodal", max_rupture_speed=2200)
    assert fmt.second_moments[:3, :3] @ fault_axes(*DIPPING[:2])[2] == pytest.approx(0, abs=1)
    assert fmt.rupture_speed == pytest.approx(2200, rel=1e-3)


def test_noise_widens_the_intervals_around_the_truth(unilateral):
    rupture, records = unilateral
    fmt = invert(with_noise(records, 0.01, 0), rupture.centroid, bootstrap=100)
    for name in ("length_in_m", "duration", "directivity"):
        low, high = fmt.intervals[name]
        assert low < getattr(rupture, name) < high < 1.5 * low


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_point_source_has_no_resolved_size(noise):
    source = point_source(DIPPING)
    with pytest.warns(rgt.RgtWarning, match="not resolved"):
        fmt = invert(with_noise(DB.get_seismograms(source), noise, 2), source)
    assert {"length_in_m", "width_in_m", "directivity", "plane", "stress_drop"} <= set(fmt.unresolved)
    assert "NOT RESOLVED" in str(fmt)
    json.dumps(fmt.to_dict(), allow_nan=False)


def through_wrong_paths(records):
    """Each channel gets its own gain, t*, delay and echo, the same for every event."""
    for trace in records:
        random = np.random.default_rng(list(trace.id.encode()))
        gain, t_star, delay, echo = random.uniform([0.6, -0.3, -0.4, -0.2], [1.6, 0.3, 0.4, 0.2])
        omega = 2 * np.pi * np.fft.rfftfreq(2 * len(trace), trace.stats.delta)
        path = gain * np.exp(-omega * (t_star / 2 + 1j * delay)) * (1 + echo * np.exp(-0.8j * omega))
        trace.data = np.fft.irfft(np.fft.rfft(trace.data, 2 * len(trace)) * path)[: len(trace)]
    return records


@pytest.mark.filterwarnings("ignore::rgt.RgtWarning")
def test_aftershocks_remove_path_anomalies_though_stations_miss_some(unilateral):
    rupture, clean = unilateral
    records, codes = through_wrong_paths(clean.copy()), [station.code for station in DB.stations]
    first = point_source(DIPPING, moment=2e13, north=200, time=ORIGIN + 400)
    second = point_source(DIPPING, moment=3e12, depth=9800, time=ORIGIN + 900)
    aftershocks = [
        (through_wrong_paths(DB.get_seismograms(first, codes[:5])), first),
        (through_wrong_paths(DB.get_seismograms(second, codes[3:7])), second.with_tensor(np.zeros(6))),
    ]
    fmt, alone = invert(records, rupture.centroid, aftershocks=aftershocks), invert(records, rupture.centroid)
    assert_recovered(fmt, rupture)
    assert fmt.left_out == {codes[7]: "no aftershock has the same measurement"}
    assert pytest.approx(1, abs=0.05) == fmt.aftershocks[1].M0 / second.M0
    assert fmt.variance_reduction > 95 > 60 > alone.variance_reduction
    assert "width_in_m" in alone.unresolved


def test_a_station_of_reversed_polarity_does_not_spoil_the_fit(unilateral):
    rupture, records = unilateral[0], unilateral[1].copy()
    for trace in records.select(station="S03"):
        trace.data *= -1
    assert_recovered(invert(records, rupture.centroid), rupture)


def test_records_in_the_wrong_unit_draw_a_warning(unilateral):
    rupture, records = unilateral
    with pytest.warns(rgt.RgtWarning, match="times the source's moment"):
        invert(records, rupture.centroid.with_tensor(rupture.centroid.tensor / 100))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"band": (0.1, 2.0)}, "above the database's"),
        ({"source": point_source(DIPPING, moment=0)}, "zero moment tensor"),
        ({"source": point_source(DIPPING, depth=30e3)}, "below the database's volume"),
        ({"source": crack(DIPPING, 500).source}, "Give the centroid"),
        ({"max_rupture_speed": 3.2}, "not km/s"),
        ({"plane": "vertical"}, "nodal"),
        ({"plane": (30, 120)}, "0 to 90"),
        ({"aftershocks": [point_source(DIPPING)]}, r"\(records, source\)"),
        ({"bootstrap": 3}, "Give 20 to"),
        ({"stations": ["XX.S00", "XX.S01"]}, "Only 2 stations"),
    ],
)
def test_bad_arguments_are_refused(unilateral, change, message):
    rupture, records = unilateral
    with pytest.raises(rgt.RgtError, match=message):
        invert(**{"records": records, "source": rupture.centroid} | change)


def test_aftershocks_do_not_turn_an_error_of_the_centroid_into_a_wrong_width(unilateral):
    rupture, records = unilateral
    small = [point_source(DIPPING, moment=2e13, depth=depth, time=ORIGIN + depth) for depth in (8500, 10_500)]
    biased = point_source(
        (123, 47, 66), moment=0.93 * rupture.centroid.M0, depth=9380, time=rupture.centroid.origin_time
    )
    assert_recovered(
        invert(records, biased, aftershocks=[(DB.get_seismograms(s), s) for s in small]), rupture
    )


@pytest.mark.parametrize("function", [rgt.invert_fmt, rgt.resolve_fault_plane, rgt.invert_haskell])
def test_swapped_database_and_records_are_refused(unilateral, function):
    rupture, records = unilateral
    with pytest.raises(rgt.InputError, match="db is of type Stream"):
        function(records, DB, rupture.centroid, BAND)


@pytest.mark.parametrize("speeds", [(6120, 3400), (6180, 3460)])
def test_a_centroid_that_takes_up_wrong_speeds_leaves_the_true_width_in_the_interval(unilateral, speeds):
    rupture, earth = unilateral[0], WholeSpace(ring(8), vp=speeds[0], vs=speeds[1])
    small = [point_source(DIPPING, moment=2e13, depth=depth, time=ORIGIN + depth) for depth in (8500, 10_500)]
    aftershocks = [(earth.get_seismograms(source), source) for source in small]
    fmt = invert(earth.get_seismograms(rupture.source), rupture.centroid, aftershocks=aftershocks)
    low, high = fmt.intervals["width_in_m"]
    assert low < rupture.width_in_m < high
