import numpy as np
import pytest
from scipy.special import erf

import rgt
from rgt.database.timeline import Timeline

STORED_TIMES = np.arange(-12, 140) / 3
ARRIVAL, WIDTH = 11.3, 0.9


def step(times, kind, width=WIDTH, arrival=ARRIVAL):
    """A smooth step, and its derivatives."""
    x = (times - arrival) / width
    rate = np.exp(-(x**2) / 2) / (width * np.sqrt(2 * np.pi))
    return {
        "displacement": (1 + erf(x / np.sqrt(2))) / 2,
        "velocity": rate,
        "acceleration": -x / width * rate,
    }[kind]


def shaped(displacement, kind, dt, stf=None, delay=0.0):
    start, end = stf.support if stf else (0, 0)
    timeline = Timeline(1 / 3, 12, len(STORED_TIMES), 1.0, 42.0, kind, dt, start, end + delay)
    spectra = timeline.analyse(np.diff(displacement, prepend=0)[None], [stf], [delay])
    return timeline.times, timeline.synthesise(spectra)[0]


@pytest.mark.parametrize("kind", ["displacement", "velocity", "acceleration"])
@pytest.mark.parametrize("dt", [1 / 3, 1 / 12, 0.0371, 0.4])
def test_any_kind_at_any_dt_has_no_shift_or_scale(kind, dt):
    times, values = shaped(step(STORED_TIMES, "displacement"), kind, dt)
    np.testing.assert_allclose(values, step(times, kind), atol=1e-6)
    assert times[0] <= -4 and times[-1] >= 42 - 1e-9
    assert np.abs(times).min() == 0


def test_gaussian_time_function_widens_a_gaussian_about_its_centroid():
    times, values = shaped(
        step(STORED_TIMES, "displacement"), "displacement", 0.25, rgt.GaussianSTF(2.0), 3.21
    )
    np.testing.assert_allclose(
        values, step(times, "displacement", np.hypot(WIDTH, 2), ARRIVAL + 3.21), atol=1e-6
    )


@pytest.mark.parametrize("kind", ["displacement", "velocity"])
def test_coarse_sampling_drops_what_would_alias_and_keeps_the_rest(kind):
    ringing = np.exp(-(((STORED_TIMES - 20) / 4) ** 2)) * np.cos(2 * np.pi * 0.9 * STORED_TIMES)
    times, values = shaped(step(STORED_TIMES, "displacement", 2.5) + ringing, kind, 1.0)
    np.testing.assert_allclose(values, step(times, kind, 2.5), atol=1e-4)


def test_a_time_function_sampled_too_coarsely_is_warned_of(layered_db):
    with pytest.warns(rgt.RgtWarning, match="too coarsely"):
        layered_db.get_seismograms(rgt.Source(34, -117.8, 9000, 1e15, stf=rgt.SampledSTF([0, 1, 0], 5.0)))
