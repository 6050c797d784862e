"""One call's worth of retrieval: sources in, traces out."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np

from rgt.database.excitation import HESSIAN_PAIRS, Excitation
from rgt.database.field import Field
from rgt.database.header import Header
from rgt.database.results import Batch, Partials
from rgt.database.timeline import Timeline
from rgt.signal.motion import Kind
from rgt.sources import AnySource, FiniteSource, ForceSource, Source
from rgt.support.arrays import Array, Complexes, Flags
from rgt.support.checks import finite
from rgt.support.errors import InputError, OutsideVolumeError, warn
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from obspy import Stream

_VALUES_AT_ONCE = 2**22  # transformed together, 32 MB of them: bounds the memory, and changes no result
_MOST_SLICE_POINTS = 1000  # along a side of a wavefield's slice: a judgement, about what a screen shows
# A tensor from 1 m down to this depth is suspected of being in km. A judgement: it covers the crust.
_SHALLOWEST_UNDOUBTED_IN_M = 50
_UNIT_STRENGTHS = np.eye(9)[None]
_HESSIAN_ENTRY = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # each entry's place among HESSIAN_PAIRS


class Request:
    """The stations, components, kind of motion and sampling that a call asks for."""

    def __init__(
        self,
        header: Header,
        fields: list[Field],
        components: Sequence[str],
        kind: Kind,
        dt: float | None,
    ) -> None:
        letters = "".join(map(str, components)) if isinstance(components, str | list | tuple) else ""
        if not letters or not set(letters) <= set("ZNERT") or len(set(letters)) < len(letters):
            raise InputError(f"components is {components!r:.40}. Choose among Z, N, E, R and T, each once.")
        self._header, self._fields, self._components, self._kind, self._dt = header, fields, letters, kind, dt

    def seismograms(self, source: AnySource) -> Stream:
        from obspy import Stream

        from rgt.database.streams import as_traces

        if isinstance(source, FiniteSource):
            source.require_inside(self._header.volume)
            timeline, data = self._summed(source)
            centre: Source | ForceSource = source.centroid
        else:
            excitation, centre = self._excite([source]), source
            self._warn_if_shallow(source)
            if isinstance(source, Source) and not excitation.strengths.any():
                warn("The source's tensor is zero, and so are its seismograms. Give m_rr to m_tp, in N·m.")
            timeline, traces = self._traces(
                [source], excitation, excitation.mix(excitation.strengths[:, None]), 1
            )
            data = traces[:, 0, :, 0]
        stream = Stream()
        for field, rows in zip(self._fields, data, strict=True):
            stream.traces += as_traces(
                rows, self._components, timeline, field.station, centre, source.origin_time
            )
        return stream

    def partials(self, source: Source | ForceSource, order: int) -> Partials:
        if order not in (0, 1, 2):
            raise InputError(f"order is {order!r}. Choose 0 (the tensor alone), 1 (gradient) or 2 (Hessian).")
        excitation, highest = self._excite([source]), int(order) + 1
        self._warn_if_shallow(source)
        units = 9 if isinstance(source, ForceSource) else 6
        strengths = np.concatenate([_UNIT_STRENGTHS[:, :units], excitation.strengths[:, None]], axis=1)
        mixes = [excitation.mix(strengths, highest)]
        if order > 0:
            mixes.append(excitation.shifted(mixes[0][:, -1:], highest)[:, 0])
        if order > 1:
            mixes.append(excitation.shifted(mixes[1], highest)[:, *HESSIAN_PAIRS])
        timeline, traces = self._traces([source], excitation, np.concatenate(mixes, axis=1), highest)
        data = traces[:, 0]
        return Partials(
            source=source,
            stations=[field.station.code for field in self._fields],
            components=self._components,
            kind=self._kind,
            time=timeline.times,
            # Summed here from the partials, so that the two agree to the last digit.
            seismogram=excitation.strengths[0, :units] @ data[:, :, :units],
            moment=data[:, :, :6],
            force=data[:, :, 6:9] if units == 9 else None,
            gradient=data[:, :, units + 1 : units + 4] if order > 0 else None,
            hessian=data[:, :, units + 4 + _HESSIAN_ENTRY] if order > 1 else None,
        )

    def batch(self, sources: Sequence[Source | ForceSource], moment: bool) -> Batch:
        if not sources:
            raise InputError("The list of sources is empty. Give at least one.")
        excitation = self._excite(sources)
        mix = excitation.mix(_UNIT_STRENGTHS[:, :6] if moment else excitation.strengths[:, None])
        timeline, traces = self._traces(sources, excitation, mix, 1)
        data = traces.swapaxes(0, 1)
        codes = [field.station.code for field in self._fields]
        return Batch(
            codes, self._components, self._kind, timeline.times, data if moment else data[:, :, :, 0]
        )

    def wavefield(self, depth_in_m: float, time: float, points: int) -> tuple[Array, Array, Array]:
        header, (field,) = self._header, self._fields
        if self._components not in ("Z", "N", "E"):
            raise InputError(f"component is {self._components!r}. Choose the force's direction: Z, N or E.")
        is_timely = isinstance(time, Real) and 0 <= float(time) <= header.duration_s
        if not (is_timely and isinstance(points, Integral) and 2 <= int(points) <= _MOST_SLICE_POINTS):
            raise InputError(
                f"A slice needs a time from 0 to {header.duration_s:g} s, "
                f"and 2 to {_MOST_SLICE_POINTS} points a side."
            )
        latitudes, longitudes = (
            np.linspace(*span, points) for span in (header.volume.latitude, header.volume.longitude)
        )
        timeline = Timeline.of(header, "displacement", None)
        up_north_east = np.array([1, -1, 1])[:, None] * _UNIT_STRENGTHS[:, 6:]
        motion, in_rock = np.full((points, points, 3), np.nan), self._rock(latitudes, longitudes, depth_in_m)
        for row in tracked(np.flatnonzero(in_rock.any(axis=1)), "Slicing"):
            forces = [ForceSource(latitudes[row], each, depth_in_m) for each in longitudes[in_rock[row]]]
            excitation, count = self._excite(forces), len(forces)
            increments = self._increments(field, excitation, excitation.mix(up_north_east), 1, excitation)
            early = timeline.analyse(
                increments, [None] * count, np.full(count, round(time / header.dt) * header.dt - time)
            )
            sample = round(time / header.dt) - timeline.first
            motion[row, in_rock[row]] = timeline.synthesise(early)[:, 0, :, sample]
        return latitudes, longitudes, motion

    def _rock(self, latitudes: Array, longitudes: Array, depth_in_m: float) -> Flags:
        """Which points of a slice are not in the air."""
        if (ground := self._header.volume._ground) is None:
            return np.ones((latitudes.size, longitudes.size), bool)
        height, _ = ground.at_each(latitudes[:, None], longitudes)
        if (depth := finite(depth_in_m, "depth_in_m")) < -height.max():
            raise OutsideVolumeError(
                f"The slice at depth {depth / 1e3:g} km is all in the air, as the ground reaches only "
                f"{height.max():,.0f} m. Depths count down from sea level: give a greater one."
            )
        return height >= -depth

    def _warn_if_shallow(self, source: Source | ForceSource) -> None:
        depth, (_, bottom) = source.depth_in_m, self._header.volume.depth_in_m
        could_be_km = isinstance(source, Source) and 1 <= depth <= min(
            bottom / 1e3, _SHALLOWEST_UNDOUBTED_IN_M
        )
        if (ground := self._header.volume._ground) is None:
            if could_be_km:
                warn(f"The source is only {depth:g} m deep. In Python, depths are in metres.")
        elif could_be_km and round(depth, 2) == depth:  # typed, not found by a search
            warn(f"The source is only {depth:g} m below sea level. In Python, depths are in metres.")
        elif depth == 0 and isinstance(source, ForceSource):
            height, _ = ground.at(source.latitude, source.longitude)
            if height > _SHALLOWEST_UNDOUBTED_IN_M:
                warn(
                    f"The force is at sea level, {height:,.0f} m under the ground. For one on the ground, "
                    f"give a depth of {-int(height) / 1e3:g} km."
                )

    def _excite(self, sources: Sequence[Source | ForceSource]) -> Excitation:
        try:
            return Excitation.of(sources, self._header.frame, self._header.volume)
        except OutsideVolumeError:
            floor = float(self._header.settings.get("model.sea_floor_in_m", 0.0))
            if 0 <= (least := min(getattr(each, "depth_in_m", floor) for each in sources)) < floor:
                raise OutsideVolumeError(
                    f"Source depth {least / 1e3:g} km is in the water, above the sea floor at "
                    f"{floor / 1e3:g} km. Depths count from the sea surface, in metres in Python."
                ) from None
            raise

    def _increments(
        self, field: Field, sources: Excitation, mix: Array, order: int, seen_from: Excitation
    ) -> Array:
        count = len(sources.positions)
        directions = field.directions(self._components, seen_from)
        if len(directions) < count:
            directions = np.repeat(directions, count, axis=0)
        out = np.empty((count, len(self._components), mix.shape[1], self._header.n_samples))
        field.evaluate(sources, order, mix, directions, False, out)
        return out

    def _traces(
        self, sources: Sequence[Source | ForceSource], excitation: Excitation, mix: Array, order: int
    ) -> tuple[Timeline, Array]:
        """(station, source, component, output, time)."""
        stfs = [source.stf for source in sources]
        timeline = Timeline.of(
            self._header, self._kind, self._dt, [stf.support for stf in stfs if stf is not None]
        )
        shape = len(self._fields), len(sources), len(self._components), mix.shape[1]
        timeline.require_room(shape[0] * shape[1] * shape[2] * shape[3])
        traces = np.empty((*shape, timeline.count))
        for index, field in enumerate(tracked(self._fields, "Stations")):
            out = traces[index]
            field.warn_if_near(excitation)
            if timeline.is_stored:
                directions = field.directions(self._components, excitation)
                field.evaluate(excitation, order, mix, directions, True, out)
                continue
            increments = self._increments(field, excitation, mix, order, excitation)
            step = max(1, _VALUES_AT_ONCE // max(out[0].size, increments[0].size))
            for part in (slice(start, start + step) for start in range(0, len(sources), step)):
                out[part] = timeline.synthesise(timeline.analyse(increments[part], stfs[part]))
        return timeline, traces

    def _summed(self, source: FiniteSource) -> tuple[Timeline, Array]:
        """(station, component, time) of all subsources together."""
        points = sorted(source.subsources, key=lambda point: (point.depth_in_m, point.latitude))
        delays = np.array([(point.origin_time.ns - source.origin_time.ns) / 1e9 for point in points])
        stfs = [point.stf for point in points]
        supports = np.array([(0, 0) if stf is None else stf.support for stf in stfs]) + delays[:, None]
        if delays.max() > self._header.duration_s:
            raise InputError(
                f"A subsource starts {delays.max():g} s after the first, beyond the database's "
                f"{self._header.duration_s:g} s. Check the origin times, "
                "or rebuild with a longer waveforms.duration_s."
            )
        timeline = Timeline.of(self._header, self._kind, self._dt, [(supports.min(), supports.max())])
        timeline.require_room(len(self._fields) * len(self._components))
        middle = source.centroid  # which may lie in the air of a valley
        latitude, longitude, depth = self._header.volume.clip(
            middle.latitude, middle.longitude, middle.depth_in_m
        )
        centre = self._excite([ForceSource(latitude, longitude, depth)])
        spectra: list[Complexes | float] = [0.0] * len(self._fields)
        step = max(1, _VALUES_AT_ONCE // (len(self._components) * self._header.n_samples))
        for start in tracked(range(0, len(points), step), "Summing subsources"):
            part = slice(start, start + step)
            excitation = self._excite(points[part])
            mix = excitation.mix(excitation.strengths[:, None])
            for index, field in enumerate(tracked(self._fields, "Stations")):
                field.warn_if_near(excitation)
                increments = self._increments(field, excitation, mix, 1, centre)
                spectra[index] += timeline.analyse(increments, stfs[part], delays[part]).sum(axis=0)
        return timeline, timeline.synthesise(np.array(spectra))[:, :, 0]
