import numpy as np
import pytest

from rgt.measure.alignment import waveform_lags
from rgt.measure.deconvolution import deconvolve
from rgt.signal import filters

DT, BAND = 0.025, (0.4, 4.0)
TIME = DT * np.arange(800)
TAPER = filters.taper(TIME, (5, 6, 12, 13))


def wave(seed):
    """Three components of a ringing arrival at 7 s."""
    spikes = np.random.default_rng(seed).normal(size=(3, len(TIME))) * (TIME > 7) * np.exp(7 - TIME)
    return filters.bandpass(spikes, DT, BAND)


def found(large, small, about=0.0):
    return deconvolve(large, small, TAPER, DT, about, reach=1.25, period=1 / BAND[1])


@pytest.mark.parametrize("length", [0.3, 0.6, 1.2])
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.05), (0.2, 0.15)])
def test_a_boxcar_has_its_area_delay_and_variance(length, noise, tolerance):
    small, delays = wave(0), 0.8 + length * (np.arange(50) - 24.5) / 50
    large = 300 * np.mean([filters.delay(small, DT, each) for each in delays], axis=0)
    function = found(large + noise * large.std() / small.std() * wave(1), small, about=0.6)
    assert function.ratio == pytest.approx(300, rel=tolerance) and function.confined
    assert function.centre == pytest.approx(0.8, abs=0.03)
    assert function.variance**0.5 == pytest.approx(length / 12**0.5, rel=tolerance)
    time, rate = np.transpose(function.outline())
    assert np.trapezoid(rate, time) == pytest.approx(1) and rate @ time == pytest.approx(0, abs=1e-9)


def test_unrelated_and_silent_waves_do_not_pass_for_a_rupture():
    assert found(wave(1), wave(0)).misfit > 0.6
    assert found(wave(0), 0 * wave(0)) is None and found(0 * wave(0), wave(0)) is None


def test_a_station_is_not_aligned_on_a_later_wave_that_is_a_little_stronger():
    earlier = np.array([wave(seed) for seed in range(5)])
    later = filters.delay(earlier, DT, 0.5)
    later[0] += 1.2 * filters.delay(earlier[0], DT, 2.9)
    assert waveform_lags(later, earlier, DT, longest=3, spread=1.0) == pytest.approx(0.5)
