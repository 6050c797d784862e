import io
from dataclasses import replace

import numpy as np
import obspy
import pytest
from pyproj import Geod

import rgt
from examples import byron_2019
from rgt.export.mttime import mttime_files

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return tmp_path_factory.mktemp("byron")


@pytest.fixture(scope="module")
def reductions(data_folder, output):
    return byron_2019.main(data_folder, output)


def test_published_tensor_fits_the_records_within_three_points_of_mttime(reductions, output):
    assert reductions["all"] == pytest.approx(74.47, abs=3)
    for station, (_, published) in byron_2019.PUBLISHED.items():
        assert reductions[station] == pytest.approx(published, abs=3), station
    assert (output / "byron.png").is_file()


def cps_elements(folder, prefix, azimuth):
    """The responses to xx … yz from the ten fundamental ones of Herrmann's CPS, as (6, ZRT, time)."""
    g = {path.suffix[1:]: obspy.read(path)[0].data[:150] for path in folder.glob(f"{prefix}.*")}
    a = np.radians(azimuth)
    cos, sin, cos2, sin2 = np.cos(a), np.sin(a), np.cos(2 * a), np.sin(2 * a)
    in_plane = [
        [
            ss * cos2 / 2 - dd / 6 + ex / 3,
            -ss * cos2 / 2 - dd / 6 + ex / 3,
            (dd + ex) / 3,
            ss * sin2,
            ds * cos,
            ds * sin,
        ]
        for ss, ds, dd, ex in ([g[c + kind] for kind in ("SS", "DS", "DD", "EX")] for c in "ZR")
    ]
    ss, ds = g["TSS"], g["TDS"]
    transverse = [ss * sin2 / 2, -ss * sin2 / 2, 0 * ss, -ss * cos2, ds * sin, -ds * cos]
    return np.swapaxes([*in_plane, transverse], 0, 1)


@pytest.mark.parametrize("depth_km", [10, 12])
def test_mttime_files_match_the_greens_functions_of_cps(reductions, data_folder, output, depth_km):
    db, earth, misfits = rgt.open_db(output / "byron.zarr"), Geod(ellps="WGS84"), []
    assert len(db.stations) == 12
    for station in db.stations:
        # CPS was run at whole kilometres, so the source moves along the path to that distance.
        place = station.longitude, station.latitude
        back_azimuth, _, distance = earth.inv(*place, byron_2019.SOURCE.longitude, byron_2019.SOURCE.latitude)
        longitude, latitude, azimuth = earth.fwd(*place, back_azimuth, round(distance, -3))
        source = replace(byron_2019.SOURCE, latitude=latitude, longitude=longitude, depth_in_m=depth_km * 1e3)
        files = mttime_files(db, source, stations=[station.code], dt=1.0, band=(0.02, 0.05))

        prefix = f"{station.code}.00.{depth_km:.4f}"
        expected = cps_elements(data_folder / "events/byron-2019/greens_cps_gil7", prefix, azimuth)
        for basis, reference in zip(("xx", "yy", "zz", "xy", "xz", "yz"), expected, strict=True):
            found = [obspy.read(io.BytesIO(files[f"{prefix}.{c}{basis}"]))[0].data[:150] for c in "ZRT"]
            misfits.append(np.linalg.norm(found - reference) / np.linalg.norm(reference))
    print(f"misfit to CPS at {depth_km} km: median {np.median(misfits):.2%}, largest {max(misfits):.2%}")
    assert max(misfits) < 0.05
