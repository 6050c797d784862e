"""Small simulations for the solver's tests."""

import numpy as np

from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule


def stretched_axis(count=22, free_surface=True):
    return DepthAxis(np.cumsum([0, *(30 * 1.02 ** np.arange(2 * count - 1))]), free_surface)


def rough_model():
    """Soft ground on rock, both varying from cell to cell."""

    def sample(x, y, z):
        rough = 1 + 0.1 * np.sin(x / 130 + z / 90) * np.cos(y / 170)
        vs = np.where(z < 170, 600, 3000) * rough
        return Properties(1.9 * vs, vs, 2500 / rough, 60 * rough, 25 * rough)

    return Model(sample, [170.0])


def rough_simulation(mechanisms=0, free_surface=True, threads=1, ny=29, dt_factor=1.0, duration=1.0):
    grid, model = Grid((0, 0), 100.0, 32, ny, stretched_axis(22, free_surface), 5, 0.004), rough_model()
    attenuation = Attenuation(1.0, 1.0, mechanisms) if mechanisms else None
    medium = average_medium(grid, model, attenuation)
    schedule = Schedule(1.0, duration, dt_factor * stable_time_step(grid, medium))
    source = Point(grid, model, (1530.0, 1390.0, 520.0)).moment([[1, 2, 3], [2, -4, 5], [3, 5, 6]])
    return Simulation(grid, medium, attenuation, schedule, source, threads)


def shaken(simulation):
    """Fill the whole grid with noise, so that every cell and layer is exercised at once."""
    simulation.velocity[:] = np.random.default_rng(0).normal(size=simulation.velocity.shape)
    return simulation
