"""A volume whose knots follow the rock: a soft bowl in a layered crust, with a station in it."""

from dataclasses import replace

import numpy as np
import pytest

import rgt
import store
from rgt.building.direct import direct_seismograms
from rgt.building.resuming import suited_to
from rgt.database.field import StationField
from rgt.maintenance.converting import convert
from rgt.signal.misfit import misfit
from tests.support.bowl import FREQUENCY, PROJECT, STATION, TENSOR, bowl


@pytest.fixture(scope="module")
def plan():
    return rgt.plan(PROJECT, model=bowl, stations=[STATION])


@pytest.fixture(scope="module")
def db(plan, tmp_path_factory):
    return rgt.build(plan.project, tmp_path_factory.mktemp("bowl") / "bowl.zarr")


@pytest.fixture(scope="module")
def field(db):
    return StationField(store.open_store(db.location).volume(STATION.code))


def source_at(plan, z, y, x):
    return rgt.Source(*map(float, plan.stations[0].frame.to_geographic(x, y)), z, *TENSOR)


def lines_across_seams(field):
    """From inside the finest patch, down and to the east."""
    steps = np.linspace(0, 1, 400)[:, None]
    for start, end in (((500, 9000, 0), (39_900, 9000, 0)), ((900, 9000, 2000), (900, 55_000, 2000))):
        line = start + steps * np.subtract(end, start)
        shares = field.shares(line)
        np.testing.assert_allclose(shares.sum(axis=0), 1)
        finest = shares[shares[:, 0].argmax()]
        assert finest[0] == pytest.approx(1) and finest[-1] == 0
        yield line, finest


def test_patches_take_less_than_the_one_grid_of_format_1_and_the_plan_knows_the_size(plan, db, tmp_path):
    with store.create_store(tmp_path / "old.zarr", {}, format_version=1) as old:
        one_grid = suited_to(plan, old.store)
    assert "grid" in one_grid.stations[0].attrs() and "patches" in plan.stations[0].attrs()
    assert plan.store_bytes < one_grid.store_bytes
    assert 0.9 < plan.store_bytes / store.open_store(db.location).nbytes() < 1.5


def test_nothing_jumps_where_the_spacing_changes(plan, db, field):
    """Each step along a line is predicted by the derivative, through the whole blend."""
    for line, finest in lines_across_seams(field):
        blend = np.flatnonzero((finest > 0) & (finest < 1 - 1e-9))
        places = line[blend[0] - 2 : blend[-1] + 3]
        found = [db.get_partials(source_at(plan, *place), kind="velocity") for place in places]
        step = (places[1] - places[0])[::-1]
        for value, slope, limit in (("seismogram", "gradient", 0.02), ("gradient", "hessian", 0.1)):
            values, slopes = ([getattr(each, name) for each in found] for name in (value, slope))
            along = np.moveaxis(slopes, -2, -1) @ step
            assert misfit(np.diff(values, axis=0), (along[1:] + along[:-1]) / 2, db.dt, FREQUENCY) < limit
        hessians = np.array([each.hessian.ravel() for each in found])
        changes = np.linalg.norm(np.diff(hessians, axis=0), axis=1)
        assert changes.max() < 2 * np.median(changes)


def test_a_source_in_a_blend_equals_a_direct_simulation(plan, db, field):
    line, finest = next(lines_across_seams(field))
    source = source_at(plan, *line[np.abs(finest - 0.5).argmin()] + (0, 6000, 0))
    stored = db.get_seismograms(source, kind="velocity")
    direct = direct_seismograms(plan.project, source, kind="velocity")
    assert misfit([t.data for t in stored], [t.data for t in direct], db.dt, FREQUENCY) < 0.01


@pytest.mark.filterwarnings("ignore:The duration")
def test_a_region_that_holds_only_spare_chunks_is_written(plan, tmp_path, monkeypatch):
    monkeypatch.setattr("store.layout.REGION_BYTES", 1)
    short = replace(plan.project, duration_s=1.0)
    (station,) = rgt.plan(short).stations
    assert not station.patchwork.all_nodes_used()[station.layout.regions()[-1]].any()
    assert store.check_store(rgt.build(short, tmp_path / "db.zarr").location).damage == []


def scattered(volume, count):
    bounds = np.transpose([volume.latitude, volume.longitude, volume.depth_in_m])
    corners = np.reshape(np.meshgrid(*bounds.T), (3, -1)).T
    places = [*np.random.default_rng(0).uniform(*bounds, (count, 3)), *corners]
    return [rgt.Source(*place, *TENSOR) for place in places]


@pytest.mark.filterwarnings("ignore:A source is within")
def test_a_batch_gives_each_source_what_it_gets_alone(db):
    sources = scattered(db.volume, 300)
    batch = db.get_batch(sources).data
    for source, traces in list(zip(sources, batch, strict=True))[::7]:
        alone = np.array([trace.data for trace in db.get_seismograms(source)])
        np.testing.assert_allclose(traces[0], alone, rtol=0, atol=1e-6 * abs(alone).max())


@pytest.mark.filterwarnings("ignore:A source is within")
@pytest.mark.parametrize(
    ("name", "cut"),
    [
        ("middle.h5", {"latitude": (33.95, 34.1), "longitude": (-117.9, -117.5), "depth_in_m": (1000, 9000)}),
        ("deep.zarr", {"depth_in_m": (22_000, 22_000)}),
    ],
)
def test_a_cut_keeps_the_values_in_less_space(db, tmp_path, name, cut):
    convert(db.location, tmp_path / name, **cut)
    part = rgt.open_db(tmp_path / name)
    sources = scattered(part.volume, 200)
    np.testing.assert_array_equal(part.get_batch(sources).data, db.get_batch(sources).data)
    assert store.open_store(part.location).nbytes() < 0.8 * store.open_store(db.location).nbytes()
    assert store.check_store(part.location).damage == []
