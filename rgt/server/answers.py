"""From a query to the bytes of its answer."""

from __future__ import annotations

import io
import json
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from fastapi import Response
from obspy import Stream, Trace, UTCDateTime

from rgt.export.names import safe_name
from rgt.export.netcdf import netcdf
from rgt.export.waveforms import miniseed, sac_files
from rgt.server.queries import PartialsQuery, SeismogramsQuery
from rgt.server.receivers import Receiver
from rgt.signal.motion import UNITS
from rgt.sources import ForceSource, Source
from rgt.sources.mechanism import use_to_ned
from rgt.support.aliases import JsonObject
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from rgt.database import Database

MEDIA_TYPES = {
    "mseed": "application/vnd.fdsn.mseed",
    "zip": "application/zip",
    "nc": "application/x-netcdf",
    "json": "application/json",
}
_GROUND_POINTS = 201  # a side: a judgement, about what the page shows
_EARLIEST_START = -3600.0  # s after the origin. A judgement: what lies before the first sample is only zeros
_TRACES_OF_ORDER = (
    7,
    10,
    19,
)  # the seismogram and 6 tensor partials; 3 more of the gradient; 9 of the Hessian


def seismograms(
    db: Database, query: SeismogramsQuery, receivers: Sequence[Receiver] | None = None
) -> Response:
    """The traces at the query's own receivers, or at those given."""
    source, receivers = query.source(), receivers or query.receivers(db)
    start, end = query.window(source.origin_time)
    if start is not None and start < _EARLIEST_START:
        raise InputError(f"starttime is {-start:g} s before the origin. The limit is {-_EARLIEST_START:g} s.")
    query.require_bounded(db, len(receivers), extra_seconds=max(0.0, -(start or 0.0)))

    stream = _at_receivers(db, query, source, receivers)
    if start is not None or end is not None:
        _cut(stream, source.origin_time, start, end)
    if query.scale != 1:
        for trace in stream:
            trace.data = trace.data.astype(float) * query.scale

    if query.format == "json":
        return _json(_as_dict(stream, source))
    if query.format == "miniseed":
        return _download(miniseed(stream), query.label or "seismograms", "mseed")
    prefix = f"{safe_name(query.label)}_" if query.label else ""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        for name, content in sac_files(stream, source).items():
            files.writestr(prefix + name, content)
    return _download(archive.getvalue(), query.label or "seismograms", "zip")


def partials(db: Database, query: PartialsQuery) -> Response:
    source, stations = query.source(), query.stations(db)
    if not isinstance(source, Source):
        raise InputError(
            "Partials are those of a moment tensor. Give sourcemomenttensor or sourcedoublecouple."
        )
    query.require_bounded(db, len(stations) * _TRACES_OF_ORDER[query.order])
    found = db.get_partials(source, stations, query.components, query.units, query.dt, query.order)
    if query.format == "json":
        return _json(found.to_xarray().to_dict())
    return _download(netcdf(found), query.label or "partials", "nc")


def _at_receivers(
    db: Database, query: SeismogramsQuery, source: Source | ForceSource, receivers: Sequence[Receiver]
) -> Stream:
    """Each receiver's traces under its own codes. A station that several share is computed once."""
    ((name, count),) = Counter(".".join(each.codes.values()) for each in receivers).most_common(1)
    if count > 1:
        raise InputError(f"{count} receivers would all be named {name}. Give each its own codes.")
    stations = list(dict.fromkeys(each.station for each in receivers))
    computed: dict[str, list[Trace]] = {}
    for trace in db.get_seismograms(source, stations, query.components, query.units, query.dt):
        computed.setdefault(f"{trace.stats.network}.{trace.stats.station}", []).append(trace)
    uses = Counter(each.station.code for each in receivers)
    stream = Stream()
    for receiver in receivers:
        for trace in computed[receiver.station.code]:
            stream.append(trace.copy() if uses[receiver.station.code] > 1 else trace)
            stream[-1].stats.update(receiver.codes)
    return stream


def _cut(stream: Stream, origin: UTCDateTime, start: float | None, end: float | None) -> None:
    """Keep the samples in the window. The ground is at rest before the first; after the last is unknown."""
    stats = stream[0].stats
    last = stats.endtime - origin
    start = stats.starttime - origin if start is None else start
    end = last if end is None else end
    if end > last + 1e-6:  # times are kept to a microsecond
        raise InputError(f"endtime is {end:g} s after the origin, and the seismograms end at {last:g} s.")
    if end - start < stats.delta:
        raise InputError(f"The window from {start:g} to {end:g} s after the origin is shorter than dt.")
    stream.trim(origin + start, origin + end, pad=True, fill_value=0.0, nearest_sample=False)


def _as_dict(stream: Stream, source: Source | ForceSource) -> JsonObject:
    stats = stream[0].stats
    return {
        "origin_time": str(source.origin_time),
        "start_s": stats.starttime - source.origin_time,
        "dt": stats.delta,
        "unit": UNITS[stats.kind],
        "tensor_north_east_down": use_to_ned(source.tensor).tolist() if isinstance(source, Source) else None,
        "traces": [
            {
                "station": f"{trace.stats.network}.{trace.stats.station}",
                "component": trace.stats.component,
                "distance_in_m": trace.stats.distance,
                "azimuth": trace.stats.azimuth,
                "data": trace.data.tolist(),
            }
            for trace in stream
        ],
    }


def _json(content: JsonObject) -> Response:
    return Response(json.dumps(content, separators=(",", ":")), media_type=MEDIA_TYPES["json"])


def _download(content: bytes, label: str, suffix: str) -> Response:
    disposition = f'attachment; filename="{safe_name(label)}.{suffix}"'
    return Response(content, media_type=MEDIA_TYPES[suffix], headers={"Content-Disposition": disposition})


def topography(db: Database, latitude: float | None, longitude: float | None) -> JsonObject:
    if (ground := db.topography) is None:
        raise InputError("The database has no topography: its surface is flat, at depth 0.")
    if latitude is not None and longitude is not None:
        return {
            "latitude": latitude,
            "longitude": longitude,
            "height_in_m": float(ground.sample(latitude, longitude)),
        }
    if (latitude, longitude) != (None, None):
        raise InputError("Give both latitude and longitude for one place, or neither for a grid.")
    north, east = (np.linspace(*span, _GROUND_POINTS) for span in (db.volume.latitude, db.volume.longitude))
    heights = ground.sample(north[:, None], east).round(1)
    return {"latitude": north.tolist(), "longitude": east.tolist(), "height_in_m": heights.tolist()}
