"""The 2016 Amatrice earthquake, from strong-motion records that have passed a causal band-pass."""

import pytest

import rgt
from rgt.sources.mechanism import kagan_angle
from tests.support.records import with_warnings
from tests.support.source_files import aki_richards
from validation.amatrice import FILTERS, PLANE, START, displacement_in, stations_in

pytestmark = pytest.mark.long

PUBLISHED = aki_richards(*PLANE)  # Pizzi et al. (2017), with Mw 6.2


@pytest.fixture(scope="module")
def folder(data_folder):
    return data_folder / "events/amatrice-2016"


@pytest.fixture(scope="module")
def db(folder, tmp_path_factory):
    project = {
        "model": {"path": str(folder / "crustal.dat")},
        "sources": {"latitude": [42.70, 42.735], "longitude": [13.22, 13.26], "depth_km": [3, 9]},
        "waveforms": {"max_frequency_hz": 0.12, "duration_s": 50},
    }
    return rgt.build(project, tmp_path_factory.mktemp("amatrice") / "db.zarr", stations=stations_in(folder))


@pytest.fixture
def displacement(folder):
    return displacement_in(folder)


@pytest.mark.parametrize("band", [(0.02, 0.05), (0.05, 0.1)])
def test_with_their_filters_the_records_give_the_normal_fault(db, displacement, band):
    records = rgt.read_waveforms(displacement, units="m", filtered=FILTERS)
    solution = rgt.invert_cmt(db, records, START, band=band, bootstrap=0)
    assert kagan_angle(solution.source.tensor, PUBLISHED) < 10
    assert solution.moment_magnitude == pytest.approx(6.2, abs=0.15)


@pytest.mark.parametrize("band", [(0.02, 0.05), (0.05, 0.1)])
def test_without_them_the_solution_carries_a_warning(db, displacement, band):
    records = rgt.read_waveforms(displacement, units="m")
    solution, _ = with_warnings(rgt.invert_cmt, db, records, START, band=band, bootstrap=0)
    assert "hold almost nothing below" in " ".join(solution.warnings)
