import numpy as np
import pytest

import rgt
from tests.support.input_files import FREE_FORM, each_way, refusal, saved

# 1 km² slipping 2 m to the north, in rock of 3 km/s and 2.5 g/cm³, then a point that does not slip.
SRF = """\
2.0
# a comment
PLANE 1
-118.0 34.0 2 1 2.0 1.0
0 90 4.5 0.0 0.5
POINTS 2
-118.0 34.0 5.0 0 90 1.0e10 3.0 0.5 3.0e5 2.5
0 200.0 5 0.0 0 0.0 0
0.0 100.0 200.0
100.0 0.0
-118.0 34.01 5.0 0 90 1.0e10 3.5 0.5 3.0e5 2.5
0 0.0 0 0.0 0 0.0 0
"""


@each_way(FREE_FORM)
def test_moment_and_timing_however_saved(tmp_path, resave):
    ((point,),) = rgt.read_sources(saved(tmp_path, resave(SRF)))
    np.testing.assert_allclose(point.tensor, [0, 0, 0, 0, 0, -2.25e10 * 1e6 * 2], atol=10)
    assert (point.latitude, point.depth_in_m, point.origin_time.timestamp) == (34, 5000, 4)
    assert point.stf == rgt.SampledSTF([0, 100, 200, 100, 0], 0.5)


def test_second_direction_of_slip_is_a_quarter_turn_on(tmp_path):
    (rupture,) = rgt.read_sources(saved(tmp_path, SRF.replace("0 200.0 5 0.0 0", "0 0.0 0 200.0 5")))
    expected = rgt.Source.from_strike_dip_rake(34, -118, 5000, 0, 90, 90, 4.5e16)
    np.testing.assert_allclose(rupture.tensor, expected.tensor, atol=10)


def test_version_1_takes_rigidity_from_a_model_or_warns(tmp_path):
    path = saved(tmp_path, SRF.replace(" 3.0e5 2.5", "").replace("2.0\n", "1.0\n", 1))
    assert pytest.approx(2400 * 3180**2 * 2e6) == rgt.read_sources(path, model="socal")[0].M0
    with pytest.warns(rgt.RgtWarning, match="30 GPa"):
        assert pytest.approx(6e16) == rgt.read_sources(path)[0].M0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("POINTS 2", "POINTS 3", "cut short"),
        ("POINTS 2", "POINTS 1", "More follows"),
        ("POINTS 2", "POINTS 999999999", "limit"),
        ("200.0 5", "200.0 4", "announces 4 slip rates"),
        ("3.0e5", "3.0", "cm/s"),
    ],
)
def test_faulty_file_is_refused(tmp_path, old, new, cause):
    assert cause in refusal(rgt.read_sources, saved(tmp_path, SRF.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "magnitude"), [("m5.5-5.6x5.6.s200.0.v5.1.srf", 5.5), ("m5.89-0.20x0.20_s2379646.srf", 5.89)]
)
def test_real_ruptures_have_the_magnitude_in_their_names(data_folder, name, magnitude):
    (rupture,) = rgt.read_sources(data_folder / "sources" / name)
    assert rupture.moment_magnitude == pytest.approx(magnitude, abs=0.04)  # their Mw may use 9.05 for 9.1
