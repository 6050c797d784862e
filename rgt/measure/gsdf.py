"""Generalized seismological data functionals (Gee and Jordan 1992) of one trace against another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from rgt.measure.isolation import NODAL, IsolationFilter, Waveform
from rgt.records import history
from rgt.records.filtering import filtered_alike
from rgt.signal import filters
from rgt.support.arrays import Array
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from obspy import Trace, UTCDateTime


# Judgements; test_gsdf.py checks known delays and factors with them.
_NODAL_AMPLITUDE = 1e-3  # the peak in a nodal window, as a share of that of the whole synthetic
_RAMP = 0.15  # of the window's length, at each end
_LEAST_PERIODS = 0.5  # in a window, at the lowest frequency
_SPLINE_MARGIN = 10  # samples kept beyond the window's reach, so that it stays clear of the spline's ends


@dataclass(frozen=True, eq=False)
class GsdfMeasurement:
    """The delay and the loss of amplitude of a wave, by frequency: the result of `measure_gsdf`.

    Each attribute has one value for each frequency, in the order asked for.

    Attributes
    ----------
    frequencies
        In Hz.
    phase_delay
        δτp in seconds, positive when the record is late. NaN where rejected.
    amplitude_reduction
        δτq in seconds, positive when the record is weak: its amplitude is exp(−2πf δτq) times the
        synthetic's. NaN where rejected.
    coherence
        The share of the record's power in the band that the fit explains, from 0 to 1.
    rejected
        None, or why there is no value: the window is nodal, the synthetic lacks that frequency, or the
        coherence is under 0.7, for example.
    travel_time
        One number for all frequencies: the delay in seconds at which the record correlates best with the
        windowed synthetic. NaN where every frequency is rejected.
    """

    frequencies: Array
    phase_delay: Array
    amplitude_reduction: Array
    coherence: Array
    rejected: tuple[str | None, ...]
    travel_time: float = math.nan


def measure_gsdf(
    observed: Trace, synthetic: Trace, window: Sequence[UTCDateTime], frequencies: ArrayLike
) -> GsdfMeasurement:
    """Measure a record's phase delay and amplitude reduction against a synthetic, by frequency.

    These are the generalized seismological data functionals (GSDF) of Gee and Jordan (1992). With ω = 2πf,
    the record is the synthetic delayed by δτp and scaled by exp(−ω δτq). The windowed synthetic is correlated
    with the record, and a Gaussian wavelet is fitted to each narrow band of the correlation.

    Parameters
    ----------
    observed, synthetic
        The same kind of motion in the same unit, without offset or drift. They may differ in start and
        sampling.
    window
        (start, end) around the wave in the synthetic. In the record the window follows the wave, for delays
        of up to half its length.
    frequencies
        In Hz. The window must hold half a period of the lowest.

    Returns
    -------
    GsdfMeasurement
        δτp and δτq in seconds at each frequency.
    """
    start, length = _checked_window(window)
    record, model = (
        _waveform(observed, "observed", start, length),
        _waveform(synthetic, "synthetic", start, length),
    )
    if "filtered" in observed.stats or "filtered" in synthetic.stats:
        first, second = filtered_alike(observed, synthetic)
        record, model = (
            _waveform(first, "observed", start, length),
            _waveform(second, "synthetic", start, length),
        )
    asked = _checked_frequencies(frequencies, length, max(observed.stats.delta, synthetic.stats.delta))
    kinds = {trace.stats.get("kind") for trace in (observed, synthetic)} - {None}
    if len(kinds) > 1:
        raise InputError(
            f"The traces hold {' and '.join(sorted(kinds))}. Give both as the same kind of motion."
        )

    if all("kind" in trace.stats for trace in (observed, synthetic)) and (
        history.derivatives_taken(observed) != history.derivatives_taken(synthetic)
    ):
        raise InputError("Only one of the traces was integrated or differentiated. Treat both alike.")

    time, taper = _window(length, min(observed.stats.delta, synthetic.stats.delta))
    if np.abs(taper * model(time)).max() <= _NODAL_AMPLITUDE * np.nanmax(np.abs(synthetic.data)):
        nothing = np.full(len(asked), np.nan)
        return GsdfMeasurement(asked, nothing, nothing.copy(), np.zeros(len(asked)), (NODAL,) * len(asked))

    rising, place = np.unique(asked, return_inverse=True)
    found = IsolationFilter(model, time, taper, rising).compare(record, max_delay=length / 2)
    rejected = tuple(found.reasons[i] for i in place)
    times = found.anomaly[place] / (2 * np.pi * asked)
    times[[reason is not None for reason in rejected]] = complex(np.nan, np.nan)
    lag = math.nan if all(rejected) else found.lag
    return GsdfMeasurement(asked, times.imag.copy(), times.real.copy(), found.coherence[place], rejected, lag)


def isolation_filter(
    synthetic: Trace, window: Sequence[UTCDateTime], frequencies: Array, peak: float
) -> IsolationFilter | None:
    """What `measure_gsdf` compares a record with, on a clock that starts with the window.

    None if the window is nodal beside `peak`, the largest motion at the station.
    """
    start, length = _checked_window(window)
    model, dt = _waveform(synthetic, "synthetic", start, length), synthetic.stats.delta
    time, taper = _window(length, dt)
    if np.abs(taper * model(time)).max() <= _NODAL_AMPLITUDE * peak:
        return None
    return IsolationFilter(model, time, taper, _checked_frequencies(frequencies, length, dt))


def _window(length: float, dt: float) -> tuple[Array, Array]:
    """Times at twice the traces' sampling rate, and the taper on them."""
    time = dt / 2 * np.arange(math.ceil(2 * length / dt) + 1)
    return time, filters.taper(time, length * np.array([0, _RAMP, 1 - _RAMP, 1]))


def _checked_window(window: Sequence[UTCDateTime]) -> tuple[UTCDateTime, float]:
    from obspy import UTCDateTime

    if not (
        isinstance(window, Sequence) and len(window) == 2 and all(isinstance(t, UTCDateTime) for t in window)
    ):
        raise InputError(f"window is {window!r}. Give (start, end) as two obspy.UTCDateTime.")
    if window[1] <= window[0]:
        raise InputError(f"The window ends at {window[1]}, no later than it starts. Give (start, end).")
    return window[0], window[1] - window[0]


def positive_frequencies(frequencies: ArrayLike) -> Array:
    try:
        asked = np.array(frequencies, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        asked = np.empty(0)
    if asked.ndim != 1 or not asked.size or not np.all(asked > 0):
        raise InputError(f"frequencies is {frequencies!r:.60}. Give a list of positive frequencies in Hz.")
    return asked


def _checked_frequencies(frequencies: ArrayLike, length: float, dt: float) -> Array:
    asked = positive_frequencies(frequencies)
    if asked.max() >= 0.5 / dt:
        raise InputError(
            f"{asked.max():g} Hz is not below the traces' Nyquist frequency ({0.5 / dt:g} Hz). "
            "Ask for lower frequencies, or sample more finely."
        )
    if asked.min() * length < _LEAST_PERIODS:
        raise InputError(
            f"The window lasts {length:g} s, under half a period at {asked.min():g} Hz. "
            "Lengthen it, or ask for higher frequencies."
        )
    return asked


def _waveform(trace: Trace, role: str, start: UTCDateTime, length: float) -> Waveform:
    """The part of a trace that the window can reach, on a clock that starts with the window."""
    from obspy import Trace

    if not isinstance(trace, Trace):
        raise InputError(f"The {role} trace is a {type(trace).__name__}. Give one obspy.Trace, as stream[0].")
    dt = trace.stats.delta
    time = (trace.stats.starttime - start) + dt * np.arange(len(trace))
    if len(time) < 2 or time[0] > dt or time[-1] < length - dt:
        raise InputError(
            f"The {role} trace ({trace.stats.starttime} to {trace.stats.endtime}) does not cover the window "
            f"({start} to {start + length}). Choose a window inside both traces."
        )
    near = np.abs(time - length / 2) <= length + _SPLINE_MARGIN * dt
    samples = np.ma.filled(trace.data[near].astype(float), np.nan)
    if not np.isfinite(samples).all():
        raise InputError(f"The {role} trace has a gap or a NaN in or near the window. Choose another window.")
    return Waveform(time[near], samples)
