"""The ways to state a source on the command line."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import rgt
from rgt.cli.options import flag
from rgt.cli.time_functions import time_function
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from rgt.sources import AnySource
    from rgt.sources.time_functions import SourceTimeFunction

Event = TypeVar("Event", bound="AnySource")

_FORCE_FLAGS = ("force_n", "force_history")
_UNLOADED = {"AnySource": object}  # stands in when annotations are read, so that `rgt --help` loads no NumPy


def sources_from_arguments(
    source_file: Annotated[
        Path | None,
        typer.Argument(metavar="SOURCE", help="CMTSOLUTION, QuakeML, ndk, CSV, SRF, ...; or use the flags."),
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="NAME", help="One event of SOURCE, by name or by number from 1.")
    ] = None,
    latitude: Annotated[float | None, flag("X", "In place of SOURCE: degrees north.")] = None,
    longitude: Annotated[float | None, flag("X", "Degrees east.")] = None,
    depth_km: Annotated[
        float | None, flag("X", "Depth, positive down. With topography, from sea level.")
    ] = None,
    strike: Annotated[float | None, flag("X", "Degrees clockwise from north.")] = None,
    dip: Annotated[float | None, flag("X", "Degrees, down to the right of the strike.")] = None,
    rake: Annotated[float | None, flag("X", "Degrees; 90 is a thrust.")] = None,
    mw: Annotated[float | None, flag("X", "Moment magnitude.")] = None,
    origin_time: Annotated[
        str | None, typer.Option(metavar="UTC", help="Centroid time, as 2002-09-03T07:08:52. Default: 1970.")
    ] = None,
    half_duration_s: Annotated[
        float | None, flag("X", "Half the duration of a triangular moment rate. Default: a step.")
    ] = None,
    projection: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Map projection of a SOURCE in metres, such as 'UTM 11N'."),
    ] = None,
    database: str | None = None,
    require_mechanism: bool = True,
    corner_frequency_hz: Annotated[
        float | None, flag("X", "Use a Brune pulse with this corner frequency.")
    ] = None,
    rise_time_s: Annotated[float | None, flag("X", "Use a Yoffe function with this rise time.")] = None,
    smoothing_time_s: Annotated[float | None, flag("X", "Smoothing time of that Yoffe function.")] = None,
    force_n: Annotated[
        tuple[float, float, float] | None, flag("UP SOUTH EAST", "A force, in place of a double couple.")
    ] = None,
    force_history: Annotated[
        Path | None, flag("FILE", "Two columns: seconds after the origin time, and the force's factor.")
    ] = None,
) -> list[AnySource]:
    """The sources in a file, or the one double couple or force that the flags describe."""
    stf, delay = time_function(
        half_duration_s, corner_frequency_hz, rise_time_s, smoothing_time_s, force_history
    )
    needed = {
        "--latitude": latitude,
        "--longitude": longitude,
        "--depth-km": depth_km,
        "--strike": strike,
        "--dip": dip,
        "--rake": rake,
        "--mw": mw,
    }
    optional = {"--origin-time": origin_time, "--force-n": force_n}
    if source_file is not None:
        if given := [name for name, value in (needed | optional).items() if value is not None]:
            raise InputError(f"The source is given twice, by {source_file} and by {given[0]}. Give one.")
        model = None if database is None else rgt.open_db(database)  # for slip models that state no rigidity
        sources = rgt.read_sources(
            source_file, model=model, projection=projection, require_mechanism=require_mechanism
        )
        sources = sources if event is None else [choose_event(sources, event, source_file)]
        if stf is None and half_duration_s is None:
            return sources
        return [_with_time_function(source, stf, delay) for source in sources]
    if event is not None or projection is not None:
        raise InputError("--event and --projection apply to a SOURCE file, and none is given.")
    no_mechanism = (strike, dip, rake, mw) == (None,) * 4
    if force_n is not None and not no_mechanism:
        raise InputError("--force-n takes the place of --strike, --dip, --rake and --mw. Give one source.")
    if no_mechanism and (force_n is not None or not require_mechanism):
        needed |= dict.fromkeys(("--strike", "--dip", "--rake", "--mw"), 0.0)
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"The source lacks {', '.join(missing)}. Give these, or a SOURCE file.")
    numbers = {name: value for name, value in needed.items() if value is not None}
    return [_with_time_function(_point_source(numbers, force_n, origin_time), stf, delay)]


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `sources` (a list) or `source` (exactly one) into SOURCE and its flags.

    SOURCE is optional, so it follows the other positional arguments, of which one is `database`.
    """
    own = inspect.signature(command, eval_str=True, locals=_UNLOADED).parameters
    flags = dict(inspect.signature(sources_from_arguments, eval_str=True, locals=_UNLOADED).parameters)
    del flags["database"], flags["require_mechanism"]
    if "records" in own:  # an inversion, which finds a force's strength and history itself
        flags = {name: parameter for name, parameter in flags.items() if name not in _FORCE_FLAGS}
    target = "sources" if "sources" in own else "source"

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in flags}
        only_place = arguments.get("to") in ("mtuq", "mttime")  # whose users have yet to find the mechanism
        sources = sources_from_arguments(
            **given, database=arguments["database"], require_mechanism=not only_place
        )
        if target == "source" and len(sources) != 1:
            raise InputError(
                f"SOURCE holds {len(sources)} events. Choose one with --event NAME or --event 1."
            )
        command(**arguments, **{target: sources if target == "sources" else sources[0]})

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *flags.values())
        if parameter.name != target
    ]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def choose_event(sources: Sequence[Event], event: str, path: Path) -> Event:
    named = [source for source in sources if source.name == event]
    if len(named) == 1:
        return named[0]
    if not named and event.isdecimal() and 1 <= int(event) <= len(sources):
        return sources[int(event) - 1]
    raise InputError(
        f"{path} has {len(named) or 'no'} events named {event!r}. "
        f"Give --event a unique name, or a number from 1 to {len(sources)}."
    )


def _with_time_function(
    source: AnySource, stf: SourceTimeFunction | None, delay: float
) -> rgt.Source | rgt.ForceSource:
    if isinstance(source, rgt.FiniteSource):
        raise InputError("SOURCE is a finite source, whose parts have their own time functions. Give none.")
    if isinstance(stf, rgt.ForceHistory) and not isinstance(source, rgt.ForceSource):
        raise InputError("--force-history is for a force. Give --force-n, or a SOURCE file that holds one.")
    return replace(source, stf=stf, origin_time=source.origin_time + delay)


def _point_source(
    flags: dict[str, float], force: tuple[float, float, float] | None, origin_time: str | None
) -> rgt.Source | rgt.ForceSource:
    from rgt.sources import ForceSource, Source
    from rgt.sources.mechanism import magnitude_to_moment

    if force is not None:
        place = flags["--latitude"], flags["--longitude"], flags["--depth-km"] * 1e3
        return ForceSource(*place, *force, origin_time=origin_time)
    if not -10 <= flags["--mw"] <= 10:
        raise InputError(f"--mw is {flags['--mw']:g}. Give a moment magnitude between -10 and 10.")
    return Source.from_strike_dip_rake(
        latitude=flags["--latitude"],
        longitude=flags["--longitude"],
        depth_in_m=flags["--depth-km"] * 1e3,
        strike=flags["--strike"],
        dip=flags["--dip"],
        rake=flags["--rake"],
        M0=magnitude_to_moment(flags["--mw"]),
        origin_time=origin_time,
    )
