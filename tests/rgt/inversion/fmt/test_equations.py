import numpy as np
import pytest

from rgt.inversion.fmt.equations import path_annihilator


def test_differences_span_the_papers_projector_when_stations_miss_events():
    paths = [(path,) for event in ("abcd", "abe", "bc") for path in event]
    nuisance = np.array([[path == (name,) for name in "abcde"] for path in paths], dtype=float)
    projector = np.eye(len(paths)) - nuisance @ np.linalg.solve(nuisance.T @ nuisance, nuisance.T)
    differences, _ = path_annihilator(paths)
    assert np.linalg.pinv(differences) @ differences == pytest.approx(projector, abs=1e-12)
