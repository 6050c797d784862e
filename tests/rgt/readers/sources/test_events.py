import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.core import event as ev

import rgt
from tests.support.input_files import ANY_TEXT, each_way, refusal, saved

TIME = UTCDateTime(2002, 9, 3, 7, 8, 52)
NDK = """\
PDE  2002/09/03 07:08:51.0  33.92 -117.76   7.0 4.3 4.3 SOUTHERN CALIFORNIA
C200209030708A   B: 10   20  40 S: 30   40  50 M:  0    0   0 CMT: 1 BOXHD:  0.5
CENTROID:      1.0 0.1  33.90 0.01 -117.80 0.01  12.0  0.7 FREE S-20030101000000
22  0.000 0.010 -3.000 0.010  3.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010
V10   3.000  0  90   0.000 90   0  -3.000  0   0   3.000  45 90    0 315 90  180
"""


def event(*mechanisms):
    hypocentre = ev.Origin(time=TIME, latitude=34, longitude=-118, depth=9000)
    magnitudes = [ev.Magnitude(mag=4.6, magnitude_type="ML"), ev.Magnitude(mag=4.0, magnitude_type="Mwr")]
    return ev.Event(
        origins=[hypocentre],
        preferred_origin_id=hypocentre.resource_id,
        magnitudes=magnitudes,
        focal_mechanisms=list(mechanisms),
    )


def with_planes():
    return event(ev.FocalMechanism(nodal_planes=ev.NodalPlanes(nodal_plane_1=ev.NodalPlane(0, 90, 0))))


def test_tensor_sits_at_its_own_centroid_in_an_event_and_in_quakeml(tmp_path):
    centroid = ev.Origin(time=TIME + 2, latitude=34.1, longitude=-118.1, depth=12000)
    solution = ev.MomentTensor(
        derived_origin_id=centroid.resource_id,
        tensor=ev.Tensor(m_rr=1, m_tt=2, m_pp=3, m_rt=4, m_rp=5, m_tp=6),
        source_time_function=ev.SourceTimeFunction(type="triangle", duration=3),
    )
    earthquake = event(ev.FocalMechanism(), ev.FocalMechanism(moment_tensor=solution))
    earthquake.origins.append(centroid)
    earthquake.write(tmp_path / "event.xml", "QUAKEML")
    in_utf16 = saved(tmp_path, (tmp_path / "event.xml").read_text().encode("utf-16"))
    for given in (earthquake, tmp_path / "event.xml", in_utf16):
        (source,) = rgt.read_sources(given)
        details = {"origin_time": TIME + 2, "stf": rgt.TriangleSTF(1.5), "name": source.name}
        assert source == rgt.Source(34.1, -118.1, 12000, 1, 2, 3, 4, 5, 6, **details)


def test_nodal_plane_takes_the_moment_magnitude():
    np.testing.assert_allclose(
        rgt.read_sources(with_planes())[0].tensor / 10**15.1, [0, 0, 0, 0, 0, -1], atol=1e-12
    )


def test_event_without_mechanism_is_never_a_silent_zero():
    assert "no moment tensor" in refusal(rgt.read_sources, event())
    with pytest.warns(rgt.RgtWarning, match="Left out 1 event with no"):
        assert len(rgt.read_sources(ev.Catalog([event(), with_planes()]))) == 1
    assert rgt.read_sources(event(), require_mechanism=False)[0].M0 == 0


@each_way(ANY_TEXT | {"lower case": str.lower, "title": lambda text: f"GCMT search\n{text}"})
def test_ndk_however_saved(tmp_path, resave):
    (source,) = rgt.read_sources(saved(tmp_path, resave(NDK)))
    np.testing.assert_allclose(source.tensor, [0, -3e15, 3e15, 0, 0, 0])
    assert (source.depth_in_m, source.origin_time, source.stf) == (12000, TIME, rgt.BoxcarSTF(0.5))


def test_damaged_ndk_event_is_not_skipped(tmp_path):
    assert "Only 1 of 2" in refusal(rgt.read_sources, saved(tmp_path, NDK + NDK.replace("-3.000", "-3.0x0")))
    assert "cut short" in refusal(rgt.read_sources, saved(tmp_path, NDK + NDK[:200]))


def test_real_files(data_folder):
    (chile,) = rgt.read_sources(data_folder / "sources/C200604092050A.xml")
    assert (chile.depth_in_m, chile.m_rr, chile.origin_time) == (
        39000,
        4.18e17,
        UTCDateTime(2006, 4, 9, 20, 50, 51.3),
    )
    events = rgt.read_sources(data_folder / "sources/multiple_events.ndk")
    assert (len(events), events[1].M0) == (6, pytest.approx(4.505e18, rel=1e-3))
    assert "no moment tensor" in refusal(rgt.read_sources, data_folder / "sources/usgs_event.xml")
    assert len(rgt.read_sources(data_folder / "sources/usgs_event.xml", require_mechanism=False)) == 2
