"""Small simulations for the solver's tests."""

from dataclasses import replace

import numpy as np

from fdsim.attenuation import Attenuation
from fdsim.differences import four_points, six_points
from fdsim.grid import DepthAxis, Grid, Slab
from fdsim.ground import Ground
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule
from validation.stability import refined_axis


def stretched_axis(count=22, free_surface=True):
    return DepthAxis(np.cumsum([0, *(30 * 1.02 ** np.arange(2 * count - 1))]), free_surface)


def rough_model():
    """Soft ground on rock, both varying from cell to cell."""

    def sample(x, y, z):
        rough = 1 + 0.1 * np.sin(x / 130 + z / 90) * np.cos(y / 170)
        vs = np.where(z < 170, 600, 3000) * rough
        return Properties(1.9 * vs, vs, 2500 / rough, 60 * rough, 25 * rough)

    return Model(sample, [170.0])


def slab_grid(free_surface=True, ny=29):
    """Three lattices, of which two are stretched."""
    slabs = [
        Slab(slice(top, bottom), refined_axis(100.0, 32, more_x), refined_axis(100.0, ny, more_y))
        for top, bottom, more_x, more_y in ((0, 9, 16, 11), (9, 22, 16, 4), (22, 32, 0, 0))
    ]
    return Grid(stretched_axis(32, free_surface), tuple(slabs), 5, six_points(0.7))


def with_hills(grid):
    """Slopes of up to about 16° in all directions, down to the first slab's last plane but one."""
    heights = 90 * np.random.default_rng(1).uniform(-1, 1, (80, 30))
    x, y = ((low + 650, high - 650) for low, high in map(grid.interior, (0, 1)))
    level_below = grid.depth.nodes[min(grid.slabs[0].planes.stop - 2, 14)]
    ground = Ground(heights, (-3, -3), 170.0, 10.0, level_below, (x, y), 350.0)
    return replace(grid, ground=ground, weights=six_points(0.7))


def rough_simulation(
    mechanisms=0, free_surface=True, threads=1, ny=29, dt_factor=1.0, duration=1.0, slabs=False, relief=False
):
    grid = Grid.even((0, 0), 100.0, 32, ny, stretched_axis(22, free_surface), 5, four_points(0.4))
    grid, model = slab_grid(free_surface, ny) if slabs else grid, rough_model()
    grid = with_hills(grid) if relief else grid
    attenuation = Attenuation(1.0, 1.0, mechanisms) if mechanisms else None
    medium = average_medium(grid, model, attenuation)
    schedule = Schedule(1.0, duration, dt_factor * stable_time_step(grid, medium))
    source = Point(grid, model, (1530.0, 1390.0, 520.0)).moment([[1, 2, 3], [2, -4, 5], [3, 5, 6]])
    return Simulation(grid, medium, attenuation, schedule, source, threads)


def shaken(simulation):
    """Fill the whole grid with noise, so that every cell and layer is exercised at once."""
    for velocity in simulation.velocities:
        velocity[:] = np.random.default_rng(0).normal(size=velocity.shape)
    return simulation
