import gc
import weakref

import numpy as np
import pytest

from fdsim.differences import four_points
from fdsim.grid import DepthAxis, Grid
from fdsim.layout import ROW_MULTIPLE
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation, memory_bytes
from fdsim.stability import stable_time_step
from fdsim.timing import TAIL_SAMPLES, Schedule
from tests.support import whole_space
from tests.support.simulations import rough_model, rough_simulation

UNIFORM = Model(
    lambda x, y, z: Properties(whole_space.VP, whole_space.VS, whole_space.DENSITY), is_layered=True
)
PAIRS = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]


def whole_space_error(strength, spacing, offset, exact_wavenumber=0.0):
    """Relative error of displacement, static offset included, with both points off the nodes."""
    nx, ny, nz = (int(abs(length) / spacing) + 34 for length in offset)
    nx += -nx % ROW_MULTIPLE
    axis = DepthAxis.even(nz, spacing, -nz * spacing / 2, free_surface=False)
    weights = four_points(exact_wavenumber * spacing)
    grid = Grid.even((-nx * spacing / 2, -ny * spacing / 2), spacing, nx, ny, axis, 10, weights)
    medium = average_medium(grid, UNIFORM, None)
    schedule = Schedule(1.0, np.linalg.norm(offset) / whole_space.VS + 2, stable_time_step(grid, medium))
    source, receiver = (Point(grid, UNIFORM, sign * offset / 2 + 13.0) for sign in (-1, 1))
    is_force = strength.ndim == 1
    simulation = Simulation(
        grid, medium, None, schedule, (source.force if is_force else source.moment)(strength)
    )
    ours = simulation.record([receiver.force(axis) for axis in np.eye(3)])[:, :-TAIL_SAMPLES]
    closed_form = whole_space.force_displacement if is_force else whole_space.moment_displacement
    expected = closed_form(strength, offset, schedule.times[:-TAIL_SAMPLES], 1.0)
    return np.linalg.norm(ours - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("pair", PAIRS)
def test_tensor_element_matches_the_whole_space_solution(pair):
    tensor = np.zeros((3, 3))
    tensor[pair] = tensor[pair[::-1]] = 1e15
    assert whole_space_error(tensor, 380.0, np.array([4100.0, -2900, 2000])) < 0.01


@pytest.mark.parametrize("axis", range(3))
def test_force_matches_the_whole_space_solution(axis):
    assert whole_space_error(1e10 * np.eye(3)[axis], 380.0, np.array([4100.0, -2900, 2000])) < 0.01


@pytest.mark.parametrize("exact_wavenumber", [0.0, 1.2e-3])
def test_error_falls_with_the_fourth_power_of_the_spacing(exact_wavenumber):
    tensor, offset = (
        np.array([[1, 2, -1.5], [2, -0.2, 0.7], [-1.5, 0.7, 0.4]]),
        np.array([14_000.0, 900, 1300]),
    )
    coarse, fine = (whole_space_error(tensor, h, offset, exact_wavenumber) for h in (500.0, 250.0))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("slabs", [False, True])
def test_source_and_receiver_may_swap_under_the_free_surface(slabs):
    grid, model = rough_simulation(slabs=slabs).grid, rough_model()
    on_surface = Point(grid, model, (1130.0, 1020.0, 0.0)).force([0.3, -0.5, 1])
    buried = Point(grid, model, (2040.0, 1710.0, 460.0)).moment([[1, 2, 3], [2, -4, 5], [3, 5, 6]])
    medium = average_medium(grid, model, None)
    schedule = Schedule(1.0, 2.0, stable_time_step(grid, medium))
    there, back = (
        Simulation(grid, medium, None, schedule, source).record([receiver])
        for source, receiver in ((on_surface, buried), (buried, on_surface))
    )
    assert np.linalg.norm(there - back) < 2e-3 * np.linalg.norm(there)


def test_memory_estimate_counts_every_large_array():
    simulation = rough_simulation(3, slabs=True)
    held = sum(
        a.nbytes
        for state in simulation.states
        for a in (state.fields, state.medium, state.anelastic, state.x.memory, state.y.memory, state.z.memory)
    )
    assert memory_bytes(simulation.grid, np.inf, simulation.attenuation) == held


def test_a_finished_simulation_frees_its_wavefield_at_once():
    simulation = rough_simulation(slabs=True, duration=0.1)
    list(simulation.run())
    fields = weakref.ref(simulation.states[0].fields)
    gc.disable()
    try:
        del simulation
        assert fields() is None
    finally:
        gc.enable()


def test_point_in_an_absorbing_layer_is_refused():
    with pytest.raises(ValueError, match="y = 100 m is outside the mesh"):
        Point(rough_simulation().grid, rough_model(), (1500.0, 100.0, 300.0))
