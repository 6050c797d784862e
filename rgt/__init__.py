"""Synthetic seismograms, source derivatives and inversions from receiver Green's tensors.

By reciprocity, the waves from three forces at a station give that station's seismogram for any source.
`build` computes them once and stores them. A `Database` then answers for any source in its volume:

```python
import rgt

db = rgt.build("project.toml", "db.zarr")  # or rgt.open_db("db.zarr"), once it is built
source = rgt.Source.from_strike_dip_rake(33.92, -117.78, 7000, strike=30, dip=80, rake=10, M0=3e15)
stream = db.get_seismograms(source, components="ZRT")
```

| To | Start with |
|---|---|
| Make a database | `plan`, `build` |
| Get seismograms and their derivatives | `open_db`, `Database` |
| Describe a source | `Source`, `ForceSource`, `FiniteSource`, `SourceTimeFunction` |
| Read files | `read_model`, `read_stations`, `read_sources`, `read_waveforms`, `read_origin` |
| Sample the height of the ground | `read_topography` |
| Find a moment tensor | `invert_cmt`, `invert_catalogue` |
| Find a landslide's or a volcano's force | `invert_force` |
| Find a rupture's size and fault plane | `invert_fmt`, `invert_haskell`, `resolve_fault_plane` |
| Find what a wave says of the rock | `structure_kernels`, `event_kernels`, `catalogue_kernels` |

Values are in SI and angles in degrees. Depth is in metres, positive down, and moment tensors are
up-south-east as in the Global CMT catalogue. Whatever a user can get wrong raises an `RgtError`.

The names in `rgt.__all__` are the public interface. Submodules are private.
"""

from importlib import import_module

from rgt._version import __version__ as __version__
from rgt.support.moved import find_moved_modules as _find_moved_modules

_find_moved_modules()

# Names load on first use, so that `rgt --help` does not wait for numba or ObsPy.
_EXPORTS = {
    "rgt.building": ["Plan", "build", "plan"],
    "rgt.database": ["Batch", "Database", "Partials", "open_db"],
    "rgt.earth.geography": ["SourceVolume"],
    "rgt.earth.models": ["EarthModel", "LayeredModel", "Material"],
    "rgt.earth.topography": ["Topography"],
    "rgt.export.mtuq_client": ["MtuqClient", "MtuqOrigin", "MtuqStation", "mtuq_client"],
    "rgt.signal.motion": ["Kind"],
    "rgt.support.errors": [
        "BuildError",
        "DatabaseError",
        "InputError",
        "InversionError",
        "OutsideVolumeError",
        "RgtError",
        "RgtWarning",
    ],
    "rgt.inversion.cmt": [
        "CmtSolution",
        "DepthScan",
        "PolarityFit",
        "RateFunctions",
        "RecordFault",
        "StationFit",
        "Triangles",
        "WindowFit",
        "invert_catalogue",
        "invert_cmt",
    ],
    "rgt.inversion.fmt": [
        "ApparentDuration",
        "FaultPlane",
        "FiniteMomentTensor",
        "HaskellRupture",
        "Measurement",
        "invert_fmt",
        "invert_haskell",
        "resolve_fault_plane",
    ],
    "rgt.inversion.force": ["ForceSolution", "ForceStationFit", "invert_force"],
    "rgt.kernels.catalogue": ["catalogue_kernels"],
    "rgt.kernels.event": ["event_kernels", "structure_kernels"],
    "rgt.kernels.figures": ["plot_kernel"],
    "rgt.measure.gsdf": ["GsdfMeasurement", "measure_gsdf"],
    "rgt.readers": ["read_model", "read_sources", "read_stations", "read_topography"],
    "rgt.records.butterworth": ["Butterworth"],
    "rgt.records.origins": ["read_origin"],
    "rgt.records.reading": ["read_waveforms"],
    "rgt.sources": ["AnySource", "FiniteSource", "ForceSource", "Source"],
    "rgt.earth.stations": ["Station"],
    "rgt.sources.force_history": ["ForceHistory"],
    "rgt.sources.time_functions": [
        "BoxcarSTF",
        "BruneSTF",
        "GaussianSTF",
        "SampledSTF",
        "SourceTimeFunction",
        "TriangleSTF",
        "YoffeSTF",
    ],
    "rgt.sources.mechanism": ["Axis", "Plane", "Shares"],
    "rgt.building.planning": ["PlanSummary"],
    "rgt.building.station_plan": ["MeshSummary"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
_WITHOUT_A_DATABASE = ("rgt.earth", "rgt.readers", "rgt.records", "rgt.signal", "rgt.sources", "rgt.support")

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'rgt' has no attribute {name!r}")
    if not _MODULE_OF[name].startswith(_WITHOUT_A_DATABASE):
        import_module("rgt.support.shadowing").require_own_packages()
    globals()[name] = value = getattr(import_module(_MODULE_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
