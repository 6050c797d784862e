import pytest

import rgt
from examples import st_helens
from rgt.sources.mechanism import kagan_angle

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return tmp_path_factory.mktemp("st-helens")


@pytest.fixture(scope="module")
def solutions(data_folder, output):
    return st_helens.main(data_folder, output)


def test_the_relief_gives_the_double_couple_and_a_flat_surface_a_false_implosion(solutions):
    relief, flat = solutions.values()
    assert kagan_angle(relief.source.tensor, st_helens.EARTHQUAKE.tensor) < 2 and relief.shares.dc > 0.95
    assert relief.source.depth_in_m == pytest.approx(st_helens.EARTHQUAKE.depth_in_m, abs=50)
    assert flat.shares.iso < -0.1 and flat.variance_reduction < 95


def test_a_rupture_inside_the_mountain_gives_its_size(solutions, output):
    db = rgt.open_db(output / "relief.zarr")
    shape = {"length_in_m": 1400, "width_in_m": 600, "rupture_speed": 1800, "spacing_in_m": 100}
    rupture = rgt.FiniteSource.from_haskell(46.195, -122.19, -1600, 90, 90, 10, 1e15, **shape)
    found = rgt.invert_fmt(
        db, db.get_seismograms(rupture, dt=0.05), rupture.centroid, (0.15, 0.8), bootstrap=20
    )
    assert found.length_in_m == pytest.approx(1400 / 3**0.5, rel=0.05) and found.directivity > 0.95
