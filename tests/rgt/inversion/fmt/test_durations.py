"""Apparent durations against a small event, in a whole space, whose rays are straight."""

import json
from dataclasses import replace

import numpy as np
import pytest

import rgt
from tests.support.ruptures import CENTRE, ORIGIN, WholeSpace, is_plane, point_source, rectangle, ring

pytestmark = pytest.mark.filterwarnings(
    "ignore:The rupture's size is not resolved", "ignore:The records hold"
)
PLANE, STATIONS = (30, 80, -10), ring(10, 12e3, 30e3)
EARTH = WholeSpace(STATIONS, max_frequency_hz=4, duration_s=14)
DB = WholeSpace(STATIONS, max_frequency_hz=1, duration_s=14, vp=6200, vs=3380)  # wrong, and too low


def through_sites(source):
    """Each channel has echoes of its own, so that no synthetic resembles it."""
    records, random = EARTH.get_seismograms(source, dt=0.05), np.random.default_rng(0)
    for trace in records:
        echoes = random.normal(size=16) * np.exp(-np.arange(16) / 8)
        trace.data = np.convolve(trace.data, echoes)[: len(trace)]
    return records


@pytest.fixture(scope="module")
def truth():
    return rectangle(PLANE, 1800, 900, rise=0.15)


@pytest.fixture(scope="module")
def cluster(truth):
    """The small event has another place and mechanism, and its catalogue has another place and time again."""
    small = point_source((36, 75, -15), 9900, 1e13, north=300, east=-400, time=ORIGIN + 3600)
    listed = point_source(PLANE, 9300, 0, time=small.origin_time - 0.7)
    return through_sites(truth.source), truth.centroid, [(through_sites(small), listed)]


@pytest.fixture(scope="module")
def fmt(cluster):
    records, source, small = cluster
    return rgt.invert_fmt(DB, records, source, aftershocks=small, bootstrap=20)


def errors_of(fmt, truth):
    """Of each accepted duration, as a share of that of the point sources seen along its ray."""
    for row in fmt.measurements:
        if row.rejected is None:
            station = EARTH.station(row.station)
            ray = np.array([*CENTRE.locate(station.latitude, station.longitude)[:2], -9500])
            seen = np.append(-ray / np.linalg.norm(ray) / {"P": EARTH.vp, "S": EARTH.vs}[row.wave], 1)
            yield abs(row.apparent_duration / (2 * np.sqrt(seen @ truth.covariance @ seen)) - 1)


def test_each_duration_is_that_of_the_point_sources_seen_along_the_ray(fmt, truth):
    errors = list(errors_of(fmt, truth))
    assert len(errors) >= 15 and np.quantile(errors, 0.9) < 0.05


def test_by_default_they_give_a_rupture_that_the_synthetics_cannot(fmt, truth):
    assert fmt.measurement == "durations" and fmt.band[1] > 3 * DB.max_frequency_hz
    assert not fmt.unresolved.keys() & {"length_in_m", "duration", "directivity_vector"}
    assert fmt.duration == pytest.approx(truth.duration, rel=0.1)
    one, other = (x / np.linalg.norm(x) for x in (fmt.directivity_vector, truth.directivity_vector))
    assert one @ other > np.cos(np.radians(20))
    assert pytest.approx(1e13, rel=0.2) == fmt.aftershocks[0].M0


def test_they_give_its_length(fmt, truth):
    assert fmt.length_in_m == pytest.approx(truth.length_in_m, rel=0.15)


def test_the_result_shows_its_time_functions(fmt):
    content = json.loads(json.dumps(fmt.to_dict(), allow_nan=False))
    assert content["measurement"] == "durations" and "apparent durations" in repr(fmt)
    assert "Relative source time functions" in [axes.get_title() for axes in fmt.plot().axes]


def test_they_choose_the_plane_though_a_station_is_reversed_between_the_events(cluster):
    records, source, small = cluster
    records = records.copy()
    for trace in records.select(station="S03"):
        trace.data *= -1
    plane = rgt.resolve_fault_plane(DB, records, source, (0.4, 4), aftershocks=small, measurement="durations")
    assert is_plane(plane, PLANE) and plane.probability > 0.9 and "XX.S03" in plane.left_out


def test_a_small_events_own_duration_is_added_back(truth, cluster):
    small = replace(point_source(PLANE, moment=1e14, time=ORIGIN + 3600), stf=rgt.TriangleSTF(0.15))
    options = {"measurement": "durations", "bootstrap": 20, "aftershocks": [(through_sites(small), small)]}
    found = rgt.invert_fmt(DB, *cluster[:2], (0.4, 4), **options)
    assert max(errors_of(found, truth)) < 0.15  # without it, the shortest is a third too short


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measurement": "rstf"}, "Give 'gsdf' or 'durations'"),
        ({"aftershocks": None}, "Add aftershocks"),
        ({"band": (0.5, 8)}, "rebuild with waveforms.max_frequency_hz = 2"),
        ({"band": (0.4, 4), "measurement": None}, "above the database's 1 Hz.*measurement='durations'"),
    ],
)
def test_bad_arguments_are_refused(cluster, change, message):
    records, source, small = cluster
    with pytest.raises(rgt.InputError, match=message):
        rgt.invert_fmt(DB, records, source, **{"aftershocks": small, "measurement": "durations"} | change)


def test_a_duration_too_short_for_the_band_is_not_called_resolved(cluster):
    records, source, _ = cluster
    options = {"aftershocks": [(records, source)], "measurement": "durations", "bootstrap": 20}
    found = rgt.invert_fmt(DB, records, source, **options)
    assert "duration" in found.unresolved and found.intervals["duration"][0] == 0


def test_a_small_event_at_other_stations_gets_the_blame(cluster):
    records, source, [(small_records, small)] = cluster
    elsewhere = [(small_records.select(station="S0[5-9]"), small)]
    with pytest.raises(rgt.InversionError, match="No small event was recorded at these stations"):
        rgt.invert_fmt(
            DB, records.select(station="S0[0-4]"), source, aftershocks=elsewhere, measurement="durations"
        )


def test_a_database_that_is_too_low_says_what_to_build(cluster):
    records, source, small = cluster
    with pytest.raises(rgt.InversionError, match=r"need a database to 0\.9\d Hz"):
        rgt.invert_fmt(WholeSpace(STATIONS, 0.2), records, source, aftershocks=small, measurement="durations")
