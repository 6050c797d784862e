"""Where one wave lies in the records and synthetics of a mainshock and of a small event."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rgt.inversion.fmt.moments import pack
from rgt.measure.alignment import onsets, waveform_lags
from rgt.measure.windows import Corners, choose_windows
from rgt.records.preparing import PreparedRecords
from rgt.signal import filters
from rgt.support.arrays import Array

SCATTERED = "the record holds far more than the synthetic: waves that the model lacks"

# These are judgements, tried on seeds 0 to 23 of `validation.small_events`.
_LONGEST_LAG = 0.5  # of the longest period, that is searched for a station's delay
_LEAST_REACH = 3.0  # s that are searched in any band
_TRAVEL_TIME_ERROR = 0.07  # the model's, as a share
_LAG_SPREAD = 1.0  # s by which the lag between the events may differ from station to station
_P_CLEARANCE = 0.2  # share of the P window given to S, which in a wrong model may come early
# A window's share of a station's amplitude may be this many times larger in the record than in the synthetic.
MOST_EXCESS = 3.0


@dataclass(frozen=True)
class Timing:
    """One station's windows on the mainshock's synthetic, and the seconds by which its record lags that."""

    windows: dict[str, Corners]
    record_lag: float


def station_timings(records: PreparedRecords, synthetics: Array, band: filters.Band) -> list[Timing]:
    """For the mainshock's `synthetics` (station, component, time), which hold `band`."""
    time, dt, period = records.time, records.dt, 1 / band[1]
    spread = [period / 2 + _TRAVEL_TIME_ERROR * path.s_time for path in records.paths]
    lags = waveform_lags(
        onsets(records.data, dt, period), onsets(synthetics, dt, period), dt, _reach(band), spread
    )
    timings = []
    for path, synthetic, lag in zip(records.paths, synthetics, lags, strict=True):
        windows = choose_windows(path, time, (synthetic**2).sum(axis=0) + 1e-300, period)
        if "P" in windows and "S" in windows:
            p, s = windows["P"], windows["S"]
            given = _P_CLEARANCE * (p[2] - p[1])
            windows["P"] = p[0], p[1], p[2] - given, p[3] - given
            windows["S"] = s[0] - given, s[1] - given, s[2], s[3]
        timings.append(Timing(windows, float(lag)))
    return timings


def lags_of_small(small: Array, main: Array, dt: float, band: filters.Band) -> Array:
    """Seconds by which a small event's motion (station, component, time) lags the mainshock's."""
    return waveform_lags(small, main, dt, _reach(band), max(_LAG_SPREAD, 1 / band[1]))


def on_axis_of(main: PreparedRecords, small: PreparedRecords, motion: Array) -> Array:
    """A small event's motion (..., time) at the mainshock's times, each counted from its own origin."""
    first = round((main.time[0] - small.time[0]) / main.dt)
    before, after = max(-first, 0), max(first + len(main.time) - len(small.time), 0)
    padded = np.pad(motion, [(0, 0)] * (motion.ndim - 1) + [(before, after)])
    return padded[..., first + before : first + before + len(main.time)]


def apparent_variance_weights(wave: Array, gradient: Array, taper: Array, speed: float) -> Array:
    """The weights of the packed second moments in the variance, in s², of a window's apparent time function.

    `wave` is (component, time), and `gradient` is (component, north east down later, time). For one ray of
    slowness s at the source, that variance is μ02 − 2 s·μ11 + s·μ20·s (McGuire 2004); for several it
    is their mean by energy. The part of the gradient that only scales the wave is left out, and s is given
    the length 1 / `speed`, since at long periods a window also holds some of the other wave.
    """
    wave, slopes = (wave * taper).ravel(), np.moveaxis(gradient * taper, 1, 0).reshape(4, -1)
    slopes = slopes - np.outer(slopes @ wave, wave) / max(wave @ wave, math.ulp(0))
    products = slopes @ slopes.T
    norms = np.sqrt([np.trace(products[:3, :3]) * speed**2] * 3 + [products[3, 3]]) + 1e-150
    return pack(products / np.outer(norms, norms) * (2 - np.eye(4)))


def _reach(band: filters.Band) -> float:
    return max(_LEAST_REACH, _LONGEST_LAG / band[0])
