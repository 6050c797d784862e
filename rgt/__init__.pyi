# What editors and type checkers see, since the package loads these names on first use.

from rgt._version import __version__ as __version__
from rgt.building import Plan as Plan, build as build, plan as plan
from rgt.building.planning import PlanSummary as PlanSummary
from rgt.building.station_plan import MeshSummary as MeshSummary
from rgt.database import Batch as Batch, Database as Database, Partials as Partials, open_db as open_db
from rgt.earth.geography import SourceVolume as SourceVolume
from rgt.earth.models import EarthModel as EarthModel, LayeredModel as LayeredModel, Material as Material
from rgt.earth.stations import Station as Station
from rgt.earth.topography import Topography as Topography
from rgt.export.mtuq_client import (
    MtuqClient as MtuqClient,
    MtuqOrigin as MtuqOrigin,
    MtuqStation as MtuqStation,
    mtuq_client as mtuq_client,
)
from rgt.inversion.cmt import (
    CmtSolution as CmtSolution,
    DepthScan as DepthScan,
    PolarityFit as PolarityFit,
    RateFunctions as RateFunctions,
    RecordFault as RecordFault,
    StationFit as StationFit,
    Triangles as Triangles,
    WindowFit as WindowFit,
    invert_catalogue as invert_catalogue,
    invert_cmt as invert_cmt,
)
from rgt.inversion.fmt import (
    ApparentDuration as ApparentDuration,
    FaultPlane as FaultPlane,
    FiniteMomentTensor as FiniteMomentTensor,
    HaskellRupture as HaskellRupture,
    Measurement as Measurement,
    invert_fmt as invert_fmt,
    invert_haskell as invert_haskell,
    resolve_fault_plane as resolve_fault_plane,
)
from rgt.inversion.force import (
    ForceSolution as ForceSolution,
    ForceStationFit as ForceStationFit,
    invert_force as invert_force,
)
from rgt.kernels.catalogue import catalogue_kernels as catalogue_kernels
from rgt.kernels.event import event_kernels as event_kernels, structure_kernels as structure_kernels
from rgt.kernels.figures import plot_kernel as plot_kernel
from rgt.measure.gsdf import GsdfMeasurement as GsdfMeasurement, measure_gsdf as measure_gsdf
from rgt.readers import (
    read_model as read_model,
    read_sources as read_sources,
    read_stations as read_stations,
    read_topography as read_topography,
)
from rgt.records.butterworth import Butterworth as Butterworth
from rgt.records.origins import read_origin as read_origin
from rgt.records.reading import read_waveforms as read_waveforms
from rgt.signal.motion import Kind as Kind
from rgt.sources import (
    AnySource as AnySource,
    FiniteSource as FiniteSource,
    ForceSource as ForceSource,
    Source as Source,
)
from rgt.sources.force_history import ForceHistory as ForceHistory
from rgt.sources.mechanism import Axis as Axis, Plane as Plane, Shares as Shares
from rgt.sources.time_functions import (
    BoxcarSTF as BoxcarSTF,
    BruneSTF as BruneSTF,
    GaussianSTF as GaussianSTF,
    SampledSTF as SampledSTF,
    SourceTimeFunction as SourceTimeFunction,
    TriangleSTF as TriangleSTF,
    YoffeSTF as YoffeSTF,
)
from rgt.support.errors import (
    BuildError as BuildError,
    DatabaseError as DatabaseError,
    InputError as InputError,
    InversionError as InversionError,
    OutsideVolumeError as OutsideVolumeError,
    RgtError as RgtError,
    RgtWarning as RgtWarning,
)
