"""Kernels under a hill, in layers that are level and in layers that hang from it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import rgt
from rgt.building import station_plan
from rgt.kernels.functionals import Spectral
from rgt.kernels.grid import Panel
from rgt.kernels.media import station_wavefield
from rgt.kernels.spline_strains import turn_at
from rgt.kernels.strains import GAIN, Columns
from rgt.kernels.surface import CutPanels, Surface
from tests.rgt.kernels.test_simulated import anomalies
from tests.rgt.kernels.test_strains import SAMPLES, retrieved
from tests.support import slopes

pytestmark = pytest.mark.filterwarnings("ignore::rgt.RgtWarning")

PLAIN, HEIGHT, WIDTH, SIDE, BOTTOM = 300.0, 4000.0, 12e3, 45e3, 40e3
HILL = slopes.surface(lambda north, east: PLAIN + HEIGHT * np.exp(-(north**2 + east**2) / WIDTH**2))
MODEL = rgt.LayeredModel.from_layers([9e3, 0], [5000, 6000], [2900, 3450], [2500, 2700])
STATION = rgt.Station("XX", "A", *slopes.geographic(3e3, 8e3))
SOURCE = rgt.Source.from_strike_dip_rake(*slopes.geographic(-2e3, -20e3), 16e3, 30, 60, 50, 3e15)
WINDOW = SOURCE.origin_time + 1, SOURCE.origin_time + 16
ASKED = [("A", "Z", WINDOW), ("A", "T", WINDOW)], [0.07, 0.1]


def build(folder, depth_from, stations=(STATION,)):
    project = slopes.project((-SIDE, SIDE), (-SIDE, SIDE), (-5e3, BOTTOM), 0.12, 24)
    project["model"] = {"depth_from": depth_from}
    return rgt.build(project, folder / "db.zarr", model=MODEL, stations=list(stations), topography=HILL)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return build(tmp_path_factory.mktemp("hill"), "surface")


@pytest.fixture(scope="module")
def under_the_hill(db, tmp_path_factory):
    output = tmp_path_factory.mktemp("hill") / "kernels.nc"
    with rgt.event_kernels(db, SOURCE, *ASKED, MODEL, topography=HILL, output=output) as kernels:
        return kernels.load()


def assert_uniform_changes_hold(kernels):
    """Denser rock weakens a wave in proportion, and `cut_off` compares faster rock with the synthetic."""
    assert np.abs(anomalies(kernels).sel(parameter="density") - 1).max() < 0.1
    assert kernels.cut_off.max() < 0.1


def test_uniform_changes_have_their_known_effects(under_the_hill):
    assert_uniform_changes_hold(under_the_hill)


def test_the_cells_hold_the_rock_and_no_air(under_the_hill):
    k = under_the_hill
    hill = float(k.volume.sum()) - (2 * SIDE) ** 2 * (BOTTOM + PLAIN)
    assert hill == pytest.approx(np.pi * WIDTH**2 * HEIGHT, rel=0.02)
    in_the_air = k.depth < -k.ground
    assert in_the_air.any()
    assert ((k.volume == 0) == in_the_air).all()
    assert np.isfinite(k.phase_delay).all()
    assert not k.phase_delay.where(in_the_air, 0).any()


def test_the_figure_draws_the_ground_with_the_station_on_it(under_the_hill):
    figure = rgt.plot_kernel(under_the_hill.isel(measurement=0))
    (along,) = (axes for axes in figure.axes if axes.get_title() == "Along the path")
    _, station, ground = (line.get_xydata() for line in along.lines)
    assert station[0, 1] == pytest.approx(-HILL(STATION.latitude, STATION.longitude) / 1e3, abs=0.01)
    assert np.interp(station[0, 0], *ground.T) == pytest.approx(station[0, 1], abs=0.15)


def test_the_topography_is_asked_for_and_checked(db, case):
    with pytest.raises(rgt.InputError, match=r"need the topography .* topography="):
        rgt.event_kernels(db, SOURCE, *ASKED, MODEL)
    with pytest.raises(rgt.DatabaseError, match="The topography is not the one"):
        rgt.event_kernels(db, SOURCE, *ASKED, MODEL, topography=lambda *place: HILL(*place) + 50)
    with pytest.raises(rgt.DatabaseError, match="flat surface"):
        rgt.event_kernels(*case, topography=HILL)


def cut_columns(db, hangs, panels):
    (stored,) = db._roster.fields(["A"])
    surface, depth = Surface(stored.ground, db._header.frame, hangs), np.hstack([p.depth for p in panels])
    cuts, planes = CutPanels(surface, panels, db.volume.depth_in_m), np.arange(len(depth))
    columns = Columns(*slopes.geographic(np.array([-7e3, 0, 30e3]), np.array([-5e3, -11e3, 0])), depth, 24e3)
    return surface, cuts, replace(columns, cut=cuts.cut(planes, columns))


@pytest.mark.parametrize("hangs", [False, True])
def test_a_column_integrates_a_polynomial_from_the_ground_to_the_bottom(db, hangs):
    _, cuts, columns = cut_columns(
        db, hangs, [Panel(-4e3, -1e3, 3), Panel(-1e3, 9e3, 4), Panel(9e3, 44e3, 4)]
    )
    cut, cells = columns.cut, [Panel(-5e3, 2e3, 2), Panel(2e3, BOTTOM, 3)]
    sums = (
        cuts.shares(np.arange(11), cut, cells) @ ((cut.depth - cut.origin) ** 2 * cut.thickness).T[..., None]
    )
    exact = (BOTTOM**4 - cut.height**4) / 4
    assert sums[..., 0] @ np.hstack([cell.depth for cell in cells]) == pytest.approx(exact, rel=1e-6)
    assert cut.thickness.sum(axis=0) - BOTTOM == pytest.approx(
        HILL(columns.latitude, columns.longitude), abs=60
    )


def test_a_block_holds_the_motion_and_strain_that_retrieval_gives(db):
    surface, _, columns = cut_columns(db, True, [Panel(0, 2e3, 1), Panel(2e3, BOTTOM, 2)])
    (stored,), lead, cut = db._roster.fields(["A"]), db._header.lead_samples, columns.cut
    field = station_wavefield(db, stored, np.eye(3)[1:2], Spectral(db._header, SAMPLES, 65, 32), surface)
    with ThreadPoolExecutor(1) as pool:
        sampler = next(field.over(columns, pool))
    for plane, depths in enumerate(cut.depth - cut.origin):
        for found, *place in zip(sampler(plane), columns.latitude, columns.longitude, depths, strict=True):
            expected = retrieved(db, "E", place, turn_at(db._header.frame, *place[:2]))[:, : SAMPLES - lead]
            error = np.cumsum(found, axis=1)[:, lead:] / GAIN - expected
            for entries in (slice(3), slice(3, None)):
                assert np.linalg.norm(error[entries]) < 0.003 * np.linalg.norm(expected[entries])


@pytest.mark.long
def test_level_layers_and_a_station_whose_mesh_smoothed_the_ground_more(tmp_path, monkeypatch):
    """B stands where A does, so its kernels must be A's, although the earthquake takes A's ground."""
    design = station_plan.design_mesh

    def coarser(project, station, ground_spacing):
        if station.station == "B":
            ground_spacing = 2**0.5 * design(project, station).grid.ground.spacing
        return design(project, station, ground_spacing=ground_spacing)

    monkeypatch.setattr(station_plan, "design_mesh", coarser)
    db = build(tmp_path, "sea level", [STATION, replace(STATION, station="B")])
    assert len({each.ground.spacing for each in db._roster.fields(None)}) == 2
    k = rgt.event_kernels(
        db, SOURCE, [(code, "T", WINDOW) for code in "AB"], ASKED[1], MODEL, topography=HILL
    )
    assert_uniform_changes_hold(k)
    in_the_hill = anomalies(k, k.depth < 0).sel(parameter="vs")
    assert np.abs(in_the_hill[1] / in_the_hill[0] - 1).max() < 0.1
