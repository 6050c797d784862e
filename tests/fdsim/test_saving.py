import numpy as np
import pytest

from fdsim import absorbing, layout, saving
from tests.support.simulations import rough_simulation, shaken

STEPS = np.linspace(1, 30, 9, dtype=np.float32)


def saved(simulation):
    return np.concatenate([array.ravel() for array in simulation.changing_arrays()])


def restored(simulation, values):
    for array in simulation.changing_arrays():
        array[...], values = values[: array.size].reshape(array.shape), values[array.size :]
    assert not values.size
    return simulation


@pytest.mark.parametrize(
    ("mechanisms", "free_surface", "slabs"), [(0, True, False), (2, False, False), (2, True, True)]
)
def test_a_restored_simulation_goes_on_to_the_last_bit(mechanisms, free_surface, slabs):
    original = shaken(rough_simulation(mechanisms, free_surface, slabs=slabs))
    original.advance(STEPS, None)
    copy = restored(rough_simulation(mechanisms, free_surface, slabs=slabs), saved(original))
    for simulation in (original, copy):
        simulation.advance(STEPS, None)
    np.testing.assert_array_equal(saved(copy), saved(original))
    np.testing.assert_array_equal(copy.velocities[-1], original.velocities[-1])


def test_each_value_is_saved_in_the_same_place_for_either_width_of_vectors(monkeypatch):
    """Memory variable v of cell i is numbered 100 v + i, where the kernel would keep it."""
    streams = []
    for width in (8, 16):
        for module in (absorbing, saving):
            monkeypatch.setattr(module, "WIDTH", width)
        simulation = rough_simulation(2)
        (state,), nx = simulation.states, simulation.grid.shape[2]
        in_layers = [i for i in range(nx) if not state.x.low <= i < state.x.high]
        for memory, cells in (
            (state.x.memory, in_layers),
            (state.y.memory, range(nx)),
            (state.anelastic, range(nx)),
        ):
            variables = memory.shape[-1] // len(cells)
            for slot, i in enumerate(cells):
                for v in range(variables):
                    memory[..., variables * (slot - slot % width) + v * width + slot % width] = 100 * v + i
        assert not state.x.coefficients[:, layout.FEED, 5:-5].any(), "beyond the layers nothing is fed"
        streams.append(saved(simulation))
    np.testing.assert_array_equal(*streams)
