import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import obspy
import pytest

import rgt
import store

ORIGIN = obspy.UTCDateTime(2002, 9, 3, 7, 8, 52)
SOURCE = rgt.Source(34.013, -117.771, 9470, 0, -3e15, 3e15, 1e15, 0, -1.8e15, origin_time=ORIGIN)


def values(stream):
    return np.array([trace.data for trace in stream])


def scattered(count):
    places = np.random.default_rng(0).uniform((33.955, -117.855, 0), (34.045, -117.745, 20_000), (count, 3))
    return [replace(SOURCE, latitude=a, longitude=b, depth_in_m=c) for a, b, c in places]


def test_traces_are_ordinary_obspy_traces_with_their_true_times(layered_db):
    trace = layered_db.get_seismograms(SOURCE, ["XX.B"], "E", dt=0.05)[0]
    ordinary = obspy.Trace(
        trace.data,
        {"network": "XX", "station": "B", "channel": "BXE", "delta": 0.05, "starttime": ORIGIN - 20},
    )
    assert {key: trace.stats[key] for key in ordinary.stats} == dict(ordinary.stats)
    assert set(vars(ordinary)) == set(vars(trace))
    assert trace.stats.endtime == ORIGIN + 50
    assert trace.stats.coordinates.latitude == 34.06
    expected = obspy.geodetics.gps2dist_azimuth(34.013, -117.771, 34.06, -117.38)
    assert (trace.stats.distance, trace.stats.azimuth, trace.stats.back_azimuth) == pytest.approx(expected)
    assert trace.copy().trim(ORIGIN, ORIGIN + 10).stats.npts == 201


def test_radial_and_transverse_are_obspys(layered_db):
    turned = layered_db.get_seismograms(SOURCE, "XX.D").rotate("NE->RT").sort()
    np.testing.assert_allclose(
        values(layered_db.get_seismograms(SOURCE, "XX.D", "RTZ")), values(turned), atol=1e-12
    )


@pytest.mark.parametrize("options", [{}, {"kind": "velocity", "dt": 0.7, "components": "RT"}])
def test_batch_equals_single_calls(layered_db, options):
    sources = [*scattered(40), rgt.ForceSource(34.0, -117.8, 500, 1e10, 2e10, 3e10)]
    batch = layered_db.get_batch(sources, ["XX.E", "XX.A"], **options)
    singles = np.reshape(
        [values(layered_db.get_seismograms(s, ["XX.E", "XX.A"], **options)) for s in sources],
        batch.data.shape,
    )
    np.testing.assert_allclose(batch.data, singles, atol=1e-6 * np.abs(singles).max())
    moment = layered_db.get_batch(sources[:40], ["XX.E", "XX.A"], moment=True, **options).data
    np.testing.assert_allclose(SOURCE.tensor @ moment, singles[:40], atol=1e-5 * np.abs(singles).max())


def test_batch_reads_each_chunk_once(meshed_db, monkeypatch):
    loaded, load = [], store.Volume._load
    monkeypatch.setattr(
        store.Volume, "_load", lambda self, indices, pool: loaded.extend(indices) or load(self, indices, pool)
    )
    rgt.open_db(meshed_db.location).get_batch(scattered(200), "XX.A")
    assert len(loaded) == len(set(loaded)) > 27


@pytest.mark.parametrize("limit", [0, 1_000_000])
def test_cache_keeps_to_its_limit_and_changes_no_result(layered_db, limit):
    db = rgt.open_db(layered_db.location, cache_bytes=limit)
    np.testing.assert_array_equal(db.get_batch(scattered(30)).data, layered_db.get_batch(scattered(30)).data)
    assert db._store.cache.nbytes <= limit


def test_finite_source_is_the_sum_of_its_delayed_parts(layered_db):
    late = replace(SOURCE, depth_in_m=4000, m_rp=2e15, origin_time=ORIGIN + 2.5, stf=rgt.TriangleSTF(1.0))
    together = layered_db.get_seismograms(rgt.FiniteSource([late, SOURCE]), "XX.C", dt=0.5)
    parts = [layered_db.get_seismograms(part, "XX.C", dt=0.5) for part in (SOURCE, late)]
    total, first, second = (values(s.slice(ORIGIN - 15, ORIGIN + 50)) for s in (together, *parts))
    np.testing.assert_allclose(total, first + second, atol=1e-3 * np.abs(total).max())


def test_wavefield_is_the_seismogram_of_the_reciprocal_force(layered_db):
    latitudes, longitudes, motion = layered_db.get_wavefield("XX.A", 3000, 9.0, "N", points=3)
    for axis, force in enumerate([(1, 0, 0), (0, -1, 0), (0, 0, 1)]):
        source = rgt.ForceSource(latitudes[0], longitudes[2], 3000, *force, origin_time=ORIGIN)
        (trace,) = layered_db.get_seismograms(source, "XX.A", "N", dt=1.0).slice(ORIGIN + 9, ORIGIN + 9)
        assert motion[0, 2, axis] == pytest.approx(trace.data[0], abs=2e-3 * np.abs(motion).max())


def test_material_is_the_models_on_both_sides_of_an_interface(layered_db):
    material = layered_db.material(34.0, -117.8 + 360, np.array([5499.0, 5500.0]))
    np.testing.assert_allclose(
        [material.vp, material.vs, material.density], [[5500, 6300], [3180, 3640], [2400, 2670]], rtol=1e-6
    )


def test_database_pickles_and_serves_threads(layered_db):
    db, sources = pickle.loads(pickle.dumps(layered_db)), scattered(12)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda source: values(db.get_seismograms(source)), sources))
    np.testing.assert_array_equal(found, [values(layered_db.get_seismograms(source)) for source in sources])


def test_info_loads_neither_numba_nor_obspy(layered_db):
    code = "import rgt, sys; info = rgt.open_db(sys.argv[1]).info(); "
    code += "print(len(info['stations']), {'numba', 'obspy'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code, layered_db.location], text=True).strip()
        == "5 set()"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"source": replace(SOURCE, depth_in_m=23_400)},
            r"depth 23.4 km is below the database's volume \(0–20 km\)",
        ),
        ({"source": replace(SOURCE, longitude=-117.7)}, "longitude -117.7° is outside"),
        ({"source": replace(SOURCE, latitude=-34)}, "latitude -34° is outside"),
        ({"source": "CMTSOLUTION"}, "not str. rgt.read_sources makes"),
        ({"stations": ["XX.AA"]}, "no station 'XX.AA'. Did you mean XX.A"),
        ({"stations": ["../XX.A"]}, "no station"),
        ({"stations": []}, "empty"),
        ({"components": "Z12"}, "Choose among Z, N, E, R and T"),
        ({"kind": "speed"}, "Choose displacement, velocity or acceleration"),
        ({"dt": 0}, "dt must be"),
        ({"dt": float("nan")}, "dt must be"),
        ({"dt": 1e-7}, "beyond the limit"),
        ({"source": replace(SOURCE, stf=rgt.BoxcarSTF(1e9))}, "beyond the limit"),
    ],
)
@pytest.mark.parametrize("method", ["get_seismograms", "get_partials"])
def test_bad_request_names_its_cause(layered_db, method, arguments, message):
    with pytest.raises(rgt.InputError, match=message):
        getattr(layered_db, method)(**{"source": SOURCE} | arguments)


def test_folder_that_is_no_database_is_refused(tmp_path):
    with pytest.raises(rgt.DatabaseError, match=tmp_path.name):
        rgt.open_db(tmp_path)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ((34, -117.8, [0, 30e3]), "30 km is below"),
        (([34, 36], -117.8, 0), "latitude 36"),
        ((34, 117.8, 0), "Check its sign"),
    ],
)
def test_material_is_refused_outside_the_volume(layered_db, place, words):
    with pytest.raises(rgt.OutsideVolumeError, match=words):
        layered_db.material(*place)


@pytest.mark.parametrize(
    ("source", "words"),
    [(replace(SOURCE, depth_in_m=9.47), "only 9.47 m deep"), (rgt.Source(34, -117.8, 9e3), "tensor is zero")],
)
def test_likely_slips_are_warned_of(layered_db, source, words):
    with pytest.warns(rgt.RgtWarning, match=words):
        layered_db.get_seismograms(source)


def test_a_station_is_not_served_for_another_place(layered_db):
    stored = layered_db.station("XX.A")
    assert len(layered_db.get_seismograms(SOURCE, replace(stored, latitude=stored.latitude + 1e-4))) == 3
    for moved in (replace(stored, latitude=stored.latitude + 0.01), replace(stored, depth_in_m=1110)):
        with pytest.raises(rgt.InputError, match=r"1\.11 km from the one given"):
            layered_db.get_seismograms(SOURCE, moved)


@pytest.mark.parametrize("changes", [{"time": ORIGIN}, {"time": [1]}, {"points": 50.0}, {"station": "XX.*"}])
def test_a_slice_refuses_arguments_of_the_wrong_kind(layered_db, changes):
    with pytest.raises(rgt.InputError):
        layered_db.get_wavefield(**{"station": "XX.A", "depth_in_m": 5000, "time": 10} | changes)
