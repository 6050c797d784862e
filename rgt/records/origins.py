"""The earthquake that the headers of its records describe."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

from rgt.records import files
from rgt.records.arguments import Waveforms
from rgt.sources import Source, TimeLike
from rgt.support.checks import HIGHEST_IN_M
from rgt.support.errors import InputError, warn

if TYPE_CHECKING:
    from obspy import Trace, UTCDateTime
    from obspy.core import AttribDict

_DEEPEST_IN_KM = 800.0  # a larger evdp is in metres, as SAC had it before version 101.5
_REFERENCE_IS_ORIGIN = 11  # SAC's iztype IO
# Headers within these of each other describe one origin. Single precision and rounding stay well inside.
_SAME = {"latitude": 0.01, "longitude": 0.01, "depth_in_m": 500.0, "origin_time": 0.1}  # degrees, m, s
_KEYS = {"latitude": "evla", "longitude": "evlo", "depth_in_m": "evdp", "origin_time": "o"}
_FLAGS = {"latitude": "--latitude", "longitude": "--longitude", "depth_in_m": "--depth-km"}


def read_origin(
    records: Waveforms,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    depth_in_m: float | None = None,
    origin_time: TimeLike | None = None,
    above_sea_level: bool = False,
) -> Source:
    """The hypocentre and origin time in the headers of SAC, ESM or K-NET records, to start an inversion from.

    SAC's `evla`, `evlo` and `evdp` give the place, and `o` the time after the file's reference time.
    An `evdp` over 800 or under −9 is in m, and any other in km. Where files disagree, what most of them
    say is taken, with a warning.

    Parameters
    ----------
    records
        A stream, or the files that `read_waveforms` takes.
    latitude, longitude, depth_in_m, origin_time
        Each overrides the headers, or supplies what they lack.
    above_sea_level
        Keeps a negative depth in the headers, for a database with topography. Otherwise it is read as 0.

    Returns
    -------
    Source
        With a tensor of zero.
    """
    from obspy import Stream, UTCDateTime

    traces = list(records) if isinstance(records, Stream) else files.read_traces(records).items
    headers = [(trace.id, _in_header(trace)) for trace in traces]

    def agreed(name: str) -> float:
        values = [(trace_id, header[name]) for trace_id, header in headers if name in header]
        if not values:
            raise InputError(
                f"No origin is given, and the records' headers have no {_KEYS[name]}. Give a source to start "
                f"from, or its {name} ({_FLAGS.get(name, '--origin-time')} on the command line)."
            )
        steps = Counter(round(value / _SAME[name]) for _, value in values)
        usual = max(
            steps, key=lambda step: (steps[step - 1] + steps[step] + steps[step + 1], steps[step], step)
        )
        chosen = min(value for _, value in values if round(value / _SAME[name]) == usual)
        if others := [
            (trace_id, value) for trace_id, value in values if abs(value - chosen) > 2 * _SAME[name]
        ]:
            spell = UTCDateTime if name == "origin_time" else "{:g}".format
            warn(
                f"The headers disagree on the event's {name}. {spell(chosen)} is used, but {len(others)} of "
                f"{len(values)} say otherwise, as {others[0][0]} with {spell(others[0][1])}. Are "
                "they of one event?"
            )
        return chosen

    place = [
        agreed(name) if given is None else given
        for name, given in (("latitude", latitude), ("longitude", longitude), ("depth_in_m", depth_in_m))
    ]
    if depth_in_m is None and place[2] < (-HIGHEST_IN_M if above_sea_level else 0):
        warn(
            f"The headers put the event {-place[2]:g} m above sea level. The start is put at depth 0. "
            "With topography, above_sea_level=True keeps it."
        )
        place[2] = 0.0
    time = UTCDateTime(round(agreed("origin_time"), 3)) if origin_time is None else origin_time
    return Source(place[0], place[1], place[2], origin_time=time, name=_name(traces))


def _in_header(trace: Trace) -> dict[str, float]:
    """The origin time is in seconds after 1970."""
    header: AttribDict = next(
        (trace.stats[name] for name in ("esm", "knet", "sac") if name in trace.stats), {}
    )
    stated = {name: float(str(header[key])) for name, key in _KEYS.items() if key in header and key != "o"}
    if not (stated.get("latitude") or stated.get("longitude")):  # some programs write 0 for unknown
        stated.pop("latitude", None), stated.pop("longitude", None)
    if "longitude" in stated and stated["longitude"] > 180:
        stated["longitude"] -= 360
    if -HIGHEST_IN_M / 1e3 <= stated.get("depth_in_m", math.inf) <= _DEEPEST_IN_KM:
        stated["depth_in_m"] *= 1e3
    if (time := header["evot"] if "evot" in header else _sac_origin_time(trace)) is not None:
        stated["origin_time"] = time.timestamp
    return {name: value for name, value in stated.items() if math.isfinite(value)}


def _sac_origin_time(trace: Trace) -> UTCDateTime | None:
    from obspy.io.sac.util import SacError, get_sac_reftime

    header = trace.stats.get("sac", {})
    if "o" not in header and header.get("iztype") != _REFERENCE_IS_ORIGIN:
        return None
    try:
        return get_sac_reftime(header) + float(header.get("o", 0.0))
    except (SacError, KeyError, ValueError):  # without a date, ObsPy counts the samples from 1970
        return (
            trace.stats.starttime - float(header["b"]) + float(header["o"])
            if {"b", "o"} <= header.keys()
            else None
        )


def _name(traces: list[Trace]) -> str:
    names = {
        str(t.stats[key].get("kevnm", "")).strip() for t in traces for key in ("sac", "esm") if key in t.stats
    }
    return names.pop() if len(names) == 1 else ""
