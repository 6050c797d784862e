"""The one result of every method."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from rgt.inversion.cmt import formats
from rgt.inversion.cmt.faults import RecordFault
from rgt.inversion.cmt.polarities import PolarityFit
from rgt.inversion.cmt.problem import WindowName
from rgt.inversion.cmt.settings import Constraint, Locate, Method
from rgt.inversion.cmt.time_functions import RateFunctions, Triangles
from rgt.inversion.formats import as_cmtsolution
from rgt.signal.filters import Band
from rgt.sources import Source, mechanism
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from obspy.core.event import Event


class _Printer(Protocol):
    stack: list[object]

    def text(self, text: str, /) -> None: ...


@dataclass(frozen=True, eq=False)
class WindowFit:
    """The fit of one window: a stretch of a station's records that shifts in time as a whole.

    Attributes
    ----------
    name
        `"all"` in waveform inversion, and `"pnl"`, `"rayleigh"` or `"love"` in cut-and-paste.
    band
        The filter's corners in Hz.
    components
        Those used, among Z, R and T, in the order of the rows of `observed`.
    time_shift
        Seconds by which the record is later than the synthetic of the solution's source.
    amplitude_ratio
        The record's root mean square over that synthetic's.
    correlation
        Of the record with the shifted synthetic, from −1 to 1.
    variance_reduction
        100 (1 − ‖residual‖² / ‖record‖²), in percent.
    observed, synthetic
        Filtered and tapered displacement in m, with shape (component, time), at `CmtSolution.time`. The
        synthetic is shifted, and includes any path correction.
    """

    name: WindowName
    band: Band
    components: str
    time_shift: float
    amplitude_ratio: float
    correlation: float
    variance_reduction: float
    observed: Array = field(repr=False)
    synthetic: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class StationFit:
    """The fit at one station.

    Attributes
    ----------
    code
        Network and station, as in `"CI.SRN"`.
    latitude, longitude
        Of the station, in degrees.
    distance_in_m, azimuth
        From the solution's epicentre to the station. The azimuth is in degrees clockwise from north.
    snr
        The signal-to-noise ratio in the band, or None if too little was recorded before the event.
    variance_reduction
        Of all its windows together, in percent.
    windows
        One in waveform inversion, and up to three in cut-and-paste.
    """

    code: str
    latitude: float
    longitude: float
    distance_in_m: float
    azimuth: float
    snr: float | None
    variance_reduction: float
    windows: tuple[WindowFit, ...]


@dataclass(frozen=True, eq=False)
class DepthScan:
    """The best source at each trial depth: the curve of misfit against depth.

    Attributes
    ----------
    depth_in_m
        The trial depths.
    variance_reduction
        At each depth, in percent.
    tensors
        Shape (depth, 6), in N·m, in the order m_rr, m_tt, m_pp, m_rt, m_rp, m_tp.
    """

    depth_in_m: Array
    variance_reduction: Array
    tensors: Array


@dataclass(frozen=True, eq=False, repr=False)
class CmtSolution:
    """A centroid moment tensor, with its errors and its fit to the records. `print` gives a summary.

    Attributes
    ----------
    source, start
        The solution, and the source from which the inversion started.
    variance_reduction
        100 (1 − ‖residual‖² / ‖records‖²) of all weighted windows, in percent.
    method, constraint, locate, band
        The settings of `rgt.invert_cmt` that were used, with their defaults filled in.
    stations
        The fit at each station that was used, nearest first.
    left_out
        The reason why each other station was not used, by its code.
    time
        Of the samples of every window, in s after the start's origin time.
    depth_scan
        The best source and its fit at each trial depth.
    covariance
        Shape (10, 10): the six elements in N·m, metres north, east and down, and seconds. It is zero for
        what was held fixed. It allows for noise, but not for errors of the Earth model.
    intervals
        The 90 % interval, from the covariance, of `m_rr` to `m_tp`, `north_in_m`, `east_in_m`,
        `depth_in_m`, `time`, `moment_magnitude`, `strike`, `dip`, `rake`, `iso`, `clvd`, `dc` and
        `kagan_angle`. North, east and time count from the start. What was held fixed has no entry.
    bootstrap_intervals
        The same from a bootstrap over stations. Quote these for real records. It is empty with fewer than
        three stations.
    triangles
        The source time function, if `triangles` or `rate_functions` was asked for.
    rate_functions
        The history of each element, if it was asked for.
    warnings
        Every warning that the inversion gave.
    faults
        The stations and channels that were found to be reversed, misoriented, or off in gain or clock.
    polarities
        Each first motion that was used, with what the solution predicts for it.
    notes
        By station, what was done to its records that needs no warning, such as the choice of instrument.
    """

    source: Source
    start: Source
    variance_reduction: float
    method: Method
    constraint: Constraint
    locate: Locate
    band: Band
    stations: tuple[StationFit, ...]
    left_out: dict[str, str]
    time: Array
    depth_scan: DepthScan
    covariance: Array
    intervals: dict[str, tuple[float, float]]
    bootstrap_intervals: dict[str, tuple[float, float]]
    triangles: Triangles | None
    rate_functions: RateFunctions | None
    warnings: tuple[str, ...]
    faults: tuple[RecordFault, ...] = ()
    polarities: tuple[PolarityFit, ...] = ()
    notes: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"notes": {}, **state})  # a pickle of the first release has none

    @property
    def moment_magnitude(self) -> float:
        """Mw = (log10 M0 − 9.1) / 1.5, with M0 in N·m."""
        return self.source.moment_magnitude

    @property
    def nodal_planes(self) -> tuple[mechanism.Plane, ...]:
        """Both nodal planes: `strike`, `dip` and `rake` in degrees. The intervals refer to the first."""
        return tuple(
            mechanism.Plane(*map(float, plane)) for plane in mechanism.nodal_planes(self.source.tensor)
        )

    @property
    def axes(self) -> tuple[mechanism.Axis, ...]:
        """The principal axes T, N and P, each with `value` in N·m, and `azimuth` and `plunge` in degrees."""
        return mechanism.principal_axes(self.source.tensor)

    @property
    def shares(self) -> mechanism.Shares:
        """The isotropic, CLVD and double-couple fractions: `iso`, `clvd` and `dc` (Vavryčuk 2015)."""
        return mechanism.shares(self.source.tensor)

    def to_dict(self) -> JsonObject:
        """Everything but the waveforms, ready for JSON."""
        return formats.as_dict(self)

    def to_event(self) -> Event:
        """An obspy Event, whose `write` gives QuakeML."""
        return formats.as_event(self)

    def to_cmtsolution(self) -> str:
        """The text of a CMTSOLUTION file, in dyne·cm, with the start as its hypocentre."""
        return as_cmtsolution(self.source, self.start)

    def to_path_corrections(self) -> str:
        """This event's shifts and amplitude ratios, as the text of a file for `path_corrections`."""
        return formats.as_path_corrections(self)

    def plot(self) -> Figure:
        """A matplotlib Figure: beachball, misfit against depth, station map and waveform fits."""
        from rgt.inversion.cmt.figures import plot_solution

        return plot_solution(self)

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        """Whole at the end of a notebook's cell, and one line within a list."""
        printer.text(str(self) if len(printer.stack) == 1 else repr(self))

    def __str__(self) -> str:
        left_out = (f"Left out {code}: {reason}" for code, reason in self.left_out.items())
        faults = (str(fault) for fault in self.faults if fault.station not in self.left_out)
        notes = (
            each if code in each else f"{code}: {each}" for code, own in self.notes.items() for each in own
        )
        return "\n".join([formats.as_summary(self), *left_out, *faults, *notes])

    def __repr__(self) -> str:
        return f"<CmtSolution {formats.as_headline(self)}>"
