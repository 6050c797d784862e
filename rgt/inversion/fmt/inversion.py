"""The finite moment tensor, its bootstrap intervals, and what the records leave unresolved."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from rgt.earth.stations import Stations
from rgt.inversion.bootstrap import require_draws
from rgt.inversion.fmt import formats, uncertainty
from rgt.inversion.fmt.arguments import LEAST_DRAWS, SmallEvent, checked_source
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.durations import RESOLUTION
from rgt.inversion.fmt.hierarchy import ClusterFit, fit_cluster
from rgt.inversion.fmt.measurement import Measurement
from rgt.inversion.fmt.moments import SecondMoments, unpack
from rgt.inversion.fmt.posterior import nodal_normals
from rgt.signal.filters import Band
from rgt.sources import Source, mechanism
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array
from rgt.support.checks import finite
from rgt.support.errors import InputError, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from obspy import Stream

    from rgt.database import Database


@dataclass(frozen=True, eq=False, repr=False)
class FiniteMomentTensor:
    """A rupture's length, width, duration and directivity: the result of `invert_fmt`.

    They follow from the central second moments of the moment release (Chen, Jordan and Zhao 2005): μ20 in
    space, μ02 in time, and μ11 in both. Read `unresolved` before you quote a value. Printing the result
    gives a table of them all.

    Attributes
    ----------
    source
        The centroid moment tensor, refined along with the second moments.
    length_in_m, width_in_m
        The characteristic length Lc and width Wc: twice the square roots of the two largest eigenvalues of
        μ20. Uniform slip on a rectangle of length L has Lc = L / √3.
    duration
        The characteristic duration Tc = 2 √μ02, in seconds. It includes the rise time.
    directivity
        d = ‖v‖ Tc / Lc: 0 for a symmetric rupture, and 1 for one that runs one way with no rise time.
    directivity_vector
        The centroid's velocity v = μ11 / μ02, in m/s north, east and down.
    strike, dip
        Of the plane that holds the length and the width, in degrees.
    rupture_speed
        Lc / ((2 − d) Tc), in m/s. A rise time lowers it.
    stress_drop
        In Pa, of the elliptical crack with the same moment, length and width (Eshelby 1957).
    second_moments
        One 4 × 4 matrix over north, east, down and time, in m², m·s and s².
    intervals
        The 90 % interval of each quantity, by its name here. It allows for errors of the Earth model, the
        centroid and the mechanism. For "plane" and "directivity_vector" it runs from 0 to the angle in
        degrees within which 90 % of the draws lie.
    unresolved
        For each quantity that should not be quoted, the reason. The keys are those of `intervals`.
    variance_reduction
        The percentage of the squared log amplitude ratios that the rupture explains.
    aftershocks
        The small events' sources, refined relative to the mainshock.
    stations
        The codes of the stations used.
    left_out
        For each other station, the reason.
    measurements
        Every measurement of the mainshock, the rejected ones included.
    draws
        The second moments for each resampling of the stations: (draw, 4, 4).
    bootstrap_intervals
        As `intervals`, from those draws alone. They miss the errors that stations share, and are too narrow.
    band
        The band used, in Hz.
    measurement
        The measurement used: "gsdf" or "durations".
    """

    source: Source
    length_in_m: float
    width_in_m: float
    duration: float
    directivity: float
    directivity_vector: Array
    strike: float
    dip: float
    rupture_speed: float
    stress_drop: float
    second_moments: Array
    intervals: dict[str, tuple[float, float]]
    unresolved: dict[str, str]
    variance_reduction: float
    aftershocks: list[Source]
    stations: list[str]
    left_out: dict[str, str]
    measurements: list[Measurement]
    draws: Array
    bootstrap_intervals: dict[str, tuple[float, float]] | None = None
    band: Band | None = None
    measurement: Literal["gsdf", "durations"] = "gsdf"

    def to_dict(self) -> JsonObject:
        """The result as JSON types, as `rgt fmt` writes it. Keys name their units; NaN becomes None."""
        return formats.fmt_as_dict(self)

    def plot(self) -> Figure:
        """Draw the measurements against azimuth, the source ellipse, the draws and the plane."""
        from rgt.inversion.fmt.figures import plot_fmt

        return plot_fmt(self)

    def __repr__(self) -> str:
        return "\n".join(formats.fmt_lines(self))


def invert_fmt(
    db: Database,
    records: Stream,
    source: Source,
    band: Sequence[float] | Array | None = None,
    *,
    aftershocks: Iterable[SmallEvent] | None = None,
    max_rupture_speed: float | None = None,
    plane: Literal["nodal"] | Sequence[float] | Array | None = None,
    measurement: Literal["gsdf", "durations"] | None = None,
    stations: Stations | None = None,
    bootstrap: int = 200,
    seed: int = 0,
) -> FiniteMomentTensor:
    """Invert for the finite moment tensor: a rupture's length, width, duration and directivity.

    The method is that of Chen, Jordan and Zhao (2005). A rupture weakens and delays each wave against that
    of a point source, by amounts that are linear in its second moments at low frequencies. Those amounts are
    measured in P, S and surface-wave windows, as in `measure_gsdf`, and fitted by semidefinite least squares.
    The tensor and the centroid are refined at the same time. It needs the `fmt` extra.

    Parameters
    ----------
    db
        A database that holds the stations and the source.
    records
        The event's records, as from `read_waveforms`. Do not filter them; declare a filter that they have
        already passed with its `filtered`.
    source
        The centroid moment tensor, as from `invert_cmt`. Its `stf` is ignored, since the duration is sought.
    band
        The lowest and highest frequency in Hz. By default they follow from the moment, the records' noise
        and the database.
    aftershocks
        Pairs of (records, source) for small events nearby. They share the mainshock's paths, and so remove
        the errors of the Earth model. One with a zero tensor takes the mainshock's mechanism.
    max_rupture_speed
        An upper bound on `rupture_speed`, in m/s.
    plane
        Confines the rupture to (strike, dip) in degrees, or with "nodal" to the better nodal plane.
    measurement
        "gsdf" measures each event against its synthetics, below the rupture's corner. "durations" measures
        apparent durations against the small events' own records (McGuire 2004, 2017), in a band that may pass
        the database's. With small events and no `band`, the default tries both and keeps the more precise.
    stations
        Codes or patterns, such as "CI.*". By default, all that have records.
    bootstrap, seed
        The number of draws behind `bootstrap_intervals`, and the seed of all random draws.

    Returns
    -------
    FiniteMomentTensor
        Look at its `unresolved` before you quote a value.

    Raises
    ------
    InversionError
        If fewer than three stations give measurements.
    """
    constraints = Constraints(_normals(plane, checked_source(db, source, "source")), max_rupture_speed)
    require_draws(bootstrap, seed, LEAST_DRAWS)
    fit = fit_cluster(db, records, source, band, constraints, aftershocks, stations, measurement)
    return summarise(fit, constraints, bootstrap, seed)


def summarise(fit: ClusterFit, constraints: Constraints, n_draws: int, seed: int) -> FiniteMomentTensor:
    centroid = fit.sources[0]
    best = SecondMoments(unpack(constraints.likeliest(fit.problem, centroid, fit.speeds.vs, fit.stray)))

    resampled = uncertainty.resampled_moments(fit, constraints, n_draws, seed)
    plain = uncertainty.intervals_of(resampled, best, centroid.M0)
    explained = _variance_reduction(fit.measurements)
    intervals = uncertainty.full_intervals(fit, constraints, best, explained, seed)
    if fit.measurement == "durations" and best.duration < (shortest := RESOLUTION / fit.band[1]):
        intervals["duration"] = 0.0, max(intervals["duration"][1], shortest)
    values = uncertainty.quantities(best, centroid.M0)
    unresolved = uncertainty.unresolved_quantities(
        values, intervals, constraints.fit(fit.problem).evidence, fit.speeds.vp
    )
    if fit.doubt:
        unresolved = dict.fromkeys(intervals, fit.doubt)
    if "length_in_m" in unresolved:
        warn(f"The rupture's size is not resolved: {unresolved['length_in_m']}. {fit.advice}")
    strike, dip, _ = mechanism.plane_of(best.axes[2], best.axes[0])
    return FiniteMomentTensor(
        source=centroid,
        **values,
        directivity_vector=best.directivity_vector,
        strike=float(strike),
        dip=float(dip),
        second_moments=best.matrix,
        intervals=intervals,
        unresolved=unresolved,
        variance_reduction=explained,
        aftershocks=fit.sources[1:],
        stations=fit.stations,
        left_out=fit.left_out,
        measurements=fit.measurements,
        draws=resampled,
        bootstrap_intervals=plain,
        band=fit.band,
        measurement=fit.measurement,
    )


def _normals(plane: str | Sequence[float] | Array | None, source: Source) -> list[Array]:
    if plane is None:
        return []
    if isinstance(plane, str) and plane == "nodal":
        return nodal_normals(source)
    if isinstance(plane, str) or np.shape(plane) not in ((2,), (3,)):
        raise InputError(f'plane is {plane!r:.60}. Give (strike, dip) in degrees, "nodal" or None.')
    strike, dip = finite(plane[0], "The plane's strike"), finite(plane[1], "The plane's dip")
    if not 0 <= dip <= 90:
        raise InputError(f"The plane's dip is {dip:g}°. Give 0 to 90°, down to the right of the strike.")
    return [mechanism.fault_axes(strike, dip)[2]]


def _variance_reduction(measurements: list[Measurement]) -> float:
    used = [row for row in measurements if row.rejected is None]
    observed = np.array([row.frequency * row.amplitude_reduction for row in used])
    predicted = np.array([row.frequency * row.predicted_amplitude_reduction for row in used])
    return float(100 * (1 - np.sum((observed - predicted) ** 2) / max(np.sum(observed**2), 1e-300)))
