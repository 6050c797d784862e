"""Slabs of different spacing behave as one mesh."""

import numpy as np
import pytest

from fdsim.coupling import interpolation, restriction
from fdsim.differences import six_points
from fdsim.grid import DepthAxis, Grid, Slab
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import TAIL_SAMPLES, Schedule
from tests.support import whole_space
from validation.stability import refined_axis

UNIFORM = Model(
    lambda x, y, z: Properties(whole_space.VP, whole_space.VS, whole_space.DENSITY), is_layered=True
)


@pytest.mark.parametrize("on_halves", [False, True])
def test_a_wave_of_five_coarse_cells_crosses_both_ways(on_halves):
    fine, coarse = refined_axis(100.0, 64, 32), refined_axis(100.0, 64, 0)
    waves = {axis: np.cos(2 * np.pi / 500 * axis.coordinates(on_halves) + 1) for axis in (fine, coarse)}
    # The way down is a quadrature, whose error follows how abruptly the fine axis is stretched.
    for matrix, source, target, error in (
        (interpolation, coarse, fine, 1e-4),
        (restriction, fine, coarse, 2e-3),
    ):
        found = matrix(fine, coarse, on_halves) @ waves[source]
        np.testing.assert_allclose(found[6:-6], waves[target][6:-6], atol=error)


def across_a_boundary():
    """From the fine slab down into the coarse one, off the nodes."""
    slabs = [
        Slab(planes, refined_axis(400.0, 48, more_x, 10), refined_axis(400.0, 44, more_y, 10))
        for planes, more_x, more_y in ((slice(0, 21), 16, 9), (slice(21, 42), 0, 0))
    ]
    grid = Grid(DepthAxis.even(42, 380.0, free_surface=False), tuple(slabs), 10, six_points(0.5))
    medium, source, offset = average_medium(grid, UNIFORM, None), (7900.0, 9700, 6400), (3300.0, -2100, 3100)
    schedule = Schedule(1.0, 3.5, stable_time_step(grid, medium))
    tensor = np.array([[1, 2, -1.5], [2, -0.2, 0.7], [-1.5, 0.7, 0.4]])
    simulation = Simulation(grid, medium, None, schedule, Point(grid, UNIFORM, source).moment(tensor))
    receiver = Point(grid, UNIFORM, np.add(source, offset))
    ours = simulation.record([receiver.force(axis) for axis in np.eye(3)])[:, :-TAIL_SAMPLES]
    return ours, whole_space.moment_displacement(
        tensor, np.array(offset), schedule.times[:-TAIL_SAMPLES], 1.0
    )


def test_a_wave_through_a_change_of_spacing_matches_the_whole_space_solution():
    ours, expected = across_a_boundary()
    assert np.linalg.norm(ours - expected) < 0.005 * np.linalg.norm(expected)


def test_cells_that_no_wave_has_reached_may_be_left_out(monkeypatch):
    grid = Grid.even((0, 0), 400.0, 128, 30, DepthAxis.even(26, 400.0), 10)
    medium = average_medium(grid, UNIFORM, None)
    schedule = Schedule(1.0, 12.0, stable_time_step(grid, medium))
    source, receiver = (Point(grid, UNIFORM, (x, 6000.0, 900.0)).force([1, 2, 3]) for x in (5000.0, 45_000.0))
    simulation = Simulation(grid, medium, None, schedule, source)
    assert simulation._reached(schedule.steps // 8) < 40_000
    skipping = simulation.record([receiver])
    monkeypatch.setattr("fdsim.solver._CELLS_AHEAD", 1000)
    whole = Simulation(grid, medium, None, schedule, source).record([receiver])
    assert np.linalg.norm(skipping - whole) < 1e-4 * np.linalg.norm(whole)
