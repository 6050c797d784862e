"""Anza 2013 against its published tensor and second moments. It prints the figures of docs/example.md."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

from examples import anza_2013
from rgt.sources.mechanism import fault_axes

pytestmark = pytest.mark.filterwarnings("ignore::rgt.RgtWarning")


@pytest.fixture(scope="module")
def results(data_folder, tmp_path_factory):
    return anza_2013.main(data_folder, tmp_path_factory.mktemp("anza"))


def degrees_between(plane, strike, dip):
    return np.degrees(np.arccos(abs(fault_axes(plane.strike, plane.dip)[2] @ fault_axes(strike, dip)[2])))


def test_the_manual_quotes_the_script():
    page = (Path(__file__).parents[2] / "docs/example.md").read_text(encoding="utf-8")
    lines = "".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)).splitlines()
    assert len(lines) == 5 and all(line in inspect.getsource(anza_2013) for line in lines)


@pytest.mark.long
def test_the_tensor_is_the_published_one_and_the_plane_is_the_san_jacinto_fault(results):
    cmt, plane, _ = results
    assert cmt.moment_magnitude == pytest.approx(4.7, abs=0.1)
    assert degrees_between(plane, 307, 83) < 10 and degrees_between(plane.auxiliary, 216, 82) < 10
    assert plane.probability >= 0.7


@pytest.mark.long
def test_it_ran_to_the_north_west_and_its_intervals_reach_the_published_ranges(results):
    *_, fmt = results
    north, east, _ = fmt.directivity_vector
    assert north > 0 > east and not fmt.unresolved.keys() & {"length_in_m", "duration"}
    assert fmt.intervals["length_in_m"][0] < 1200 and fmt.intervals["duration"][1] > 0.31


@pytest.mark.long
def test_its_size_is_near_the_published_one(results):
    *_, fmt = results
    assert 300 < fmt.length_in_m < 1200 and 0.25 < fmt.duration < 0.5


@pytest.mark.long
@pytest.mark.xfail(strict=True, reason="Few rays leave downward, so the plunge is not resolved.")
def test_its_direction_is_resolved(results):
    assert "directivity_vector" not in results[-1].unresolved
