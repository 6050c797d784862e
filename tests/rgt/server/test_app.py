import io
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import obspy
import pytest
import xarray
from fastapi.testclient import TestClient
from hypothesis import given, settings, strategies as st

import rgt
from rgt.server.app import create_app
from rgt.server.queries import SeismogramsQuery
from tests.support.fronts import ORIGIN, relative_error, source_in


@pytest.fixture(scope="module")
def client(layered_db):
    with TestClient(create_app(layered_db), base_url="http://127.0.0.1") as client:
        yield client


@pytest.fixture(scope="module")
def ask(client, layered_db):
    source = source_in(layered_db)
    usual = {
        "sourcelatitude": source.latitude,
        "sourcelongitude": source.longitude,
        "sourcedepthinmeters": source.depth_in_m,
        "sourcemomenttensor": ",".join(map(str, source.tensor)),
        "origintime": str(ORIGIN),
    }

    def ask(route="/seismograms", **changes):
        return client.get(route, params={k: v for k, v in (usual | changes).items() if v is not None})

    return ask


def stream_of(response):
    assert response.headers["content-type"] == "application/vnd.fdsn.mseed", response.text
    return obspy.read(io.BytesIO(response.content))


def assert_same(found, expected, factor=1):
    assert len(found) == len(expected)
    for trace in expected:
        (match,) = found.select(id=trace.id)
        assert abs(match.stats.starttime - trace.stats.starttime) < 1e-4
        assert relative_error(match.data, factor * trace.data) < 1e-6


def test_info_lists_the_stations_and_no_path(client, layered_db):
    response = client.get("/info")
    assert [station["code"] for station in response.json()["stations"]] == [
        s.code for s in layered_db.stations
    ]
    assert str(layered_db.location) not in response.text


def test_default_is_zipped_sac_for_all_stations(ask, layered_db):
    response = ask(label='../a"b', dt=0.5)
    assert response.headers["content-disposition"] == 'attachment; filename="_._a_b.zip"'
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        assert not any("/" in name for name in archive.namelist())
        found = obspy.Stream([obspy.read(io.BytesIO(archive.read(name)))[0] for name in archive.namelist()])
    assert_same(found, layered_db.get_seismograms(source_in(layered_db), dt=0.5))


def test_instaseis_names_choose_station_units_and_sampling(ask, layered_db):
    station = layered_db.stations[3]
    query = {"network": "*", "station": station.station, "components": "RT", "units": "Velocity", "dt": 0.2}
    expected = layered_db.get_seismograms(source_in(layered_db), [station.code], "RT", "velocity", 0.2)
    assert_same(stream_of(ask(format="miniseed", scale=-2, kernelwidth=12, **query)), expected, factor=-2)


def test_double_couple_has_the_default_moment_of_instaseis(ask, layered_db):
    found = stream_of(ask(format="miniseed", sourcemomenttensor=None, sourcedoublecouple="0,90,0"))
    assert_same(found, layered_db.get_seismograms(source_in(layered_db).with_tensor([0, 0, 0, 0, 0, -1e19])))


def test_force_is_up_south_east(ask, layered_db):
    source = source_in(layered_db)
    force = rgt.ForceSource(
        source.latitude, source.longitude, source.depth_in_m, 1e9, 2e9, 3e9, origin_time=ORIGIN
    )
    found = stream_of(ask(format="miniseed", sourcemomenttensor=None, sourceforce="1e 9,2e+9,3e9"))
    assert_same(found, layered_db.get_seismograms(force))


def test_sourcewidth_is_the_gaussian_of_instaseis(ask, layered_db):
    time = np.linspace(-12, 12, 2401)
    source = replace(source_in(layered_db), stf=rgt.SampledSTF(np.exp(-((time / (0.25 * 8)) ** 2)), 0.01))
    found = stream_of(ask(format="miniseed", sourcewidth=8, components="Z")).trim(ORIGIN, ORIGIN + 40)
    for trace in layered_db.get_seismograms(source, components="Z").trim(ORIGIN, ORIGIN + 40):
        assert relative_error(found.select(id=trace.id)[0].data, trace.data) < 1e-3


def test_receiver_coordinates_find_their_station(ask, layered_db):
    station = layered_db.stations[2]
    place = {"receiverlatitude": station.latitude + 1e-4, "receiverlongitude": station.longitude}
    assert {t.stats.station for t in stream_of(ask(format="miniseed", **place))} == {station.station}
    renamed = stream_of(
        ask(format="miniseed", networkcode="AB", stationcode="SYN", locationcode="SE", **place)
    )
    assert renamed[0].id.startswith("AB.SYN.SE.")


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [("5", "10", (5, 15)), ("-100", str(ORIGIN + 20), (-100, 20)), (str(ORIGIN), "30", (0, 30))],
)
def test_window_follows_instaseis(ask, layered_db, start, end, expected):
    found = stream_of(ask(format="miniseed", dt=0.5, starttime=start, endtime=end))[0]
    assert (found.stats.starttime - ORIGIN, found.stats.endtime - ORIGIN) == expected
    (whole,) = layered_db.get_seismograms(source_in(layered_db), dt=0.5).select(id=found.id)
    assert found.data[-1] == pytest.approx(whole.trim(endtime=found.stats.endtime).data[-1], rel=1e-6, abs=0)


def test_partials_as_netcdf_and_json(ask, layered_db):
    expected = layered_db.get_partials(source_in(layered_db))
    with xarray.open_dataset(io.BytesIO(ask("/partials").content)) as found:
        np.testing.assert_array_equal(found["hessian"], expected.hessian)
    moment = ask("/partials", format="json", order=0).json()["data_vars"]["moment"]["data"]
    assert relative_error(np.array(moment), expected.moment) < 1e-6


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"sourcedepthinmeters": 90_000}, 400, "90 km is below"),
        ({"sourcelatitude": None}, 400, "sourcelatitude is missing"),
        ({"sourcelatitude": "nan"}, 400, "sourcelatitude is 'nan'"),
        ({"sourcemomenttensor": "1,2,3"}, 400, "Mrr,Mtt"),
        ({"sourcemomenttensor": "1,2,3,4,5,inf"}, 400, "Mrr,Mtt"),
        ({"sourcemomenttensor": None}, 400, "exactly one"),
        ({"sourceforce": "1,0,0"}, 400, "exactly one"),
        ({"componets": "Z"}, 400, "Did you mean components?"),
        ({"components": "ZQ"}, 400, "components is 'ZQ'"),
        ({"units": "strain"}, 400, "velocity"),
        ({"dt": -1}, 400, "dt is '-1'"),
        ({"dt": [1, 2]}, 400, "more than once"),
        ({"origintime": "soon"}, 400, "soon"),
        ({"origintime": "0001-01-01"}, 400, "origintime"),
        ({"starttime": "P-10"}, 400, "phase names"),
        ({"starttime": -1e9}, 400, "limit"),
        ({"starttime": 20, "endtime": -5}, 400, "shorter than dt"),
        ({"endtime": 9999}, 400, "seismograms end at"),
        ({"stationcode": "SYN"}, 400, "one station"),
        ({"receiverlatitude": 10}, 400, "receiverlongitude"),
        ({"receiverlatitude": 10, "receiverlongitude": 10}, 404, "The nearest is"),
        ({"station": "NONE"}, 404, "station=NONE"),
        ({"dt": 1e-4}, 413, "5,000,000"),
        ({"route": "/partials", "dt": 1e-3}, 413, "5,000,000"),
        ({"route": "/partials", "sourcemomenttensor": None, "sourceforce": "1,0,0"}, 400, "moment tensor"),
    ],
)
def test_bad_request_names_its_cause(ask, changes, status, words):
    response = ask(**changes)
    assert response.status_code == status and words in response.json()["detail"]


ODD_VALUES = [
    "",
    " ",
    "0",
    "-1",
    "1e-300",
    "1e300",
    "-1e300",
    "1e29",
    "inf",
    "[",
    "é",
    "\0",
    "9999-12-31T23:59:59",
]


@settings(max_examples=120)
@given(st.sampled_from(sorted(SeismogramsQuery.model_fields)), st.sampled_from(ODD_VALUES))
def test_no_odd_value_is_a_server_error(ask, name, value):
    assert ask(**{"components": "Z", name: value}).status_code < 500


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_service_is_read_only(client, method):
    assert client.request(method, "/seismograms").status_code == 405


def test_loopback_service_answers_only_to_its_own_names(client):
    assert client.get("/info", headers={"host": "localhost:8765"}).status_code == 200
    assert client.get("/info", headers={"host": "other.invalid"}).status_code == 400


def test_openapi_describes_the_routes(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert set(paths) == {"/info", "/topography", "/seismograms", "/partials"}
    assert "sourcedoublecouple" in {
        parameter["name"] for parameter in paths["/seismograms"]["get"]["parameters"]
    }
    assert client.get("/docs").status_code == 200


def test_clients_at_once_get_their_own_answers(ask):
    def at(depth):
        return ask(format="miniseed", sourcedepthinmeters=depth).content

    depths = range(1000, 17_000, 1000)
    with ThreadPoolExecutor(16) as pool:
        together = list(pool.map(at, depths))
    assert together == [at(depth) for depth in depths] and len(set(together)) == 16
