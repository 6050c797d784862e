"""The delays of stations' three components against three others on the same time axis."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from rgt.support.arrays import Array


def waveform_lags(later: Array, earlier: Array, dt: float, longest: float, spread: ArrayLike) -> Array:
    """Seconds by which each station's motion (station, component, time) lags its like, to the nearest sample.

    The delays go up to `longest`. They are expected within `spread` seconds of their median, so that a
    station is not aligned on a later wave that happens to correlate a little better.
    """
    from scipy.signal import fftconvolve

    steps = np.arange(1 - earlier.shape[-1], later.shape[-1])
    allowed = np.abs(steps) <= math.ceil(longest / dt)
    correlation = fftconvolve(later, earlier[..., ::-1], axes=-1).sum(axis=1)[:, allowed]
    lags = dt * steps[allowed]
    common = np.median(lags[np.argmax(correlation, axis=1)])
    expected = np.exp(-0.5 * ((lags - common) / np.reshape(spread, (-1, 1))) ** 2)
    return lags[np.argmax(correlation * expected, axis=1)]


def onsets(motion: Array, dt: float, period: float) -> Array:
    """The rises of each station's envelope, smoothed over `period`: (station, 1, time).

    They align a record with a synthetic that it does not resemble. The envelopes themselves would match too
    late, since a record has more coda.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import hilbert

    envelope = np.linalg.norm(hilbert(motion), axis=1, keepdims=True)
    return np.maximum(gaussian_filter1d(envelope, period / 2 / dt, order=1), 0)
