import numpy as np
import pytest
import xarray

import rgt
from tests.support.cli import refusal, run_rgt

CELL = "depth", "latitude", "longitude"


def integral(kernels, name, change=1):
    return (kernels[name] * kernels.volume * change).sum(CELL)


def anomaly(measured):
    return np.array(measured.amplitude_reduction) + 1j * np.array(measured.phase_delay)


def predicted(kernels, change=1):
    return integral(kernels, "amplitude_reduction", change) + 1j * integral(kernels, "phase_delay", change)


def test_denser_rock_of_the_same_speeds_only_weakens_a_wave_in_proportion(case, kernels):
    """A sixth or more of this comes from the singular cells."""
    found = predicted(kernels).sel(parameter="density") * 2 * np.pi * kernels.frequency
    assert np.abs(found - 1).max() < 0.03
    assert kernels.cut_off.max() < 0.03


def test_kernels_predict_what_is_measured_between_two_builds(case, kernels, tmp_path):
    """The lower layer, which holds the source, changes in all three parameters."""
    model = rgt.LayeredModel.from_layers(
        [8e3, 0], [5000, 6400 * 0.99], [2900, 3700 * 1.01], [2500, 2800 * 1.02], qs=[80, 200]
    )
    project = {
        "sources": {"latitude": [33.97] * 2, "longitude": [-118.2] * 2, "depth_km": [11, 11]},
        "waveforms": {"max_frequency_hz": 0.12, "duration_s": 70},
    }
    changed = rgt.build(project, tmp_path / "db.zarr", model=model, stations=[case.db.station("A")])
    change = xarray.DataArray([-0.01, 0.01, 0.02], dims="parameter") * (kernels.depth > 8e3)
    for index, (station, component, window) in enumerate(case.measurements):
        traces = [
            db.get_seismograms(case.source, station, component, "velocity", 1)[0] for db in (changed, case.db)
        ]
        measured, own = rgt.measure_gsdf(*traces, window, case.frequencies), kernels.isel(measurement=index)
        assert predicted(own, change).sum("parameter").values == pytest.approx(anomaly(measured), rel=0.05)
        assert integral(own, "travel_time", change).sum() == pytest.approx(measured.travel_time, rel=0.05)


def test_the_cells_fill_the_volume_and_end_on_interfaces(kernels):
    from pyproj import Geod

    longitudes = np.linspace(-118.8, -117.2, 200)
    area, _ = Geod(ellps="WGS84").polygon_area_perimeter(
        [*longitudes, *longitudes[::-1]], [33.4] * 200 + [34.6] * 200
    )
    assert kernels.volume.sum() == pytest.approx(area * 70e3, rel=1e-5)
    assert kernels.volume.where(kernels.depth < 8e3).sum() == pytest.approx(area * 8e3, rel=1e-5)


def test_one_kernel_in_a_file_of_wide_cells_has_the_same_integral(case, kernels, tmp_path):
    path = tmp_path / "new" / "kernel.nc"
    with rgt.structure_kernels(
        case.db, case.source, *case.measurements[1], case.frequencies, spacing_in_m=20e3, output=path
    ) as wide:
        assert wide.phase_delay.dims == ("frequency", "parameter", *CELL)
        assert wide.volume.size < kernels.volume.size / 10

        def moment(each):
            return predicted(each, each.longitude + 119 + each.depth / 2e4).sel(parameter="vs").values

        assert moment(wide) == pytest.approx(moment(kernels.isel(measurement=1)), rel=0.01)
    assert [each.name for each in path.parent.iterdir()] == ["kernel.nc"]
    with xarray.open_dataset(path) as file:
        assert (file.phase_delay.units, file.volume.units, file.depth.units) == ("s m-3", "m3", "m")
        np.testing.assert_array_equal(file.phase_delay_vs[1], file.phase_delay.sel(parameter="vs")[1])
        np.testing.assert_array_equal(file.travel_time_vp[1], file.travel_time.sel(parameter="vp"))


def test_a_catalogue_goes_on_after_a_bad_event_and_warns_of_what_is_cut_off(case, tmp_path):
    from distributed import Client

    force = rgt.ForceSource(33.97, -117.3, 0, 1e10, 2e10, 0, stf=rgt.TriangleSTF(3), name="slide")
    start = force.origin_time
    events = [
        (case.source, [("A", "Z", (start + 55, start + 69))]),
        (force, [("FAR", "Z", (start, start + 20))]),
    ]
    with (
        Client(
            processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None, protocol="inproc://"
        ) as client,
        pytest.warns(rgt.RgtWarning) as warned,
    ):
        bad, good = rgt.catalogue_kernels(case.db, events, [0.1], tmp_path, client=client)
    assert isinstance(bad, rgt.InputError) and "is empty" in str(bad)
    assert 0.3 < good.cut_off.item() < 1  # a third of the path lies in the volume
    assert any(
        "2-slide" in str(each.message) and "does not reach XX.FAR" in str(each.message) for each in warned
    )
    good.close()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequencies": [0.05, 0.2]}, "0.2 Hz is outside the database's band"),
        ({"frequencies": [0]}, "positive frequencies"),
        ({"frequencies": [0.01]}, "under half a period"),
        ({"band": (0.07, 0.12)}, "0.05 Hz is outside the band"),
        ({"window": (55, 69)}, "is empty"),
        ({"window": (20, 20)}, "no later than it starts"),
        ({"window": (50, 90)}, "does not cover the window"),
        ({"component": "ZT"}, "Choose one of"),
        ({"spacing_in_m": 0}, "positive number of metres"),
        ({"spacing_in_m": 5}, "larger spacing"),
        ({"model": rgt.LayeredModel.from_layers([8e3, 0], [5000, 6401], qs=80)}, "is not the one"),
    ],
)
def test_bad_arguments_are_refused(case, changes, message):
    arguments = {"component": "Z", "window": (1, 20), "frequencies": case.frequencies} | changes
    arguments["window"] = [case.source.origin_time + time for time in arguments["window"]]
    with pytest.raises(rgt.RgtError, match=message):
        rgt.structure_kernels(case.db, case.source, "A", **arguments)


def test_the_transverse_motion_of_an_explosion_is_an_empty_window(case):
    explosion = case.source.with_tensor([1e15, 1e15, 1e15, 0, 0, 0])
    with pytest.raises(rgt.InputError, match="is empty"):
        rgt.structure_kernels(case.db, explosion, *case.measurements[1], case.frequencies)


def test_the_command_writes_the_same_kernel_and_draws_it(case, kernels, tmp_path):
    flags = "--latitude 33.97 --longitude -118.2 --depth-km 11 --strike 30 --dip 60 --rake 50 --mw 4 -s A"
    command = "kernel", case.db.location, *flags.split(), "-o", tmp_path / "k.nc", "--components", "T"
    assert "START,END" in refusal(*command, "--window-s", "20,1")
    code, out, _ = run_rgt(*command, "--window-s", "1,20", "--frequencies-hz", "0.05,0.1", "--plot")
    assert code == 0 and "XX.A T" in out
    assert (tmp_path / "k.png").read_bytes().startswith(b"\x89PNG")
    with xarray.open_dataset(tmp_path / "k.nc") as file:
        expected = kernels.phase_delay[1].values
        np.testing.assert_allclose(file.phase_delay, expected, atol=1e-3 * np.abs(expected).max())
    assert "exists" in refusal(*command)
