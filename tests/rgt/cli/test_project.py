import json

import pytest

import rgt
from tests.support.cli import refusal, run_rgt


@pytest.fixture
def project(tmp_path):
    """The file that `rgt init` writes, given a station."""
    assert run_rgt("init", tmp_path / "new").code == 0
    (tmp_path / "new" / "STATIONS").write_text("PAS CI 34.148 -118.171 0 0\n")
    path = tmp_path / "new" / "project.toml"
    path.write_text(path.read_text().replace("stations.xml", "STATIONS"))
    return path


def test_init_keeps_an_existing_project(project):
    before = project.read_text()
    assert "exists" in refusal("init", project.parent)
    assert project.read_text() == before


def test_plan_names_the_station_and_the_costs(project):
    code, out, err = run_rgt("plan", project)
    assert (code, err) == (0, "")
    assert all(word in out for word in ("CI.PAS", "Time", "Memory", "Disk"))


def test_json_stays_clean_beside_a_warning_and_a_figure(project):
    project.write_text(project.read_text().replace("duration_s = 60", "duration_s = 10"))
    project.with_suffix(".plan.png").write_text("an earlier figure")
    code, out, err = run_rgt("plan", project, "--json", "--plot")
    found, expected = json.loads(out), rgt.plan(project)
    assert code == 0 and err.startswith("Warning: The duration of 10 s is too short for CI.PAS")
    for key in ("cell_updates", "memory_bytes", "store_bytes"):
        assert found[key] == getattr(expected, key) > 0
    assert project.with_suffix(".plan.png").read_bytes().startswith(b"\x89PNG")


def test_misspelt_key_and_missing_file_get_one_line(project):
    project.write_text(project.read_text().replace("duration_s", "duraton_s"))
    assert "duration_s" in refusal("plan", project)
    assert "absent.toml" in refusal("plan", project.with_name("absent.toml"))
