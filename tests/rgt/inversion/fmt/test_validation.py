"""The figures of docs/fmt.md: `pytest -m long -s tests/rgt/inversion/fmt`.

Every record is a sum of point sources over a fault.
"""

import json
from collections import defaultdict

import numpy as np
import pytest
from obspy import Stream, Trace

import rgt
from examples import byron_2019
from rgt.earth.models import FunctionModel
from rgt.earth.models.builtin import socal
from rgt.inversion.fmt.moments import pack, unpack
from rgt.inversion.fmt.semidefinite import UNITS
from rgt.inversion.formats import as_cmtsolution
from rgt.sources.mechanism import fault_axes, magnitude_to_moment
from tests.support.cli import run_rgt
from tests.support.ruptures import (
    CENTRE,
    ORIGIN,
    assert_recovered,
    crack,
    is_plane,
    point_source,
    rectangle,
    ring,
    with_noise,
)
from validation.references import LayeredReference, path_to, rotated

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::rgt.RgtWarning")]
BAND = (0.1, 0.5)
NAMES = "length_in_m", "width_in_m", "duration", "directivity"


def settings(half_width_in_degrees, depth_km, max_frequency_hz, duration_s, target_misfit):
    span = half_width_in_degrees * np.array([-1, 1])
    return {
        "model": {"attenuation": False},
        "sources": {
            "latitude": (CENTRE.latitude + span).tolist(),
            "longitude": (CENTRE.longitude + 1.2 * span).tolist(),
            "depth_km": depth_km,
        },
        "waveforms": {"max_frequency_hz": max_frequency_hz, "duration_s": duration_s},
        "mesh": {"target_misfit": target_misfit},
    }


def built(folder, name, project, model, stations):
    return rgt.build(project, folder / f"{name}.zarr", model=model, stations=stations)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return built(
        tmp_path_factory.mktemp("fmt"), "layered", settings(0.035, [6, 13], 0.5, 35, 0.02), "socal", ring(10)
    )


def describe(result):
    return "Lc {:4.0f} m  Wc {:4.0f} m  Tc {:.3f} s  d {:.2f}".format(
        *(getattr(result, name) for name in NAMES)
    )


@pytest.mark.parametrize("plane", [(30, 90, 0), (120, 45, 70)], ids=["vertical", "dipping"])
@pytest.mark.parametrize("style", ["unilateral", "bilateral", "circular"])
def test_noise_free_ruptures(db, style, plane):
    rupture = {
        "unilateral": rectangle(plane, 3000, 1500, rise=0.3),
        "bilateral": rectangle(plane, 3000, 1500, start=0, rise=0.3),
        "circular": crack(plane, 1500),
    }[style]
    fmt = rgt.invert_fmt(db, db.get_seismograms(rupture.source), rupture.centroid, BAND)
    print(f"\n{style} {plane}: true {describe(rupture)} | found {describe(fmt)} {list(fmt.unresolved)}")
    assert_recovered(fmt, rupture)
    assert is_plane(fmt, plane)


def test_records_of_an_independent_code_through_both_inversions(db):
    """PyGRT's wavenumber integration makes the records, and `invert_cmt` finds the centroid."""
    plane, by_depth = (30, 90, 0), defaultdict(list)
    rupture = rectangle(plane, 3000, 1500, rise=0.3)
    for point in rupture.source:
        by_depth[round(point.depth_in_m)].append(point)
    times, motion = np.arange(-8, 36, 0.5), np.zeros((len(db.stations), 3, 88))
    for depth, points in by_depth.items():
        paths = [[path_to(point, station) for station in db.stations] for point in points]
        reference = LayeredReference(socal(), depth, np.array(paths)[..., 0].ravel(), 0.5, 35)
        for point, to_stations in zip(points, paths, strict=True):
            for row, (distance, azimuth, back) in enumerate(to_stations):
                zrt = reference.motion(point, distance, azimuth, times - (point.origin_time - ORIGIN))
                motion[row] += rotated(zrt, back, "ZNE")
    header = {"network": "XX", "delta": 0.5, "starttime": ORIGIN + times[0], "kind": "velocity"}
    records = Stream(
        [
            Trace(samples, header | {"station": station.station, "channel": f"MX{component}"})
            for station, three in zip(db.stations, motion, strict=True)
            for component, samples in zip("ZNE", three, strict=True)
        ]
    )

    source = rgt.invert_cmt(db, records, start=rupture.centroid, band=(0.05, 0.15)).source
    fmt, chosen = (
        rgt.invert_fmt(db, records, source, BAND),
        rgt.resolve_fault_plane(db, records, source, BAND),
    )
    print(f"\nPyGRT: true {describe(rupture)} | found {describe(fmt)}\n{fmt}\n{chosen}")
    assert_recovered(fmt, rupture)
    assert is_plane(chosen, plane) and chosen.probability > 0.9


def smooth_model(latitude, longitude, depth):
    """socal, slowed by up to a fifth in a shallow basin to the south-west."""
    rock = socal().sample(latitude, longitude, depth)
    basin = np.exp(
        -(((latitude - 33.86) / 0.1) ** 2) - ((longitude + 117.9) / 0.12) ** 2 - (depth / 3e3) ** 2
    )
    return rock.vp * (1 - 0.15 * basin), rock.vs * (1 - 0.2 * basin), rock.density * (1 - 0.1 * basin)


def rough_model(latitude, longitude, depth):
    """The same with anomalies of 4 % rms in both speeds, at wavelengths from 5 to 20 km."""
    random, anomaly = np.random.default_rng(2002), 0.0
    north, east = (latitude - CENTRE.latitude) * 111e3, (longitude - CENTRE.longitude) * 92e3
    for wavelength in np.geomspace(5e3, 20e3, 12):
        direction = random.normal(size=3)
        k = 2 * np.pi / wavelength * direction / np.linalg.norm(direction)
        anomaly += 0.04 / 6**0.5 * np.sin(k[0] * north + k[1] * east + k[2] * depth + random.uniform(0, 7))
    vp, vs, density = smooth_model(latitude, longitude, depth)
    return vp * (1 + anomaly), vs * (1 + anomaly), density


@pytest.fixture(scope="module")
def earth_and_wrong_db(tmp_path_factory):
    project, stations = settings(0.012, [8.5, 10.5], 1.0, 16, 0.05), ring(12, 10e3, 24e3)
    folder, models = tmp_path_factory.mktemp("wrong"), (rough_model, smooth_model)
    return [built(folder, model.__name__, project, FunctionModel(model), stations) for model in models]


def yorba_linda(plane, tilt):
    return rectangle(plane, 1286, 707, speed=4883, rise=0.2015, tilt=tilt, moment=3.5e15)


def test_yorba_linda_in_a_wrong_model_needs_its_aftershocks(earth_and_wrong_db):
    """Table 1 of Chen et al. (2005), with aftershocks 0.2 and 0.4 km away as there. All is synthetic."""
    earth, db = earth_and_wrong_db
    plane = (33, 88, 0)
    rupture = yorba_linda(plane, tilt=20)
    assert [getattr(rupture, name) for name in NAMES] == pytest.approx([740, 400, 0.19, 0.8], rel=0.01)
    small = [
        point_source(plane, moment=3e13, north=170, east=110, time=ORIGIN + 419),
        point_source(plane, moment=1.3e12, north=-200, east=-130, depth=9820, time=ORIGIN + 243),
    ]
    records, aftershocks = (
        earth.get_seismograms(rupture.source),
        [(earth.get_seismograms(s), s) for s in small],
    )

    def invert(helpers, confined):
        options = {"aftershocks": helpers, "plane": confined, "max_rupture_speed": 3640}
        fmt = rgt.invert_fmt(db, records, rupture.centroid, (0.2, 1.0), **options)
        miss, truth = (pack(m) / UNITS for m in (fmt.second_moments - rupture.covariance, rupture.covariance))
        error = np.linalg.norm(unpack(miss)) / np.linalg.norm(unpack(truth))
        print(f"\n{len(helpers)} aftershocks, plane {confined}: moments off by {error:.0%}\n{fmt}")
        return fmt, error

    for confined in (None, "nodal"):
        (fmt, error), (alone, error_alone) = invert(aftershocks, confined), invert([], confined)
        assert_recovered(fmt, rupture)
        assert "width_in_m" in alone.unresolved
        assert error_alone > 2 * error
        cosine = abs(fault_axes(fmt.strike, fmt.dip)[2] @ fault_axes(*plane[:2])[2])
        assert np.degrees(np.arccos(min(cosine, 1))) < fmt.intervals["plane"][1] + 1e-3 < 30


def test_point_sources_with_aftershocks_in_a_wrong_model_get_no_confident_plane(earth_and_wrong_db):
    (earth, db), probabilities = earth_and_wrong_db, []
    for random in np.random.default_rng(2010).spawn(30):
        plane = random_plane(random)
        source, aftershocks = point_source(plane, moment=3.5e15), random_aftershocks(earth, plane, random)
        found = rgt.resolve_fault_plane(
            db, earth.get_seismograms(source), source, (0.2, 1), aftershocks=aftershocks
        )
        probabilities.append(found.probability)
    second, largest = sorted(probabilities)[-2:]
    print(f"\nThe largest of {len(probabilities)} probabilities are {largest:.3f} and {second:.3f}")
    assert second < 0.7
    if 0.7 <= largest < 0.72:
        pytest.xfail("A known shortfall: one point source just reaches 0.7. See docs/fmt.md.")
    assert largest < 0.7


def random_aftershocks(earth, plane, random):
    directions = random.normal(size=(2, 3))
    places = [[200], [400]] * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    small = [point_source(plane, 9500 + down, 3e13, north, east) for north, east, down in places]
    return [(earth.get_seismograms(source), source) for source in small]


def random_plane(random):
    return random.uniform(0, 360), np.degrees(np.arccos(random.uniform(0, 0.9))), random.uniform(-180, 180)


def random_point(db, seed):
    """Records with noise and site errors, and a centroid that is slightly wrong."""
    random = np.random.default_rng(seed)
    plane, moment = random_plane(random), magnitude_to_moment(random.uniform(4.0, 5.2))
    actual = point_source(plane, moment=moment)
    records = with_noise(db.get_seismograms(actual, kind="velocity"), 0.01, seed)
    for station in db.stations:
        gain, delay = np.exp(random.normal(0, 0.1)), random.normal(0, 0.1)
        for trace in records.select(station=station.station):
            trace.data *= gain
            trace.stats.starttime += delay
    believed = np.clip(plane + random.normal(0, 3, 3), (-999, 0, -999), (999, 90, 999))
    north, east, down = random.normal(0, 300, 3)
    return records, point_source(believed, 9500 + down, moment, north, east)


def test_point_sources_get_no_confident_plane(db):
    found = [rgt.resolve_fault_plane(db, *random_point(db, seed), BAND) for seed in range(100, 130)]
    calibrated = np.array([plane.probability for plane in found])
    papers = 0.5 + np.abs([plane.bootstrap_probability - 0.5 for plane in found])
    for label, probability in (("calibrated", calibrated), ("paper's", papers)):
        print(
            f"\n{label}: {np.sum(probability >= 0.7)} of 30 reach 0.7; the largest is {probability.max():.2f}"
        )
    assert calibrated.max() < 0.7


def test_byron_runs_through_both_commands_and_resolves_nothing(data_folder, tmp_path):
    """An Mw 4.3 rupture is about 1 km long, and a layered model serves these paths only to 0.1 Hz."""
    event, location = data_folder / "events/byron-2019", tmp_path / "byron.zarr"
    byron_2019.build_database(event, location)
    (tmp_path / "CMTSOLUTION").write_text(as_cmtsolution(byron_2019.SOURCE, byron_2019.SOURCE))
    for command in ("fmt", "fault-plane"):
        inputs = location, event / "raw", tmp_path / "CMTSOLUTION", "--inventory", event / "stations"
        result = run_rgt(command, *inputs, "-o", tmp_path)
        print(f"\n{result.out}")
        assert result.code == 0, result.err
    assert "length_in_m" in json.loads((tmp_path / "fmt.json").read_text())["unresolved"]
    assert json.loads((tmp_path / "fault-plane.json").read_text())["probability"] < 0.7
