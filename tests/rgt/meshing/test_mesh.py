import numpy as np
import pytest

import rgt
from rgt.earth.models import LayeredModel
from tests.support.plans import mesh_of, plan_of
from validation import basins


def test_longer_paths_and_smaller_misfits_get_finer_meshes():
    assert mesh_of(km=2000, duration=900).grid.spacing < 0.85 * mesh_of(km=250, duration=110).grid.spacing
    fine, finer = (mesh_of(km=150, target_misfit=misfit).grid.spacing for misfit in (0.016, 0.002))
    assert finer == pytest.approx(fine / 8**0.25)
    assert 0.02 < plan_of(target_misfit=0.05).expected_misfit <= 0.05


def test_a_veneer_of_slow_soil_does_not_shrink_the_mesh():
    veneered = LayeredModel.from_layers([10, 0], [600, 5500], [200, 3180], [1800, 2400])
    bare = LayeredModel.from_layers([0], [5500], [3180], [2400])
    assert mesh_of(model=veneered).grid.spacing > 0.9 * mesh_of(model=bare).grid.spacing


def basin_plan(model, frequency=0.5, **mesh):
    settings = basins.PROJECT | {"waveforms": {"max_frequency_hz": frequency, "duration_s": 60}, "mesh": mesh}
    return rgt.plan(settings, model=model, stations=[basins.STATION])


def test_cells_follow_the_local_wavelength_down_and_away_from_a_basin():
    """Vs is 1 km/s in the basin's middle, and 2.9 to 3.5 km/s in the rock."""
    grid = basin_plan(basins.smooth, 1.5).stations[0].mesh.grid
    top, bottom = (slab.x for slab in (grid.slabs[0], grid.slabs[-1]))
    middle, rim, deep = (
        np.interp(x, a.coordinates(), a.widths()) for a, x in ((top, 0), (top, 17e3), (bottom, 0))
    )
    assert 4.5 < 1000 / 1.5 / middle < 8
    assert rim > 2 * middle and deep > 2 * middle
    assert grid.cells < 0.7 * np.prod(grid.shape)


def bowl(sediment_vs, rim_in_m):
    def model(latitude, longitude, depth):
        radius = np.sqrt(
            ((latitude - 34) * 111e3) ** 2 + ((longitude + 117.8) * 92e3) ** 2 + (2 * depth) ** 2
        )
        vs = sediment_vs + (3000 - sediment_vs) * np.clip((radius - 5000) / rim_in_m, 0, 1)
        return 1.8 * vs, vs, 1700 + 0.3 * vs

    return model


def test_a_sharp_rim_gets_finer_cells_and_a_strong_one_a_warning():
    smooth, sharp = (basin_plan(bowl(1000, rim)) for rim in (5000, 1))
    assert sharp.stations[0].mesh.grid.spacing < 0.8 * smooth.stations[0].mesh.grid.spacing
    assert not sharp.warnings and sharp.expected_misfit < 0.021
    strong = basin_plan(bowl(400, 1), 0.25)
    assert strong.expected_misfit > 0.03 and "sharp contrasts that are not flat" in " ".join(strong.warnings)
