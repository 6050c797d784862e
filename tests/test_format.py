"""docs/format.md is true, and databases of every format version open as they always did."""

import re
from pathlib import Path

import numpy as np
import pytest

import rgt
import store
from rgt.earth.geography import Frame, geodesic
from rgt.maintenance.converting import convert

FIXTURES = Path(__file__).parent / "fixtures"
STATIONS = {
    (1, "tiny"): (rgt.Station("XX", "OLD", 34.25, -117.75),),
    (2, "patches"): (rgt.Station("XX", "BOWL", 34.0, -117.9),),
    (2, "relief"): (rgt.Station("XX", "A", 34.16, -117.98, elevation_in_m=301.1),),
    (2, "tiny"): (
        rgt.Station("XX", "FLAT", 34.2, -117.75),
        rgt.Station("XX", "MESH", 34.1, -117.6),
        rgt.Station("XX", "SEA", 33.8, -117.7),
    ),
}
EXPECTED = {"tiny": "expected.npz", "patches": "patches.npz", "relief": "relief.npz"}
PAGE = (Path(__file__).parents[1] / "docs/format.md").read_text()
ZARR_LINES, HDF5_LINES, SHARED_LINES, GROUND_LINES, TABLE_LINES = re.findall(
    r"```python\n(.*?)```", PAGE, re.DOTALL
)


@pytest.mark.parametrize("container", ["zarr", "h5"])
@pytest.mark.parametrize("depth_in_m", [0.0, 9470.0, 19000.0])
def test_the_documented_lines_read_the_trace_that_rgt_gives(meshed_db, tmp_path, container, depth_in_m):
    path = meshed_db.location
    if container == "h5":
        path = tmp_path / "db.h5"
        convert(meshed_db.location, path, [meshed_db.stations[0].code])
    read_as_documented(path, container, depth_in_m)


@pytest.mark.parametrize("container", ["zarr", "h5"])
def test_the_documented_lines_read_patches_and_their_blends(container):
    path = FIXTURES / f"format-2/patches.{container}"
    for depth_in_m in np.linspace(*rgt.open_db(path).volume.depth_in_m, 5):
        assert "patches" in read_as_documented(path, container, depth_in_m)["about"]


@pytest.mark.parametrize("depth_in_m", [-1000.0, 1500.0])
def test_the_documented_lines_read_under_the_ground(hill_db, depth_in_m):
    about = read_as_documented(hill_db.location, "zarr", depth_in_m)["about"]
    assert not [key for key in about["ground"] if not re.search(rf"\b{key}\b", PAGE)]


def read_as_documented(path, container, depth_in_m):
    db = rgt.open_db(path)
    code = db.stations[0].code
    latitude, longitude = db.volume.latitude[1] - 0.01, db.volume.longitude[0] + 0.02
    place = {"latitude": latitude, "longitude": longitude, "depth_in_m": depth_in_m}
    names = {"path": path, "code": code, **place}
    *lines, evaluating, timing = SHARED_LINES.splitlines(keepends=True)
    lines += [GROUND_LINES if db.topography else "", evaluating, timing]
    exec((ZARR_LINES if container == "zarr" else HDF5_LINES) + "".join(lines), names)

    north = Frame(**names["header"]["frame"]).locate(latitude, longitude)[2]
    cos, sin = np.cos(north), np.sin(north)
    for row, (to_north, to_east, down) in zip(
        names["displacement"], [(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)], strict=True
    ):
        source = rgt.ForceSource(**place, f_r=-down, f_t=-to_north, f_p=to_east)
        [up] = db.get_seismograms(source, [code], "Z")
        np.testing.assert_allclose(names["time"][: len(up)], up.times(reftime=source.origin_time), atol=1e-5)
        np.testing.assert_allclose(row[: len(up)], -up.data, rtol=0, atol=1e-4 * abs(up.data).max())
    return names


@pytest.mark.parametrize("depth_in_m", [0.0, 5500.0, 19000.0])
def test_the_documented_lines_read_a_table_as_rgt_does(layered_db, depth_in_m):
    station, place = layered_db.stations[0], layered_db.volume.centre
    distance, azimuth, _ = geodesic(*place, station.latitude, station.longitude)
    names = {
        "path": layered_db.location,
        "code": station.code,
        "distance_in_m": distance,
        "depth_in_m": depth_in_m,
    }
    exec(TABLE_LINES, names)

    outward = {"f_t": np.cos(np.radians(azimuth)), "f_p": -np.sin(np.radians(azimuth))}
    for name, force in (("down", {"f_r": -1}), ("outward", outward)):
        [up] = layered_db.get_seismograms(rgt.ForceSource(*place, depth_in_m, **force), [station.code], "Z")
        np.testing.assert_allclose(names[name][: len(up)], -up.data, rtol=0, atol=1e-5 * abs(up.data).max())


def test_the_page_names_every_key_of_a_table(layered_db):
    stored, code = store.open_store(layered_db.location), layered_db.stations[0].code
    link = stored.volume_attrs(code)
    keys = [*link, *link["table"], *stored.volumes_of(code)[0].attrs]
    assert not [key for key in keys if not re.search(rf"\b{key}\b", PAGE)]


def test_the_page_names_every_key_and_array(meshed_db):
    stored = store.open_store(meshed_db.location)
    station = stored.container.volume_record(meshed_db.stations[0].code)
    keys = [*stored.container.root, *stored.attrs, *stored.array_names, *station["layout"], *station["attrs"]]
    assert not [key for key in [*keys, *station["attrs"]["used"]] if not re.search(rf"\b{key}\b", PAGE)]


@pytest.mark.parametrize("container", ["zarr", "h5"])
@pytest.mark.parametrize(("version", "name"), STATIONS)
def test_each_format_version_opens_with_the_values_it_had_when_it_was_written(version, name, container):
    """Never rebuild these files: they stand for the databases that users already have.

    Version 1 has one station in the elastic "socal" model, to 0.1 Hz for 40 s. Version 2 has one of each
    kind: a flat table, a 3-D volume, and a spherical table under water. It also has a volume in
    patches, and one under a hill.
    """
    folder = FIXTURES / f"format-{version}"
    db, expected = rgt.open_db(folder / f"{name}.{container}"), np.load(folder / EXPECTED[name])
    assert db.info()["format_version"] == version and db.stations == STATIONS[version, name]
    assert store.check_store(db.location).damage == []
    np.testing.assert_allclose(db.material(*expected["places"].T).rigidity, expected["rigidity"], rtol=1e-6)
    for i, place in enumerate(expected["places"]):
        partials = db.get_partials(rgt.Source(*place, *expected["tensor"]))
        np.testing.assert_allclose(partials.time, expected["time"])
        # Processors differ in float32 rounding, and each derivative amplifies that.
        for kind, tolerance in {
            "seismogram": 1e-5,
            "moment": 1e-5,
            "gradient": 1e-4,
            "hessian": 1e-3,
        }.items():
            values = expected[kind][i]
            np.testing.assert_allclose(
                getattr(partials, kind), values, rtol=0, atol=tolerance * abs(values).max()
            )
