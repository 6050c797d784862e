"""Layered models to test in."""

import numpy as np

from rgt.earth.models import LayeredModel


def _layers(rows):
    """From rows of thickness (km), Vp, Vs (km/s), density (g/cm³), Qp and Qs."""
    thickness, vp, vs, density, qp, qs = np.transpose(rows)
    return LayeredModel.from_layers(1e3 * thickness, 1e3 * vp, 1e3 * vs, 1e3 * density, qp, qs)


def socal(qs=300.0):
    """Dreger and Helmberger (1993)."""
    rows = [(5.5, 5.5, 3.18, 2.4), (10.5, 6.3, 3.64, 2.67), (16, 6.7, 3.87, 2.8), (0, 7.8, 4.5, 3.0)]
    return _layers([(*row, 2 * qs, qs) for row in rows])


def gil7(qs=(300.0,) * 7):
    """The Berkeley Seismological Laboratory's model of the northern California Coast Ranges."""
    rows = [
        (1, 3.2, 1.5, 2.28), (2, 4.5, 2.4, 2.28), (1, 4.8, 2.78, 2.58), (1, 5.51, 3.18, 2.58),
        (12, 6.21, 3.4, 2.68), (8, 6.89, 3.98, 3.0), (0, 7.83, 4.52, 3.26),
    ]  # fmt: skip
    return _layers([(*row, 2 * q, q) for row, q in zip(rows, qs, strict=True)])


def random_crust(seed):
    """Five layers on a half-space, faster with depth but for one swapped pair, with Qs from 30 up."""
    random = np.random.default_rng(seed)
    thickness = random.uniform((0.8, 1.5, 3, 4, 6, 0), (3, 5, 8, 10, 12, 0))
    vs = np.sort([random.uniform(1.6, 2.4), *random.uniform(2.5, 4.0, 4), random.uniform(4.2, 4.6)])
    swapped = random.integers(1, 4)
    vs[[swapped, swapped + 1]] = vs[[swapped + 1, swapped]]
    vp = vs * random.uniform(1.65, 1.95, 6)
    qs = 30 * (vs / vs[0]) ** 2
    return _layers(np.transpose([thickness, vp, vs, 1.7 + 0.17 * vp, 2 * qs, qs]))


def crust_with_thin_bed(seed):
    """Four layers on a half-space. The third is 300 to 900 m thick, and often a slow one."""
    random = np.random.default_rng(seed)
    vs = np.sort(random.uniform(2.2, 3.9, 5)) * [1, 1, random.uniform(0.7, 1.15), 1, 1]
    thickness, q = random.uniform((1, 2, 0.3, 2, 0), (3, 4, 0.9, 5, 0)), 0.04e3 * vs
    return _layers(np.transpose([thickness, vs * random.uniform(1.65, 1.9, 5), vs, 1.7 + 0.3 * vs, 2 * q, q]))


def layer_over_half_space():
    """The SCEC problems LOH.1 and LOH.3 (Day et al. 2001, 2003). With attenuation, speeds hold at 2.5 Hz."""
    return _layers([(1, 4.0, 2.0, 2.6, 120, 40), (0, 6.0, 3.464, 2.7, 155.9, 69.3)])


def hard_crust(random, has_water, has_q):
    """Ten layers: soft sediment on top, with Vs from 300 m/s, two low-speed zones, and three 200 m thick."""
    thickness = np.append(np.exp(random.uniform(np.log(0.2), np.log([0.6, 1, 1, 2, 2, 3, 4, 6, 8]))), 0)
    thickness[[random.integers(0, 2), *random.choice(np.arange(2, 8), 2, replace=False)]] = 0.2
    softest = random.choice([0.3, random.uniform(0.3, 0.8)])
    vs = np.sort([softest, *random.uniform((0.5, 0.9, 1.5), (1.2, 2, 3)), *random.uniform(2.4, 4.2, 6)])
    for upper in (random.integers(0, 4), random.integers(5, 8)):
        vs[[upper, upper + 1]] = vs[[upper + 1, upper]]
    return _layers([*_water(random) * has_water, *np.column_stack([thickness, *_rock(random, vs, has_q)])])


def graded_crust(random, has_water, has_q):
    """Speeds that rise linearly through sediment and rock, with a jump between them and a low-speed zone."""
    depth = np.cumsum(random.uniform((0, 0.2, 0.5, 0, 1, 2), (0, 0.6, 1.5, 0, 3, 6)))
    vs = random.uniform((0.3, 0.8, 1.4, 2.4, 3.3, 2.9), (0.6, 1.2, 2.0, 3.0, 3.8, 3.3))
    nodes = np.column_stack([depth, *_rock(random, vs, has_q)])
    if has_water:
        (water,) = _water(random)
        nodes = np.vstack([(0, *water[1:]), water, nodes + [water[0], 0, 0, 0, 0, 0]])  # noqa: RUF005
    return LayeredModel(*(nodes * [1e3, 1e3, 1e3, 1e3, 1, 1]).T)


def staircase(model, seconds, middle_in_m, parts=1):
    """Uniform steps for a model's gradients, each crossed by S in about `seconds`, and then cut in `parts`.

    One step is centred on `middle_in_m`, where the rock is therefore the model's own if `parts` is odd.
    """
    nodes, edges = np.unique(model.depth_in_m), [0.0]
    for bottom in nodes[1:]:
        while edges[-1] < bottom:
            vs = model.sample(0, 0, edges[-1]).vs
            edges.append(min(edges[-1] + vs * seconds, bottom) if vs else bottom)
    half = min(model.sample(0, 0, middle_in_m).vs * seconds / 2, np.abs(nodes - middle_in_m).min())
    edges = [*(each for each in edges if abs(each - middle_in_m) > half), *nodes]
    edges = np.unique(np.round([*edges, middle_in_m - half, middle_in_m + half], 6))
    thickness = np.append(np.repeat(np.diff(edges) / parts, parts), 0)
    return LayeredModel.from_layers(
        thickness, *model.sample(0, 0, np.cumsum(thickness) - thickness / 2 + 1e-5)
    )


def _rock(random, vs, has_q):
    """Vp, Vs, density, Qp and Qs. The softest is saturated, with Vp/Vs up to 6, and has Qs down to 15."""
    vp = np.maximum(vs * random.uniform(1.6, 2.0, len(vs)), random.uniform(1.5, 1.8))
    qs = vs * random.uniform(50, 120, len(vs)) if has_q else np.full(len(vs), np.inf)
    return vp, vs, 1.6 + 0.18 * vp, qs * random.uniform(1.5, 2.5, len(vs)), qs


def _water(random):
    return [(round(random.uniform(0.1, 4), 3), 1.5, 0, 1.03, np.inf, np.inf)]
