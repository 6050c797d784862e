"""The 3-D solver's Hessian through every layer of a crust, against the layered solver's."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

import rgt
from rgt.signal.misfit import misfit
from validation import models
from validation.layered import Case, Result

_SHARES = 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.98  # of a layer's thickness, at which the sources lie
_SEEDS = range(100, 106)  # the constants were tuned on seeds 0 to 3


def through_the_layers(case, folder):
    """A layer under two cells thick has a check of its own."""
    exact = replace(case, name=f"{case.name} exact", extra={"mesh": {"solver": "layered"}}).build(folder).db
    axis, bottom = rgt.plan(case.project).stations[0].mesh.grid.depth, 1e3 * case.depth_km[1]
    for layer in pairwise([0, *case.model.interfaces, np.inf]):
        cells = np.ptp(np.interp(layer, axis.nodes, np.arange(len(axis))))
        for depth in np.interp(_SHARES, (0, 1), np.minimum(layer, bottom)) if layer[0] < bottom else ():
            for source in case.sources(depth, 2):
                ours, theirs = (
                    db.get_partials(source, kind="velocity").hessian[0] for db in (case.db, exact)
                )
                error = misfit(ours, theirs, exact.dt, case.frequency)
                yield Result("thin layer" if cells < 2 else "all depths", case.name, "XX.S0", depth, error)


def thin_bed(seed):
    model, sites = models.crust_with_thin_bed(seed), [(28, 50 * seed, 0)]
    return Case(f"thin bed {seed}", model, 0.25, 32, sites, (0, 10), attenuation=seed % 2 == 1)


def hessians(folder):
    for seed in _SEEDS:
        yield from through_the_layers(thin_bed(seed).build(folder), folder)
