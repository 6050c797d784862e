import numpy as np
import pytest

import rgt
from rgt.earth.geography import Frame, SourceVolume, displace


@pytest.mark.parametrize("centre", [(34.0, -117.8), (78.0, 179.9), (-60.0, 10.0)])
def test_north_is_where_a_step_in_latitude_leads(centre):
    frame, place = Frame(*centre), displace(*centre, 40e3, 150e3)
    (x, y, north), (x1, y1, _) = frame.locate(*place), frame.locate(place[0] + 1e-4, place[1])
    assert (x, y) == pytest.approx((40e3, 150e3))
    assert north == pytest.approx(np.arctan2(y1 - y, x1 - x), abs=1e-4)
    assert abs(north) > 0.01


@pytest.mark.parametrize("longitudes", [(179.5, -179.5), (179.5, 180.5)])
def test_volume_spans_the_180th_meridian_however_it_is_written(longitudes):
    volume = SourceVolume((-20, -19), longitudes, (0, 1e4))
    assert [volume.contains(-19, east, 0) for east in (179.5, -179.5, 180.2, 179.4, 0)] == [True] * 3 + [
        False
    ] * 2
    assert volume.clip(-30, -179, 2e4) == pytest.approx((-20, -179.5, 1e4))


@pytest.mark.parametrize(
    "bounds", [((34, 33), (0, 1), (0, 1)), ((33, 34), (1, 0), (0, 1)), ((33, 34), (0, 1), (-1e5, 1))]
)
def test_reversed_or_airborne_volume_is_refused(bounds):
    with pytest.raises(rgt.InputError, match=r"sources\."):
        SourceVolume(*bounds)


def test_a_source_on_a_face_stays_inside_as_float32_but_not_two_metres_out():
    volume = SourceVolume((33.96, 34.04), (-117.85, -117.75), (5000, 15000))
    assert volume.contains(float(np.float32(34.04)), float(np.float32(-117.85)), 15000)
    assert not volume.contains(34.04002, -117.8, 9000)
