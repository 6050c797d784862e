import rgt
from validation import models
from validation.layered import Case


def test_a_small_buried_volume_near_a_station_is_resolved():
    plan = rgt.plan(Case("", models.socal(), 0.1, 25, [(14, 20, 0)], (8, 12), 1).project)
    assert not any("too close" in note for note in plan.notes)
    assert plan.expected_misfit >= plan.project.tolerance
