import numpy as np
import pytest

import rgt
from tests.support.slopes import HALF_SPACE, geographic, project, surface
from validation import relief

STATION = rgt.Station("XX", "A", *geographic(3000, 2000))
SETTINGS = project((-1000, 1000), (-1000, 1000), (0, 2000))


def planned(height, model=HALF_SPACE):
    return rgt.plan(SETTINGS, model=model, stations=[STATION], topography=surface(height))


def smoothing(plan):
    return plan.to_dict()["meshes"]["XX.A"]["smoothing"]


def test_a_tilted_half_space_gives_the_flat_answer_turned(tmp_path):
    limits = {"tilted": 0.015, "tilted gradient": 0.03, "tilted Hessian": 0.06}
    results = list(relief.tilted(tmp_path, [(3900, 1500)], frequency=0.8, duration=3.5, burials=(300, 1500)))
    assert len(results) == 6 and all(each.misfit < limits[each.check] for each in results)


def test_short_smooth_ripples_are_kept_by_a_finer_mesh():
    plan = planned(lambda north, east: 50 * np.sin(2 * np.pi * north / 800))
    (station,) = plan.stations
    north = np.linspace(-1000, 3000, 200)
    kept = -station.mesh.grid.ground.depth(north, 0.0, 0.0)
    np.testing.assert_allclose(kept, 50 * np.sin(2 * np.pi * north / 800), atol=6)
    assert station.mesh.grid.widest_on_top < 800 / 5
    assert smoothing(plan)["steepest_slope"] == pytest.approx(
        np.degrees(np.arctan(2 * np.pi * 50 / 800)), abs=2.5
    )


def test_the_plan_says_what_smoothing_removes():
    plan = planned(lambda north, east: 0.1 * east + 20 * np.sin(2 * np.pi * north / 170))
    assert smoothing(plan)["rms_in_m"] == pytest.approx(20 / np.sqrt(2), rel=0.05)
    assert any("m rms" in note and "may change seismograms by 5%" in note for note in plan.notes)


def test_steep_ground_is_warned_of_and_a_cliff_refused():
    def step(degrees):
        return lambda north, east: 1500 * np.tanh(north * np.tan(np.radians(degrees)) / 1500)

    assert not any("slopes" in each for each in planned(step(40)).warnings)
    assert any("slopes by up to 50°" in each for each in planned(step(50)).warnings)
    with pytest.raises(rgt.InputError, match=r"slopes by 6\d° at -?0\.00"):
        planned(step(65))


def test_ground_that_ends_in_the_margin_goes_on_and_interfaces_under_it_are_noted():
    def height(north, east):
        return np.where(np.maximum(np.abs(north), np.abs(east)) < 3500, 0.1 * north, np.nan)

    layers = rgt.LayeredModel.from_layers([900, 0], vp=[3500, 4500], vs=[2000, 2600], density=[2400, 2500])
    plan = planned(height, layers)
    assert plan.stations[0].mesh.grid.ground.depth(5500, 0, 0) == pytest.approx(-350, abs=15)
    assert any("ends inside the mesh" in note for note in plan.notes)
    assert any("interfaces at 0.9 km" in note for note in plan.notes)


@pytest.mark.parametrize(("depth_from", "top_of_the_rock"), [("sea level", 1500), ("surface", 900)])
def test_a_model_counts_from_sea_level_or_hangs_from_the_ground(depth_from, top_of_the_rock):
    layers = rgt.LayeredModel.from_layers([900, 0], vp=[3500, 4500], vs=[2000, 2600], density=[2400, 2500])
    settings = SETTINGS | {"model": {"depth_from": depth_from}}
    plan = rgt.plan(
        settings, model=layers, stations=[STATION], topography=surface(lambda n, e: 600 + 0.1 * e)
    )
    mesh, frame = plan.stations[0].mesh, plan.stations[0].frame
    levels = mesh.grid.ground.level(500, 0, top_of_the_rock - 600 + np.array([-2, 2]))
    assert mesh.model(layers, frame).columns(500, 0, levels).vs.tolist() == [[2000, 2600]]
