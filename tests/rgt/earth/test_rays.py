import numpy as np
import pytest

from rgt.earth.rays import first_ray, takeoff_angle

CRUST = np.array([0, 29_999.0, 30e3, 100e3]), np.array([6000.0, 6000, 8000, 8000])


@pytest.mark.parametrize(
    ("source", "receiver", "distance", "angle"),
    [
        (10e3, 0, 10e3, 135),
        (10e3, 0, 0, 180),
        (0, 0, 50e3, 90),
        (1e3, 2e3, 1e3, 45),
        # Pn overtakes Pg at 131.4 km.
        (10e3, 0, 129e3, 90 + np.degrees(np.arctan(10 / 129))),
        (10e3, 0, 134e3, np.degrees(np.arcsin(6 / 8))),
    ],
)
def test_a_crust_over_a_mantle(source, receiver, distance, angle):
    assert takeoff_angle(*CRUST, source, receiver, distance) == pytest.approx(angle, abs=0.01)


@pytest.mark.parametrize("distance", [5e3, 30e3, 80e3, 200e3])
def test_rays_in_a_linear_gradient_are_circles(distance):
    # Their centres lie 100 km above the surface, where the speed would be zero.
    height, depth = 100e3, 12e3
    centre = (distance**2 + height**2 - (height + depth) ** 2) / (2 * distance)
    found = takeoff_angle(np.array([0, 100e3]), np.array([5000.0, 10_000]), depth, 0, distance)
    assert found == pytest.approx(np.degrees(np.arctan2(height + depth, centre)), abs=2)


def test_layers_that_dip_give_the_flat_rays_turned():
    dip, depths, speeds = np.radians(20), np.array([0, 2e3, 2e3 + 1e-3, 9e3]), np.array([3e3, 3e3, 6e3, 6e3])
    # Square to the layers: a source 1 km down, and a head wave to 20 km up the slope.
    time = 20e3 / 6e3 + 3e3 * np.cos(np.radians(30)) / 3e3
    distance, height = 20e3 * np.cos(dip) - 1e3 * np.sin(dip), 20e3 * np.sin(dip) + 1e3 * np.cos(dip)
    source = 1e3 / np.cos(dip)
    found = first_ray(depths / np.cos(dip), speeds, source, source - height, distance, distance * np.tan(dip))
    assert found == pytest.approx((time, 30 + 20), rel=1e-3)
