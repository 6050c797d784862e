from contextlib import nullcontext

import pytest

import rgt
from rgt.building.cluster import local_cluster
from tests.support.cmt import BAND, assert_same_tensor, earthquake, guess


@pytest.mark.parametrize("on_cluster", [False, pytest.param(True, marks=pytest.mark.long)])
def test_each_event_gets_its_own_solution_or_its_own_error(layered_db, tmp_path, on_cluster):
    sources = [earthquake(layered_db), earthquake(layered_db, 200, 30, -90)]
    events = [(layered_db.get_seismograms(source), guess(source)) for source in sources]
    events.insert(1, (tmp_path / "lost", sources[0]))
    with local_cluster(workers=1, threads=1, memory_bytes=0) if on_cluster else nullcontext() as client:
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


def test_a_solution_carries_the_warnings_of_reading_its_records(layered_db, tmp_path):
    source = earthquake(layered_db)
    layered_db.get_seismograms(source).write(tmp_path / "records.mseed", encoding="FLOAT64")
    (tmp_path / "notes.txt").write_text("no waveform")
    with pytest.warns(rgt.RgtWarning, match="notes.txt"):
        (found,) = rgt.invert_catalogue(layered_db, [(tmp_path, source)], units="m", band=BAND, locate="none")
    assert ["notes.txt" in warning for warning in found.warnings] == [True]
