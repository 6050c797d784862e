"""Which of an instrument's channels can be compared with synthetics, and for the others, why not."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import geodesic
from rgt.records import filtering
from rgt.records.arguments import Coverage
from rgt.records.continuity import unbroken_pieces
from rgt.records.filtering import Cascade
from rgt.records.findings import Findings, Unusable
from rgt.records.naming import Sensor
from rgt.records.paths import ORIGIN_TIME_ERROR, WavePath
from rgt.records.quality import is_clipped
from rgt.signal import filters
from rgt.signal.filters import Band
from rgt.signal.motion import directions
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from obspy import Trace, UTCDateTime

DERIVATIVE_TO_VELOCITY = {"displacement": 1, "velocity": 0, "acceleration": -1}

# These are judgements. The published tensors of Byron and Mt Carmel in `make validate` move with the tapers.
_PAST_S = 0.2  # of P's travel time, that a record must hold after S
_SHORTEST_TAPER = 1.5  # periods, at the band's top; the longest is as many at its bottom
_MOST_TAPERED = 0.15  # share of the record after the origin
_NOISE_PERIODS = (0.8, 4.0)  # least and most of the longest period that measure the noise
_LEAST_NOISE_WINDOW = 60.0  # s, where the record has them
_SAME_PLACE_IN_M, _SAME_PLACE_SHARE = 1000.0, 0.01  # the share is of the distance
_LONGEST_BRIDGE = 0.2  # of the shortest period, where a straight line misses a fifth of the crest
_MOST_LOST = 0.1  # of a channel's peak in the band, that a bridge may add
_LEAST_FILTER_GAIN = 0.01  # somewhere in the band; as for a sensor
_NOISIER = 10.0  # times both sisters' noise; tilt makes both horizontals noisy, and is no fault of one
_WORTH_A_CHANNEL = 1.1  # gain in channel-seconds for which a short channel is dropped
_RESAMPLING_MARGIN = 30  # samples, for the ringing of the roll-off
_ROLLOFF = (1.1, 1.5)  # of the database's highest frequency; 1.5 is its Nyquist frequency


@dataclass(frozen=True, eq=False)
class Recording:
    """One instrument's three components, resampled but not yet band-passed."""

    velocity: Array  # (Z R T, time) in m/s
    present: tuple[bool, ...]
    span: tuple[float, float, float, float]  # s: when the taper starts, reaches 1, leaves 1 and ends
    snr: float | None  # None when too little precedes the event
    axes: Array | None = None  # (Z R T, Z N E), where a lone horizontal stands in for the nearer of R and T
    filters: Cascade = ()  # that the records had passed when they were read
    pieces: tuple[Trace, ...] = ()  # that it is made of
    found: Findings = field(default_factory=Findings)


@dataclass(frozen=True, eq=False)
class Screen:
    """What is wanted of one station's records. `time` is in seconds after `origin_time`."""

    db: Coverage
    path: WavePath
    origin_time: UTCDateTime
    time: Array
    band: Band
    min_snr: float

    def recording(self, sensor: Sensor) -> Recording:
        """Of the channels that pass. Clipping or a wrong place disqualifies the whole instrument."""
        if self._needed[1] > self.db.duration_s:
            raise Unusable(
                f"its S waves last beyond the database's {self.db.duration_s:g} s "
                "(rebuild with a longer waveforms.duration_s)"
            )
        found, pieces, reasons = Findings(), {}, []
        for letter in (letter for letter in "ZNERT" if letter in sensor):
            try:
                pieces[letter] = self._fit_piece(sensor[letter], found)
            except Unusable as reason:
                reasons.append(str(reason))
        if others := sorted(sensor.keys() - set("ZNERT")):
            reasons.append(f"its components {', '.join(others)} are not Z, N, E, R or T")
        if not pieces:
            raise Unusable(reasons[0])
        pieces = _independent(pieces)
        for piece in pieces.values():
            self._require_sound_instrument(piece)
        reasons += self._drop_short(pieces)
        recording, noise = self._assemble(pieces, found)
        if recording.snr is not None and recording.snr < self.min_snr and len(noise) == 3:
            *_, second, noisiest = sorted(noise, key=noise.__getitem__)
            if noise[noisiest] > _NOISIER * noise[second]:
                name = pieces.pop(noisiest).stats.channel
                reasons.append(
                    f"{name} is {noise[noisiest] / noise[second]:.0f} times as noisy as the others"
                )
                recording, _ = self._assemble(pieces, found)
        if recording.snr is not None and recording.snr < self.min_snr:
            raise Unusable(
                f"low signal-to-noise ratio ({recording.snr:.1f} "
                f"at {self.band[0]:.2g}–{self.band[1]:.2g} Hz; min_snr is {self.min_snr:g})"
            )
        for text in reasons:
            found.warn(f"{self.path.station.code} is used without a channel: {text}.")
        return recording

    def in_band(self, velocity: Array, span: tuple[float, ...]) -> Array:
        """Velocity (..., time), cut by the taper `span` and band-passed."""
        return _band_passed(velocity, self.time, filters.taper(self.time, span), self.band)

    @property
    def _wanted(self) -> tuple[float, float]:
        return self.path.wanted_span(self.band, self.db.duration_s)

    @property
    def _needed(self) -> tuple[float, float]:
        return self.path.s_time, self.path.s_time + _PAST_S * self.path.p_time

    def _range(self, piece: Trace) -> tuple[float, float]:
        """Seconds after the origin, without the ends that were tapered to remove the response."""
        stats, margin = piece.stats, piece.stats.get("tapered", 0.0)
        return stats.starttime - self.origin_time + margin, stats.endtime - self.origin_time - margin

    def _fit_piece(self, traces: list[Trace], found: Findings) -> Trace:
        piece = self._covering_piece(traces, found)
        stats = piece.stats
        # A radial or transverse synthetic can be exactly nodal.
        if np.ptp(piece.data) == 0 and stats.channel[-1] not in "RT":
            raise Unusable(f"{stats.channel} is constant")
        low, high = stats.get("passband", (0.0, math.inf))
        if self.band[0] < low or self.band[1] > (high := min(high, stats.sampling_rate / 2)):
            raise Unusable(
                f"{stats.channel} holds only {low:.3g}–{min(high, stats.sampling_rate / 2):.3g} Hz"
            )
        if (cascade := stats.get("filtered")) and filtering.gains_in(
            cascade, self.band
        ).max() < _LEAST_FILTER_GAIN:
            raise Unusable(f"{stats.channel} holds nothing in the band, after its {cascade[0]}")
        self._require_harmless_bridges(piece)
        return piece

    def _covering_piece(self, traces: list[Trace], found: Findings) -> Trace:
        """The one unbroken stretch of a channel that holds the event."""
        pieces, name = unbroken_pieces(traces, found), traces[0].stats.channel
        if not pieces:
            raise Unusable(f"{name} holds no finite samples")
        ranges = [(p.stats.starttime - self.origin_time, p.stats.endtime - self.origin_time) for p in pieces]
        first, last = max(self._wanted[0], 0), min(self._wanted[1], self.path.end_time + ORIGIN_TIME_ERROR)
        during = [index for index, (start, end) in enumerate(ranges) if end > first and start < last]
        if len(during) > 1:
            when = min(ranges[during[0]][1], ranges[during[1]][0])
            raise Unusable(f"gap or overlap in {name} {when:.0f} s after the origin time")
        piece = pieces[during[0] if during else 0]
        start, end = self._range(piece)
        if start > self._needed[0] or end < self._needed[1]:
            raise Unusable(
                f"{name} covers {start:.0f} to {end:.0f} s after the origin time and misses the S waves "
                f"at about {self._needed[0]:.0f} s (check the origin time)"
            )
        if len(pieces) > 1:
            found.note(
                f"{piece.id} has a gap outside the waves, and is used from {start:.0f} to {end:.0f} s."
            )
        return piece

    def _require_harmless_bridges(self, piece: Trace) -> None:
        """A bridge must be short against the band's periods, and what it misses small against the waves."""
        (low, high), (start, end) = self.band, self._wanted
        bridges = [
            each for each in piece.stats.get("bridges", ()) if start < each.time - self.origin_time < end
        ]
        if not bridges:
            return
        window = filters.taper(self.time, np.quantile([start, end], [0, 0.1, 0.9, 1]))
        peak = np.abs(
            _band_passed(self._velocity(piece, self.time)[None], self.time, window, self.band)
        ).max()
        omega = 2 * np.pi * math.sqrt(low * high)
        # An impulse of area A has the peak 2 A (high − low) in the band.
        areas = [b.lost_area * omega ** DERIVATIVE_TO_VELOCITY[b.kind or piece.stats.kind] for b in bridges]
        longest = max(bridges, key=lambda each: each.length)
        if (
            longest.length * high > _LONGEST_BRIDGE
            or 2 * math.hypot(*areas) * (high - low) > _MOST_LOST * peak
        ):
            raise Unusable(
                f"gap of {longest.length:.2g} s in {piece.stats.channel} "
                f"{longest.time - self.origin_time:.0f} s after the origin time, which matters in this band"
            )

    def _require_sound_instrument(self, piece: Trace) -> None:
        """A sensor that is overdriven on one axis is seldom linear on the others."""
        if piece.stats.get("clipped") or is_clipped(piece.data):
            raise Unusable(f"{piece.stats.channel} is clipped")
        if place := piece.stats.get("coordinates"):
            station = self.path.station
            apart, _, _ = geodesic(place["latitude"], place["longitude"], station.latitude, station.longitude)
            if apart > _SAME_PLACE_IN_M + _SAME_PLACE_SHARE * self.path.distance_in_m:
                raise Unusable(f"its records were made {apart / 1e3:.1f} km from its place in the database")

    def _drop_short(self, pieces: dict[str, Trace]) -> list[str]:
        """All are cut to the span that they share, so drop those that cost more than they add."""
        waves = self.path.p_time, min(self.path.end_time + ORIGIN_TIME_ERROR, self._wanted[1])
        ranges = {letter: np.clip(self._range(piece), *waves) for letter, piece in pieces.items()}
        ranked = sorted(ranges, key=lambda letter: -np.ptp(ranges[letter]))

        def worth(count: int) -> float:
            starts, ends = np.transpose([ranges[letter] for letter in ranked[:count]])
            return float(count * (ends.min() - starts.max()) / _WORTH_A_CHANNEL ** (len(ranked) - count))

        short = [pieces.pop(letter) for letter in ranked[max(range(len(ranked), 0, -1), key=worth) :]]
        return [
            "{} covers only {:.0f} to {:.0f} s after the origin time".format(
                each.stats.channel, *self._range(each)
            )
            for each in short
        ]

    def _assemble(self, channels: Mapping[str, Trace], found: Findings) -> tuple[Recording, dict[str, float]]:
        """The recording, and where it can be measured, each channel's noise in the band."""
        pieces = filtering.with_same_filters(list(channels.values()))
        starts, ends = np.transpose([self._range(piece) for piece in pieces])
        span = self._span(max(starts.max(), self._wanted[0]), min(ends.min(), self._wanted[1]))
        mixing, axes = _to_zrt(pieces, self.path, found)
        velocity = mixing @ np.array([self._velocity(piece, self.time) for piece in pieces])

        quiet_end, longest = self.path.p_time - ORIGIN_TIME_ERROR, 1 / self.band[0]
        first = max(piece.stats.starttime - self.origin_time for piece in pieces)
        quiet_start = max(first, quiet_end - max(_NOISE_PERIODS[1] * longest, _LEAST_NOISE_WINDOW))
        snr, noise = None, {}
        if quiet_end - quiet_start >= max(_NOISE_PERIODS[0] * longest, 16 * self.db.dt):
            # Filtered apart, because a zero-phase filter would spread the event back into the noise.
            quiet = np.arange(quiet_start, quiet_end, self.time[1] - self.time[0])
            window = filters.taper(quiet, np.quantile(quiet, [0, 0.3, 0.7, 1]))
            before = _band_passed(
                np.array([self._velocity(p, quiet) for p in pieces]), quiet, window, self.band
            )
            powers = np.square(before).sum(axis=1) / np.square(window).sum()
            peak = np.square(self.in_band(velocity, span)).sum(axis=0).max()
            if powers.sum() > 1e-12 * peak:  # else a synthetic, with no noise but rounding
                snr = math.sqrt(peak / powers.sum())
                noise = dict(zip(channels, np.sqrt(powers).tolist(), strict=True))
        present = tuple(bool(row.any()) for row in mixing)
        cascade = tuple(pieces[0].stats.get("filtered", ()))
        return Recording(velocity, present, span, snr, axes, cascade, tuple(pieces), found), noise

    def _span(self, start: float, end: float) -> tuple[float, float, float, float]:
        """Tapers take what room the waves leave: the longer, the less noise they spread into the band."""
        (low, high), path, dt = self.band, self.path, self.db.dt
        if end - start < max(1 / high, 8 * dt):
            raise Unusable(
                f"the database's {self.db.duration_s:g} s are too short for periods over {1 / high:.3g} s "
                "(raise the band, or rebuild with a longer waveforms.duration_s)"
                if start <= path.p_time and end >= self.db.duration_s
                else f"its records hold only {end - start:.0f} s of the event, too little for periods over "
                f"{1 / high:.3g} s (raise the band)"
            )
        shortest = max(min(_SHORTEST_TAPER / high, _MOST_TAPERED * (end - max(start, 0))), 3 * dt)
        fall = max(shortest, min(_SHORTEST_TAPER / low, end - path.end_time - ORIGIN_TIME_ERROR))
        rise = max(min(shortest, path.p_time - start), path.p_time - ORIGIN_TIME_ERROR - start, 2 * dt)
        return float(start), float(start + rise), float(end - fall), float(end)

    def _velocity(self, trace: Trace, time: Array) -> Array:
        start, dt = trace.stats.starttime - self.origin_time, trace.stats.delta
        margin = _RESAMPLING_MARGIN * max(self.db.dt, dt)
        first = max(0, math.floor((time[0] - margin - start) / dt))
        last = math.ceil((time[-1] + margin - start) / dt)
        rolloff = (_ROLLOFF[0] * self.db.max_frequency_hz, _ROLLOFF[1] * self.db.max_frequency_hz)
        derivative = DERIVATIVE_TO_VELOCITY[trace.stats.kind]
        return filters.resample(
            trace.data[first : last + 1], start + first * dt, dt, time, rolloff, derivative
        )


def _independent(pieces: dict[str, Trace]) -> dict[str, Trace]:
    """Z, and N with E, or else R with T, or else one horizontal."""
    pairs = [pair for pair in ("NE", "RT", "R", "T", "N", "E") if set(pair) <= pieces.keys()]
    return {letter: pieces[letter] for letter in "Z" + (pairs[0] if pairs else "") if letter in pieces}


def _to_zrt(pieces: list[Trace], path: WavePath, found: Findings) -> tuple[Array, Array | None]:
    """The matrix (Z R T, channel), and the axes of its rows if these are not quite Z, R and T."""
    letters = [piece.stats.channel[-1] for piece in pieces]
    # R and T may have been rotated for another epicentre.
    used = [piece.stats.get("back_azimuth") for piece in pieces if piece.stats.channel[-1] in "RT"]
    shared = next((each for each in used if each is not None), path.back_azimuth)
    own = np.concatenate(
        [
            directions(letter, p.stats.get("back_azimuth", shared))
            for letter, p in zip(letters, pieces, strict=True)
        ]
    )
    cosines = directions("ZRT", path.back_azimuth) @ own.T
    cosines[np.abs(cosines) < 1e-12] = 0.0
    level = [index for index, letter in enumerate(letters) if letter != "Z"]
    if len(level) == 2:
        cosines[np.ix_([1, 2], level)] = np.linalg.inv(cosines[np.ix_([1, 2], level)]).T
    if len(level) != 1:
        return cosines, None
    (lone,) = level
    row = int(np.abs(cosines[:, lone]).argmax())
    sign, off = np.sign(cosines[row, lone]), math.degrees(math.acos(min(abs(cosines[row, lone]), 1)))
    cosines[:, lone], axes = sign * np.eye(3)[row], path.rotation
    axes[row] = sign * directions("ZNE") @ own[lone]
    if off >= 1:
        found.note(
            f"{pieces[lone].id} has no partner. It is listed as {'ZRT'[row]}, from which it is "
            f"{off:.0f}° off, and the synthetics are taken along it too."
        )
    return cosines, axes


def _band_passed(velocity: Array, time: Array, window: Array, band: Band) -> Array:
    cut = filters.cut(velocity, window, filters.trends(time, window, band[0]))
    return filters.bandpass(cut, time[1] - time[0], band)
