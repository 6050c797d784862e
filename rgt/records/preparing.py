"""Records and synthetics on one time axis, through one chain of cut, taper and filter.

Both start as velocity, which dies away where displacement keeps a static offset. Both are cut to the
span that they share, detrended, tapered, band-passed and integrated. Whatever a short record or a short
database does to one, it does to the other. Before all that, the synthetics pass any filter that the records
had passed when they were read.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rgt.earth.stations import Stations
from rgt.records import filtering
from rgt.records.arguments import Coverage, Rebanded
from rgt.records.arrivals import wave_paths
from rgt.records.butterworth import apply_filters
from rgt.records.choosing import best_recording, match_stations
from rgt.records.findings import Omissions, Unusable
from rgt.records.paths import WavePath
from rgt.records.screening import Recording, Screen
from rgt.records.spectra import missing_frequencies, unapplied_filters
from rgt.signal import filters
from rgt.signal.filters import Band
from rgt.support.arrays import Array
from rgt.support.errors import InputError, InversionError, warn

if TYPE_CHECKING:
    from obspy import Stream, UTCDateTime

    from rgt.database import Database
    from rgt.sources import AnySource, ForceSource, Source

COMPONENTS = "ZRT"
MIN_SNR = 4.0  # peak over the noise's root mean square; noise alone gives 2 to 3
_SAMPLES_PER_PERIOD = 8  # at the band's top, so that a parabola finds a correlation's peak; a judgement
_FADE_SAMPLES = 8  # over which a synthetic dies away after the database's end; a judgement
# Records hold what the database lacks above its highest frequency, so both fade out between these multiples.
_DATABASE_EDGE = (0.9, 1.1)
_SAME_AXIS = math.cos(math.radians(5))  # as SEED allows a channel to be off its name


@dataclass(frozen=True, eq=False)
class PreparedRecords:
    """One row a station, nearest first. Components are Z, R, T about the source given to `prepare`."""

    origin_time: UTCDateTime
    time: Array  # (time,) seconds after origin_time, whole multiples of dt
    dt: float
    max_frequency_hz: float
    paths: tuple[WavePath, ...]
    recordings: tuple[Recording, ...]
    bands: Array  # (row, 2) Hz
    left_out: dict[str, str] = field(default_factory=dict)  # station code: reason

    @property
    def stations(self) -> list[str]:
        return [path.station.code for path in self.paths]

    @property
    def notes(self) -> dict[str, tuple[str, ...]]:
        """By station, what was done to its records that needs no warning, as the choice of instrument."""
        pairs = zip(self.stations, self.recordings, strict=True)
        return {code: tuple(recording.found.notes) for code, recording in pairs if recording.found.notes}

    @property
    def distance_in_m(self) -> Array:
        return np.array([path.distance_in_m for path in self.paths])

    @property
    def azimuth(self) -> Array:
        return np.array([path.azimuth for path in self.paths])

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """(row, component). Missing components are zero in records and synthetics alike."""
        return np.array([recording.present for recording in self.recordings])

    @cached_property
    def spans(self) -> Array:
        """(row, 4): when the taper starts, reaches 1, leaves 1 and ends."""
        return np.array([recording.span for recording in self.recordings])

    @cached_property
    def data(self) -> Array:
        """The filtered records: (row, component, time), displacement in m."""
        return self._filter(np.array([recording.velocity for recording in self.recordings]))

    def select(self, rows: Iterable[int], bands: ArrayLike | None = None) -> PreparedRecords:
        """These rows, which may repeat, in their own bands or in `bands`: one, or one a row."""
        rows = list(rows)
        return replace(
            self,
            paths=tuple(self.paths[row] for row in rows),
            recordings=tuple(self.recordings[row] for row in rows),
            bands=self.bands[rows] if bands is None else np.broadcast_to(bands, (len(rows), 2)),
        )

    def alike(self, other: PreparedRecords) -> PreparedRecords:
        """These records, made comparable with another event's at the stations that both have.

        They pass the filters that only the other's have passed, and lose the components that it lacks or has
        along another axis.
        """
        theirs = dict(zip(other.stations, zip(other.recordings, other._rotations, strict=True), strict=True))
        recordings = []
        for code, own, axes in zip(self.stations, self.recordings, self._rotations, strict=True):
            if code in theirs:
                its, its_axes = theirs[code]
                shared = np.logical_and(own.present, its.present)
                if own.axes is not None or its.axes is not None:
                    shared &= (axes * its_axes).sum(axis=1) > _SAME_AXIS
                every, velocity = filtering.union([own.filters, its.filters]), own.velocity * shared[:, None]
                if lacking := filtering.lacking(own.filters, every):
                    window = filters.taper(self.time, own.span)
                    trends = filters.trends(self.time, window, float(self.bands.min()))
                    velocity = apply_filters(lacking, filters.cut(velocity, window, trends), self.dt)
                own = replace(own, velocity=velocity, present=tuple(shared.tolist()), filters=every)
            recordings.append(own)
        return replace(self, recordings=tuple(recordings))

    def synthetics(self, db: Database, source: AnySource, delays: ArrayLike = 0.0) -> Array:
        """What a point or finite source predicts for `data`: (row, component, time)."""
        codes, rows = self._unique_stations
        stream = db.get_seismograms(source, stations=codes, components="ZNE", kind="velocity", dt=self.dt)
        by_channel = {(f"{t.stats.network}.{t.stats.station}", t.stats.channel[-1]): t.data for t in stream}
        velocity = np.array([[by_channel[code, name] for name in "ZNE"] for code in codes])
        return self.process(velocity[rows], stream[0].stats.starttime - self.origin_time, delays)

    def partials(
        self, db: Database, source: Source, order: int = 0, delays: ArrayLike = 0.0
    ) -> tuple[Array, ...]:
        """Processed partials at a point source, each (row, component, ..., time).

        `order` 0 gives (moment,), 1 gives (moment, gradient) and 2 gives (moment, gradient, hessian).
        """
        start, arrays = self.raw_partials(db, source, order)
        return tuple(self.process(array, start, delays) for array in arrays)

    def raw_partials(self, db: Database, source: Source, order: int = 0) -> tuple[float, list[Array]]:
        """The start time and the arrays that `partials` hands to `process`."""
        codes, rows = self._unique_stations
        found = db.get_partials(
            source, stations=codes, components="ZNE", kind="velocity", dt=self.dt, order=order
        )
        start = float(found.time[0]) + (source.origin_time - self.origin_time)
        return start, [getattr(found, name)[rows] for name in ("moment", "gradient", "hessian")[: order + 1]]

    def process(self, velocity: Array, start: float, delays: ArrayLike = 0.0, derivative: int = 0) -> Array:
        """Treat synthetic velocity (row, Z N E, ..., time) as the records were treated.

        It is sampled at `dt` from `start` seconds after `origin_time`. Before the cut, each row is made
        later by its entry of `delays`, and differentiated `derivative` times.
        """
        lateness = np.reshape(start - self.time[0] + np.asarray(delays), (-1, *[1] * (velocity.ndim - 2)))
        n_samples = velocity.shape[-1]
        extended = np.zeros((*velocity.shape[:-1], max(n_samples + _FADE_SAMPLES, self.time.size)))
        extended[..., :n_samples] = velocity
        # An abrupt end would ring back into the trace when delayed by part of a sample.
        fade = filters.cosine_step(np.arange(_FADE_SAMPLES), _FADE_SAMPLES, -1)
        extended[..., n_samples : n_samples + _FADE_SAMPLES] = velocity[..., -1:] * fade
        placed = filters.delay(extended, self.dt, lateness, derivative)
        for cascade in {recording.filters for recording in self.recordings} - {()}:
            rows = [row for row, recording in enumerate(self.recordings) if recording.filters == cascade]
            placed[rows] = apply_filters(cascade, placed[rows], self.dt)
        placed = placed[..., : self.time.size]
        return self._filter(np.einsum("rij,rj...->ri...", self._rotations, placed))

    def _filter(self, velocity: Array) -> Array:
        traces = velocity.reshape(len(velocity), -1, self.time.size)
        cut = filters.cut(traces, self._tapers[:, None], self._trends)
        return filters.apply_response(cut, self._responses[:, None]).reshape(velocity.shape)

    @cached_property
    def _tapers(self) -> Array:
        return filters.taper(self.time, self.spans)

    @cached_property
    def _trends(self) -> Array:
        rows = zip(self._tapers, self.bands, strict=True)
        return np.array([filters.trends(self.time, window, low) for window, (low, _) in rows])

    @cached_property
    def _responses(self) -> Array:
        frequencies = filters.padded_frequencies(self.time.size, self.dt, self.time[-1] - self.time[0])
        gains = np.array([filters.butterworth_gain(frequencies, band) for band in self.bands])
        full, none = np.multiply(_DATABASE_EDGE, self.max_frequency_hz)
        integration = np.concatenate([[0], 1 / (2j * np.pi * frequencies[1:])])
        return gains * filters.cosine_step(frequencies, none, full) * integration

    @cached_property
    def _rotations(self) -> Array:
        pairs = zip(self.paths, self.recordings, strict=True)
        axes = [path.rotation if recording.axes is None else recording.axes for path, recording in pairs]
        return np.array(axes) * self.present[..., None]

    @cached_property
    def _unique_stations(self) -> tuple[list[str], list[int]]:
        codes = list(dict.fromkeys(self.stations))
        return codes, [codes.index(code) for code in self.stations]


def prepare(
    db: Database,
    records: Stream,
    source: Source | ForceSource,
    band: Band,
    *,
    stations: Stations | None = None,
    min_snr: float = MIN_SNR,
    instruments: Mapping[str, str] | None = None,
    source_duration: float = 0.0,
    max_frequency_hz: float | None = None,
) -> PreparedRecords:
    """Screen, rotate, resample and filter a stream for comparison with synthetics near `source`.

    Stations that cannot be used are named in `left_out`, each with its reason. Every doubt about the others,
    from reading on, is given as a warning. `instruments` names, by station, the one to use, as "00.HH".
    `source_duration`, in s, lengthens the span that is wanted of each record. `max_frequency_hz` replaces
    the database's, for records that are compared with other records and not with synthetics.
    """
    held = db if max_frequency_hz is None else Rebanded(db.stations, db.duration_s, max_frequency_hz)
    band = filters.checked_band(band, held.max_frequency_hz)
    matched, left_out = match_stations(db, records, stations)
    # A whole fraction of the stored interval, so that the database never has to decimate.
    dt = held.dt / math.ceil(held.dt * _SAMPLES_PER_PERIOD * band[1] - 1e-9)
    paths = wave_paths(db, source, matched, band[1], source_duration)
    wanted = [path.wanted_span(band, db.duration_s) for path in paths]
    ringing = min(1 / band[0], db.duration_s)  # of the filter, beyond the cut
    first = min((start for start, _ in wanted), default=0.0) - ringing
    last = max((end for _, end in wanted), default=0.0) + ringing
    time = dt * np.arange(math.floor(first / dt), math.ceil(last / dt) + 1)

    usable = {}
    for path in paths:
        try:
            screen = Screen(held, path, source.origin_time, time, band, min_snr)
            asked = (instruments or {}).get(path.station.code, "")
            usable[path] = best_recording(matched[path.station], screen, asked)
        except Unusable as reason:
            left_out[path.station.code] = str(reason)
    _give_warnings(records, usable, source.origin_time, band, held)
    if not usable:
        raise InversionError(f"No station can be used. {describe_left_out(left_out, limit=4)}")
    return PreparedRecords(
        origin_time=source.origin_time,
        time=time,
        dt=dt,
        max_frequency_hz=held.max_frequency_hz,
        paths=tuple(usable),
        recordings=tuple(usable.values()),
        bands=np.tile(band, (len(usable), 1)),
        left_out=left_out,
    )


def _give_warnings(
    records: Stream, usable: Mapping[WavePath, Recording], origin_time: UTCDateTime, band: Band, db: Coverage
) -> None:
    found = [sentence for recording in usable.values() for sentence in recording.found.warnings]
    pieces = [piece for recording in usable.values() for piece in recording.pieces]
    found += unapplied_filters(usable, origin_time, band, db.max_frequency_hz)
    about_band = filtering.undeclared_filter(pieces, band) or missing_frequencies(
        usable, origin_time, band, db.max_frequency_hz
    )
    for sentence in [*Omissions.of(records).warnings, *found, *([about_band] if about_band else [])]:
        warn(sentence)


def describe_left_out(left_out: dict[str, str], limit: int = 20) -> str:
    """The stations left out and why, on one line."""
    reasons = [f"{code}: {reason}." for code, reason in left_out.items()]
    more = [f"And {len(reasons) - limit} more."] if len(reasons) > limit else []
    return " ".join(reasons[:limit] + more)


def require_database(db: object) -> None:
    if not hasattr(db, "get_partials"):
        raise InputError(
            f"db is of type {type(db).__name__}. Give what rgt.open_db returns, as the first argument."
        )
