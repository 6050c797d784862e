"""What is fitted: weighted windows of the records, each free to shift in time within a bound.

Waveform inversion has one window a station, and cut-and-paste up to three. All else is shared.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgt.inversion.cmt.polarities import Evidence, Picks
from rgt.inversion.cmt.settings import Settings
from rgt.readers.weights import Correction, StationWeights
from rgt.records.paths import WavePath
from rgt.records.preparing import COMPONENTS, PreparedRecords
from rgt.signal import filters
from rgt.signal.filters import Band
from rgt.sources import Source
from rgt.support.arrays import Array, Flags
from rgt.support.errors import InversionError, ignored_warnings

if TYPE_CHECKING:
    from rgt.database import Database

WindowName = Literal["all", "pnl", "rayleigh", "love"]

_REFERENCE_DISTANCE = 100e3  # m at which the weight for distance is 1, as in Zhu & Helmberger (1996)
# The rest are judgements. The real events of docs/cmt.md move when they change.
_NEAREST_WEIGHTED = 10e3  # m; a station right above a shallow source would otherwise get no weight
_LONGEST_PNL = 35.0  # s that a Pnl window lasts, unless S comes first
_SHORTEST_PNL = 0.75  # of the shortest period; in less the filter merges P with S
_LEAST_ROOM = 20.0  # s before and after the waves, for the filter's ringing and the source's duration
_PNL_SHARE = 1 / 3  # of the weighted records' energy
_LEAST_DELAY = 2.0  # s by which any path may be early or late, for errors of the epicentre and the model
_METRES_A_SECOND_OF_DELAY = 60e3  # a longer path may be later still: 5 % of the travel time at 3 km/s
_LONGEST_SHIFT = 0.4  # of a period; at 0.5 the opposite sign would fit as well


class Cut(NamedTuple):
    """A stretch of one station's records."""

    name: WindowName
    band: Band
    corners: tuple[float, float, float, float]  # s: when its taper starts, reaches 1, leaves 1 and ends
    weights: tuple[float, float, float]  # of the squared misfits of Z, R, T


class Window(NamedTuple):
    station: int  # row of the prepared records
    name: WindowName
    band: Band
    corners: tuple[float, float, float, float]
    weights: tuple[float, float, float]  # zero for a component that was not recorded
    correction: Correction


@dataclass(frozen=True, eq=False)
class Problem:
    db: Database
    settings: Settings
    windows: tuple[Window, ...]
    rows: PreparedRecords  # one a window
    scales: Array  # (window, component): what multiplies records and synthetics before they are compared
    picks: Picks | None = None

    @cached_property
    def tapers(self) -> Array:
        return filters.taper(self.rows.time, [window.corners for window in self.windows])

    @cached_property
    def weights(self) -> Array:
        return self.scales[..., None] * self.tapers[:, None]

    @cached_property
    def amplitudes(self) -> Array:
        return np.array([window.correction.amplitude for window in self.windows])

    @cached_property
    def delays(self) -> Array:
        return np.array([window.correction.delay for window in self.windows])

    @cached_property
    def data(self) -> Array:
        """The weighted records (window, component, time), freed of the paths' amplification."""
        return self.rows.data * self.weights / self.amplitudes[:, None, None]

    @cached_property
    def energies(self) -> Array:
        return np.square(self.data).sum(axis=(1, 2))

    @cached_property
    def stations(self) -> list[str]:
        return list(dict.fromkeys(self.rows.stations))

    @cached_property
    def membership(self) -> Flags:
        """(station, window)"""
        return np.array(self.stations)[:, None] == np.array(self.rows.stations)

    @cached_property
    def dominant_periods(self) -> Array:
        """Of each window's record, kept within its band."""
        power = np.square(np.abs(np.fft.rfft(self.data))).sum(axis=1) + np.finfo(float).tiny
        frequencies = np.fft.rfftfreq(self.rows.time.size, self.rows.dt)
        return 1 / np.clip(power @ frequencies / power.sum(axis=1), *self.rows.bands.T)

    @cached_property
    def likely_delays(self) -> Array:
        """Seconds by which an ordinary error of the Earth model may make each window early or late."""
        return _LEAST_DELAY + self.rows.distance_in_m / _METRES_A_SECOND_OF_DELAY

    @cached_property
    def slack(self) -> Array:
        """Seconds by which each window may shift from the shift that all share."""
        if self.settings.max_shift is not None:
            return np.full(len(self.windows), self.settings.max_shift)
        return np.minimum(self.likely_delays, _LONGEST_SHIFT * self.dominant_periods)

    def rescaled(self, factors: Array) -> Problem:
        return replace(self, scales=self.scales * factors[:, None])

    def evidence(self, source: Source) -> Evidence | None:
        """What the first motions, if there are any, say of tensors at this place."""
        return self.picks.evidence(source, len(self.stations)) if self.picks else None

    def greens(self, source: Source) -> Array:
        """Unweighted, unshifted responses to each tensor element: (window, component, 6, time)."""
        start, (velocity,) = self.raw_partials(source)
        return self.rows.process(velocity, start, self.delays)

    def raw_partials(self, source: Source, order: int = 0) -> tuple[float, list[Array]]:
        """Without the database's warnings, since the place may be only a trial."""
        with ignored_warnings():
            return self.rows.raw_partials(self.db, source, order)

    def weighted(self, velocity: Array, start: float, shifts: ArrayLike, derivative: int = 0) -> Array:
        """Raw partials (window, component, n, time), shifted and made comparable with `data`."""
        processed = self.rows.process(velocity, start, self.delays + np.asarray(shifts), derivative)
        return processed * self.weights[:, :, None]


def pose(
    db: Database,
    prepared: PreparedRecords,
    settings: Settings,
    weights: Mapping[str, StationWeights],
    corrections: Mapping[tuple[str, str], Correction],
    spoiled: Mapping[str, str],
) -> Problem:
    """Cut the windows of every station, and weight them. `spoiled` names components to leave out."""
    cut = _cut_and_paste if settings.method == "cap" else _whole_record
    windows = []
    for row, path in enumerate(prepared.paths):
        code = path.station.code
        usable = prepared.present[row] & [letter not in spoiled.get(code, "") for letter in COMPONENTS]
        for name, band, corners, by_component in cut(path, weights.get(code, StationWeights()), settings):
            vertical, radial, transverse = np.multiply(by_component, usable).tolist()
            is_recorded = sum(corners[1:3]) / 2 > prepared.spans[row, 0]
            if vertical + radial + transverse > 0 and is_recorded:
                correction = corrections.get((code, name), corrections.get((code, "all"), Correction()))
                windows.append(Window(row, name, band, corners, (vertical, radial, transverse), correction))
    if not windows:
        raise InversionError("Every recorded component has zero weight. Check the weight file.")

    rows = prepared.select([window.station for window in windows], [window.band for window in windows])
    is_pnl = np.array([window.name == "pnl" for window in windows])
    spreading = _spreading(rows, settings.distance_power * np.where(is_pnl, 2, 1))
    scales = np.sqrt([window.weights for window in windows]) * spreading[:, None]
    problem = Problem(db, settings, tuple(windows), rows, scales)
    if not problem.energies.any():
        raise InversionError("The records are zero in this band. Check them and their units.")
    problem = problem.rescaled(np.where(is_pnl, _pnl_factor(problem, is_pnl), 1.0))
    return problem.rescaled(np.full(len(windows), 1 / math.sqrt(problem.energies.sum())))


def whole_waves(problem: Problem) -> Problem:
    """The same components, unweighted and uncut, in two windows a station: Z with R, and T."""
    settings, windows = problem.settings, []
    for own in map(np.flatnonzero, problem.membership):
        vertical, radial, transverse = (problem.scales[own] > 0).any(axis=0).astype(float).tolist()
        corrections = {problem.windows[row].name: problem.windows[row].correction for row in own}
        (whole,) = _whole_record(problem.rows.paths[own[0]], StationWeights(), settings)
        for cut in (
            whole._replace(name="rayleigh", weights=(vertical, radial, 0)),
            whole._replace(name="love", weights=(0, 0, transverse)),
        ):
            windows.append(
                Window(own[0], *cut, corrections.get(cut.name, corrections.get("all", Correction())))
            )
    rows = problem.rows.select([window.station for window in windows], settings.band)
    spreading = _spreading(rows, settings.distance_power)
    scales = np.array([window.weights for window in windows]) * spreading[:, None]
    whole_problem = Problem(problem.db, settings, tuple(windows), rows, scales)
    return whole_problem.rescaled(np.full(len(windows), 1 / math.sqrt(whole_problem.energies.sum())))


def levelled(problem: Problem, loudest: float) -> Problem:
    """With no station's norm over `loudest` times the median, so that one wrong gain cannot steer it."""
    norms = np.sqrt(problem.membership @ problem.energies) + np.finfo(float).tiny
    return problem.rescaled(np.minimum(1, loudest * np.median(norms) / norms) @ problem.membership)


def _spreading(rows: PreparedRecords, powers: Array | float) -> Array:
    """Body waves spread over a sphere, and surface waves over a ring (Zhu & Helmberger 1996)."""
    distances = np.hypot(rows.distance_in_m, max(rows.paths[0].depth_in_m, _NEAREST_WEIGHTED))
    return (distances / _REFERENCE_DISTANCE) ** powers


def _pnl_factor(problem: Problem, is_pnl: Flags) -> float:
    if problem.settings.pnl_weight is not None:
        return problem.settings.pnl_weight
    # Medians over stations, so that one faulty record does not set the balance.
    pnl, surface = (problem.membership @ (problem.energies * part) for part in (is_pnl, ~is_pnl))
    if not (pnl.any() and surface.any()):
        return 1.0
    return math.sqrt(
        _PNL_SHARE / (1 - _PNL_SHARE) * np.median(surface[surface > 0]) / np.median(pnl[pnl > 0])
    )


def _whole_record(path: WavePath, weights: StationWeights, settings: Settings) -> list[Cut]:
    room = max(1 / settings.band[0], _LEAST_ROOM)
    corners = (path.p_time - room, path.p_time - room / 2, path.end_time + room, path.end_time + 2 * room)
    return [Cut("all", settings.band, corners, weights.surface)]


def _rise(arrival: float, period: float) -> tuple[float, float]:
    """A taper rises over one of the shortest periods, and is full half such a period before its wave."""
    full = arrival - period / 2
    return full - period, full


def _cut_and_paste(path: WavePath, weights: StationWeights, settings: Settings) -> list[Cut]:
    assert settings.pnl_band is not None
    p_time = weights.p_time or path.p_time
    s_time = weights.s_time or p_time + path.s_time - path.p_time
    ramp = 1 / settings.band[1]
    end = s_time + (weights.surface_length or path.end_time - path.s_time + 0.5 / settings.band[0])
    surface = (*_rise(s_time, ramp), end, end + ramp)
    vertical, radial, transverse = weights.surface
    windows = [
        Cut("rayleigh", settings.band, surface, (vertical, radial, 0)),
        Cut("love", settings.band, surface, (0, 0, transverse)),
    ]
    ramp = 1 / settings.pnl_band[1]
    end = min(p_time + (weights.pnl_length or _LONGEST_PNL), s_time - ramp / 2)
    if end - p_time >= _SHORTEST_PNL * ramp and settings.pnl_weight != 0:
        pnl = (*_rise(p_time, ramp), end - ramp / 2, end)
        windows.insert(0, Cut("pnl", settings.pnl_band, pnl, (*weights.pnl, 0)))
    return windows
