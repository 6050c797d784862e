import json
from dataclasses import replace

import pytest

import rgt
from fdsim import solver
from tests.support.plans import plan_of
from validation import models
from validation.layered import Case


def test_plan_counts_what_the_build_does(meshed_project, tmp_path, monkeypatch):
    updates, advance = [], solver.Simulation.advance

    def counting(self, amplitudes, *arguments):
        updates.append(sum(velocity[:, 0].size for velocity in self.velocities) * len(amplitudes))
        advance(self, amplitudes, *arguments)

    monkeypatch.setattr(solver.Simulation, "advance", counting)
    project = rgt.plan(meshed_project).project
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


def test_a_coarse_spacing_of_the_users_is_warned_of():
    assert "expect a misfit of" in plan_of(spacing_km=2.5).warnings[0]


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


def test_a_duration_shorter_than_a_sample_still_gives_traces(tmp_path):
    case = Case(
        "brief", models.socal(), 0.1, 0.5, [(30, 20, 0)], (8, 8), 0, extra={"mesh": {"target_misfit": 0.3}}
    )
    with pytest.warns(rgt.RgtWarning, match="too short"):
        case.build(tmp_path)
    (trace,) = case.db.get_seismograms(rgt.Source(*case.centre, 8000, 1e15), components="Z")
    assert trace.stats.endtime.timestamp >= 0.5


def test_stations_are_chosen_by_code_or_replaced_by_a_file(layered_project, tmp_path):
    (tmp_path / "STATIONS").write_text("NEW YY 34.2 -117.7 0 0\n")
    for stations, codes in [(["xx.c", "A"], ["XX.A", "XX.C"]), (str(tmp_path / "STATIONS"), ["YY.NEW"])]:
        assert list(rgt.plan(layered_project, stations=stations).to_dict()["meshes"]) == codes
