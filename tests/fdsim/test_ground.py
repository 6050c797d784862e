from dataclasses import replace

import numpy as np
import pytest

from fdsim.depth import TO_THE_SURFACE
from fdsim.grid import DepthAxis
from fdsim.ground import SHARE, STEEPEST_SHARE
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule
from tests.support.simulations import rough_model, shaken, slab_grid, with_hills

GRID = with_hills(slab_grid())


@pytest.mark.parametrize("on_halves", [False, True])
def test_both_centred_derivatives_are_exact_for_straight_lines(on_halves):
    axis = DepthAxis.even(20, 50.0)
    z, (plain, adjoint) = axis.depths(on_halves), axis.centred(on_halves)
    np.testing.assert_allclose((plain @ (70 + 3 * z))[:-3], 3, rtol=1e-4)
    np.testing.assert_allclose((adjoint @ (3 * z))[:-3], 3, rtol=1e-4)
    # What is not zero on the surface pulls there just as it does through the staggered derivative.
    pull = np.pad(TO_THE_SURFACE if on_halves else [1], (0, 20))[:17]
    np.testing.assert_allclose((adjoint.sum(axis=1) * axis.thickness(on_halves))[:17], pull, atol=1e-5)


def test_levels_and_depths_invert_each_other_and_the_air_is_lowered():
    ground = replace(GRID.ground, level_below=700.0)
    x, y, level = np.random.default_rng(0).uniform(0, (3000, 3000, 1000), (500, 3)).T
    np.testing.assert_allclose(ground.level(x, y, ground.depth(x, y, level)), level, atol=1e-6)
    np.testing.assert_allclose(ground.level(x, y, ground.depth(x, y, 0) - 30), 0, atol=1e-6)
    assert np.abs(SHARE.deriv()(np.linspace(0, 1, 999))).max() == pytest.approx(STEEPEST_SHARE, abs=1e-3)


def test_exchanging_source_and_receiver_under_hills_gives_the_same_trace():
    model, medium = rough_model(), average_medium(GRID, rough_model(), None)
    schedule = Schedule(3.0, 1.0, stable_time_step(GRID, medium))
    force = Point(GRID, model, (1230.0, 1510.0, 0.0)).force([1, -2, 3])
    tensor = Point(GRID, model, (1790.0, 1260.0, 140.0)).moment([[1, 2, 3], [2, -4, 5], [3, 5, 6]])
    there, back = (
        Simulation(GRID, medium, None, schedule, a).record([b]) for a, b in ((force, tensor), (tensor, force))
    )
    np.testing.assert_allclose(there, back, atol=2e-3 * np.abs(there).max())


@pytest.mark.parametrize(("factor", "is_stable"), [(1.0, True), (1.3, False)])
def test_the_time_step_is_near_the_longest_that_steep_slopes_allow(factor, is_stable):
    ground = replace(GRID.ground, coefficients=3.2 * GRID.ground.coefficients, level_below=1000.0)
    grid = replace(GRID, slabs=(replace(GRID.slabs[0], planes=slice(0, 32)),), ground=ground)
    x = np.linspace(1200, 1900)
    assert np.degrees(np.arctan(np.hypot(*ground.slopes(x, x[:, None])).max())) > 40
    model = Model(lambda x, y, z: Properties(3500.0, 2000.0, 2400.0))
    medium = average_medium(grid, model, None)
    schedule = Schedule(1.0, 2.0, factor * stable_time_step(grid, medium))
    source = Point(grid, model, (1500.0, 1500.0, 0.0)).force([1, 0, 0])
    simulation = shaken(Simulation(grid, medium, None, schedule, source))
    simulation.advance(np.zeros(600, np.float32), None)
    assert (np.abs(simulation.velocities[0]).max() < 10) == is_stable
