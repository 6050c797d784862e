"""The keys of the project file, and one-line messages for those that are wrong."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from rgt.errors import InputError

TEMPLATE = """\
# An rgt project. Paths are relative to this file.
# `rgt plan project.toml` shows the cost; `rgt build project.toml db.zarr` builds the database.

[model]
name = "socal"               # built in: socal, socal-basin. Or, in its place:
# path = "model.csv"         # fk, CPS, .nd, .tvel, a table, netCDF, GeoCSV, UCVM or SPECFEM .xyz
# format = "fk"              # detected when left out
# background = "socal"       # a name or path: fills what a 3-D model leaves out, blended smoothly
# min_vs_km_s = 1.0          # floor on the shear speed; the cost goes as the least Vs to the power -4
# attenuation = false        # default: on when the model has Q
# q_reference_hz = 1.0       # the frequency at which the model's speeds hold
# columns = ["latitude", "longitude", "depth_km", "vp_km_s", "vs_km_s"]   # for a table with no header

[stations]
path = "stations.xml"        # a file, folder or glob: StationXML, FDSN text, STATIONS, CSV or SAC
# select = ["CI.*"]

[sources]                    # the volume in which sources may lie, faces included
latitude = [33.80, 34.05]
longitude = [-117.95, -117.60]
depth_km = [0, 20]

[waveforms]
max_frequency_hz = 0.2       # on long paths, the cost goes as its fourth power
duration_s = 60

# [mesh]
# target_misfit = 0.02       # the numerical error to aim for: larger is cheaper

# [store]
# tolerance = 0.005          # the relative error that storage may add; 0 keeps float32
"""


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Range = tuple[Number, Number]
Paths = Annotated[list[Path], BeforeValidator(_as_list), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ReadingOptions(Section):
    """What a file may leave unsaid."""

    format: str | None = None
    columns: list[str] | None = None
    units: dict[str, str] = {}
    projection: str | None = None


class ModelOptions(ReadingOptions):
    columns: list[str] | list[list[str]] | None = None  # type: ignore[assignment]
    background: Any = None
    blend_km: Annotated[Number, Field(ge=0)] | None = None
    fill_value: Number | None = None
    variables: dict[str, str] = {}


class ModelSection(ModelOptions):
    path: Paths | None = None
    name: str | None = None
    min_vs_km_s: Annotated[Number, Field(ge=0, le=8)] = 0.0
    attenuation: bool | None = None
    q_reference_hz: Positive | None = None


class StationOptions(ReadingOptions):
    select: Annotated[list[str], BeforeValidator(_as_list)] | None = None


class StationsSection(StationOptions):
    path: Paths | None = None


class SourcesSection(Section):
    latitude: Range
    longitude: Range
    depth_km: Range


class WaveformsSection(Section):
    max_frequency_hz: Positive
    duration_s: Positive


class MeshSettings(Section):
    """`target_misfit` is the numerical error to aim for. The rest override what follows from it."""

    target_misfit: Annotated[Number, Field(ge=0.002, le=0.3)] = 0.02
    spacing_km: Positive | None = None
    margin_km: Annotated[Number, Field(ge=0)] | None = None
    bottom_km: Positive | None = None


class StoreSection(Section):
    tolerance: Annotated[Number, Field(ge=0, le=0.2)] = 0.005


class ProjectFile(Section):
    model: ModelSection = ModelSection()
    stations: StationsSection = StationsSection()
    sources: SourcesSection
    waveforms: WaveformsSection
    mesh: MeshSettings = MeshSettings()
    store: StoreSection = StoreSection()


SectionType = TypeVar("SectionType", bound=Section)


def parse(schema: type[SectionType], values: Mapping[str, Any]) -> SectionType:
    """Validate `values`. A misspelt key is reported before the one that it leaves missing."""
    try:
        return schema.model_validate(dict(values))
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key, field = _locate(schema, fault["loc"])
    if fault["type"] == "extra_forbidden":
        raise InputError(f"Unknown key {key}. The nearest known key is {_nearest_key(schema, key)}.")
    value: Any = values
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else value
    if value is None:
        raise InputError(f"{key} is missing. Add it; `rgt init` writes an example.")
    if field.annotation == Range:
        raise InputError(f"{key} is {value!r:.80}. Give two finite numbers, as in [0, 20].")
    if key.endswith(".path"):
        raise InputError(f"{key} is {value!r:.40}. Give a path. In Python, pass an object as {key[:-5]}=.")
    if fault["type"] == "model_type":
        raise InputError(f"{key} is {value!r:.80}. Make it a section, headed [{key}].")
    raise InputError(f"{key} is {value!r:.80}. {fault['msg'].replace('Input', 'It', 1)}.")


def choose_format(name: str | None, known: Collection[str], setting: str) -> str | None:
    if name is None:
        return None
    if name.lower() not in known:
        raise InputError(f"{setting} is {name!r}. Choose from {', '.join(known)}, or leave it out.")
    return name.lower()


def _locate(schema: Any, location: tuple[Any, ...]) -> tuple[str, Any]:
    """The dotted key and field of a fault, without pydantic's list indices and union branches."""
    parts, field = [], None
    for part in location:
        if not hasattr(schema, "model_fields"):
            break
        parts.append(str(part))
        field = schema.model_fields.get(part)
        schema = field and field.annotation
    return ".".join(parts), field


def _nearest_key(schema: type[Section], key: str) -> str:
    known = list(schema.model_fields)
    for name, field in schema.model_fields.items():
        known += [f"{name}.{inner}" for inner in getattr(field.annotation, "model_fields", ())]
    section, _, name = key.lower().rpartition(".")

    def likeness(candidate: str) -> float:
        other_section, _, other_name = candidate.rpartition(".")
        return difflib.SequenceMatcher(None, name, other_name).ratio() + 0.25 * (section == other_section)

    return max(known, key=likeness)
