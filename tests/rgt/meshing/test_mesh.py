import pytest

from rgt.earth.models import LayeredModel
from tests.support.plans import mesh_of, plan_of


def test_longer_paths_and_smaller_misfits_get_finer_meshes():
    assert mesh_of(km=2000, duration=900).grid.spacing < 0.85 * mesh_of(km=250, duration=110).grid.spacing
    fine, finer = (mesh_of(km=150, target_misfit=misfit).grid.spacing for misfit in (0.016, 0.002))
    assert finer == pytest.approx(fine / 8**0.25)
    assert "misfit of 5.0%" in repr(plan_of(target_misfit=0.05))


def test_a_veneer_of_slow_soil_does_not_shrink_the_mesh():
    veneered = LayeredModel.from_layers([10, 0], [600, 5500], [200, 3180], [1800, 2400])
    bare = LayeredModel.from_layers([0], [5500], [3180], [2400])
    assert mesh_of(model=veneered).grid.spacing > 0.9 * mesh_of(model=bare).grid.spacing
