import numpy as np
import pytest

from fdsim.timing import TAIL_SAMPLES, Schedule, wavelet_spectrum


def test_band_is_flat_to_the_maximum_frequency_and_empty_from_the_nyquist():
    assert np.abs(wavelet_spectrum(np.linspace(0, 0.5, 200), 0.5) - 1).max() < 0.002
    assert np.abs(wavelet_spectrum(np.linspace(0.75, 5, 900), 0.5)).max() < 0.002


@pytest.mark.parametrize("frequency", [0.1, 0.6, 1.0])
def test_oscillator_keeps_its_exact_phase_and_amplitude_over_a_hundred_periods(frequency):
    """Uncorrected, this leapfrog would be more than a cycle ahead at 1 Hz."""
    schedule, omega = Schedule(1.0, 100.0, 0.1), 2 * np.pi * frequency
    position, speed, snapshots = 0.0, 0.0, []
    for forces in schedule.source().reshape(schedule.snapshots, -1):
        for force in forces:
            speed += schedule.dt * (force - omega**2 * position)
            position += schedule.dt * speed
        snapshots.append([speed])
    displacement = np.cumsum(schedule.increments(np.array(snapshots, np.float32))[0])
    settled = slice(np.searchsorted(schedule.times, 4), -TAIL_SAMPLES - 6)
    assert schedule.times[-TAIL_SAMPLES - 1] == pytest.approx(100)
    np.testing.assert_allclose(
        omega**2 * displacement[settled], 1 - np.cos(omega * schedule.times[settled]), atol=0.005
    )
