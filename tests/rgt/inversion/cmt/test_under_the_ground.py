"""Ground is laid through the rock of a flat database, so that the source that fits best can be in the air."""

from dataclasses import replace

import pytest

import rgt
from rgt.earth.topography.relief import Relief
from rgt.sources.mechanism import kagan_angle


def slope(latitude, longitude):
    return -6000 + 80e3 * (latitude - 34)


@pytest.fixture(scope="module")
def db(layered_db):
    db = rgt.open_db(layered_db.location)
    ground = Relief.over(db.volume, rgt.read_topography(slope))
    db._header = replace(db._header, volume=db.volume._under(ground))
    return db


def solved(db, layered_db, truth, start, locate):
    source = rgt.Source.from_strike_dip_rake(*truth, 30, 70, -40, 1e16)
    records = layered_db.get_seismograms(source, dt=0.5)
    found = rgt.invert_cmt(
        db, records, rgt.Source(*start), (0.05, 0.2), locate=locate, min_snr=0, bootstrap=20
    )
    return found, kagan_angle(found.source.tensor, source.tensor)


@pytest.mark.parametrize("locate", ["depth", "centroid"])
def test_a_search_stays_under_the_ground(db, layered_db, locate):
    found, _ = solved(db, layered_db, (33.98, -117.8, 4000), (33.99, -117.8, 0), locate)
    source = found.source
    assert 0 <= source.depth_in_m + slope(source.latitude, source.longitude) < 1000
    assert any("end of the range" in warning for warning in found.warnings)


def test_a_centroid_rises_into_a_hill_above_the_ground_at_its_start(db, layered_db):
    found, angle = solved(db, layered_db, (34.03, -117.79, 4500), (33.98, -117.8, 9000), "centroid")
    assert (found.source.latitude, angle) == (pytest.approx(34.03, abs=1e-3), pytest.approx(0, abs=1))
    assert found.source.depth_in_m == pytest.approx(4500, abs=50)
