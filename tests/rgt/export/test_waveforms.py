import io

import numpy as np
import obspy
import pytest
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate2zne

import rgt
from rgt.export.waveforms import miniseed, sac, sac_files
from tests.support.fronts import ORIGIN, relative_error, source_in


def read_sac(content):
    return obspy.read(io.BytesIO(content), format="SAC", round_sampling_interval=False)[0]


def test_sac_header_places_source_and_station(layered_db):
    source, station = source_in(layered_db, name="Café " + "x" * 30), layered_db.stations[2]
    (trace,) = layered_db.get_seismograms(source, [station.code], "Z", "velocity")
    found = read_sac(sac(trace, source))
    header = found.stats.sac

    assert found.id == trace.id
    assert (header.stla, header.stlo) == pytest.approx((station.latitude, station.longitude), abs=1e-5)
    assert (header.evla, header.evlo, header.evdp) == pytest.approx((source.latitude, source.longitude, 7.4))
    metres, azimuth, back = gps2dist_azimuth(
        source.latitude, source.longitude, station.latitude, station.longitude
    )
    assert (header.dist, header.az, header.baz) == pytest.approx((metres / 1e3, azimuth, back), abs=1e-3)
    assert (header.idep, header.kuser1, header.kevnm) == (7, "m/s", "Caf? " + "x" * 11)
    assert header.mag == pytest.approx(source.moment_magnitude)


def test_sac_reference_time_is_the_origin(layered_db):
    source = source_in(layered_db)
    trace = layered_db.get_seismograms(source, components="Z")[0]
    found = read_sac(sac(trace, source)).stats
    assert (found.sac.nzyear, found.sac.nzjday, found.sac.nzsec, found.sac.nzmsec) == (2002, 246, 51, 770)
    assert found.sac.o == pytest.approx(0.0004)
    assert found.sac.b - found.sac.o == pytest.approx(trace.stats.starttime - ORIGIN, abs=1e-5)
    assert abs(found.starttime - trace.stats.starttime) < 1e-5


@pytest.mark.parametrize("components", ["ZRT", "ZNE"])
def test_sac_orientations_lead_back_to_up_north_east(layered_db, components):
    source = source_in(layered_db)
    for station in layered_db.stations:
        stream = layered_db.get_seismograms(source, [station.code], components)
        traces = [read_sac(content) for content in sac_files(stream, source).values()]
        turned = rotate2zne(
            *(x for t in traces for x in (t.data, t.stats.sac.cmpaz, t.stats.sac.cmpinc - 90))
        )
        expected = [trace.data for trace in layered_db.get_seismograms(source, [station.code], "ZNE")]
        assert relative_error(np.array(turned), np.array(expected)) < 1e-5


def test_sac_of_a_force_has_no_magnitude(layered_db):
    force = rgt.ForceSource(*layered_db.volume.centre, 0, f_r=1e10)
    assert "mag" not in read_sac(sac(layered_db.get_seismograms(force)[0], force)).stats.sac


def test_sac_of_a_finite_source_agrees_with_its_own_distance(layered_db):
    first = source_in(layered_db)
    later = source_in(layered_db, latitude=first.latitude + 0.02, origin_time=ORIGIN + 1)
    source = rgt.FiniteSource([later, first])
    header = read_sac(sac(layered_db.get_seismograms(source)[0], source)).stats.sac
    metres, azimuth, _ = gps2dist_azimuth(header.evla, header.evlo, header.stla, header.stlo)
    assert (header.dist, header.az) == pytest.approx((metres / 1e3, azimuth), abs=5e-3)


@pytest.mark.parametrize("dt", [None, 0.05, 0.37])
def test_miniseed_keeps_codes_times_and_samples(layered_db, dt):
    stream = layered_db.get_seismograms(source_in(layered_db), dt=dt)
    for found, trace in zip(obspy.read(io.BytesIO(miniseed(stream))), stream, strict=True):
        assert (found.id, found.stats.starttime) == (trace.id, trace.stats.starttime)
        assert found.stats.delta == pytest.approx(trace.stats.delta, rel=1e-7)
        assert relative_error(found.data, trace.data) < 1e-6


def test_miniseed_refuses_a_code_that_it_would_cut():
    with pytest.raises(rgt.InputError, match="'BOREHOLE1' does not fit"):
        miniseed(obspy.Stream([obspy.Trace(np.ones(3), {"station": "BOREHOLE1"})]))


def test_overflow_is_refused():
    with pytest.raises(rgt.InputError, match="overflows"):
        miniseed(obspy.Stream([obspy.Trace(np.array([1e39]))]))
