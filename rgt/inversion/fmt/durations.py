"""Apparent durations of a mainshock, from its records and a small event's (McGuire 2004, 2017).

A wave that leaves the source with slowness s sees a time function of variance

    τc² / 4 = μ02 − 2 s·μ11 + s·μ20·s

That holds however high the frequency, so the band may pass the rupture's corner and the database's limit.
The database only places the windows and gives s. Each function has its own delay and area, which take up the
events' different places, origin times and radiation. Its variance joins the inversion as the measurement that
it would be at a low frequency: δτq = ω τc² / 8.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgt.earth.geography import Frame
from rgt.inversion.fmt.equations import StationData
from rgt.inversion.fmt.event import Event, Measured
from rgt.inversion.fmt.higher_order import N_SHAPES
from rgt.inversion.fmt.measurement import Key, Measurement
from rgt.inversion.fmt.moments import COLUMNS, ROWS
from rgt.inversion.fmt.pairing import (
    MOST_EXCESS,
    SCATTERED,
    apparent_variance_weights,
    lags_of_small,
    on_axis_of,
    station_timings,
)
from rgt.inversion.fmt.table import NO_PARTNER
from rgt.inversion.fmt.unknowns import PER_EVENT
from rgt.measure.deconvolution import TimeFunction, deconvolve
from rgt.measure.windows import wave_speeds
from rgt.records.preparing import COMPONENTS
from rgt.signal import filters
from rgt.sources import Source
from rgt.support.arrays import Array, Flags
from rgt.support.progress import tracked

HEADROOM = 1.5  # records keep frequencies to this multiple of the band's top, so the filter alone ends it
# The band's top over the database's highest frequency. Intervals hold at 4, and begin to fail at 7.
MOST_BEYOND = 4.0

POOR_FIT = "no time function turns the small event's wave into the mainshock's"
UNCONFINED = "the time function is too long for the band's lowest frequency"
APART = "the duration is far from those of waves that left in similar directions"
OTHER_RATIO = "the ratio of the events' amplitudes is far from that at other stations"

# These are judgements, tried on seeds 0 to 23 of `validation.small_events`.
_MOST_MISFIT = 0.4  # share of a wave's energy
_MOST_RATIO = 2.5  # factor between a wave's ratio of amplitudes and the median
_APART, _LEAST_APART = 3.5, 1.8  # an outlying variance: in robust standard deviations, and as a factor
_LEAST_TO_JUDGE = 10  # waves, among which outliers are sought
_USUAL_MISS, _PULL = 0.25, 0.2  # of a variance's logarithm; and the weight that keeps that search determined
_REACH = 0.5  # longest periods to either side of the events' lag, that a time function may span
_LONGEST_P = 0.8  # longest periods, that a P window lasts
_SENSITIVE_BAND = 4.0  # least ratio of the highest to the lowest frequency of the synthetics
RESOLUTION = 0.25  # shortest periods: the duration below which a time function cannot be told from a spike
_WELL_BELOW = 0.1  # share of the frequency at which a spectrum shows its first two moments alone
_LEAST_MISFIT = 0.01  # in the weights, so that no one wave decides
_RAY_ERROR = 0.05  # the share of a variance by which the database's slownesses mispredict it


@dataclass(frozen=True, eq=False)
class _Wave:
    """P or S at one station, with its time function against each small event that recorded it."""

    blank: Measurement
    weights: Array  # of the packed second moments in its apparent variance
    functions: dict[int, TimeFunction | None]


class ApparentDurations:
    """Measures a cluster of events, the mainshock first. The time functions are found once."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.events = events
        self._waves = list(_waves(events))
        self._ratios: dict[int, float] = {}
        variances = []
        for number, event in enumerate(events[1:], 1):
            if fitting := [f for wave in self._waves if (f := wave.functions.get(number)) and not _fault(f)]:
                ratio = self._ratios[number] = float(np.median([each.ratio for each in fitting]))
                event.start = event.start.with_tensor(
                    event.start.tensor * events[0].start.M0 / event.start.M0 / ratio
                )
                variances += [each.variance for each in fitting]
        self._outliers: set[tuple[int, _Wave]] = set()
        self._least_variance = (RESOLUTION / events[0].band[1] / 2) ** 2
        good = [
            (n, w, f) for w in self._waves for n, f in w.functions.items() if f and not self._reason(n, w)
        ]
        apart = _stand_apart(
            np.array([_delays(w.weights)[:3] for _, w, _ in good]),
            np.array([f.variance + self._least_variance for _, _, f in good]),
        )
        self._outliers = {(n, w) for (n, w, _), flag in zip(good, apart, strict=True) if flag}
        # Where the median wave loses a quarter of a neper: well above any floor, and within the expansion.
        self._omega = (2 * max(float(np.median(variances or [0])), self._least_variance)) ** -0.5

    def __call__(self, moments: Array) -> list[Measured]:
        """Only differences between the events' anomalies mean anything, as when paths are projected out."""
        measured = [Measured([], {}) for _ in self.events]
        accepted: dict[tuple[int, str], list[tuple[_Wave, complex, float]]] = {}
        for wave in self._waves:
            reasons = {number: self._reason(number, wave) for number in wave.functions}
            found = {n: (self._anomaly(n, wave, f), f.misfit) for n, f in wave.functions.items() if f}
            good = {n: each for n, each in found.items() if not reasons[n]}
            shown = [anomaly for anomaly, _ in (good or found).values()] or [complex(np.nan, np.nan)]
            times = complex(np.mean(shown)) / self._omega
            reason = wave.blank.rejected or (None if good else next(iter(reasons.values()), NO_PARTNER))
            best = wave.functions[min(good or found, key=lambda n: found[n][1])] if found else None
            measured[0].table.append(
                replace(
                    wave.blank,
                    frequency=self._omega / (2 * math.pi),
                    amplitude_reduction=times.real,
                    phase_delay=times.imag,
                    rejected=reason,
                    apparent_duration=math.sqrt(8 * times.real / self._omega),
                    time_function=best.outline() if best else (),
                )
            )
            for number, (anomaly, misfit) in good.items():
                accepted.setdefault((number, wave.blank.station), []).append((wave, -anomaly, misfit))
            if good:
                misfit = float(np.mean([misfit for _, misfit in good.values()]))
                accepted.setdefault((0, wave.blank.station), []).append((wave, 0j, misfit))
        for (number, code), rows in accepted.items():
            measured[number].stations[code] = self._station_data(rows, moments, movable=number > 0)
        return measured

    def _reason(self, number: int, wave: _Wave) -> str | None:
        if (function := wave.functions[number]) is None:
            return POOR_FIT
        if wave.blank.rejected or (number, wave) in self._outliers:
            return wave.blank.rejected or APART
        usual = self._ratios.get(number, function.ratio)
        return _fault(function) or (
            OTHER_RATIO if abs(math.log(function.ratio / usual)) > math.log(_MOST_RATIO) else None
        )

    def _anomaly(self, number: int, wave: _Wave, function: TimeFunction) -> complex:
        """Of the mainshock against a point source at its centroid."""
        main, small = self.events[0], self.events[number]
        expected = -_delays(wave.weights) @ (_place(small, main.start) - _place(main, main.start))
        own = _own_anomaly(small.start, self._omega)
        return own + complex(
            self._omega**2 * function.variance / 2, self._omega * (function.centre - expected)
        )

    def _station_data(
        self, rows: list[tuple[_Wave, complex, float]], moments: Array, movable: bool
    ) -> StationData:
        waves, anomalies, misfits = zip(*rows, strict=True)
        omega, weights = self._omega, np.array([wave.weights for wave in waves])
        point = np.zeros((len(waves), PER_EVENT), dtype=complex)
        # Only the small events move. That also keeps out the shared errors of travel time and depth, which
        # spoil a comparison with synthetics and not one between records.
        point[:, -4:] = 1j * omega * _delays(weights) * movable
        # By the predicted variance: weights from the measured one would favour short durations.
        variance = (weights @ moments if moments.any() else 0.5 / omega**2) + self._least_variance
        misfit = np.maximum(misfits, _LEAST_MISFIT)
        errors = [misfit * (omega**2 * variance / 2) ** 2, misfit * omega**2 * variance]
        return StationData(
            keys=[Key(wave.blank.component, wave.blank.wave, omega / (2 * math.pi)) for wave in waves],
            anomaly=np.array(anomalies),
            higher_order=np.zeros(len(waves), dtype=complex),
            point_sensitivity=point,
            shape_sensitivity=np.zeros((len(waves), N_SHAPES), dtype=complex),
            moment_sensitivity=omega**2 / 2 * weights.astype(complex),
            noise=np.diag(np.concatenate(errors)) / 2,  # half for each event of the pair
            # Each variance was raised by its misfit, as a guess at lost tails, so it is that much in doubt.
            doubt=(misfit + _RAY_ERROR) * omega**2 * variance / 2 * (not movable),
        )


def _stand_apart(slowness: Array, variance: Array) -> Flags:
    """Which variances lie far from the simplest rupture that fits the most of them.

    A stray lobe of a time function multiplies its variance, and a few such would decide a least-squares fit.
    """
    from scipy.optimize import least_squares

    if len(variance) < _LEAST_TO_JUDGE:
        return np.zeros(len(variance), dtype=bool)
    rays, variance = slowness / np.linalg.norm(slowness, axis=1).max(), variance / np.median(variance)

    def misses(x: Array) -> Array:
        (running, rising, width), length = x[:3], x[3:]
        model = (running - rays @ length) ** 2 + rising**2 + width**2 * np.sum(rays**2, axis=1)
        return np.append(np.log(variance / model), _PULL * (x - first))

    first = np.array([0.8, 0.5, 0.3, 0, 0, 0])  # a rupture of no direction, with the median variance
    left = np.abs(misses(least_squares(misses, first, loss="cauchy", f_scale=_USUAL_MISS).x)[: len(variance)])
    return left > max(_APART * 1.48 * np.median(left), math.log(_LEAST_APART))


def _fault(function: TimeFunction) -> str | None:
    return POOR_FIT if function.misfit > _MOST_MISFIT else None if function.confined else UNCONFINED


def _waves(events: Sequence[Event]) -> Iterator[_Wave]:
    main, (low, high) = events[0], events[0].band
    records, time = main.records, main.records.time
    top = min(high, main.db.max_frequency_hz)
    band = min(low, top / _SENSITIVE_BAND), top
    modelled = records.select(range(len(records.stations)), band)
    moment, gradient = modelled.partials(main.db, main.start, order=1)
    synthetics = main.start.tensor @ moment
    # As velocity, which weighs the frequencies about the rupture's corner most.
    waves, slopes = _rate(synthetics, records.dt), _rate(gradient, records.dt)
    slopes = np.concatenate([slopes, -_rate(waves, records.dt)[:, :, None]], axis=2)
    timings = station_timings(modelled, synthetics, band)
    pairs = {number: _pairs(main, small) for number, small in enumerate(events[1:], 1)}
    speeds = dict(zip("PS", wave_speeds(main.db, main.start), strict=True))
    recorded = _rate(modelled.data, records.dt)

    for row, code in enumerate(tracked(records.stations, "Deconvolving")):
        timing = timings[row]
        components = "".join(np.array(list(COMPONENTS))[records.present[row]])
        for name, corners in timing.windows.items():
            if name == "surface":
                continue
            if name == "P":  # the direct wave alone, where the band can part it from the depth phases
                spare = max(corners[2] - records.paths[row].p_time - _LONGEST_P / low, 0)
                corners = corners[0], corners[1], corners[2] - spare, corners[3] - spare
            taper, moved = filters.taper(time, corners), filters.taper(time - timing.record_lag, corners)
            shares = [
                np.linalg.norm(x * w) / np.linalg.norm(x)
                for x, w in ((recorded[row], moved), (waves[row], taper))
            ]
            blank = Measurement(code, components, name, 0.0, records.paths[row].azimuth)
            if shares[0] > MOST_EXCESS * shares[1]:
                blank = replace(blank, rejected=SCATTERED)
            functions = {
                number: deconvolve(*each[code][:2], moved, records.dt, -each[code][2], _REACH / low, 1 / high)
                for number, each in pairs.items()
                if code in each
            }
            yield _Wave(
                blank, apparent_variance_weights(waves[row], slopes[row], taper, speeds[name]), functions
            )


def _pairs(main: Event, small: Event) -> dict[str, tuple[Array, Array, float]]:
    """By station, both events' velocity on the mainshock's axis, and the small one's lag in s."""
    first, second = main.records.alike(small.records), small.records.alike(main.records)
    if not (codes := [code for code in second.stations if code in first.stations]):
        return {}
    own, its = ([each.stations.index(code) for code in codes] for each in (first, second))
    large, little = first.data[own], on_axis_of(first, second, second.data)[its]
    lags = lags_of_small(little, large, first.dt, main.band)
    return dict(
        zip(codes, zip(_rate(large, first.dt), _rate(little, first.dt), lags, strict=True), strict=True)
    )


def _rate(motion: Array, dt: float) -> Array:
    return filters.delay(motion, dt, 0.0, derivative=1)


def _delays(weights: Array) -> Array:
    """Seconds by which a wave is delayed when its source moves north, east, down (per m) or later."""
    return np.where(ROWS == COLUMNS, weights, weights / 2)[..., ROWS == 3]


def _place(event: Event, centre: Source) -> Array:
    """Metres north, east and down from `centre`, and seconds after the origin of the event's records."""
    source = event.source
    north, east = Frame(centre.latitude, centre.longitude).locate(source.latitude, source.longitude)[:2]
    return np.array([north, east, source.depth_in_m - centre.depth_in_m, event.offsets.centroid[3]])


def _own_anomaly(source: Source, omega: float) -> complex:
    """What a small event's own time function takes from the mainshock's: ω² variance / 2 + i ω centre."""
    if source.stf is None:
        return 0j
    logarithm = np.log(source.stf.spectrum(np.array([_WELL_BELOW * omega / (2 * math.pi)]))[0])
    return -complex(logarithm.real / _WELL_BELOW**2, logarithm.imag / _WELL_BELOW)
