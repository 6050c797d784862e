from dataclasses import replace

import numpy as np
import pytest
from obspy.imaging.beachball import aux_plane

import rgt
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.fault_plane import choose_plane, correlation_test
from rgt.inversion.fmt.hierarchy import fit_cluster
from tests.support.ruptures import (
    CENTRE,
    ORIGIN,
    WholeSpace,
    crack,
    is_plane,
    point_source,
    rectangle,
    ring,
    with_noise,
)

DB = WholeSpace(ring(8))


@pytest.mark.parametrize("plane", [(0, 90, 0), (90, 90, 180)])
def test_crack_of_the_2010_appendix_has_the_cos_2_theta_pattern_and_shows_its_plane(plane):
    """Radius 1 km, 2 km/s, SH at 1 Hz on a ring of 10 km that lies 5 km above. Both have one tensor."""
    azimuths = np.radians(np.arange(0, 360, 30) + 2.0)
    places = zip(*CENTRE.to_geographic(10e3 * np.cos(azimuths), 10e3 * np.sin(azimuths)), strict=True)
    stations = tuple(rgt.Station("XX", f"R{i}", *place) for i, place in enumerate(places))
    db = WholeSpace(stations, max_frequency_hz=1.6, duration_s=12, vp=5540, vs=3200)
    rupture = crack(plane, 1000, 2000, depth=5000)

    pairs = zip(
        *(db.get_seismograms(s, components="T") for s in (rupture.source, rupture.centroid)), strict=True
    )
    found = [
        rgt.measure_gsdf(*pair, (ORIGIN - 2, ORIGIN + 10), [1.0]).amplitude_reduction[0] for pair in pairs
    ]
    theta = azimuths - np.radians(plane[0])
    harmonics = np.column_stack([np.ones(12), np.cos(2 * theta)])
    mean, swing = np.linalg.lstsq(harmonics, found)[0]
    # The crack's exact far-field spectrum. To second order the swing is ω R² sin²i / (20 β²) = 0.025 s.
    front = (np.arange(200) + 0.5) / 200
    in_plane = np.sqrt(0.8 * np.cos(theta) ** 2 + 0.2)[:, None]
    spectrum = np.mean(
        3 * front**2 * np.sinc(2 * in_plane * front / 3.2) * np.exp(-1j * np.pi * front), axis=1
    )
    expected = np.linalg.lstsq(harmonics, -np.log(np.abs(spectrum)) / (2 * np.pi))[0]
    assert (mean, swing) == pytest.approx(tuple(expected), rel=0.1)
    assert swing > 0  # the waves are weakest along the strike, not across it
    assert np.std(found - harmonics @ [mean, swing]) < 0.15 * swing

    chosen = rgt.resolve_fault_plane(db, db.get_seismograms(rupture.source), rupture.centroid, (0.3, 1.2))
    assert is_plane(chosen, plane)
    assert chosen.probability > 0.99 and chosen.bootstrap_probability > 0.99


@pytest.mark.parametrize("plane", [(120, 35, 70), aux_plane(120, 35, 70)])
def test_either_plane_of_a_noisy_thrust_is_found(plane):
    rupture = rectangle(plane, 3000, 2000, tilt=40)
    records = with_noise(DB.get_seismograms(rupture.source), 0.01, 0)
    chosen = rgt.resolve_fault_plane(DB, records, rupture.centroid, (0.1, 0.5))
    assert (chosen.strike, chosen.dip, chosen.rake) == pytest.approx(tuple(plane), abs=1e-6)
    assert chosen.auxiliary == pytest.approx(tuple(aux_plane(*plane)), abs=1e-6)


@pytest.mark.parametrize(("noise", "stf"), [(0, None), (0.03, None), (0.01, rgt.TriangleSTF(0.6))])
def test_a_point_source_gets_no_confident_plane(noise, stf):
    source = point_source((30, 80, 10))
    actual = rgt.Source(**vars(source) | {"stf": stf})
    chosen = rgt.resolve_fault_plane(DB, with_noise(DB.get_seismograms(actual), noise, 3), source, (0.1, 0.5))
    assert 0.5 <= chosen.probability < 0.7
    assert str(chosen).startswith("NOT RESOLVED")


def test_the_explanation_says_when_only_the_width_separates_the_planes():
    rupture = rectangle((120, 45, 90), 4000, 1000, rise=0.2)
    chosen = rgt.resolve_fault_plane(DB, DB.get_seismograms(rupture.source), rupture.centroid, (0.1, 0.5))
    assert "length, about 2.3 km, lies in both planes. Little but its width" in chosen.explanation


def test_an_error_that_all_stations_share_is_not_taken_for_a_plane():
    """A point source whose mechanism seems to turn with frequency, as under wrong layers."""
    source, turned = point_source((120, 45, 90)), point_source((120, 57, 90))
    records = DB.get_seismograms(source)
    for trace, other in zip(records, DB.get_seismograms(turned), strict=True):
        share = (np.fft.rfftfreq(len(trace), trace.stats.delta) / 0.5) ** 2
        trace.data += np.fft.irfft(share * np.fft.rfft(other.data - trace.data), len(trace))
    assert rgt.resolve_fault_plane(DB, records, source, (0.1, 0.5)).probability < 0.7


def test_a_band_that_is_too_high_chooses_a_plane_only_if_its_lower_part_agrees():
    planes = (0, 90, 0), (90, 90, 180)
    ruptures = [rectangle(plane, 5000, 2500) for plane in planes]
    fit, other = (
        fit_cluster(DB, DB.get_seismograms(each.source), each.centroid, (0.1, 0.6), Constraints())
        for each in ruptures
    )
    source = ruptures[0].centroid
    assert choose_plane(fit, source, 50, 0, 1).probability > 0.9
    torn = choose_plane(replace(fit, lower=other.lower), source, 50, 0, 1)
    assert torn.probability == 0.5 and "prefers the other one" in torn.explanation


def test_correlations_are_pearsons_and_the_draws_follow_the_seed():
    measured, *predicted = np.random.default_rng(0).normal(size=(3, 200)) + np.arange(200) / 100
    correlations, differences = correlation_test(measured, np.array(predicted), 1000, seed=4)
    assert correlations == pytest.approx(tuple(np.corrcoef([measured, *predicted])[0, 1:]))
    assert differences.mean() == pytest.approx(correlations[0] - correlations[1], abs=0.01)
    assert np.array_equal(differences, correlation_test(measured, np.array(predicted), 1000, seed=4)[1])
    assert not np.array_equal(differences, correlation_test(measured, np.array(predicted), 1000, seed=5)[1])
