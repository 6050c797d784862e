import pytest

from tests.support.builds import write_project
from tests.support.cli import refusal, run_rgt

pytestmark = pytest.mark.filterwarnings("ignore:A source is within")


def test_verify_prints_misfits_and_refuses_another_model(tiny_db, tmp_path):
    code, out, _ = run_rgt("check", tiny_db, "--verify", "--sources", 1)
    rows = [line.split() for line in out.splitlines() if line.startswith("XX.")]
    assert code == 0 and [row[0] for row in rows] == ["XX.A", "XX.B"]
    assert all(0 < float(row[-1].rstrip("%")) < 30 for row in rows), "within the project's target_misfit"
    assert "model_digest" in refusal(
        "check", tiny_db, "--verify", "--project", write_project(tmp_path, vs=3.3)
    )
