"""`rgt force`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import rgt
from rgt.cli.options import (
    DatabaseArgument,
    Filtered,
    Inventory,
    JsonOption,
    OverwriteOption,
    Records,
    StationsOption,
    Units,
    flag,
    records_of,
    station_codes,
)
from rgt.cli.output import json_file, print_json, require_new, write_files
from rgt.cli.starts import DepthKm, Event, Latitude, Longitude, OriginTime, StartFile, StartFlags, read_starts
from rgt.support.errors import InputError

_FILES = "force.json", "force.csv", "force.png"


def force(
    database: DatabaseArgument,
    records: Records,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the solution.")],
    band_hz: Annotated[tuple[float, float], flag("LOW HIGH", "LOW should be under 1 / duration.")],
    duration_s: Annotated[float, flag("X", "After the origin time, within which the force acts.")],
    source_file: StartFile = None,
    event: Event = None,
    latitude: Latitude = None,
    longitude: Longitude = None,
    depth_km: DepthKm = None,
    origin_time: OriginTime = None,
    inventory: Inventory = None,
    units: Units = None,
    filtered: Filtered = None,
    zero_impulse: Annotated[
        bool | None,
        typer.Option(
            "--zero-impulse/--free-impulse",
            help="Whether the mass starts and ends at rest. Default: as the records suggest.",
        ),
    ] = None,
    stations: StationsOption = None,
    min_snr: Annotated[float | None, flag("X", "Least peak over noise. Default: 4.")] = None,
    seed: Annotated[int, flag("N", "Seed of the random draws behind the intervals.")] = 0,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Invert records for the force of a landslide or an eruption.

    The origin time is a moment just before the force begins. Writes JSON, a table and a figure.

    \b
    Example:
      rgt force alps.zarr raw/ slide.xml --inventory stations/ --band-hz 0.01 0.1 --duration-s 80 -o slide
    """
    from rgt.export.names import event_names
    from rgt.plots.style import render
    from rgt.records.preparing import MIN_SNR

    paths = [output / name for name in _FILES]
    require_new(paths, overwrite)
    flags = StartFlags(latitude, longitude, depth_km, origin_time)
    db = rgt.open_db(database)
    start, *others = read_starts(db, source_file, event, flags, records)
    if others:
        raise InputError(f"{source_file} holds {len(others) + 1} events. Choose one with --event.")
    files = records_of(event_names([start.name])[0], records)
    solution = rgt.invert_force(
        db,
        rgt.read_waveforms(files, inventory, units, filtered=filtered),
        start,
        band_hz,
        duration_s,
        zero_impulse=zero_impulse,
        stations=station_codes(stations),
        min_snr=MIN_SNR if min_snr is None else min_snr,
        seed=seed,
    )
    contents = json_file(solution.to_dict()), solution.to_csv().encode(), render(solution.plot(), paths[2])
    write_files(dict(zip(paths, contents, strict=True)), overwrite)
    if as_json:
        print_json(solution.to_dict())
    else:
        print(f"{solution}\nWrote {output}")
