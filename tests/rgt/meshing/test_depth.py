import numpy as np

import rgt
from tests.support.plans import mesh_of
from validation import models
from validation.layered import Case


def test_mesh_reaches_the_moho_only_if_its_echo_returns_in_time():
    shallow = {"depth_km": (0, 4), "width_km": 2}
    early, late = (rgt.plan(Case("", models.socal(), 2, t, [(12, 0, 0)], **shallow).project) for t in (7, 25))
    assert early.stations[0].bottom_in_m < 32_000 < late.stations[0].bottom_in_m


def test_planes_close_up_in_thin_slow_layers_and_grow_smoothly():
    nodes = mesh_of(model=models.gil7(), frequency=0.3).grid.depth.nodes
    assert np.searchsorted(nodes, 1000) >= 4
    assert np.abs(np.diff(np.log(np.diff(nodes)))).max() < 0.15
