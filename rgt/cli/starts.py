"""Where and when an inversion starts: from a file, from flags, or from the records' headers."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import rgt
from rgt.cli.options import flag, records_of
from rgt.cli.sources import choose_event
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from rgt.database import Database
    from rgt.sources import ForceSource, Source

StartFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="SOURCE",
        help="Where to start: QuakeML, CMTSOLUTION, CSV, ... Default: the flags, or the records' headers.",
    ),
]
Event = Annotated[str | None, flag("NAME", "One event of SOURCE, by name or by number from 1.")]
Latitude = Annotated[float | None, flag("X", "Degrees north. These four override SOURCE.")]
Longitude = Annotated[float | None, flag("X", "Degrees east.")]
DepthKm = Annotated[float | None, flag("X", "Below the surface, or with topography below sea level.")]
OriginTime = Annotated[str | None, flag("UTC", "As 2019-07-16T20:11:01.47.")]


class StartFlags(NamedTuple):
    latitude: float | None
    longitude: float | None
    depth_km: float | None
    origin_time: str | None

    @property
    def depth_in_m(self) -> float | None:
        return None if self.depth_km is None else self.depth_km * 1e3


def read_starts(
    db: Database, file: Path | None, event: str | None, flags: StartFlags, records: str
) -> list[Source]:
    """The events of `file` with what the flags override, or without a file the one that the records name."""
    latitude, longitude, _, origin_time = flags
    if file is None:
        if latitude is not None and longitude is not None and origin_time and flags.depth_in_m is not None:
            return [
                rgt.Source(latitude, longitude, flags.depth_in_m, origin_time=origin_time, name=event or "")
            ]
        source = rgt.read_origin(
            records if event is None else records_of(event, records),
            latitude=latitude,
            longitude=longitude,
            depth_in_m=flags.depth_in_m,
            origin_time=origin_time,
            above_sea_level=db.topography is not None,
        )
        return [replace(source, name=event or source.name)]
    sources = list(rgt.read_sources(file, model=db, require_mechanism=False))
    sources = sources if event is None else [choose_event(sources, event, file)]
    if len(sources) > 1 and (latitude, longitude, origin_time) != (None, None, None):
        raise InputError(
            f"{file} holds {len(sources)} events, which cannot share a place or time. Add --event."
        )
    if any(isinstance(each, rgt.FiniteSource) for each in sources):
        raise InputError(
            f"{file} holds a FiniteSource, and the start must be a point source. "
            "Give an event file, or --latitude, --longitude, --depth-km and --origin-time."
        )
    return [_overridden(each, flags) for each in sources if not isinstance(each, rgt.FiniteSource)]


def _overridden(source: Source | ForceSource, flags: StartFlags) -> Source:
    """A force gives only its place and time."""
    if not isinstance(source, rgt.Source):
        place = source.latitude, source.longitude, source.depth_in_m
        source = rgt.Source(*place, origin_time=source.origin_time, name=source.name)
    return replace(
        source,
        latitude=source.latitude if flags.latitude is None else flags.latitude,
        longitude=source.longitude if flags.longitude is None else flags.longitude,
        depth_in_m=source.depth_in_m if flags.depth_in_m is None else flags.depth_in_m,
        origin_time=flags.origin_time or source.origin_time,
    )
