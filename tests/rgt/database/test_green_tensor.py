import numpy as np
import pytest
import xarray

import rgt
from rgt.database.green_tensor import _unit_forces
from rgt.earth.geography import Frame
from rgt.sources.mechanism import use_to_ned
from tests.support.fronts import TENSOR, relative_error

PLACE = 34.02, -117.77, 9000.0
SOURCE, FORCE = rgt.Source(*PLACE, **TENSOR), rgt.ForceSource(*PLACE, 2e9, -1e9, 3e9)
SPACING = 200
# Centred differences of the fourth order: the value, and its first and second derivatives.
STENCILS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
AXES = np.eye(3, dtype=int)


def derivative(green, orders):
    """(force, component, time)."""
    return np.einsum("i,j,k,ijk...->...", *STENCILS[orders], green.values) / SPACING ** sum(orders)


@pytest.mark.parametrize("dt", [None, 0.37])
def test_differences_give_the_seismograms_and_gradients(layered_db, dt):
    green = layered_db.get_green_tensor(SOURCE, "XX.B", spacing_in_m=SPACING, points=5, dt=dt)
    assert green.dims == ("north", "east", "down", "force", "component", "time")
    assert green.north.values.tolist() == [-400, -200, 0, 200, 400]
    first = np.array([derivative(green, j) for j in AXES])
    second = np.array([[derivative(green, j + k) for j in AXES] for k in AXES])

    partials, tensor = layered_db.get_partials(SOURCE, "XX.B", dt=dt), use_to_ned(SOURCE.tensor)
    np.testing.assert_array_equal(green.time, partials.time)
    # From sample to sample: the static offset is so smooth that its differences are mostly rounding.
    assert (
        relative_error(np.diff(np.einsum("ij,jict->ct", tensor, first)), np.diff(partials.seismogram[0]))
        < 1e-5
    )
    # Single precision's 1e-7 times (wavelength / spacing)², with a wavelength of 15 km.
    assert relative_error(np.einsum("ij,kjict->ckt", tensor, second), partials.gradient[0]) < 1e-3

    partials, force = layered_db.get_partials(FORCE, "XX.B", dt=dt), [1e9, 3e9, -2e9]
    at_source = green.sel(north=0, east=0, down=0)
    assert relative_error(np.einsum("i,ict->ct", force, at_source), partials.seismogram[0]) < 1e-6
    assert relative_error(np.einsum("i,kict->ckt", force, first), partials.gradient[0]) < 1e-5


def test_forces_keep_the_subgrids_axes_where_meridians_converge():
    # One degree east of a source at 80° N, the source's north lies sin 80° degrees east of true north.
    north, east, down = (each.force for each in _unit_forces(Frame(80, 0), 80, 1, 0))
    turn = np.radians(np.sin(np.radians(80)))
    np.testing.assert_allclose(north, [0, -np.cos(turn), np.sin(turn)], atol=1e-6)
    np.testing.assert_allclose(east, [0, np.sin(turn), np.cos(turn)], atol=1e-6)
    assert down.tolist() == [-1, 0, 0]


def test_a_spacing_in_kilometres_is_warned_of(layered_db):
    with pytest.warns(rgt.RgtWarning, match="only 0.2 m.* about 150"):
        layered_db.get_green_tensor(SOURCE, "XX.B", spacing_in_m=0.2)


def test_it_survives_netcdf(layered_db, tmp_path):
    green = layered_db.get_green_tensor(FORCE, "b", points=2)
    assert green.down.values.tolist() == [-100, 100] and green.attrs["station"] == "XX.B"
    green.to_netcdf(tmp_path / "green.nc")
    xarray.testing.assert_identical(xarray.load_dataarray(tmp_path / "green.nc"), green)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"source": rgt.Source(34, -117.8, 300)}, rgt.OutsideVolumeError, "400 m .* 0 to 20000 m"),
        ({"spacing_in_m": 1500}, rgt.OutsideVolumeError, "33.955° to 34.045°"),
        ({"spacing_in_m": 1e300}, rgt.OutsideVolumeError, "depths"),
        ({"points": 10**9}, rgt.InputError, "1 to 21"),
        ({"points": 21, "spacing_in_m": 20, "dt": 0.01}, rgt.InputError, "limit of 50,000,000"),
        ({"spacing_in_m": 0}, rgt.InputError, "positive"),
        ({"station": "XX.*"}, rgt.InputError, "One station"),
        ({"source": rgt.FiniteSource([SOURCE])}, rgt.InputError, "centroid"),
    ],
)
def test_bad_subgrids_are_refused_with_the_limit(layered_db, changes, error, words):
    with pytest.raises(error, match=words):
        layered_db.get_green_tensor(**{"source": SOURCE, "station": "XX.B"} | changes)
