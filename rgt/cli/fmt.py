"""`rgt fmt` and `rgt fault-plane`"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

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
from rgt.cli.output import json_file, print_json, require_new, write_files
from rgt.cli.sources import takes_source
from rgt.support.errors import InputError, InversionError, RgtError
from rgt.support.extras import require_extra
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.inversion.fmt.measuring import Kind
    from rgt.sources import Source as Centroid
    from rgt.support.aliases import JsonObject
else:
    Centroid = object  # the commands' annotations are evaluated, and `rgt --help` must not wait for the class

_HASKELL_BAND = 0.1, 0.5  # Hz. A judgement, for moderate earthquakes at local distances
_SPEED_LIMITS = 0.1, 100  # km/s. A bound on the rupture speed beyond these is in another unit

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the results.")]
Band = Annotated[
    tuple[float, float] | None,
    flag("LOW HIGH", "Default: from the event's size, the noise and the database."),
]
Aftershocks = Annotated[Path | None, flag("FILE", "Small events nearby, to remove path anomalies.")]
AftershockRecords = Annotated[str | None, flag("FILES", "Their records, with {event}. Default: RECORDS.")]
MeasurementKind = Annotated[
    str | None, flag("NAME", "gsdf, or durations against the aftershocks. Default: the better.")
]
Draws = Annotated[int, flag("N", "Draws of the bootstrap.")]


@dataclass(frozen=True)
class _Reading:
    """How to read each event's records. A pattern may hold {event}."""

    pattern: str
    aftershock_pattern: str | None
    inventory: str | None
    units: str | None
    filtered: list[str] | None

    def records(self, event: str, pattern: str | None = None) -> Stream:
        files = records_of(event, pattern or self.pattern)
        return rgt.read_waveforms(files, self.inventory, self.units, filtered=self.filtered)

    def aftershocks(self, db: rgt.Database, file: Path | None) -> list[tuple[Stream, rgt.Source]]:
        from rgt.export.names import event_names

        if file is None:
            if self.aftershock_pattern is not None:
                raise InputError("--aftershock-records needs the events themselves. Add --aftershocks FILE.")
            return []
        sources = rgt.read_sources(file, model=db, require_mechanism=False)
        names = event_names([source.name for source in sources])
        pairs = []
        for name, source in tracked(list(zip(names, sources, strict=True)), "Reading aftershocks"):
            if not isinstance(source, rgt.Source):
                raise InputError(
                    f"{file} holds a {type(source).__name__}. Give aftershocks as point tensors."
                )
            pairs.append((self.records(name, self.aftershock_pattern), source))
        return pairs


@takes_source
def fmt(
    database: DatabaseArgument,
    records: Records,
    source: Centroid,
    output: Output,
    band_hz: Band = None,
    inventory: Inventory = None,
    units: Units = None,
    filtered: Filtered = None,
    stations: StationsOption = None,
    aftershocks: Aftershocks = None,
    aftershock_records: AftershockRecords = None,
    measurement: MeasurementKind = None,
    plane: Annotated[str | None, flag("STRIKE/DIP", "Confine the rupture to a plane, or to 'nodal'.")] = None,
    max_rupture_speed_km_s: Annotated[float | None, flag("X", "Bound on the rupture speed.")] = None,
    haskell: Annotated[
        bool,
        typer.Option(
            "--haskell", help="Fit a Haskell rupture instead. One aftershock is its Green's function."
        ),
    ] = False,
    bootstrap: Draws = 200,
    seed: Seed = 0,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Find a rupture's length, width, duration and directivity.

    SOURCE is the centroid moment tensor, as from `rgt cmt`. Writes JSON, QuakeML, CMTSOLUTION and a figure.

    \b
    Example:
      rgt fmt la.zarr 'sac/main/*' yorba/CMTSOLUTION --units m -o yorba
      rgt fmt la.zarr 'sac/{event}/*' main.xml --aftershocks small.csv --units m --band-hz 0.3 1 -o yorba
    """
    from rgt.export.names import event_names
    from rgt.inversion.fmt import formats
    from rgt.plots.style import render

    if not haskell:
        require_extra("fmt", "rgt fmt")
    names = (
        ["haskell.json", "haskell.png"] if haskell else ["fmt.json", "fmt.png", "fmt.xml", "fmt.cmtsolution"]
    )
    paths = [output / name for name in names]
    require_new(paths, overwrite)
    if haskell and (plane, max_rupture_speed_km_s, measurement) != (None, None, None):
        raise InputError(
            "--measurement, --plane and --max-rupture-speed-km-s do not apply to --haskell. Leave them out."
        )
    slowest, fastest = _SPEED_LIMITS
    if max_rupture_speed_km_s is not None and not slowest <= max_rupture_speed_km_s <= fastest:
        raise InputError(
            f"--max-rupture-speed-km-s is {max_rupture_speed_km_s:g}. Give {slowest} to {fastest}, in km/s."
        )
    confined = _plane(plane)

    db = rgt.open_db(database)
    reading = _Reading(records, aftershock_records, inventory, units, filtered)
    small = reading.aftershocks(db, aftershocks)
    arguments = db, reading.records(event_names([source.name])[0]), source
    codes = station_codes(stations)
    result: rgt.HaskellRupture | rgt.FiniteMomentTensor
    if haskell:
        if len(small) > 1:
            raise InputError(
                f"{aftershocks} holds {len(small)} events, and --haskell takes one. Keep the best."
            )
        egf, catalogue = small[0] if small else None, []
        result = rgt.invert_haskell(
            *arguments, band_hz or _haskell_band(db), egf=egf, stations=codes, bootstrap=bootstrap, seed=seed
        )
    else:
        speed = max_rupture_speed_km_s and max_rupture_speed_km_s * 1e3
        result = rgt.invert_fmt(
            *arguments,
            band_hz,
            aftershocks=small,
            measurement=cast("Kind | None", measurement),
            plane=confined,
            max_rupture_speed=speed,
            stations=codes,
            bootstrap=bootstrap,
            seed=seed,
        )
        catalogue = [formats.fmt_as_quakeml(result), formats.fmt_as_cmtsolution(result, source)]
    contents = [json_file(result.to_dict()), render(result.plot(), paths[1]), *catalogue]
    write_files(dict(zip(paths, contents, strict=True)), overwrite)
    if as_json:
        print_json(result.to_dict())
    else:
        print(f"{result}\nWrote {output}")


@takes_source
def fault_plane(
    database: DatabaseArgument,
    records: Records,
    sources: list[Centroid],
    output: Output,
    band_hz: Band = None,
    inventory: Inventory = None,
    units: Units = None,
    filtered: Filtered = None,
    stations: StationsOption = None,
    aftershocks: Aftershocks = None,
    aftershock_records: AftershockRecords = None,
    measurement: MeasurementKind = None,
    bootstrap: Draws = 1000,
    seed: Seed = 0,
    as_json: JsonOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Choose which nodal plane slipped.

    SOURCE holds one centroid or many, as from `rgt cmt`. Writes a table, JSON, QuakeML and a figure.

    \b
    Example:
      rgt fault-plane la.zarr 'sac/main/*' yorba/CMTSOLUTION --units m -o yorba
      rgt fault-plane la.zarr 'sac/{event}/*' catalogue.csv --units m -o planes
    """
    from rgt.export.names import event_names
    from rgt.inversion.fmt import formats
    from rgt.inversion.fmt.figures import plot_catalogue
    from rgt.plots.style import render

    require_extra("fmt", "rgt fault-plane")
    paths = [output / f"fault-plane.{suffix}" for suffix in ("json", "png", "xml", "csv")]
    require_new(paths, overwrite)
    if aftershocks is not None and len(sources) > 1:
        raise InputError(f"--aftershocks serve one mainshock, and SOURCE holds {len(sources)}. Add --event.")
    db = rgt.open_db(database)
    reading = _Reading(records, aftershock_records, inventory, units, filtered)
    small, codes = reading.aftershocks(db, aftershocks), station_codes(stations)

    names = event_names([source.name for source in sources])
    listed: list[JsonObject] = []
    planes, failures = {}, {}
    for name, source in tracked(dict(zip(names, sources, strict=True)).items(), "Events"):
        try:
            planes[name] = rgt.resolve_fault_plane(
                db,
                reading.records(name),
                source,
                band_hz,
                aftershocks=small,
                measurement=cast("Kind | None", measurement),
                stations=codes,
                bootstrap=bootstrap,
                seed=seed,
            )
            listed.append({"name": name} | planes[name].to_dict())
        except RgtError as error:
            if len(sources) == 1:
                raise
            failures[name] = error
            listed.append({"name": name, "error": str(error)})

    content = listed if len(sources) > 1 else listed[0]
    if planes:
        first = next(iter(planes.values()))
        figure = plot_catalogue(planes) if len(sources) > 1 else first.plot()
        files = (
            json_file(content),
            render(figure, paths[1]),
            formats.planes_as_quakeml(planes),
            formats.planes_as_csv(planes),
        )
        write_files(dict(zip(paths, files, strict=True)), overwrite)
    if as_json:
        print_json(content)
    else:
        lines = [f"{name} failed. {error}" for name, error in failures.items()]
        if planes:
            lines = [
                formats.planes_as_table(planes) if len(sources) > 1 else str(first),
                *lines,
                f"Wrote {output}",
            ]
        print("\n".join(lines))
    if failures:
        name, reason = next(iter(failures.items()))
        raise InversionError(f"{len(failures)} of {len(sources)} events failed. {name}: {reason}")


def _haskell_band(db: rgt.Database) -> tuple[float, float]:
    low, high = _HASKELL_BAND
    reached = min(high, db.max_frequency_hz)
    return reached / (high / low), reached


def _plane(text: str | None) -> Literal["nodal"] | tuple[float, float] | None:
    if text is None:
        return None
    if text == "nodal":
        return "nodal"
    try:
        strike, dip = map(float, text.split("/"))
    except ValueError:
        raise InputError(f"--plane is {text!r:.60}. Give strike and dip as 30/88, or 'nodal'.") from None
    return strike, dip
