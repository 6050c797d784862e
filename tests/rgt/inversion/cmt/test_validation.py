"""Real records, and records from other codes. The long tests print the figures of docs/cmt.md."""

from dataclasses import replace

import numpy as np
import pytest

import rgt
from examples.byron_2019 import PUBLISHED, PUBLISHED_TOTAL, SOURCE, build_database
from rgt.building.direct import direct_seismograms
from rgt.earth.models.builtin import socal
from rgt.inversion.cmt.uncertainty import PARAMETERS
from rgt.sources import mechanism
from tests.support import cmt_cases as cases
from tests.support.cmt import (
    BAND,
    assert_same_tensor,
    earthquake,
    guess,
    metres_apart,
    time_shifts,
    with_noise,
)
from validation.references import pygrt_seismograms

XIA_MECHANISMS = [(45, 45, 90), (0, 90, 90), (0, 90, 0)]
XIA_BAND = (0.01, 0.2)


def compare(label, solution, tensor):
    """Kagan angle and ratio of moments."""
    angle = mechanism.kagan_angle(solution.source.tensor, tensor)
    ratio = solution.source.M0 / mechanism.scalar_moment(tensor)
    print(f"\n{label}: {solution!r}; Kagan angle {angle:.2f}°, moment ratio {ratio:.3f}")
    return angle, ratio


def built(tmp_path_factory, project, name):
    location = tmp_path_factory.mktemp(name) / f"{name}.zarr"
    rgt.build(project, location)
    return rgt.open_db(location)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::rgt.RgtWarning")
@pytest.mark.parametrize(("max_frequency_hz", "duration_s"), [(0.5, 120), (0.5, 25), (0.2, 50)])
def test_pleasant_hill_from_raw_accelerograms_agrees_with_the_usgs(
    data_folder, tmp_path, max_frequency_hz, duration_s
):
    raw = data_folder / "events/pleasanthill-2019/raw"
    project = cases.pleasant_hill_project(data_folder, max_frequency_hz, duration_s)
    db, records = (
        rgt.build(project, tmp_path / "hill.zarr"),
        rgt.read_waveforms(raw / "*.mseed", raw / "*.xml"),
    )
    start = rgt.Source(37.938, -122.057, 13970, origin_time="2019-10-15T05:33:42.81")
    mwr = mechanism.double_couple(162, 72, 176) * mechanism.magnitude_to_moment(4.5)
    for method in "waveform", "cap":
        found = rgt.invert_cmt(db, records, start, method=method)
        angle, _ = compare(f"Pleasant Hill, {max_frequency_hz} Hz, {duration_s} s, {method}", found, mwr)
        assert angle < 20 and found.moment_magnitude == pytest.approx(4.5, abs=0.15)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The FIR stages")
def test_byron_from_raw_counts_agrees_with_mttime(data_folder, tmp_path):
    folder = data_folder / "events/byron-2019"
    build_database(folder, tmp_path / "byron.zarr")
    db = rgt.open_db(tmp_path / "byron.zarr")
    (start,) = rgt.read_sources(folder / "quakes.xml", require_mechanism=False)
    records = rgt.read_waveforms(folder / "raw", folder / "stations")
    found = rgt.invert_cmt(db, records, start, constraint="full", stations=list(PUBLISHED))
    angle, ratio = compare("Byron, mttime's stations", found, SOURCE.tensor)
    assert len(found.stations) == 8
    assert angle < 15 and abs(np.log10(ratio)) / 1.5 < 0.1
    assert found.variance_reduction > PUBLISHED_TOTAL - 2

    # Shifts trade off against dip at these periods, so hold them and the depth at mttime's values too.
    at_10_km, fixed = replace(start, depth_in_m=10e3), {"constraint": "full", "locate": "none"}
    free = rgt.invert_cmt(db, records, at_10_km, stations=list(PUBLISHED), **fixed)
    compare("Byron, mttime's depth", free, SOURCE.tensor)
    rows = [f"{code},all,{delay},1" for code, (delay, _) in PUBLISHED.items()]
    (tmp_path / "shifts.csv").write_text("\n".join(["station,window,delay_s,amplitude", *rows]))
    fixed |= {"max_shift": 0, "path_corrections": tmp_path / "shifts.csv"}
    held = rgt.invert_cmt(db, records, at_10_km, stations=list(PUBLISHED), **fixed)
    assert compare("Byron, mttime's depth and shifts", held, SOURCE.tensor)[0] < 3

    everything = rgt.invert_cmt(db, records, start, rate_functions=True)
    assert compare("Byron, all stations, rate functions", everything, SOURCE.tensor)[0] < 15
    assert list(everything.left_out) == ["BK.WELL"] and not everything.rate_functions.mechanism_changes


@pytest.mark.long
def test_mt_carmel_agrees_with_cap(data_folder, tmp_path_factory):
    folder = data_folder / "events/mtcarmel-2008"
    db = built(tmp_path_factory, cases.mt_carmel_project(data_folder), "carmel")
    records = rgt.read_waveforms(folder / "data", units="cm/s")
    start = rgt.Source(38.45, -87.89, 11.6e3, origin_time="2008-04-18T09:37:00")
    published = mechanism.double_couple(296, 83, 5, 8.093e16)
    for label, options in {
        "cut-and-paste with CAP's weight file": {"method": "cap", "weights": folder / "weight.dat"},
        "cut-and-paste": {"method": "cap"},
        "waveform inversion": {},
    }.items():
        found = rgt.invert_cmt(db, records, start, **options)
        angle, ratio = compare(f"Mt Carmel, {label}", found, published)
        assert len(found.stations) == 8
        assert angle < 15 and abs(np.log10(ratio)) / 1.5 < 0.1 and abs(found.source.depth_in_m - 15e3) < 4e3


def test_records_from_pygrt_with_an_origin_time_5_s_late(layered_db):
    source = earthquake(layered_db, *XIA_MECHANISMS[0], depth_in_m=12e3, stf=rgt.TriangleSTF(1))
    records = pygrt_seismograms(socal(), source, layered_db.stations, 0.2, 50, dt=0.5, components="ZRT")
    found = rgt.invert_cmt(
        layered_db, records, replace(guess(source, down=-6000, late=5), stf=source.stf), XIA_BAND
    )
    assert_same_tensor(found.source, source, degrees=2, moment=0.03)
    assert metres_apart(found.source, source) < 500
    assert list(time_shifts(found).values()) == pytest.approx([-5] * 5, abs=0.1)


@pytest.fixture(scope="module")
def xia_db(tmp_path_factory):
    return built(tmp_path_factory, cases.xia_project(), "xia")


@pytest.mark.long
@pytest.mark.parametrize("angles", XIA_MECHANISMS)
def test_xia_table_2(xia_db, angles):
    source = rgt.Source.from_strike_dip_rake(
        *cases.XIA_EPICENTRE, 15e3, *angles, 1e17, stf=rgt.TriangleSTF(1)
    )
    records = pygrt_seismograms(cases.XIA_MODEL, source, xia_db.stations, 0.2, 135, dt=0.25, components="ZRT")
    for late, options in [(0, {}), (5, {}), (-5, {}), (-5, {"triangles": 8, "max_shift": 0})]:
        start = replace(guess(source, down=-7000, late=late), stf=None if options else source.stf)
        found = rgt.invert_cmt(xia_db, records, start, XIA_BAND, **options)
        angle, ratio = compare(f"Xia {angles}, origin {late:+} s {options}", found, source.tensor)
        errors = np.add(list(time_shifts(found).values()), found.source.origin_time - source.origin_time)
        print(f"  depth {found.source.depth_in_m:.0f} m, timing within {np.abs(errors).max():.2f} s")
        assert angle < 2 and abs(ratio - 1) < 0.03
        assert abs(found.source.depth_in_m - 15e3) < 500 and np.abs(errors).max() < 0.2


def coverage(db, source, records, n_draws, bootstrap):
    """How often each kind of 90 % interval holds each parameter, and the centroid's errors in m and s."""
    start = guess(source, north=2000, east=-2000, down=1000, late=1)
    truth = dict(zip(PARAMETERS, [*source.tensor, -2000, 2000, source.depth_in_m, -1], strict=True))
    hits, errors = [], []
    for seed in range(n_draws):
        noisy = with_noise(records, 0.5, seed)
        found = rgt.invert_cmt(
            db, noisy, start, BAND, "full", "centroid", bootstrap=bootstrap, search_radius_in_m=0
        )
        kinds = filter(None, (found.intervals, found.bootstrap_intervals))
        hits.append(
            [[kind[name][0] <= true <= kind[name][1] for name, true in truth.items()] for kind in kinds]
        )
        errors.append((metres_apart(found.source, source), found.source.origin_time - source.origin_time))
    return np.mean(hits, axis=0), np.sqrt(np.mean(np.square(errors), axis=0))


def test_intervals_cover_the_truth_in_a_few_noise_draws(layered_db):
    source = earthquake(layered_db)
    (covered,), _ = coverage(layered_db, source, layered_db.get_seismograms(source, kind="velocity"), 12, 0)
    assert 0.78 < covered.mean() < 0.98


@pytest.fixture(scope="module")
def lumpy_db(tmp_path_factory):
    return built(tmp_path_factory, cases.lumpy_project(), "lumpy")


@pytest.mark.long
def test_centroid_and_its_intervals_in_a_3d_model(lumpy_db):
    source = earthquake(lumpy_db)
    records = direct_seismograms(cases.lumpy_project(), source, kind="velocity")
    clean = rgt.invert_cmt(lumpy_db, records, guess(source, 2000, -2000, 1000, 1), BAND, "full", "centroid")
    compare("3-D, no noise", clean, source.tensor)
    apart, late = metres_apart(clean.source, source), clean.source.origin_time - source.origin_time
    print(f"  {apart:.0f} m and {late:.3f} s from the truth")
    assert apart < 200 and abs(late) < 0.05

    (formal, bootstrap), (metres, seconds) = coverage(lumpy_db, source, records, 150, 200)
    print(f"  with noise: root mean square {metres:.0f} m and {seconds:.2f} s from the truth")
    for kind, covered in (("covariance", formal), ("bootstrap", bootstrap)):
        print(
            f"  {kind}: covers {covered.mean():.1%} ({covered.min():.1%} to {covered.max():.1%} by parameter)"
        )
    assert 0.86 < formal.mean() < 0.94 and formal.min() > 0.8
    assert bootstrap.mean() > 0.8


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::rgt.RgtWarning")
def test_rate_functions_tell_two_mechanisms_from_one_in_a_3d_model(lumpy_db):
    first = earthquake(lumpy_db, 40, 45, 90)
    second = replace(earthquake(lumpy_db, 120, 85, 10), origin_time=first.origin_time + 4)
    streams = [direct_seismograms(cases.lumpy_project(), s, kind="velocity", dt=1.0) for s in (first, second)]
    both = streams[0].copy()
    for trace, later in zip(both, streams[1], strict=True):
        trace.data[4:] += later.data[:-4]

    def flagged(records, noise):
        """Of ten draws, how many the F test flags, and how many the whole test."""
        noisy = (with_noise(records, noise, seed) for seed in range(10))
        found = [
            rgt.invert_cmt(lumpy_db, n, guess(first), BAND, rate_functions=True, bootstrap=0) for n in noisy
        ]
        rates = [solution.rate_functions for solution in found]
        return sum(each.p_value < 0.05 for each in rates), sum(each.mechanism_changes for each in rates)

    one, two = ([flagged(records, noise) for noise in (0.2, 0.5)] for records in (streams[0], both))
    print(f"\nFlagged (F test, whole test) at noise 0.2 and 0.5: one subevent {one}, two {two}")
    assert [whole for _, whole in one] == [0, 0]
    assert two[0] == (10, 10)
    assert two[1][0] == 10 and two[1][1] >= 8  # heavy noise can hide the gain at a station left out
