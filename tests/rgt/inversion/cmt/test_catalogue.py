from contextlib import nullcontext

import pytest
from distributed import Client

import rgt
from tests.support.cmt import BAND, assert_same_tensor, earthquake, guess


@pytest.mark.parametrize("on_cluster", [False, True])
def test_each_event_gets_its_own_solution_or_its_own_error(layered_db, tmp_path, on_cluster):
    sources = [earthquake(layered_db), earthquake(layered_db, 200, 30, -90)]
    events = [(layered_db.get_seismograms(source), guess(source)) for source in sources]
    events.insert(1, (tmp_path / "lost", sources[0]))
    cluster = {"processes": False, "n_workers": 2, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(**cluster, set_as_default=False) if on_cluster else nullcontext() as client:
        first, lost, last = rgt.invert_catalogue(layered_db, events, client=client, band=BAND, locate="none")
    assert_same_tensor(first.source, sources[0])
    assert_same_tensor(last.source, sources[1])
    assert isinstance(lost, rgt.InputError) and "lost" in str(lost)


@pytest.mark.parametrize(
    ("options", "message"), [({"bnad": BAND}, "bnad is not"), ({"locate": "x"}, "locate")]
)
def test_a_wrong_setting_stops_the_whole_catalogue_at_once(layered_db, options, message):
    with pytest.raises(rgt.InputError, match=message):
        rgt.invert_catalogue(layered_db, [("raw/*", earthquake(layered_db))], **options)
