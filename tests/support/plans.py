"""Plans for one station in a layered model."""

import rgt
from validation import models
from validation.layered import Case


def plan_of(model=None, frequency=0.5, duration=60, km=60, **mesh):
    return rgt.plan(
        Case("", model or models.socal(), frequency, duration, [(km, 0, 0)], extra={"mesh": mesh}).project
    )


def mesh_of(**options):
    return plan_of(**options).stations[0].mesh
