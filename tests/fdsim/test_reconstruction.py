import numpy as np
import pytest

from fdsim import layout
from fdsim.grid import Grid
from fdsim.medium import Model, Properties, average_medium
from fdsim.reconstruction import DepthProfile, find_interfaces
from tests.support.simulations import stretched_axis

SPEEDS, DENSITIES = np.array([2400.0, 3200.0]), np.array([2300.0, 2700.0])


@pytest.mark.parametrize("interface", [610.0, 640.0, 675.0])
def test_strain_of_a_standing_shear_wave_jumps_at_an_interface(interface):
    """The solver's own standing wave, 14 cells long, against the closed form."""
    model = Model(
        lambda x, y, z: Properties(6000.0, SPEEDS[1 * (z >= interface)], DENSITIES[1 * (z >= interface)]),
        [interface],
        True,
    )
    grid = Grid.even((0, 0), 80.0, 8, 8, stretched_axis(30), 0)
    axis, medium, omega = grid.depth, average_medium(grid, model, None)[0][:, :, 0, 0].astype(float), 13.0
    equations = axis.to_nodes @ (medium[:, [layout.C55]] * axis.to_halves) + np.diag(
        omega**2 / medium[:, layout.BX]
    )
    planes = np.linalg.solve(equations, np.eye(len(axis))[-1])
    profile = DepthProfile(grid, find_interfaces(model, grid, np.zeros(1), np.zeros(1)))
    planes /= profile.weights(False, profile.at(0.0))[0] @ planes

    (upper, lower), impedance = omega / SPEEDS, DENSITIES * SPEEDS
    for below in (-200, -40, -1, 0, 40, 200):
        expected = -upper * np.sin(upper * (interface + below))
        if below >= 0:
            phase, ratio = upper * interface, impedance[0] / impedance[1]
            expected = -lower * (
                np.cos(phase) * np.sin(lower * below) + ratio * np.sin(phase) * np.cos(lower * below)
            )
        slope = profile.weights(False, profile.at(interface + below, 1))[0] @ planes
        assert slope == pytest.approx(expected, abs=0.015 * upper)
