"""A record measured against a windowed synthetic, the isolation filter of Gee and Jordan (1992).

An observed wave is the synthetic one delayed by δτp(ω) and scaled by exp(−ω δτq(ω)). Inside this package
the pair is one complex number, the *anomaly* ω (δτq + i δτp): nepers lost and radians of delay.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgt.support.arrays import Array, Complexes

# These are judgements. test_gsdf.py checks known delays and factors, and what is rejected.
RELATIVE_BANDWIDTH = 0.1  # standard deviation of a narrow-band filter over its centre frequency
LEAST_COHERENCE = 0.7  # share of a band's observed power that the fitted wavelet must explain
_LONGEST_REACH = 4.0  # bandwidths from a band's energy to its nominal frequency
_LEAST_BAND_AMPLITUDE = 1e-4  # as a share of the peak of the isolation filter's spectrum
_SPLINE_DEGREE = 7  # high, since synthetics may have as few as three samples a period
_TIE_BREAK = 0.01  # correlation that a crest forfeits for lying at the largest delay allowed
_BETTER_AT_LIMIT = 0.05  # by which the correlation at that delay must beat the crest's to reject it
_LONGEST_DIRECT = 1000  # samples correlated without an FFT. It changes the speed alone

NODAL = "nodal: the synthetic has almost no motion in the window"
NO_ENERGY = "the synthetic has no energy at this frequency"
SILENT = "the record has no motion in the window"
INCOHERENT = "the record does not resemble the synthetic"
NO_PEAK = "no correlation peak within the largest delay allowed"


class Waveform:
    """Samples as a function of continuous time, zero outside the record."""

    def __init__(self, time: Array, samples: Array) -> None:
        from scipy.interpolate import make_interp_spline

        self._spline = make_interp_spline(
            time, samples, k=min(_SPLINE_DEGREE, len(time) - 1), check_finite=False
        )
        self._span = time[0] - 1e-6, time[-1] + 1e-6

    def __call__(self, time: Array, derivative: int = 0) -> Array:
        inside = (time >= self._span[0]) & (time <= self._span[1])
        return np.where(inside, self._spline(time, derivative), 0.0)


@dataclass(frozen=True)
class Comparison:
    """One record against one isolation filter."""

    anomaly: Complexes  # (frequency,)
    coherence: Array  # (frequency,), 0 to 1
    reasons: tuple[str | None, ...]  # why each frequency is rejected
    lag: float  # s, of the broad-band correlation peak
    correlation: float  # at that peak


class IsolationFilter:
    """A windowed synthetic, and the measurement of other waveforms against it.

    `time` is evenly spaced and `taper` is the window on it. Frequencies are in Hz and rising.
    """

    def __init__(self, synthetic: Waveform, time: Array, taper: Array, frequencies: Array) -> None:
        self.time, self.taper, self.omega = time, taper, 2 * np.pi * frequencies
        self.samples, self._slope = synthetic(time), synthetic(time, 1)
        self._dt = float(time[1] - time[0])

        # A Gaussian lag window followed by a Gaussian filter acts, at the window's centre, as one filter
        # with the sum of their variances. Applying that filter is the exact correction for the window.
        lag_window = 0.5 * taper.sum() * self._dt
        width = np.hypot(RELATIVE_BANDWIDTH * self.omega, 1 / lag_window)
        self._n_fft = 2 ** math.ceil(math.log2(3 * len(time)))
        omega = 2 * np.pi * np.fft.rfftfreq(self._n_fft, self._dt)
        self._filters = np.exp(-0.5 * ((omega - self.omega[:, None]) / width[:, None]) ** 2)

        # The synthetic's own narrow-band correlogram, as a Gaussian wavelet: power, centre and bandwidth.
        spectrum = self._spectrum(self.samples)
        power = self._filters * np.abs(spectrum) ** 2 + 1e-300
        self._power = power.sum(axis=1)
        centre = power @ omega / self._power
        offset = omega - centre[:, None]
        self._variance = (power * offset**2).sum(axis=1) / self._power
        self._reach = self.omega - centre
        self._value_kernel = self._filters * spectrum.conj() / self._power[:, None]
        self._slope_kernel = self._value_kernel * offset / self._variance[:, None]

        self.band_amplitude = np.sqrt(self._power / self._filters.sum(axis=1)) * self._dt
        self.reach_in_bandwidths = np.abs(self._reach) / np.sqrt(self._variance)
        self.is_empty = (self.reach_in_bandwidths > _LONGEST_REACH) | (
            self.band_amplitude < _LEAST_BAND_AMPLITUDE * np.abs(spectrum).max() * self._dt
        )

    def compare(self, record: Waveform, max_delay: float, about: float = 0.0) -> Comparison:
        """Align the record, then fit a Gaussian wavelet to each narrow-band cross-correlogram.

        The correlation peak is sought within `max_delay` of the delay `about`.
        """
        lag, correlation, at_limit = best_lag(record, self.time + about, self.samples, self.taper, max_delay)
        lag += about
        spectrum = self._spectrum(record(self.time + lag))
        if not spectrum.any():
            nothing = np.zeros(len(self.omega))
            return Comparison(
                np.full(len(nothing), complex(np.nan, np.nan)), nothing, (SILENT,) * len(nothing), 0.0, 0.0
            )

        # The correlogram's value and slope at the peak fix the wavelet's amplitude, phase, centre frequency
        # and group delay. They describe the band's centre of energy, so carry them to the nominal frequency.
        value, slope = self._value_kernel @ spectrum, self._slope_kernel @ spectrum
        gradient = slope / value
        log_ratio = np.log(value) + gradient * self._reach - 0.5 * gradient**2 * self._variance
        explained = np.abs(value) ** 2 + np.abs(slope) ** 2 * self._variance
        coherence = explained * self._power / (self._filters @ np.abs(spectrum) ** 2)

        reasons = tuple(
            NO_ENERGY if empty else NO_PEAK if at_limit else INCOHERENT if share < LEAST_COHERENCE else None
            for empty, share in zip(self.is_empty, coherence, strict=True)
        )
        phase = _resolve_cycles(-log_ratio.imag, -gradient.imag, self.omega, reasons)
        anomaly = -log_ratio.real + 1j * (phase + self.omega * lag)
        return Comparison(anomaly, coherence, reasons, lag, correlation)

    def linearised(self) -> Complexes:
        """The matrix (frequency, time) that turns a small change of the synthetic into its anomaly.

        It averages over the same window and band as `compare`: equation 10 of Chen et al. (2010).
        """
        kernel = self._value_kernel + self._reach[:, None] * self._slope_kernel
        fixed_window = -np.fft.fft(kernel, self._n_fft)[:, : len(self.time)] * self.taper

        # The window follows the correlation peak, which the change moves too.
        return fixed_window + np.outer(fixed_window @ self._slope + 1j * self.omega, self.linearised_lag())

    def linearised_lag(self) -> Array:
        """The weights (time,) that turn a small change of the synthetic into the correlation peak's delay."""
        weight, wave = self.taper**2, self.samples
        slope = self._slope - wave * (weight * wave @ self._slope) / (weight * wave @ wave)
        return -weight * slope / (weight * slope @ slope)

    def _spectrum(self, samples: Array) -> Complexes:
        return np.fft.rfft(self.taper * samples, self._n_fft)


def best_lag(
    record: Waveform, time: Array, synthetic: Array, taper: Array, max_delay: float
) -> tuple[float, float, bool]:
    """Delay of the record, the normalised correlation there, and whether the search ended on its limit."""
    dt, weight = time[1] - time[0], taper**2
    template = weight * synthetic / math.sqrt(weight * synthetic @ synthetic)
    steps = max(2, math.ceil(max_delay / dt))
    wide = record(time[0] + dt * np.arange(-steps, len(time) + steps))
    if not wide.any():
        return 0.0, 0.0, False
    energy = _slide(wide**2, weight)
    floor = 1e-9 * energy.max() + 1e-300
    coarse = _slide(wide, template) / np.sqrt(np.maximum(energy, floor))

    # Cycles are compared at their interpolated crests, and the nearer wins a tie.
    before, here, after = coarse[:-2], coarse[1:-1], coarse[2:]
    crests = np.flatnonzero((here > before) & (here >= after) & (here > 0))
    if not len(crests):
        return 0.0, float(coarse[steps]), True
    rise, bend = (after - before)[crests], (2 * here - before - after)[crests]
    heights = here[crests] + rise**2 / (8 * bend) - _TIE_BREAK * np.abs(crests + 1 - steps) / steps
    crest = np.argmax(heights)
    lag = (crests[crest] + 1 - steps + rise[crest] / (2 * bend[crest])) * dt

    for step in (dt / 4, dt / 50):
        moved = record(time + (lag + step * np.arange(-1, 2))[:, None])
        early, peak, late = moved @ template / np.sqrt(np.maximum(moved**2 @ weight, floor))
        lag += step * np.clip((late - early) / (2 * max(2 * peak - early - late, 1e-15)), -3, 3)
    return float(lag), float(peak), bool(max(coarse[0], coarse[-1]) > peak + _BETTER_AT_LIMIT)


def _slide(long: Array, short: Array) -> Array:
    from scipy.signal import fftconvolve

    return (
        np.correlate(long, short) if len(short) < _LONGEST_DIRECT else fftconvolve(long, short[::-1], "valid")
    )


def _resolve_cycles(phase: Array, group_delay: Array, omega: Array, reasons: Sequence[str | None]) -> Array:
    """Add whole cycles so that each phase continues the accepted one below it."""
    phase, below = phase.copy(), None
    for i in range(len(phase)):
        if below is not None:
            expected = phase[below] + 0.5 * (group_delay[below] + group_delay[i]) * (omega[i] - omega[below])
            phase[i] += 2 * np.pi * np.round((expected - phase[i]) / (2 * np.pi))
        if reasons[i] is None:
            below = i
    return phase
