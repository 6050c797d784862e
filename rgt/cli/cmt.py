"""`rgt cmt`"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias, cast

import typer

import rgt
from rgt.cli.options import (
    DatabaseArgument,
    Filtered,
    Inventory,
    JsonOption,
    OverwriteOption,
    Records,
    Seed,
    StationsOption,
    Units,
    flag,
    records_of,
    station_codes,
)
from rgt.cli.output import print_json
from rgt.cli.solutions import SolutionFolder, digest
from rgt.cli.starts import DepthKm, Event, Latitude, Longitude, OriginTime, StartFile, StartFlags, read_starts
from rgt.support.errors import InputError, InversionError, RgtError

if TYPE_CHECKING:
    from distributed import Client

    from rgt.inversion.cmt import CmtSolution
    from rgt.inversion.cmt.settings import CmtOptions
    from rgt.readers.polarities import Bulletin
    from rgt.support.aliases import JsonObject

Outcome: TypeAlias = "CmtSolution | RgtError | JsonObject"  # the last is a solution from an earlier run


def cmt(
    database: DatabaseArgument,
    records: Records,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the solution.")],
    source_file: StartFile = None,
    event: Event = None,
    latitude: Latitude = None,
    longitude: Longitude = None,
    depth_km: DepthKm = None,
    origin_time: OriginTime = None,
    inventory: Inventory = None,
    units: Units = None,
    filtered: Filtered = None,
    band_hz: Annotated[
        tuple[float, float] | None,
        flag("LOW HIGH", "Default: from 0.02 0.05 up, to suit the database and the noise."),
    ] = None,
    constraint: Annotated[
        str | None, flag("NAME", "full, deviatoric (default) or double-couple (default for cap).")
    ] = None,
    locate: Annotated[str, flag("WHAT", "none, depth or centroid.")] = "depth",
    method: Annotated[str, flag("NAME", "waveform, or cap for cut-and-paste.")] = "waveform",
    stations: StationsOption = None,
    min_snr: Annotated[float | None, flag("X", "Least peak over noise. Default: 4.")] = None,
    keep_outliers: Annotated[
        bool, typer.Option("--keep-outliers", help="Keep stations that contradict the others.")
    ] = False,
    distance_power: Annotated[float | None, flag("X", "Of the weights. Default: 0.5.")] = None,
    damping: Annotated[float | None, flag("X", "Of the tensor's norm. Default: 0.")] = None,
    max_shift_s: Annotated[float | None, flag("X", "Bound on realignment. Default: automatic.")] = None,
    search_radius_km: Annotated[float | None, flag("X", "Of the epicentre grid. Default: 15.")] = None,
    pnl_band_hz: Annotated[tuple[float, float] | None, flag("LOW HIGH", "Default: 0.05 0.3.")] = None,
    pnl_weight: Annotated[float | None, flag("X", "Default: Pnl gets a third of the energy.")] = None,
    weights: Annotated[Path | None, flag("FILE", "A CAP weight file.")] = None,
    path_corrections: Annotated[Path | None, flag("FILE", "From an earlier solution.")] = None,
    polarities: Annotated[
        str | None,
        flag("PICKS", "First motions, as IU.WCI=down,NM.SLM=up, a QuakeML file, or none. Default: SOURCE's."),
    ] = None,
    triangles: Annotated[int, flag("N", "Solve for a time function of N triangles.")] = 0,
    triangle_half_duration_s: Annotated[float | None, flag("X", "Default: shortest period / 8.")] = None,
    rate_functions: Annotated[
        bool, typer.Option("--rate-functions", help="Test whether the mechanism changes with time.")
    ] = False,
    bootstrap: Annotated[int | None, flag("N", "Draws over stations. Default: 200.")] = None,
    seed: Seed = 0,
    workers: Annotated[int | None, flag("N", "Processes for a catalogue. Default: this one.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "A dask scheduler for a catalogue.")] = None,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Invert records for the centroid moment tensor.

    SOURCE is one event or a catalogue. Writes JSON, QuakeML, CMTSOLUTION, path corrections and a figure.
    A catalogue that was cut short resumes when the command is given again.

    \b
    Example:
      rgt cmt bay.zarr raw/ quakes.xml --inventory stations/ -o byron
      rgt cmt bay.zarr 'sac/{event}/*' catalogue.csv --units cm/s --method cap -o solutions
    """
    from rgt.export.names import event_names
    from rgt.inversion.cmt import invert_catalogue

    db, flags = rgt.open_db(database), StartFlags(latitude, longitude, depth_km, origin_time)
    starts = read_starts(db, source_file, event, flags, records)
    names = event_names([start.name for start in starts])
    given = {
        "band": band_hz,
        "constraint": constraint,
        "locate": locate,
        "method": method,
        "stations": station_codes(stations),
        "min_snr": min_snr,
        "reject_outliers": not keep_outliers,
        "distance_power": distance_power,
        "damping": damping,
        "max_shift": max_shift_s,
        "search_radius_in_m": search_radius_km and search_radius_km * 1e3,
        "pnl_band": pnl_band_hz,
        "pnl_weight": pnl_weight,
        "weights": weights,
        "path_corrections": path_corrections,
        "polarities": _polarities(polarities, source_file),
        "triangles": triangles,
        "triangle_half_duration": triangle_half_duration_s,
        "rate_functions": rate_functions,
        "bootstrap": bootstrap,
        "seed": seed,
    }
    options = cast("CmtOptions", {name: value for name, value in given.items() if value is not None})
    events = {
        name: (Path(records_of(name, records)), start) for name, start in zip(names, starts, strict=True)
    }
    folders = {names[0]: SolutionFolder(output, None, overwrite)}
    if len(events) > 1:
        shared = digest(
            (db.location, db.stations, units, filtered, options), [inventory, weights, path_corrections]
        )
        folders = {
            name: SolutionFolder(output / name, digest((shared, start), [files]), overwrite)
            for name, (files, start) in events.items()
        }
    results: dict[str, Outcome] = {name: done for name in names if (done := folders[name].finished())}
    waiting = [name for name in names if name not in results]

    def keep(index: int, result: CmtSolution | RgtError) -> None:
        results[waiting[index]] = result
        if not isinstance(result, RgtError):
            folders[waiting[index]].write(result)
        elif len(names) == 1:
            raise result

    with _client(workers, scheduler) as client:
        invert_catalogue(
            db,
            [events[name] for name in waiting],
            client=client,
            inventory=inventory,
            units=units,
            filtered=filtered,
            on_result=keep,
            **options,
        )
    _show({name: results[name] for name in names}, output, as_json)
    if failed := [name for name in names if isinstance(results[name], RgtError)]:
        raise InversionError(
            f"{len(failed)} of {len(names)} events failed, first {failed[0]}. See the reasons listed."
        )


def _polarities(given: str | None, source_file: Path | None) -> Bulletin | None:
    from rgt.readers.polarities import read_polarities

    if given is None:
        if source_file is None:
            return None
        try:
            bulletin = read_polarities(source_file)
        except InputError:  # it was read as a source, so it is merely not XML
            return None
        return None if bulletin.is_empty else bulletin
    if given.lower() == "none":
        return None
    if "=" not in given or Path(given).is_file():
        return read_polarities(given)
    pairs = [cell.partition("=") for cell in given.split(",")]
    signs = {code.strip(): sign for code, _, sign in pairs}
    if len(signs) < len(pairs) or not all(signs.values()):
        raise InputError("--polarities needs each station once with its sign, as in IU.WCI=down,NM.SLM=up.")
    return read_polarities(signs)


def _client(workers: int | None, scheduler: str | None) -> AbstractContextManager[Client | None]:
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts processes here, and --scheduler uses a cluster's. Give one.")
    from rgt.support.cores import available_cores

    cores = available_cores()
    if workers is not None and not 1 <= workers <= cores:
        raise InputError(f"--workers is {workers}. Give 1 to {cores}, the number of cores.")
    if scheduler is None and workers in (None, 1):
        return nullcontext()
    from rgt.building import cluster

    return cluster.connect(scheduler) if scheduler else cluster.local_cluster(workers or 1, 1, 0)


def _show(results: dict[str, Outcome], output: Path, as_json: bool) -> None:
    if as_json:
        listed = [_as_dict(name, result) for name, result in results.items()]
        print_json(listed if len(listed) > 1 else listed[0])
        return
    for name, result in results.items():
        print(result if len(results) == 1 else f"{name}: {_in_brief(result)}")
    print(f"Wrote {output}")


def _as_dict(name: str, result: Outcome) -> JsonObject:
    if isinstance(result, RgtError):
        return {"name": name, "error": str(result)}
    return result if isinstance(result, dict) else result.to_dict()


def _in_brief(result: Outcome) -> str:
    from rgt.inversion.cmt.formats import as_headline

    if isinstance(result, RgtError):
        return f"failed. {result}"
    if isinstance(result, dict):
        return f"Mw {result['moment_magnitude']:.2f}, kept from an earlier run"
    dropped = [str(fault) for fault in result.faults if fault.station in result.left_out]
    return "\n  ".join([as_headline(result), *dropped, *result.warnings])
