"""Windows follow the database's own arrivals, in a model far slower than continental crust."""

import math
from dataclasses import replace

import numpy as np
import pytest

import rgt
from rgt.earth.models.layered import LayeredModel
from rgt.measure.windows import choose_windows
from rgt.records.arrivals import wave_paths
from rgt.records.preparing import prepare
from rgt.signal import filters
from tests.support import cmt_cases as cases
from tests.support.cmt import assert_same_tensor, earthquake, guess
from tests.support.ruptures import WholeSpace

THICKNESS, VP, VS = 4000.0, (2000.0, 4000.0), (900.0, 2200.0)
DEPTH, BAND = 2000.0, (0.04, 0.15)


@pytest.fixture(scope="module")
def slow_db(tmp_path_factory):
    """A deep basin, with stations at 8 to 60 km."""
    model = LayeredModel.from_layers(thickness_in_m=[THICKNESS, 0], vp=VP, vs=VS, density=[2000, 2500])
    stations = cases.stations_around((34, -118), [(10, 8), (130, 45), (220, 55), (300, 60)])
    project = cases.project(model, stations, (34, -118), 0.012, [1.5, 4.5], 0.15, 150)
    return rgt.build(project, tmp_path_factory.mktemp("slow") / "slow.zarr")


def kept(stream, code, corners):
    """The share of a station's energy in the band that a window keeps."""
    traces = stream.select(station=code.partition(".")[2])
    motion = filters.bandpass([trace.data for trace in traces], traces[0].stats.delta, BAND)
    time = traces[0].times(reftime=stream.origin_time)
    return np.square(motion * filters.taper(time, corners)).sum() / np.square(motion).sum()


def records_of(db, source):
    stream = db.get_seismograms(source, kind="velocity", dt=0.5)
    stream.origin_time = source.origin_time
    return stream


def first_arrival(distance, upper, lower):
    """The direct wave, or the head wave of one layer over a half space."""
    head = distance / lower + (2 * THICKNESS - DEPTH) * math.sqrt(upper**-2 - lower**-2)
    return min(math.hypot(distance, DEPTH) / upper, head)


def test_p_is_the_first_ray_and_s_lies_between_the_head_wave_and_the_direct_wave(slow_db):
    near, *far = wave_paths(slow_db, earthquake(slow_db, depth_in_m=DEPTH), slow_db.stations, BAND[1])
    for path in (near, *far):
        assert path.p_time == pytest.approx(first_arrival(path.distance_in_m, *VP), rel=0.005)
    assert near.s_time == pytest.approx(first_arrival(near.distance_in_m, *VS), rel=0.005)
    for path in far:
        assert 0.995 * first_arrival(path.distance_in_m, *VS) < path.s_time < path.distance_in_m / VS[0]


@pytest.mark.parametrize("method", ["waveform", "cap"])
def test_the_windows_of_a_tensor_hold_the_slow_surface_waves(slow_db, method):
    source = earthquake(slow_db, depth_in_m=DEPTH)
    records = records_of(slow_db, source)
    found = rgt.invert_cmt(slow_db, records, guess(source), BAND, locate="none", method=method, bootstrap=0)
    assert_same_tensor(found.source, source, degrees=1, moment=0.02)
    displacement = slow_db.get_seismograms(source, components="T", dt=found.time[1] - found.time[0])
    for station in found.stations[1:]:
        (whole,) = displacement.select(station=station.code.partition(".")[2])
        love = next(window for window in station.windows if "T" in window.components).observed[-1]
        in_band = filters.bandpass(whole.data, whole.stats.delta, BAND)
        assert np.square(love).sum() / np.square(in_band).sum() > 0.9


def test_the_windows_of_a_rupture_hold_them_too(slow_db):
    source = earthquake(slow_db, depth_in_m=DEPTH)
    records = records_of(slow_db, source)
    prepared = prepare(slow_db, records, source, BAND)
    for path, motion in zip(prepared.paths[1:], prepared.data[1:], strict=True):
        windows = choose_windows(path, prepared.time, np.square(motion).sum(axis=0), 1 / BAND[1])
        first, *_, last = windows.values()
        assert kept(records, path.station.code, (*first[:2], *last[2:])) > 0.97
        assert kept(records, path.station.code, windows["P"]) < 0.1


def test_the_records_of_a_force_are_kept_until_its_waves_have_passed(slow_db):
    place = earthquake(slow_db, depth_in_m=DEPTH)
    force = rgt.ForceSource(
        place.latitude, place.longitude, DEPTH, 1e10, 1e10, 1e10, origin_time=place.origin_time
    )
    records = records_of(slow_db, force)
    prepared = prepare(slow_db, records, force, BAND, source_duration=10)
    for path, span in zip(prepared.paths, prepared.spans, strict=True):
        assert kept(records, path.station.code, (-60, -50, path.end_time - 10, path.end_time - 9)) > 0.95
        assert span[2] >= min(path.end_time, 130)


@pytest.mark.parametrize("slower", [0.7, 1.4])
def test_the_greens_functions_correct_rays_through_rock_that_is_unlike_the_path(slower):
    db = WholeSpace()
    usual = WholeSpace(vp=db.vp * slower, vs=db.vs * slower)
    db.vp_profile, db.material = usual.vp_profile, usual.material
    source = rgt.Source(*db.volume.centre, 10e3)
    for path in wave_paths(db, source, db.stations, db.max_frequency_hz):
        ray, period = math.hypot(path.distance_in_m, 10e3), 1 / db.max_frequency_hz
        if ray > 25e3 and ray / usual.vs < db.duration_s:
            assert path.s_time == pytest.approx(ray / db.vs, abs=period)
            assert path.p_time < ray / db.vp + period


def test_a_time_function_does_not_move_the_arrivals(slow_db):
    source = earthquake(slow_db, depth_in_m=DEPTH)
    slow = replace(source, stf=rgt.TriangleSTF(10))
    assert wave_paths(slow_db, slow, slow_db.stations, 0.1) == wave_paths(
        slow_db, source, slow_db.stations, 0.1
    )
