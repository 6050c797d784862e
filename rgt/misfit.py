"""The one measure by which accuracy is stated."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_END_TAPER_SHARE = 0.1


def comparable(
    values: ArrayLike, dt: float, max_frequency_hz: float, band: tuple[float, float] | None = None
) -> NDArray[np.float64]:
    """Traces (..., time) with the end tapered and a cosine low-pass from half the maximum frequency to it.

    With `band`, a zero-phase band-pass of four corners follows.
    """
    traces = np.asarray(values, dtype=float)
    count = traces.shape[-1]
    taper = np.sin(np.pi / 2 * np.minimum(np.linspace(1, 0, count) / _END_TAPER_SHARE, 1)) ** 2
    frequency = np.fft.rfftfreq(4 * count, dt)
    gain = np.cos(np.pi / 2 * np.clip(2 * frequency / max_frequency_hz - 1, 0, 1)) ** 2
    if band is not None:
        away = (frequency[1:] ** 2 - band[0] * band[1]) / (frequency[1:] * (band[1] - band[0]))
        gain *= np.append(0, 1 / (1 + away**8))
    return np.fft.irfft(np.fft.rfft(traces * taper, 4 * count) * gain)[..., :count]


def misfit(
    values: ArrayLike,
    reference: ArrayLike,
    dt: float,
    max_frequency_hz: float,
    band: tuple[float, float] | None = None,
) -> float:
    """‖values − reference‖ / ‖reference‖ of comparable traces. No shift or scale is fitted."""
    ours, theirs = (comparable(each, dt, max_frequency_hz, band) for each in (values, reference))
    return float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
