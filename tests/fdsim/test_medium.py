import numpy as np
import pytest
from scipy.special import erfc

from fdsim import layout
from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid
from fdsim.medium import Model, Properties, average_medium
from tests.support.simulations import stretched_axis


def two_rocks(is_first):
    return Properties(
        *(
            np.where(is_first, *pair)
            for pair in ((4000, 6000), (2000, 3464), (2600, 2700), (80, 200), (40, 100))
        )
    )


def test_thin_beds_become_backus_medium():
    beds = np.arange(5.0, 2000, 5)
    model = Model(lambda x, y, z: two_rocks(z // 5 % 2 == 0), beds, is_layered=True)
    cell = average_medium(Grid.even((0, 0), 100.0, 8, 8, DepthAxis.even(20, 100.0), 0), model, None)[0][
        9, :, 0, 0
    ]
    vp, vs, density, _, _ = two_rocks(np.array([True, False]))
    p, mu = density * vp**2.0, density * vs**2.0
    c33, ratio = 1 / np.mean(1 / p), np.mean(1 - 2 * mu / p)
    expected = {
        layout.BZ: 1 / density.mean(),
        layout.C11: np.mean(4 * mu * (p - mu) / p) + c33 * ratio**2,
        layout.C13: c33 * ratio,
        layout.C33: c33,
        layout.C44: 1 / np.mean(1 / mu),
        layout.C66: mu.mean(),
    }
    assert cell[list(expected)] == pytest.approx(list(expected.values()), rel=1e-3)


@pytest.mark.parametrize("depth", [431.0, 468.0, 705.5])
@pytest.mark.parametrize("on_halves", [False, True])
def test_mass_above_an_interface_integrates_a_smooth_field(depth, on_halves):
    axis = stretched_axis()
    field = np.cos(axis.depths(on_halves) / 250)
    integral = (axis.thickness(on_halves) * field) @ axis.share_above([depth], on_halves)[:, 0]
    assert integral == pytest.approx(
        250 * np.sin(depth / 250), abs=0.15
    )  # a plain fraction errs by up to 1.5


def test_shear_across_a_vertical_contact_is_averaged_harmonically():
    grid = Grid.even((0, 0), 100.0, 16, 8, DepthAxis.even(12, 100.0), 0)
    (medium,) = average_medium(grid, Model(lambda x, y, z: two_rocks(x < 750)), None)
    soft, stiff = 2600 * 2000.0**2, 2700 * 3464.0**2
    assert medium[5, layout.C66, 3, 6:9] == pytest.approx([soft, 2 / (1 / soft + 1 / stiff), stiff], rel=1e-4)


def test_layered_shortcut_equals_the_full_average():
    grid, attenuation = Grid.even((0, 0), 100.0, 16, 11, stretched_axis(), 3), Attenuation(2.0)
    short, full = (
        average_medium(grid, Model(lambda x, y, z: two_rocks(z < 333), [333.0], layered), attenuation, 2)[0]
        for layered in (True, False)
    )
    np.testing.assert_allclose(full, np.broadcast_to(short, full.shape), rtol=1e-5)


@pytest.mark.parametrize(("mechanisms", "tolerance"), [(2, 0.07), (3, 0.025)])
@pytest.mark.parametrize("q", [30.0, 300.0])
def test_modulus_follows_kjartanssons_law_across_the_band(mechanisms, tolerance, q):
    attenuation, dt = Attenuation(0.4, 1.0, mechanisms), 0.01
    frequency = np.linspace(0.05, 0.32, 20)
    unrelaxed, loss = attenuation.moduli(np.array(1.0), np.array(q))
    gain, decay, feed = attenuation.relaxation(dt).T[:, :, None]
    modulus = unrelaxed - loss * (gain + feed / (np.exp(2j * np.pi * frequency * dt) - decay)).sum(axis=0)
    np.testing.assert_allclose(modulus.real / modulus.imag, q, rtol=tolerance)
    phase_speed = 1 / (1 / np.sqrt(modulus)).real
    np.testing.assert_allclose(phase_speed, frequency ** (np.arctan(1 / q) / np.pi), rtol=tolerance / q)


@pytest.mark.parametrize("slope", [0.0, 0.3, 4.0])
def test_mass_above_a_dipping_contact_integrates_a_smooth_field(slope):
    """The contact is none of the model's interfaces. Two samples a cell would misplace it by up to 25 m."""
    grid = Grid.even((0, 0), 100.0, 32, 4, DepthAxis.even(32, 100.0), 0)
    model = Model(lambda x, y, z: two_rocks(z < 1530 + slope * (x - 1570) + 0 * y))
    soft = (2700 - 1 / average_medium(grid, model, None)[0][:, layout.BY, 2]) / 100
    z, x = grid.depth.nodes[:, None] - 1530, grid.slabs[0].x.coordinates() - 1570
    normal = np.array([-slope, 1]) / np.hypot(slope, 1)
    weight = np.exp(-((x - 200 * normal[0]) ** 2 + (z - 200 * normal[1]) ** 2) / 2 / 250**2)
    # The share of a Gaussian that lies beyond a line, 0.8 of its width from the middle.
    assert np.sum(soft * weight) / weight.sum() == pytest.approx(erfc(0.8 / 2**0.5) / 2, abs=0.003)
