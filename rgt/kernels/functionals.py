"""Each measurement as weights on the spectrum of a small change of its seismogram."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdsim.timing import wavelet_spectrum
from rgt.database import Database
from rgt.database.header import Header
from rgt.earth.stations import Station
from rgt.measure.gsdf import isolation_filter, positive_frequencies
from rgt.measure.isolation import IsolationFilter
from rgt.signal.filters import Band, bandpass, butterworth_gain
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array, Complexes
from rgt.support.errors import InputError, warn
from rgt.support.wording import listed

if TYPE_CHECKING:
    from obspy import Stream, UTCDateTime

Measurement = tuple["str | Station", str, "Sequence[UTCDateTime]"]
"""A station, a component and a window (start, end)."""

_COMPONENTS = "ZNERT"
LANES = 16  # the widest vector of `fdsim.lanes`, of which frequencies come in whole numbers
# These are judgements, which move the rows of validation/structure.py by under 1 %.
_FAINTEST_WAVELET = 0.03  # the database's low-pass is divided out until it has fallen to about this
_MARGIN_SAMPLES = 12  # beyond a window, over which that division spreads it
_RINGING_PERIODS = 1.0  # of a band's lower corner or its width, over which its filter spreads a window
_HIGHEST_OVER_MAXIMUM = 1.42  # the database's low-pass leaves a few per cent here, and is felt twice
_HIGHEST_OVER_CORNER = 2.5  # a band-pass leaves under 0.1 % from this multiple of its upper corner on


@dataclass(frozen=True)
class Spectral:
    """An even number of the first stored samples, padded to `length`, as `count` frequencies above zero."""

    header: Header
    samples: int
    length: int
    count: int

    @cached_property
    def frequencies(self) -> Array:
        return np.arange(1, self.count + 1) / (self.length * self.header.dt)

    @cached_property
    def waves(self) -> Array:
        """(2, sample, frequency): the first half of the Fourier matrix, for times from the middle sample."""
        time = self.header.dt * (np.arange(self.samples // 2) - (self.samples - 1) / 2)
        phase = 2 * np.pi * np.outer(time, self.frequencies)
        return np.array([np.cos(phase), -np.sin(phase)], np.float32)

    @cached_property
    def to_velocity(self) -> Complexes:
        """From that transform of increments to the spectrum of velocity, with time from the origin."""
        cycles = self.frequencies * self.header.dt
        return np.exp(2j * np.pi * cycles * (self.header.lead_samples + 1 - self.samples / 2)) / np.sinc(
            cycles
        )

    @cached_property
    def over_wavelet(self) -> Array:
        """Both fields have passed the database's low-pass, and a seismogram passes it only once."""
        wavelet = wavelet_spectrum(self.frequencies, self.header.max_frequency_hz)
        return wavelet / (wavelet**2 + _FAINTEST_WAVELET**2) * (1 + _FAINTEST_WAVELET**2)


@dataclass(frozen=True, eq=False)
class Functional:
    """One window. Its rows are each frequency's phase delay, then each amplitude reduction, then the lag."""

    station: Station
    component: str
    back_azimuth: float
    window: tuple[float, float]  # s after the origin time
    samples: int  # of the stored ones, as far as the window feels
    weights: Complexes  # (row, frequency): a row is the real part of its sum with the fields' product
    of_uniform_speed: Array  # (row,): what a unit relative change of Vp and Vs everywhere would give


class _Window(NamedTuple):
    station: Station
    component: str
    span: tuple[float, float]
    isolation: IsolationFilter


def checked_frequencies(frequencies: ArrayLike, db: Database, band: Band | None) -> Array:
    asked = positive_frequencies(frequencies)
    if asked.max() > db.max_frequency_hz * (1 + 1e-9):
        raise InputError(
            f"The frequency {asked.max():g} Hz is outside the database's band, which ends at "
            f"{db.max_frequency_hz:g} Hz. Lower it (it is in Hz, not seconds), or rebuild with a higher "
            "waveforms.max_frequency_hz."
        )
    if band and (outside := asked[(asked < band[0]) | (asked > band[1])]).size:
        raise InputError(
            f"The frequency {outside[0]:g} Hz is outside the band of {band[0]:g} to {band[1]:g} Hz. "
            "Widen the band, or leave the frequency out."
        )
    return asked


def linearise(
    db: Database,
    source: Source | ForceSource,
    measurements: Iterable[Measurement],
    frequencies: Array,
    band: Band | None,
) -> tuple[Spectral, list[Functional]]:
    """Raises InputError for a window that `measure_gsdf` could not measure."""
    asked = _checked_measurements(db, measurements)
    stations = list(dict.fromkeys(station for station, _, _ in asked))
    synthetics = {at: _synthetics(db, source, at, band) for at in stations}
    windows = [_isolated(synthetics[each[0]], source, each, frequencies) for each in asked]
    spectral = _spectral(db._header, source, [window.span for window in windows], band)

    omega = 2 * np.pi * spectral.frequencies
    gain = np.full(len(omega), 2 / (spectral.length * db.dt), complex)
    gain *= source.stf.spectrum(spectral.frequencies) if source.stf else 1
    gain *= butterworth_gain(spectral.frequencies, band) if band else 1
    scaled = {at: _for_uniform_speed(db, source, at, spectral) for at in stations}
    functionals = []
    for station, component, span, isolation in windows:
        anomaly = isolation.linearised() / isolation.omega[:, None]
        anomaly[isolation.is_empty] = complex(np.nan, np.nan)
        rows = np.vstack([anomaly.imag, anomaly.real, isolation.linearised_lag()])
        on_velocity = rows @ np.exp(1j * np.outer(span[0] + isolation.time, omega)) * gain
        functionals.append(
            Functional(
                station,
                component,
                synthetics[station][0].stats.back_azimuth,
                span,
                _spectral(db._header, source, [span], band).samples,
                on_velocity * spectral.to_velocity**2 * spectral.over_wavelet,
                (on_velocity @ scaled[station][_COMPONENTS.index(component)]).real,
            )
        )
    return spectral, functionals


def _checked_measurements(
    db: Database, measurements: Iterable[Measurement]
) -> list[tuple[Station, str, Sequence[UTCDateTime]]]:
    given = list(measurements) if isinstance(measurements, Iterable) else []
    if not given or not all(isinstance(each, tuple | list) and len(each) == 3 for each in given):
        raise InputError("measurements must hold at least one (station, component, (start, end)).")
    for _, component, _ in given:
        if not (isinstance(component, str) and len(component) == 1 and component in _COMPONENTS):
            raise InputError(f"component is {component!r:.40}. Choose one of Z, N, E, R and T.")
    return [(db.station(station), component, window) for station, component, window in given]


def _synthetics(db: Database, source: Source | ForceSource, station: Station, band: Band | None) -> Stream:
    stream = db.get_seismograms(source, [station], _COMPONENTS, "velocity", db.dt / 2)
    if band:
        for trace in stream:
            trace.data = bandpass(trace.data, trace.stats.delta, band)
    return stream


def _isolated(
    synthetics: Stream,
    source: Source | ForceSource,
    measurement: tuple[Station, str, Sequence[UTCDateTime]],
    frequencies: Array,
) -> _Window:
    station, component, window = measurement
    peak = max(np.abs(trace.data).max() for trace in synthetics)
    try:
        isolation = isolation_filter(synthetics[_COMPONENTS.index(component)], window, frequencies, peak)
    except InputError as error:
        raise InputError(f"{station.code} {component}: {error}") from None
    span = window[0] - source.origin_time, window[1] - source.origin_time
    name = f"The window of {station.code} {component}, {span[0]:.4g} to {span[1]:.4g} s after the origin,"
    if isolation is None:
        raise InputError(
            f"{name} is empty: the synthetic has almost no motion there. "
            "Move it onto a wave, or choose another component."
        )
    if isolation.is_empty.any():
        lacking = f"{name} has no energy at {listed([f'{f:g}' for f in frequencies[isolation.is_empty]])} Hz"
        if isolation.is_empty.all():
            raise InputError(f"{lacking}. Choose frequencies that the wave holds.")
        warn(f"{lacking}, so those kernels are NaN.")
    return _Window(station, component, span, isolation)


def _spectral(
    header: Header, source: Source | ForceSource, spans: list[tuple[float, float]], band: Band | None
) -> Spectral:
    """As few samples as the last window feels, and room for their convolution not to wrap into the first."""
    dt, lead = header.dt, header.lead_samples
    begins, ends = source.stf.support if source.stf else (0.0, 0.0)
    margin = _MARGIN_SAMPLES * dt + (_RINGING_PERIODS / min(band[0], band[1] - band[0]) if band else 0.0)
    first = math.floor((min(start for start, _ in spans) - ends - margin) / dt)
    last = math.ceil((max(end for _, end in spans) - begins + margin) / dt)
    samples = 2 * (min(lead + max(last, LANES) + 2, header.n_samples) // 2)
    length = max(2 * (samples - lead) - first, last + 2 * lead, samples)
    highest = _HIGHEST_OVER_MAXIMUM * header.max_frequency_hz
    highest = min(_HIGHEST_OVER_CORNER * band[1], highest) if band else highest
    count = LANES * math.ceil(highest * dt * length / LANES)
    return Spectral(header, samples, max(math.floor(count / (highest * dt)), length), count)


def _for_uniform_speed(
    db: Database, source: Source | ForceSource, station: Station, spectral: Spectral
) -> Complexes:
    """(component, frequency): the change of a step source's velocity for a unit relative change of speeds.

    Speeds that are 1 + e times as great turn the response H(ω) into H(ω / (1 + e)) / (1 + e)², exactly.
    """
    step = db.get_partials(replace(source, stf=None), [station], _COMPONENTS, "velocity", order=0)
    time, f = step.time[: spectral.samples], spectral.frequencies
    velocity = step.seismogram[0, :, : len(time)]
    transform = np.exp(-2j * np.pi * np.outer(time, f)) * db.dt
    below, above = (wavelet_spectrum(f * (1 + side * 1e-4), db.max_frequency_hz) for side in (-1, 1))
    of_wavelet = (above - below) / 2e-4 * spectral.over_wavelet  # which is not scaled with the rest
    return (of_wavelet - 2) * (velocity @ transform) + 2j * np.pi * f * ((time * velocity) @ transform)
