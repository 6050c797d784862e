import json
from dataclasses import replace

import numpy as np
import pytest

import rgt
from fdsim import solver
from rgt.earth import LayeredModel
from validation import models
from validation.layered import Case


def plan_of(model=None, frequency=0.5, duration=60, km=60, **mesh):
    return rgt.plan(
        Case("", model or models.socal(), frequency, duration, [(km, 0, 0)], extra={"mesh": mesh}).project
    )


def mesh_of(**options):
    return plan_of(**options).stations[0].mesh


def test_plan_counts_what_the_build_does(layered_project, tmp_path, monkeypatch):
    updates, advance = [], solver.Simulation.advance

    def counting(self, amplitudes, pool):
        updates.append(self.velocity[:, 0].size * len(amplitudes))
        advance(self, amplitudes, pool)

    monkeypatch.setattr(solver.Simulation, "advance", counting)
    project = rgt.plan(layered_project).project
    project = replace(project, stations=project.stations[1:2])
    rgt.build(project, tmp_path / "one.zarr")
    planned = json.loads(json.dumps(rgt.plan(project).to_dict()))
    assert planned["cell_updates"] == sum(updates)
    assert planned["store_bytes"] == pytest.approx(
        rgt.open_db(tmp_path / "one.zarr").info()["store_bytes"], rel=0.35
    )


def test_short_duration_is_warned_of():
    """Rayleigh waves at 2.9 km/s need 42 s for 120 km."""
    assert plan_of(duration=50, km=117).warnings == []
    (warning,) = plan_of(duration=35, km=117).warnings
    assert "too short for XX.S0" in warning and "waveforms.duration_s" in warning


def test_longer_paths_and_smaller_misfits_get_finer_meshes():
    usual = mesh_of().grid.spacing
    assert mesh_of(km=250, duration=110).grid.spacing < 0.85 * usual
    assert mesh_of(target_misfit=0.02 / 16 * 2).grid.spacing == pytest.approx(usual / 8**0.25)
    assert "misfit of 5.0%" in repr(plan_of(target_misfit=0.05))


def test_a_coarse_spacing_of_the_users_is_warned_of():
    assert "expect a misfit of" in plan_of(spacing_km=2.5).warnings[0]


def test_mesh_reaches_the_moho_only_if_its_echo_returns_in_time():
    shallow = {"depth_km": (0, 4), "width_km": 2}
    early, late = (rgt.plan(Case("", models.socal(), 2, t, [(12, 0, 0)], **shallow).project) for t in (7, 25))
    assert early.stations[0].bottom_in_m < 32_000 < late.stations[0].bottom_in_m


def test_a_veneer_of_slow_soil_does_not_shrink_the_mesh():
    veneered = LayeredModel.from_layers([10, 0], [600, 5500], [200, 3180], [1800, 2400])
    bare = LayeredModel.from_layers([0], [5500], [3180], [2400])
    assert mesh_of(model=veneered).grid.spacing > 0.9 * mesh_of(model=bare).grid.spacing


def test_planes_close_up_in_thin_slow_layers_and_grow_smoothly():
    nodes = mesh_of(model=models.gil7(), frequency=0.3).grid.depth.nodes
    assert np.searchsorted(nodes, 1000) >= 4
    assert np.abs(np.diff(np.log(np.diff(nodes)))).max() < 0.15


def test_a_job_beyond_any_machine_is_refused(tmp_path):
    with pytest.raises(rgt.BuildError, match="max_frequency_hz"):
        rgt.build(plan_of(frequency=40).project, tmp_path / "huge.zarr")
    assert not list(tmp_path.iterdir())


def test_source_beside_a_station_is_warned_of(tmp_path):
    case = Case("", models.socal(), 0.2, 8, [(0, 0, 0)], (0, 10), 20)
    assert "too close to resolve" in repr(rgt.plan(case.project))
    rgt.build(case.project, tmp_path / "near.zarr")
    with pytest.warns(rgt.RgtWarning, match="too close"):
        rgt.open_db(tmp_path / "near.zarr").get_seismograms(rgt.Source(*case.centre, 1000, m_rr=1e15))


def test_a_small_buried_volume_near_a_station_is_resolved():
    plan = rgt.plan(Case("", models.socal(), 0.1, 25, [(14, 20, 0)], (8, 12), 1).project)
    assert not any("too close" in note for note in plan.notes)
    assert plan.expected_misfit >= plan.project.tolerance


def test_a_duration_shorter_than_a_sample_still_gives_traces(tmp_path):
    case = Case(
        "brief", models.socal(), 0.1, 0.5, [(30, 20, 0)], (8, 8), 0, extra={"mesh": {"target_misfit": 0.3}}
    )
    with pytest.warns(rgt.RgtWarning, match="too short"):
        case.build(tmp_path)
    (trace,) = case.db.get_seismograms(rgt.Source(*case.centre, 8000, 1e15), components="Z")
    assert trace.stats.endtime.timestamp >= 0.5
