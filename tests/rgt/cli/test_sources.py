import pytest

import rgt
from rgt.cli.sources import sources_from_arguments
from tests.support.fronts import TENSOR, cmtsolution

FLAGS = {"latitude": 34, "longitude": -118, "depth_km": 7, "strike": 0, "dip": 90, "rake": 0, "mw": 4.0}


def test_flags_make_the_double_couple_of_aki_and_richards():
    (source,) = sources_from_arguments(**FLAGS, origin_time="2002-09-03T07:08:52", half_duration_s=0.5)
    # Left-lateral slip on a vertical plane that strikes north is Mxy = M0, and Mtp = −Mxy.
    assert source.tensor / 10**15.1 == pytest.approx([0, 0, 0, 0, 0, -1], abs=1e-12)
    assert (source.depth_in_m, source.origin_time.julday) == (7000, 246)
    assert source.stf == rgt.TriangleSTF(0.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rake": None, "mw": None}, "lacks --rake, --mw"),
        ({"mw": 1e16}, "--mw is 1e\\+16"),
        ({"mw": float("nan")}, "--mw is nan"),
        ({"origin_time": "yesterday"}, "yesterday"),
        ({"half_duration_s": -1.0}, "-1"),
        ({"source_file": "CMTSOLUTION"}, "given twice"),
        ({"event": "1"}, "--event"),
    ],
)
def test_bad_flags_are_named(changes, words):
    with pytest.raises(rgt.InputError, match=words):
        sources_from_arguments(**FLAGS | changes)


def test_event_is_chosen_by_name_before_number(tmp_path):
    source, path = rgt.Source(34, -118, 7000, **TENSOR), tmp_path / "catalogue"
    path.write_text(cmtsolution(source, "2", day=3) + cmtsolution(source, "later", day=9))
    assert [sources_from_arguments(path, event)[0].name for event in ("later", "2", "1")] == [
        "later",
        "2",
        "2",
    ]
    with pytest.raises(rgt.InputError, match="from 1 to 2"):
        sources_from_arguments(path, "3")
