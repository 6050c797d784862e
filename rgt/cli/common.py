"""What the commands share: arguments, the ways to state a source, and output files."""

from __future__ import annotations

import fnmatch
import functools
import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import rgt
from rgt.errors import InputError

DatabaseArgument = Annotated[str, typer.Argument(metavar="DB", help="A database made by `rgt build`.")]
ProjectArgument = Annotated[Path, typer.Argument(metavar="PROJECT", help="A project file; see `rgt init`.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, to standard output.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace output files that exist.")]
StationsOption = Annotated[
    list[str] | None,
    typer.Option("--stations", "--station", "-s", metavar="CODES", help="Such as CI.SRN,AZ.*. Default: all."),
]
ComponentsOption = Annotated[
    str,
    typer.Option(metavar="ZNERT", callback=lambda text: text.upper(), help="Any of Z (up), N, E, R and T."),
]
DtOption = Annotated[
    float | None, typer.Option("--dt", metavar="SECONDS", help="Sampling interval. Default: the database's.")
]
FigureOption = Annotated[
    Path | None, typer.Option("--figure", metavar="FILE", help="As --plot, to this .png, .pdf or .svg file.")
]


class Kind(StrEnum):
    DISPLACEMENT = "displacement"
    VELOCITY = "velocity"
    ACCELERATION = "acceleration"


KindOption = Annotated[Kind, typer.Option(case_sensitive=False, help="In m, m/s or m/s².")]


def station_codes(option: list[str] | None) -> list[str] | None:
    """The codes in a StationsOption, which may be repeated or hold a list with commas."""
    if not option:
        return None
    return [code.strip() for codes in option for code in codes.split(",") if code.strip()]


def chosen_stations(db: Any, option: list[str] | None) -> list[str] | None:
    """The stations that a StationsOption names, by code or by a pattern such as CI.*, each once."""
    if (patterns := station_codes(option)) is None:
        return None
    known = [station.code for station in db.stations]
    # What matches nothing is passed on, for the database to refuse with the nearest code.
    return list(dict.fromkeys(code for each in patterns for code in fnmatch.filter(known, each) or [each]))


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2))


def require_new(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work is done, to write over what exists."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        if blocking := next((folder for folder in path.parents if folder.is_file()), None):
            raise InputError(f"{blocking} is a file, where a folder is needed. Choose another name.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite.")


def write_files(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write all the files or, if one is in the way, none. A file appears whole or not at all."""
    require_new(files, overwrite)
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".rgt-{os.getpid()}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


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
    depth_km: Annotated[float | None, flag("X", "Below the surface.")] = None,
    strike: Annotated[float | None, flag("X", "Degrees clockwise from north.")] = None,
    dip: Annotated[float | None, flag("X", "Degrees, down to the right of the strike.")] = None,
    rake: Annotated[float | None, flag("X", "Degrees; 90 is a thrust.")] = None,
    mw: Annotated[float | None, flag("X", "Moment magnitude.")] = None,
    origin_time: Annotated[
        str | None, typer.Option(metavar="UTC", help="Centroid time, as 2002-09-03T07:08:52. Default: 1970.")
    ] = None,
    half_duration_s: Annotated[
        float | None, flag("X", "Of a triangular moment rate. Default: a step.")
    ] = None,
    projection: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a SOURCE in metres, such as 'UTM 11N'.")
    ] = None,
    database: str | None = None,
) -> list[Any]:
    """The sources in a file, or the one double couple that the flags describe."""
    needed = {
        "--latitude": latitude,
        "--longitude": longitude,
        "--depth-km": depth_km,
        "--strike": strike,
        "--dip": dip,
        "--rake": rake,
        "--mw": mw,
    }
    optional = {"--origin-time": origin_time, "--half-duration-s": half_duration_s}
    if source_file is not None:
        if given := [name for name, value in (needed | optional).items() if value is not None]:
            raise InputError(f"The source is given twice, by {source_file} and by {given[0]}. Give one.")
        model = None if database is None else rgt.open_db(database)  # for slip models that state no rigidity
        sources = rgt.read_sources(source_file, model=model, projection=projection)
        return sources if event is None else [choose_event(sources, event, source_file)]
    if event is not None or projection is not None:
        raise InputError("--event and --projection apply to a SOURCE file, and none is given.")
    if missing := [name for name, value in needed.items() if value is None]:
        raise InputError(f"The source lacks {', '.join(missing)}. Give these, or a SOURCE file.")
    return [_double_couple(needed, origin_time, half_duration_s)]


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `sources` (a list) or `source` (exactly one) into SOURCE and its flags.

    SOURCE is optional, so it follows the other positional arguments, of which one is `database`.
    """
    own = inspect.signature(command, eval_str=True).parameters
    flags = dict(inspect.signature(sources_from_arguments, eval_str=True).parameters)
    del flags["database"]
    target = "sources" if "sources" in own else "source"

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in flags}
        sources = sources_from_arguments(**given, database=arguments["database"])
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


def choose_event(sources: list[Any], event: str, path: Path) -> Any:
    named = [source for source in sources if source.name == event]
    if len(named) == 1:
        return named[0]
    if not named and event.isdecimal() and 1 <= int(event) <= len(sources):
        return sources[int(event) - 1]
    raise InputError(
        f"{path} has {len(named) or 'no'} events named {event!r}. "
        f"Give --event a unique name, or a number from 1 to {len(sources)}."
    )


def _double_couple(flags: dict[str, Any], origin_time: str | None, half_duration: float | None) -> Any:
    from rgt.mechanism import magnitude_to_moment
    from rgt.sources import Source
    from rgt.stf import TriangleSTF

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
        stf=TriangleSTF(half_duration) if half_duration else None,
    )
