"""One earthquake's GSDF measurements against the synthetics of a trial source, with their sensitivities."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import displace
from rgt.inversion.fmt.equations import StationData, strain_on_expansion
from rgt.inversion.fmt.higher_order import N_SHAPES, rupture_derivatives, rupture_synthetics
from rgt.inversion.fmt.measurement import Key, Measurement
from rgt.inversion.fmt.moments import SecondMoments, unpack
from rgt.inversion.fmt.sensitivities import (
    CENTROID,
    SECOND_MOMENTS,
    TENSOR,
    waveform_derivatives,
)
from rgt.inversion.fmt.unknowns import Offsets
from rgt.measure.isolation import NO_ENERGY, NODAL, IsolationFilter, Waveform, best_lag
from rgt.measure.windows import Corners, choose_windows
from rgt.records.preparing import COMPONENTS, PreparedRecords
from rgt.signal import filters
from rgt.sources import Source
from rgt.support.arrays import Array, Complexes
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from rgt.database import Database

# Which measurements are accepted. All are judgements. Those on amplitude and correlation move the tables of
# `make validate` for a wrong model, and those on reach and strain move the table without noise.
_NODAL_AMPLITUDE = 0.04  # least amplitude, as a share of the station's strongest window at that frequency
_LEAST_CORRELATION = 0.7  # of record and synthetic in a window
_LONGEST_REACH = 2.0  # bandwidths from a band's energy to its frequency; correcting for more amplifies noise
_MOST_STRAIN = 1.0  # nepers by which finiteness may change a measurement

# Where and how the measurements are made. These are judgements too.
_FREQUENCY_STEP = 1.3  # largest ratio between neighbouring frequencies
_LEAST_FREQUENCIES = 3
_WINDOW_LEEWAY = 0.35  # central periods from its station's delay, lest a window lock onto another wave
_LONGEST_STATION_LAG = 0.5  # of the longest period; more could be the wrong cycle
_LEAST_STATION_REACH = 3.0  # s that are searched for a station's delay in any band
_NOISE_MEMORY = 1.5  # longest periods, beyond which the noise's correlations are forgotten

# The error of a measurement from the moments beyond the fourth, in nepers, is this times the square of its
# strain. A judgement; the ruptures without noise in `make validate` test it.
_TRUNCATION_ERROR = 0.1

_SHAPES = slice(SECOND_MOMENTS.stop, None)

LOW_CORRELATION = "the record correlates poorly with the synthetic"
BEYOND_EXPANSION = "the source is too large for a second-order expansion at this frequency"


@dataclass(frozen=True)
class Measured:
    table: list[Measurement]
    stations: dict[str, StationData]


@dataclass(frozen=True)
class _Band:
    """An accepted measurement, with what the inversion needs of it."""

    key: Key
    anomaly: complex
    higher_order: complex
    strain: float
    sensitivity: Complexes  # (20 + N_SHAPES,)
    kernel: Complexes  # (time,), the linearised measurement


def centre_frequencies(band: filters.Band) -> Array:
    count = max(_LEAST_FREQUENCIES, math.ceil(math.log(band[1] / band[0]) / math.log(_FREQUENCY_STEP)))
    return np.geomspace(*band, 2 * count + 1)[1::2]


class Event:
    """Records, and a source that has `offsets` from the one first given."""

    def __init__(self, db: Database, records: PreparedRecords, start: Source, band: filters.Band) -> None:
        self.db, self.records, self.start, self.band = db, records, start, band
        self.offsets = Offsets.of()
        self.frequencies = centre_frequencies(band)
        self._leeway = _WINDOW_LEEWAY / math.sqrt(band[0] * band[1])
        self._observed = [[Waveform(records.time, trace) for trace in station] for station in records.data]
        self._windows: list[dict[str, Corners]] = []

    @property
    def source(self) -> Source:
        north, east, down, later = self.offsets.centroid
        start = self.start
        place = *displace(start.latitude, start.longitude, north, east), start.depth_in_m + down
        latitude, longitude, depth = self.db.volume.clip(*place)
        moved = replace(
            start,
            latitude=latitude,
            longitude=longitude,
            depth_in_m=depth,
            origin_time=start.origin_time + later,
        )
        tensor = start.tensor + start.M0 * self.offsets.tensor
        return moved.with_tensor(math.exp(self.offsets.log_moment) * tensor)

    def measure(self, moments: Array) -> Measured:
        """Measure against the typical rupture with these second moments, at the present centroid.

        The anomalies returned are those from the point source: the rupture's own are added.
        """
        source, records = self.source, self.records
        if moments.any():
            trial = SecondMoments(unpack(moments))
            derivatives = rupture_derivatives(self.db, records, source, trial)
            finite, shapes = rupture_synthetics(self.db, records, source, trial, derivatives)
            point = source.tensor @ records.partials(self.db, source)[0]
        else:
            derivatives = waveform_derivatives(self.db, records, source)
            point = finite = source.tensor @ derivatives[:, :, TENSOR]
            shapes = np.zeros((*point.shape[:2], N_SHAPES, len(records.time)))
        derivatives = np.concatenate([derivatives, shapes], axis=2)
        # Chosen once, so that the iterations do not chase moving windows.
        self._windows = self._windows or [
            choose_windows(path, records.time, (motion**2).sum(axis=0) + 1e-300, 1 / self.band[1])
            for path, motion in zip(records.paths, point, strict=True)
        ]

        table, stations = [], {}
        for row, code in enumerate(tracked(records.stations, "Measuring")):
            found = list(self._measure_station(row, point[row], finite[row], derivatives[row], moments))
            table += [measurement for measurement, _ in found]
            if bands := [band for _, band in found if band is not None]:
                stations[code] = self._station_data(bands, source, *self._unexplained(row, finite[row]))
        return Measured(table, stations)

    def _measure_station(
        self,
        row: int,
        point: Array,
        finite: Array,
        derivatives: Array,
        moments: Array,
    ) -> Iterator[tuple[Measurement, _Band | None]]:
        time, omega = self.records.time, 2 * np.pi * self.frequencies
        isolated = {}
        for component in np.flatnonzero(self.records.present[row]):
            synthetic = Waveform(time, finite[component])
            for wave, corners in self._windows[row].items():
                inside = (time > corners[0]) & (time < corners[3])
                taper = filters.taper(time[inside], corners)
                isolation = IsolationFilter(synthetic, time[inside], taper, self.frequencies)
                isolated[component, wave] = isolation, inside
        strongest = np.max([omega * 0, *(each.band_amplitude for each, _ in isolated.values())], axis=0)

        station_lag = self._station_lag(row, finite)
        unspread = [Waveform(time, trace) for trace in point] if moments.any() else []
        for (component, wave), (isolation, inside) in isolated.items():
            blank = Measurement(
                self.records.stations[row], COMPONENTS[component], wave, 0.0, self.records.paths[row].azimuth
            )
            nodal = isolation.band_amplitude <= _NODAL_AMPLITUDE * strongest
            if nodal.all():
                yield from ((replace(blank, frequency=f, rejected=NODAL), None) for f in self.frequencies)
                continue
            found = isolation.compare(self._observed[row][component], self._leeway, about=station_lag)
            kernels = np.zeros((len(omega), len(time)), dtype=complex)
            kernels[:, inside] = isolation.linearised()
            sensitivity = kernels @ derivatives[component].T
            higher_order = np.zeros(len(omega), dtype=complex)
            if moments.any():
                modelled = -isolation.compare(unspread[component], self._leeway).anomaly
                found = replace(found, anomaly=found.anomaly + modelled)
                higher_order = modelled - sensitivity[:, SECOND_MOMENTS] @ moments
            strain = strain_on_expansion(sensitivity[:, SECOND_MOMENTS], omega, moments)

            for i, frequency in enumerate(self.frequencies):
                faults = (
                    nodal[i] and NODAL,
                    isolation.reach_in_bandwidths[i] > _LONGEST_REACH and NO_ENERGY,
                    found.reasons[i],
                    found.correlation < _LEAST_CORRELATION and LOW_CORRELATION,
                    not max(strain[i], abs(higher_order[i])) <= _MOST_STRAIN and BEYOND_EXPANSION,
                )
                reason = next((fault for fault in faults if fault), None)
                times = complex(found.anomaly[i] / omega[i])
                measurement = replace(
                    blank,
                    frequency=frequency,
                    amplitude_reduction=times.real,
                    phase_delay=times.imag,
                    rejected=reason,
                )
                key = Key(blank.component, wave, frequency)
                band = _Band(key, found.anomaly[i], higher_order[i], strain[i], sensitivity[i], kernels[i])
                yield measurement, None if reason else band

    def _station_lag(self, row: int, synthetics: Array) -> float:
        """The delay of the whole record, on the strongest component."""
        time, component = self.records.time, int(np.argmax((synthetics**2).sum(axis=1)))
        longest = max(_LEAST_STATION_REACH, _LONGEST_STATION_LAG / self.band[0])
        lag, _, _ = best_lag(
            self._observed[row][component], time, synthetics[component], np.ones(len(time)), longest
        )
        return lag

    def _unexplained(self, row: int, synthetics: Array) -> tuple[Array, float]:
        """What one delay and factor leave of a station's records, on the synthetics' scale and as a share."""
        lag, present = self._station_lag(row, synthetics), self.records.present[row]
        aligned = np.array([trace(self.records.time + lag) for trace in self._observed[row]])[present]
        modelled, size = synthetics[present], np.linalg.norm(synthetics[present])
        aligned *= size / np.linalg.norm(aligned)
        return aligned - modelled, float(1 - (np.vdot(aligned, modelled) / size**2) ** 2)

    def _station_data(
        self, bands: list[_Band], source: Source, unexplained: Array, stray: float
    ) -> StationData:
        sensitivity = np.array([band.sensitivity for band in bands])
        tensor = sensitivity[:, TENSOR]
        point = [
            tensor @ source.tensor,
            tensor * self.start.M0 * math.exp(self.offsets.log_moment),
            sensitivity[:, CENTROID],
        ]
        return StationData(
            keys=[band.key for band in bands],
            anomaly=np.array([band.anomaly for band in bands]),
            higher_order=np.array([band.higher_order for band in bands]),
            point_sensitivity=np.column_stack(point),
            shape_sensitivity=sensitivity[:, _SHAPES],
            moment_sensitivity=sensitivity[:, SECOND_MOMENTS],
            noise=_noise_covariance(bands, unexplained, _NOISE_MEMORY / self.band[0] / self.records.dt),
            doubt=_TRUNCATION_ERROR * np.array([band.strain for band in bands]) ** 2,
            stray=stray,
        )


def _noise_covariance(bands: list[_Band], unexplained: Array, memory: float) -> Array:
    """Covariance of the measurements for steady noise like `unexplained`, independent between components.

    The noise's spectrum is smoothed by forgetting correlations beyond about `memory` samples.
    """
    from scipy.linalg import toeplitz

    count = unexplained.shape[-1]
    power = (np.abs(np.fft.rfft(unexplained, 2 * count)) ** 2).mean(axis=0)
    correlation = np.fft.irfft(power)[:count] / count * np.exp(-0.5 * (np.arange(count) / memory) ** 2)
    kernels = np.array([band.kernel for band in bands])
    kernels = np.vstack([kernels.real, kernels.imag])
    components = np.array([band.key.component for band in bands] * 2)
    return kernels @ toeplitz(correlation) @ kernels.T * (components[:, None] == components)
