import pytest

import rgt
from tests.support.input_files import refusal


@pytest.mark.parametrize(
    "code", ["../up", "a/b", "a\\b", "..", "=1+1", "+A", "-A", "@A", "A B", "A\n", "", "A" * 33]
)
def test_code_that_could_be_a_path_or_a_formula_is_refused(code):
    assert "station code" in refusal(rgt.Station, "CI", code, 34, -118)
    assert "network code" in refusal(rgt.Station, code, "SRN", 34, -118)


def test_station_above_the_surface_is_refused():
    assert "CI.SRN depth -0.01 km is above" in refusal(rgt.Station, "CI", "SRN", 34, -118, -10)
