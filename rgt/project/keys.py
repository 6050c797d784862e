"""The keys of the project file, with their defaults and ranges. docs/project-file.md explains each."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from rgt.readers.options import ModelOptions, StationOptions
from rgt.support.schema import Number, Paths, Positive, Range, Section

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
# earth = "flat"             # or "spherical", the default for .nd, .tvel and CPS files that say so
# path_average = true        # give each station the layers that average a 3-D model along its path
# topography = "dem.tif"     # elevation grids: a file, a glob or a list. Depths then count from sea level
# depth_from = "surface"     # with topography, the model hangs from the ground. Default: "sea level"
# columns = ["latitude", "longitude", "depth_km", "vp_km_s", "vs_km_s"]   # for a table with no header

# [model.by_station]         # codes or patterns; the other stations keep the model above
# "UW.LON" = "cascades.fk"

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
# solver = "3d"              # or "layered". Default: layered wherever a station's model allows it
# target_misfit = 0.02       # the numerical error to aim for: larger is cheaper

# [store]
# tolerance = 0.005          # the relative error that storage may add; 0 keeps float32
"""


Earth = Literal["flat", "spherical"]
Solver = Literal["3d", "layered"]
DepthFrom = Literal["sea level", "surface"]


class NamedModel(ModelOptions):
    path: Paths | None = None
    name: str | None = None


class ModelSection(NamedModel):
    earth: Earth | None = None
    path_average: Annotated[bool, Field(strict=True)] = False
    by_station: dict[str, object] = Field(default_factory=dict)
    min_vs_km_s: Annotated[Number, Field(ge=0, le=8)] = 0.0
    attenuation: bool | None = None
    q_reference_hz: Positive | None = None
    topography: object = None
    topography_projection: str | None = None
    topography_units: str | None = None
    topography_columns: list[str] | None = None
    topography_variable: str | None = None
    depth_from: DepthFrom = "sea level"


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
    """`target_misfit` is the 3-D solver's error to aim for. The lengths override what follows from it."""

    solver: Solver | None = None
    target_misfit: Annotated[Number, Field(ge=0.002, le=0.3)] = 0.02  # docs/accuracy.md measures it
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
