"""Sources from files and from ObsPy events."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypedDict, Unpack, runtime_checkable

from rgt.readers.options import ReadingOptions, choose_format
from rgt.readers.sources.catalogue import read_catalogue
from rgt.readers.sources.catalogue_columns import catalogue_header
from rgt.readers.sources.event_files import NDK_CENTROID, read_ndk_events, read_xml_events
from rgt.readers.sources.events import sources_from_events
from rgt.readers.sources.fsp import read_fsp
from rgt.readers.sources.param import read_param
from rgt.readers.sources.psmeca import read_psmeca
from rgt.readers.sources.reading import Reading, Rigidity
from rgt.readers.sources.specfem import read_cmtsolution, read_forcesolution
from rgt.readers.sources.srf import read_srf
from rgt.readers.table import Table
from rgt.readers.text import expand, read_head
from rgt.sources import AnySource, FiniteSource, ForceSource, Source
from rgt.sources.finite import with_warnings
from rgt.support.aliases import Location
from rgt.support.errors import InputError, warn
from rgt.support.schema import parse

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from obspy.core.event import Catalog, Event

    from rgt.earth.geography import SourceVolume
    from rgt.earth.models import Material, ModelLike

SourcesLike: TypeAlias = "AnySource | Event | Catalog | Location | Iterable[SourcesLike]"
"""What sources are read from: a file, folder or glob, an ObsPy Event or Catalog, or a list of these."""

# What tells each format, tried in this order. Anything else is a table.
_MARKS = {
    "quakeml": r"\A\s*<",
    "forcesolution": r"^[^\w\n]*factor\s+force\s+source",
    "cmtsolution": r"^[^\w\n#%]*(time\s*shift|half\s*duration|m[rtp]{2})\s*[:=]",
    "ndk": NDK_CENTROID.pattern,
    "srf": r"^[ \t]*(POINTS|PLANE)[ \t]+\d+[ \t]*$",
    "fsp": r"^[ \t]*%.*(FINITE-SOURCE|\bLAT\s+LON\s+X)",
    "param": r"^[ \t]*#\s*(Total\s+number\s+of\s+)?fault_segments?\s*=",
}
_FORMATS = (*_MARKS, "seiscomp", "psmeca", "csv", "table")


class SourceKeywords(TypedDict, total=False):
    """`ReadingOptions` as the keywords of `read_sources`."""

    format: str | None
    columns: Sequence[str] | None
    units: Mapping[str, str]
    projection: str | None


@runtime_checkable
class HoldsRock(Protocol):
    """A database, as far as it is needed here."""

    @property
    def volume(self) -> SourceVolume: ...

    def material(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material: ...


def read_sources(
    sources: SourcesLike,
    *,
    model: ModelLike | HoldsRock | None = None,
    require_mechanism: bool = True,
    above_sea_level: bool | None = None,
    **options: Unpack[SourceKeywords],
) -> list[AnySource]:
    """Read earthquakes, forces and finite-fault slip models from files or from ObsPy events.

    The format is told from the content: CMTSOLUTION, FORCESOLUTION, QuakeML, SeisComP XML, Global CMT's
    ndk, a catalogue in CSV or another table, GMT's psmeca, SRF, SRCMOD's `.fsp` or the USGS's `.param`.

    Parameters
    ----------
    sources
        A file, a folder or a glob; an ObsPy `Event` or `Catalog`; a source, which is passed through; or a
        list of any of these.
    model
        An Earth model or an open database. It gives the rigidity that turns slip into moment, for a slip
        model that states none.
    require_mechanism
        If true, an event with no moment tensor or focal mechanism is left out. If false it gets a zero
        tensor, and can serve as the start of an inversion.
    above_sea_level
        If true, negative depths are kept, for a database with topography. If false they are read as 0, with a
        warning. By default they are kept if `model` is such a database.
    **options
        For a file that does not describe itself. `format` names the format. `columns` names a table's
        columns, as in `["lon", "lat", "depth_km", "strike", "dip", "rake", "mw"]`. `units` gives their units,
        as in `{"depth": "m", "m0": "dyne cm"}`. `projection` is the map projection of Cartesian positions,
        such as `"UTM 11N"`.

    Returns
    -------
    list
        A `Source`, `ForceSource` or `FiniteSource` for each event, in the order read. Moments are in N·m,
        forces in N and depths in m, whatever the file's units.

    Warns
    -----
    RgtWarning
        If a faulty event is left out, two statements in the file disagree, or something in it is assumed or
        not used. A `FiniteSource` also keeps these messages in its `warnings`.

    Raises
    ------
    InputError
        If the file is ambiguous, holds no source, or half or more of its events are faulty.
    """
    if above_sea_level is None:
        above_sea_level = isinstance(model, HoldsRock) and model.volume._ground is not None
    settings = parse(ReadingOptions, dict(options))
    reading = Reading(settings, _rigidity_in(model), require_mechanism, above_sea_level)
    if not (found := _read(sources, reading)):
        raise InputError(f"No source is found in {' '.join(str(sources).split()):.200}.")
    return found


def _read(sources: SourcesLike, settings: Reading) -> list[AnySource]:
    if isinstance(sources, Source | ForceSource | FiniteSource):
        return [sources]
    reading = settings.anew()
    found: list[AnySource] = []
    if hasattr(sources, "focal_mechanisms") or hasattr(sources, "events"):
        found += sources_from_events(getattr(sources, "events", [sources]), reading)
    elif isinstance(sources, Iterable) and not isinstance(sources, str | bytes):
        items = list(sources)
        if all(hasattr(item, "focal_mechanisms") for item in items):
            found += sources_from_events(items, reading)
        else:
            found += [source for item in items for source in _read(item, settings)]
    else:
        for path in expand(sources):
            with reading.event(str(path)):
                found += _read_file(path, settings.anew())
    for message in reading.conclude("files" if isinstance(sources, str | os.PathLike) else "events"):
        warn(message)
    return found


def _read_file(path: Path, reading: Reading) -> list[AnySource]:
    found = _read_format(path, reading)
    messages = [f"{path}: {message}" for message in reading.conclude()]
    for message in messages:
        warn(message)
    return [with_warnings(each, messages) if isinstance(each, FiniteSource) else each for each in found]


def _read_format(path: Path, reading: Reading) -> Sequence[AnySource]:
    head = read_head(path)
    marked = (kind for kind, mark in _MARKS.items() if re.search(mark, head, re.I | re.M))
    kind = choose_format(reading.options.format, _FORMATS, "format") or next(marked, "table")
    if kind not in ("psmeca", "csv", "table") and (reading.options.columns or reading.options.units):
        reading.remark(f"The format {kind} fixes its columns and units, so those settings are not used.")
    match kind:
        case "cmtsolution":
            return read_cmtsolution(path, reading)
        case "forcesolution":
            return read_forcesolution(path, reading)
        case "quakeml" | "seiscomp":
            return sources_from_events(read_xml_events(path), reading)
        case "ndk":
            return sources_from_events(read_ndk_events(path), reading)
        case "srf":
            return [read_srf(path, reading)]
        case "fsp":
            return [read_fsp(path, reading)]
        case "param":
            return [read_param(path, reading)]
        case _:
            return _read_table(path, reading)


def _read_table(path: Path, reading: Reading) -> list[Source]:
    """By its header where that names every cell of every row, and otherwise as psmeca would."""
    table, may_be_psmeca = Table(path), reading.options.columns is None
    try:
        header = catalogue_header(table, reading)
    except InputError:
        if may_be_psmeca and (sources := read_psmeca(Table(path), reading)) is not None:
            return sources
        raise
    ragged = not table.delimiter and any(len(cells) != header.width for cells in table.sample)
    if may_be_psmeca and ragged and (sources := read_psmeca(table, reading)) is not None:
        return sources
    return read_catalogue(table, header, reading)


def _rigidity_in(model: ModelLike | HoldsRock | None) -> Rigidity | None:
    if model is None:
        return None
    from rgt.readers.models import read_model

    if isinstance(model, HoldsRock):  # clipped, so that retrieval can say how much of the fault lies outside
        return lambda *place: float(model.material(*model.volume.clip(*place)).rigidity)
    sample = read_model(model).sample
    return lambda *place: float(sample(*place).rigidity)
