"""A small case of each kind in docs/accuracy.md, against PyGRT."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import rgt
from rgt.earth.geography import displace, geodesic
from rgt.signal.misfit import misfit
from validation import hessians, models
from validation.layered import Case


@pytest.fixture(scope="module")
def crust(tmp_path_factory):
    case = Case("crust", models.random_crust(5), 0.2, 45, [(45, 35, 0)], depth_km=(0, 14), width_km=4)
    return case.build(tmp_path_factory.mktemp("crust"))


def worst(results):
    return max(result.misfit for result in results)


def test_seismograms(crust):
    assert worst(crust.seismograms("", 7300)) < 0.02


def test_forces(crust):
    assert worst(crust.seismograms("", 3100, force=True)) < 0.04


@pytest.mark.parametrize("dt", [0.173, 2.1])
def test_resampled(crust, dt):
    assert worst(crust.seismograms("", 7300, dt=dt)) < 0.04


def test_shallow_source(crust):
    assert worst(crust.seismograms("", 900)) < 0.05


@pytest.mark.parametrize("side", [-1, 1])
def test_source_half_a_cell_from_an_interface(crust, side):
    axis, interface = rgt.plan(crust.project).stations[0].mesh.grid.depth, crust.model.interfaces[1]
    assert (
        worst(crust.seismograms("", interface + side * np.interp(interface, axis.halves, axis.spacings) / 2))
        < 0.05
    )


def test_low_band(crust):
    assert worst(crust.low_band(7300)) < 0.04


def test_gradient_and_hessian(crust):
    results = list(crust.derivatives(np.mean(crust.model.interfaces[1:3])))
    assert worst(each for each in results if each.check == "gradient") < 0.05
    assert worst(each for each in results if each.check == "Hessian") < 0.04


def test_hessian_holds_beside_interfaces_and_in_a_layer_of_one_cell(tmp_path):
    results = list(hessians.through_the_layers(hessians.thin_bed(10).build(tmp_path), tmp_path))
    assert worst(each for each in results if each.check == "all depths") < 0.04
    assert worst(each for each in results if each.check == "thin layer") < 0.1


def test_sources_just_outside_the_stated_near_field_are_right(tmp_path):
    case = Case("around", models.crust_with_thin_bed(11), 0.2, 16, [(0, 0, 0)], (0, 12), 30).build(tmp_path)
    exact = replace(case, name="exact", extra={"mesh": {"solver": "layered"}}).build(tmp_path).db
    radius = 1.02 * rgt.plan(case.project).stations[0].near_field_in_m
    for down, azimuth in product((0.02, 0.3, 0.7), np.radians([0, 45])):
        across = radius * np.sqrt(1 - down**2) * np.array([np.cos(azimuth), np.sin(azimuth)])
        source = rgt.Source(*displace(*case.centre, *across), down * radius, 3, -1, 2, 5, -4, 6)
        ours, theirs = (db.get_batch([source], kind="velocity").data for db in (case.db, exact))
        assert misfit(ours, theirs, exact.dt, 0.2) < 0.02


def test_attenuation_at_a_borehole_station(tmp_path):
    case = Case("lossy", models.socal(qs=30.0), 0.2, 40, [(60, 80, 730)], (4, 10), 2, attenuation=True)
    assert worst(case.build(tmp_path).seismograms("", 8000)) < 0.04


def test_static_offset_does_not_drift(tmp_path):
    case = Case("near", models.socal(), 0.25, 110, [(12, 30, 0)], (5, 14), 4)
    assert worst(case.build(tmp_path).statics(8000)) < 0.05


def test_source_right_under_a_station_inside_the_volume(tmp_path):
    """Storage is coarser than the mesh here, and must not smear the station's singularity."""
    case = Case("under", models.socal(), 0.4, 20, [(1, 215, 0)], (3.7, 12), 14).build(tmp_path)
    assert worst(case.seismograms("", 8500)) < 0.02


@pytest.mark.parametrize("centre", [(78.0, 15.0), (-52.0, 179.97)])
def test_sign_unit_and_timing_where_grid_north_turns(tmp_path, centre):
    """North turns by up to 1.3° within the first volume; the second spans the 180° meridian."""
    case = Case(
        "far",
        models.socal(),
        0.1,
        70,
        [(110, 80, 0)],
        (6, 12),
        60,
        centre=centre,
        extra={"mesh": {"target_misfit": 0.008}},
    ).build(tmp_path)
    for components, kind in (("ZNE", "displacement"), ("ZRT", "velocity"), ("EN", "acceleration")):
        for _, _, ours, theirs in case.pairs(case.sources(9000, 5), components, kind):
            assert misfit(ours, theirs, case.db.dt, 0.1) < 0.01

    # Derivatives are along true north and east too, also at the corner where these turn most.
    corner = displace(*centre, 25e3, 25e3)
    source = rgt.Source.from_strike_dip_rake(*corner, 9000, 20, 60, 30, 1e15)
    gradient = case.db.get_partials(source, kind="velocity", order=1).gradient[0]
    for axis, step in enumerate([(100, 0), (0, 100)]):
        moved = []
        for sign in (1, -1):
            place = displace(*corner, *np.multiply(sign, step))
            _, leaving, back = geodesic(*corner, *place)
            strike = 20 + (back - 180 - leaving)  # the fault keeps its direction while the meridians converge
            moved.append(rgt.Source.from_strike_dip_rake(*place, 9000, strike, 60, 30, 1e15))
        ahead, behind = case.db.get_batch(moved, kind="velocity").data[:, 0]
        assert misfit(gradient[:, axis], (ahead - behind) / 200, case.db.dt, 0.1) < 0.005


def test_explosion_has_no_transverse_motion(layered_db):
    explosion = rgt.Source(34.02, -117.77, 9000, m_rr=1e15, m_tt=1e15, m_pp=1e15)
    radial, transverse = np.reshape(
        [trace.data for trace in layered_db.get_seismograms(explosion, components="RT")], (5, 2, -1)
    ).swapaxes(0, 1)
    assert (np.linalg.norm(transverse, axis=1) < 0.01 * np.linalg.norm(radial, axis=1)).all()
    assert (radial[:, -1] > 0).all()  # the ground stays pushed outward


@pytest.mark.parametrize("attenuation", [False, True], ids=["LOH.1", "LOH.3"])
def test_scec_layer_over_half_space_to_1_hz(tmp_path, attenuation):
    case = Case("loh", models.layer_over_half_space(), 1.0, 9, [(10, 53, 0)], (1.9, 2.1), 0.2, attenuation)
    assert worst(case.build(tmp_path).seismograms("", 2000)) < 0.04


@pytest.mark.long
def test_path_of_25_wavelengths(tmp_path):
    case = Case("long", models.layer_over_half_space(), 0.7, 42, [(25 * 2 / 0.7, 2, 0)], (2, 4), 1)
    assert worst(case.build(tmp_path).seismograms("", 3100)) < 0.05
