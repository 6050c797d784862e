"""P and S pulses against their Green's functions, for every pair of rise time and rupture duration."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.stations import Stations
from rgt.inversion.fmt.arguments import SmallEvent, checked_aftershocks
from rgt.measure.windows import WaveSpeeds, choose_windows, wave_speeds
from rgt.records.preparing import PreparedRecords, prepare
from rgt.signal import filters
from rgt.sources import Source
from rgt.support.arrays import Array, Complexes
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database

# These are all judgements; test_haskell.py checks the ruptures that result.
_LEAST_CORRELATION = 0.7  # of an accepted pulse with its best model
_EGF_HEADROOM = 1.5  # frequencies are kept up to this multiple of the band's highest
_P_LEAD = 3  # shortest periods by which P must lead S to be used
_P_CLEARANCE = 1.5  # shortest periods, at least, from the end of the P window to S
_LONGEST_LAG = 0.5  # of a pulse against its Green's function, in longest periods
_LEAST_REACH = 2.0  # s that are searched for that lag in any band


@dataclass(frozen=True)
class Pulse:
    """One wave at one station. Its misfit is 1 − 2 ΔM0 `overlap` + ΔM0² `energy`, each (rise, rupture)."""

    station: str
    wave: str
    azimuth: float
    slowness: float  # s/m, horizontal, at the source
    overlap: Array
    energy: Array

    @property
    def correlation(self) -> float:
        return float(np.max(self.overlap / np.sqrt(self.energy)))


def compare_pulses(
    db: Database,
    records: Stream,
    source: Source,
    band: filters.Band,
    egf: SmallEvent | None,
    stations: Stations | None,
    durations: Array,
) -> tuple[list[Pulse], dict[str, str]]:
    if egf is None:
        main = prepare(db, records, source, band, stations=stations)
        green, green_time = dict(zip(main.stations, main.synthetics(db, source), strict=True)), main.time
        left_out, present = dict(main.left_out), dict(zip(main.stations, main.present, strict=True))
    else:
        ((small_records, small_source),) = checked_aftershocks(db, [egf], source)
        highest = _EGF_HEADROOM * band[1]
        main = prepare(db, records, source, band, stations=stations, max_frequency_hz=highest)
        # About the mainshock's epicentre, so that both have the same R and T.
        small = prepare(
            db,
            small_records,
            replace(source, origin_time=small_source.origin_time),
            band,
            stations=stations,
            max_frequency_hz=highest,
        )
        main, small = main.alike(small), small.alike(main)
        green, green_time = dict(zip(small.stations, small.data, strict=True)), small.time
        present = dict(zip(small.stations, small.present, strict=True))
        left_out = dict.fromkeys(set(main.stations) - set(green), "no Green's function") | main.left_out

    pulses, speeds = [], wave_speeds(db, source)
    for row, code in enumerate(tracked(main.stations, "Measuring")):
        if code in green:
            shared = (main.present[row] & present[code])[:, None]
            motion = (
                np.array([np.interp(main.time, green_time, trace, 0, 0) for trace in green[code]]) * shared
            )
            found = _station_pulses(main, row, main.data[row] * shared, motion, speeds, durations)
            pulses += (kept := [pulse for pulse in found if pulse.correlation >= _LEAST_CORRELATION])
            if not kept:
                left_out[code] = "the record correlates poorly with its Green's function"
    return pulses, left_out


def _station_pulses(
    records: PreparedRecords,
    row: int,
    observed: Array,
    green: Array,
    speeds: WaveSpeeds,
    durations: Array,
) -> list[Pulse]:
    path, time, dt, band = records.paths[row], records.time, records.dt, records.bands[row]
    windows = choose_windows(path, time, (green**2).sum(axis=0) + 1e-300, 1 / band[1])
    ray = math.hypot(path.distance_in_m, path.depth_in_m - path.station.depth_in_m)
    # Each pulse is given one slowness, so P must end well before the much larger S begins.
    p_time, s_time, period = path.p_time, path.s_time, 1 / band[1]
    if windows.pop("P", None) and s_time - p_time > _P_LEAD * period:
        end = min(s_time - _P_CLEARANCE * period, (p_time + 2 * s_time) / 3)
        windows["P"] = (p_time - 3 * period, p_time - 2 * period, end - period, end)
    leeway = max(_LEAST_REACH, _LONGEST_LAG / band[0])
    frequencies = filters.padded_frequencies(len(time), dt, leeway + 2 * durations[-1])
    length, inside = 2 * (len(frequencies) - 1), frequencies < 2 * band[1]
    frequencies = frequencies[inside]
    boxcars = np.sinc(durations[:, None] * frequencies)
    green_spectra = np.fft.rfft(green, length)[:, inside]

    pulses = []
    for wave, speed in zip("PS", speeds, strict=True):
        if wave not in windows:
            continue
        taper = filters.taper(time, windows[wave])
        within = taper > 0
        if not ((taper * observed).any() and (taper * green).any()):
            continue
        record = (taper * observed)[:, within].ravel()
        # The model is convolved and then windowed, so its samples in the window are linear in the spectrum.
        phases = np.exp(2j * np.pi * (time[within] - time[0])[:, None] * frequencies) * (2 / length)
        synthesis = (taper[within, None] * phases * green_spectra[:, None]).reshape(len(record), -1)
        lag = _best_lag(record, synthesis, frequencies, boxcars, leeway, dt)
        moved = (synthesis * np.exp(-2j * np.pi * frequencies * lag)).real
        models = (boxcars[:, None] * boxcars) @ moved.T
        power = record @ record
        overlap, energy = models @ record / power, (models**2).sum(axis=-1) / power
        pulses.append(
            Pulse(
                records.stations[row], wave, path.azimuth, path.distance_in_m / ray / speed, overlap, energy
            )
        )
    return pulses


def _best_lag(
    record: Array, synthesis: Complexes, frequencies: Array, boxcars: Array, leeway: float, dt: float
) -> float:
    """The delay of the pulse's centre. Boxcars are symmetric, so one delay serves every duration."""
    lag, shapes = 0.0, boxcars[::4]
    for reach, step in ((leeway, dt), (dt, dt / 8), (dt / 8, dt / 64)):
        lags = lag + np.arange(-reach, reach + step / 2, step)
        models = ((shapes[:, None] * np.exp(-2j * np.pi * frequencies * lags[:, None])) @ synthesis.T).real
        lag = lags[np.argmax((models @ record / np.linalg.norm(models, axis=-1)).max(axis=0))]
    return float(lag)
