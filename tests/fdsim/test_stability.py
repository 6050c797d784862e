import numpy as np
import pytest

from fdsim import absorbing
from fdsim.grid import DepthAxis, Grid
from fdsim.medium import Model, Properties, average_medium
from fdsim.stability import UnstableError, stable_time_step
from tests.support.simulations import rough_simulation
from validation.stability import basin, energy_history


def test_time_step_of_a_uniform_medium_is_just_under_the_classical_limit():
    grid = Grid.even((0, 0), 100.0, 16, 8, DepthAxis.even(60, 100.0, free_surface=False), 0)
    medium = average_medium(grid, Model(lambda x, y, z: Properties(6000, 3400, 2700), is_layered=True), None)
    limit = 6 / 7 * 100 / (np.sqrt(3) * 6000)
    assert 0.97 * limit < stable_time_step(grid, medium) < limit


def test_too_long_a_time_step_stops_the_run():
    with pytest.raises(UnstableError, match="not finite"):
        list(rough_simulation(dt_factor=1.3).run())


@pytest.mark.parametrize("attenuation", [False, True])
def test_motion_dies_away_in_a_slow_basin_that_runs_into_the_absorbing_layers(attenuation):
    _, energy = energy_history(basin(400.0), 5000, attenuation, cells=32)
    _, second, third, last = (quarter.max() for quarter in np.array_split(energy, 4))
    assert last < third < second < 1e-2


def test_slow_growth_stops_the_run(monkeypatch):
    monkeypatch.setattr(absorbing, "_STRETCH", 0.0)
    monkeypatch.setattr(absorbing, "slack", lambda speeds: np.zeros((len(speeds), 2), np.float32))
    with pytest.raises(UnstableError, match="growing"):
        energy_history(basin(400.0, everywhere=True), 5000, False, cells=32)
