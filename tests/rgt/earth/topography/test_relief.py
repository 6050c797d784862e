import numpy as np
import pytest

import rgt
from rgt.earth.topography.relief import Relief
from tests.support.elevation import plane


def under(topography, latitude=(34.0, 34.1), longitude=(-118.1, -118.0), depth_in_m=(-3000, 2000)):
    box = rgt.SourceVolume(latitude, longitude, depth_in_m)
    return box._under(Relief.over(box, rgt.read_topography(topography)))


def test_a_source_in_the_air_is_refused_with_the_ground_s_height():
    volume = under(plane)  # 700 + 150 + 55 m at its middle
    with pytest.raises(rgt.OutsideVolumeError, match=r"95 m above the ground.* is 905 m.*give -0.90\d km"):
        volume.require(34.05, -118.05, -1000)
    with pytest.raises(rgt.OutsideVolumeError, match="in the air"):
        volume.require_all([34.0, 34.05, 34.1], -118.05, [0, -910, -1000])
    volume.require_all([34.0, 34.05, 34.1], -118.05, [0, -905, -1000])
    assert volume.clip(34.05, 241.95, -5000) == pytest.approx((34.05, 241.95, -905))
    assert volume.distance_outside(34.05, -118.05, -1000) == pytest.approx(95)
    assert volume.distance_outside(34.05, -118.05, -905.5) == 0


def test_where_the_ground_lies_under_the_box_a_point_is_moved_uphill():
    volume = under(lambda latitude, _: plane(latitude, -118), depth_in_m=(-3000, -850))
    assert volume.clip(34.0, -118.05, -900) == pytest.approx((34.05, -118.05, -850))


def test_a_volume_may_be_a_line_or_cross_the_180th_meridian():
    line = under(plane, longitude=(-118, -118))
    assert line.clip(34.05, -117, -2000) == pytest.approx((34.05, -118, -850))
    fiji = under(lambda _, longitude: 1000 * (longitude % 360 - 179), longitude=(179.9, -179.9))
    assert fiji.clip(34.05, -179.95, -2000)[2] == pytest.approx(-1050)
    assert fiji._ground.sample(34.05, [179.95, -179.95]) == pytest.approx([950, 1050])
    assert not fiji._ground.covers(34.05, -179.8)


@pytest.mark.parametrize(
    ("name", "projection", "latitude", "longitude", "most_slack"),
    [
        ("bigtujunga.tif", None, (34.25, 34.38), (-118.32, -117.98), 30),
        ("N34W119.hgt", None, (34.01, 34.99), (-118.99, -118.01), 80),
        ("ptopo.mean.utm", "UTM 10N", (46.15, 46.25), (-122.25, -122.12), 10),
    ],
)
def test_real_ground_is_accepted_everywhere(data_folder, name, projection, latitude, longitude, most_slack):
    ground = rgt.read_topography(data_folder / "elevation" / name, projection)
    volume = under(ground, latitude, longitude)
    north, east = np.random.default_rng(0).uniform(*np.transpose([latitude, longitude]), (300_000, 2)).T
    volume.require_all(north, east, -ground.sample(north, east))
    assert np.median(volume._ground.nodes.slack) <= most_slack
