import numpy as np
import pytest
import xarray as xr

import rgt
from tests.support.input_files import assert_is_linear, linear_dataset, linear_vs, refusal, saved

RESAVED = {
    "transposed": lambda d: d.transpose("longitude", "depth", "latitude"),
    "reversed": lambda d: d.isel(dict.fromkeys(d.dims, slice(None, None, -1))),
    "shuffled": lambda d: d.isel(latitude=[2, 0, 3, 1]),
    "0 to 360": lambda d: d.assign_coords(longitude=d.longitude + 360),
    "renamed": lambda d: d.rename(latitude="LAT", longitude="lon", vs="Vs", depth="z"),
    "described": lambda d: d.assign(vs=d.vs.assign_attrs(long_name="Shear Velocity")).rename(vs="final"),
    "SI": lambda d: d.assign(vp=(1e3 * d.vp).assign_attrs(units="m s-1"), vs=(1e3 * d.vs).drop_attrs()),
    "height": lambda d: d.assign_coords(
        depth=("depth", -1e3 * d.depth.values, {"units": "m", "positive": "up"})
    ),
    "no units": lambda d: d.drop_attrs(),
    "single precision": lambda d: d.astype("f4").assign_coords(latitude=d.latitude.astype("f4")),
    "one time": lambda d: d.expand_dims(time=[0]),
    "list of points": lambda d: d.stack(point=[...]).reset_index("point"),
}


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED.keys())
def test_same_model_however_saved(tmp_path, resave, engine):
    resave(linear_dataset()).to_netcdf(tmp_path / "model", engine=engine)
    model = rgt.read_model(tmp_path / "model")
    assert_is_linear(model)
    assert model.digest == rgt.read_model(linear_dataset()).digest


def test_declared_fill_value_in_a_file_and_in_a_dataset(tmp_path):
    dataset = linear_dataset().drop_vars("vp")
    dataset["vs"][1, 1, 1] = dataset["vs"].attrs["missing_value"] = 7.77
    dataset.to_netcdf(tmp_path / "model.nc", engine="scipy")
    assert_is_linear(rgt.read_model(dataset))
    assert_is_linear(rgt.read_model(tmp_path / "model.nc"))


def test_global_model_has_no_seam():
    vs = np.broadcast_to([3.0, 3.2, 3.4, 3.6], (2, 2, 4))
    axes = {"depth": [0, 30], "lat": [-80, 80], "lon": [0, 90, 180, 270]}
    model = rgt.read_model(xr.Dataset({"vs": (tuple(axes), vs)}, axes))
    assert model.sample(0, [-45, 45, 135, 225, 315], 0).vs == pytest.approx([3300, 3100, 3300, 3500, 3300])


@pytest.mark.parametrize("step", [1, -1])
def test_repeated_depth_is_an_interface(step):
    dataset = linear_dataset(depths_in_km=np.array([0.0, 10, 10, 25])).drop_vars("vp")
    dataset["vs"][2:] += 0.5
    model = rgt.read_model(dataset.isel(depth=slice(None, None, step)))
    assert model.interfaces == (10e3,)
    assert model.sample(33, -119, [9999, 10e3]).vs == pytest.approx([3199.98, 3700])


def test_anisotropic_model_is_averaged_with_a_warning():
    dataset = linear_dataset()
    with pytest.warns(rgt.RgtWarning, match="isotropy"):
        model = rgt.read_model(xr.Dataset({"vsv": dataset.vs, "vsh": 1.1 * dataset.vs}))
    assert model.sample(33, -119, 0).vs == pytest.approx(np.sqrt((2 * 3000**2 + 3300**2) / 3))


def test_unknown_variable_names_the_setting_that_resolves_it():
    dataset = linear_dataset().drop_vars("vp").rename(vs="v")
    assert "model.variables" in refusal(rgt.read_model, dataset)
    assert rgt.read_model(dataset, variables={"vs": "v"}).sample(34, -118, 0).vs == linear_vs(34, -118, 0)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_file_cut_short_is_refused(tmp_path, engine):
    linear_dataset().to_netcdf(tmp_path / "whole.nc", engine=engine)
    assert "cannot be read" in refusal(
        rgt.read_model, saved(tmp_path, (tmp_path / "whole.nc").read_bytes()[:-300])
    )


def test_real_emc_model_matches_xarray(data_folder):
    path = data_folder / "models/gridded/emc-jnp-PNW10-S_kmps.nc"
    dataset = xr.load_dataset(path, engine="scipy", mmap=False)
    expected = dataset.vs.interp(latitude=45.03, longitude=-122.07, depth=11.0).item()
    assert rgt.read_model(path).sample(45.03, 360 - 122.07, 11e3).vs == pytest.approx(
        1e3 * expected, rel=1e-5
    )
