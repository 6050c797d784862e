import math

import pytest

import rgt
from rgt.inversion.fmt.band import advice, choose_band
from rgt.inversion.fmt.measurement import Measurement
from tests.support.ruptures import WholeSpace, assert_recovered, point_source, rectangle, ring, with_noise

PLANE = (30, 80, 10)
DB = WholeSpace(ring(5, farthest=35e3), duration_s=28)
ACCEPTED = [Measurement("XX.S00", "Z", "P", 0.2, 0.0)]


def band_of(moment, change=lambda records: records):
    source = point_source(PLANE, moment=moment)
    records = DB.get_seismograms(source)
    for trace in records:  # room for noise before the waves
        trace.trim(trace.stats.starttime - 40, pad=True, fill_value=0.0)
    return choose_band(DB, [(change(records), source)], None)


def test_the_band_falls_as_the_cube_root_of_the_moment_and_stays_in_the_database():
    assert band_of(1e17)[1] / band_of(8e17)[1] == pytest.approx(2)
    assert band_of(1e14)[1] == DB.max_frequency_hz
    assert band_of(8e17)[0] * DB.duration_s > 1


def test_the_band_rises_out_of_long_period_noise():
    noisy = band_of(1e15, lambda records: with_noise(records, 1.0, 0, band=(0.02, 0.11)))
    assert noisy[0] > 1.4 * band_of(1e15)[0]


def test_the_band_keeps_to_what_a_declared_filter_passed():
    def declared(records):
        return rgt.read_waveforms(records, units="m/s", filtered=rgt.Butterworth((0.2, 2), order=4, passes=2))

    assert band_of(1e15)[0] < 0.15 < band_of(1e15, declared)[0]


@pytest.mark.parametrize(
    ("band", "duration", "words"),
    [
        ((0.1, 0.5), 4.0, "End it at 0.1 Hz"),
        ((0.05, 0.1), 1.0, "Raise the band's top to 0.4 Hz"),
        ((0.1, 0.5), 0.2, "max_frequency_hz = 2. That takes about 123 times the work"),
    ],
)
def test_advice_points_towards_the_corner(band, duration, words):
    assert words in advice(DB, band, duration, ACCEPTED, alone=True)


def test_a_rupture_slow_for_its_moment_gets_a_band_in_which_the_expansion_holds():
    rupture = rectangle(PLANE, 9000, 3000, rise=0.6, moment=3e16)
    fmt = rgt.invert_fmt(DB, DB.get_seismograms(rupture.source), rupture.centroid, bootstrap=20)
    assert (math.pi * fmt.band[1] * rupture.duration) ** 2 / 2 < 1.5
    assert_recovered(fmt, rupture)


def test_a_band_above_the_corner_resolves_nothing():
    """Such a band sees only the strong patch, which here has half of the moment."""
    patch = rectangle(PLANE, 2000, 1000, rise=0.2, moment=3e17)
    whole = patch.centroid.with_tensor(2 * patch.centroid.tensor)
    arguments = DB, DB.get_seismograms(patch.source), whole, (0.25, 0.5)
    plane = rgt.resolve_fault_plane(*arguments, bootstrap=20)
    assert plane.probability == 0.5
    assert "only part of the rupture" in plane.explanation and "End it at" in plane.explanation
