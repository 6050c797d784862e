import json
from itertools import product

import numpy as np
import pytest

from fdsim.ground import Ground
from rgt.database.excitation import terms
from rgt.database.levels import among_planes, ground_from_attrs, ground_to_attrs

GROUND = Ground(
    np.random.default_rng(0).integers(200, 900, (30, 34)).astype(float), (-15, -12), 500.0, 540.0, 2500.0
)
WAVENUMBER = np.array([0.9e-3, -0.6e-3, 1.3e-3])  # along x, y and the level


def stored(x, y, level, orders=(0, 0, 0)):
    return np.prod(WAVENUMBER**orders) * np.sin(WAVENUMBER @ [x, y, level] + np.pi / 2 * sum(orders))


def differenced(x, y, z, orders, step=4.0):
    stencils = [np.polynomial.polynomial.polypow([-1, 1], n) / step**n for n in orders]
    total = 0.0
    for taps in product(*(range(n + 1) for n in orders)):
        a, b, c = np.array([x, y, z]) + step * (np.array(taps) - np.array(orders) / 2)
        total += np.prod([w[n] for w, n in zip(stencils, taps, strict=True)]) * stored(
            a, b, GROUND.level(a, b, c)
        )
    return total


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("place", [(-150.0, 1310.0, -720.0), (700.0, -2230.0, 2840.0), (2300.0, 40.0, 90.0)])
def test_the_chain_rule_gives_the_true_derivatives(order, place):
    (z, y, x), listed = place, terms(order)
    mixes = np.eye(len(listed))[None, :, :, None].repeat(3, axis=3)
    ground = ground_from_attrs(json.loads(json.dumps(ground_to_attrs(GROUND, (x, x), (y, y)))))
    ((level, *across),), (mixed,) = among_planes(ground, np.array([place]), mixes, order)
    assert across == [y, x] and level == pytest.approx(GROUND.level(x, y, z)) and level > 20
    found = mixed[:, :, 1] @ [stored(x, y, level, each) for each in listed]
    for value, orders in zip(found, listed, strict=True):
        assert value == pytest.approx(differenced(x, y, z, orders), abs=2e-4 * 2e-3 ** sum(orders))
