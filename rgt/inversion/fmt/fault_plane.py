"""Which nodal plane slipped."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from rgt.earth.stations import Stations
from rgt.inversion.bootstrap import require_draws, station_counts
from rgt.inversion.fmt import formats
from rgt.inversion.fmt.arguments import LEAST_DRAWS, SmallEvent
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.hierarchy import ClusterFit, fit_cluster
from rgt.inversion.fmt.measurement import Measurement
from rgt.inversion.fmt.moments import circular_crack, crack_radius, pack, unpack
from rgt.inversion.fmt.posterior import Posterior, fading_of, nodal_normals, posterior_of
from rgt.signal.filters import Band
from rgt.sources import Source, mechanism
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array
from rgt.support.errors import InversionError, ignored_warnings
from rgt.support.progress import tracked

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from obspy import Stream

    from rgt.database import Database

# The speed of the correlation test's crack, as a share of Vs. A judgement of what is typical. It moves
# `correlations` and `bootstrap_probability`, and never the choice of the plane.
_RUPTURE_SPEED = 0.9
_STATION_DRAWS = 100  # resamplings behind `evidence`
_RUPTURES_KEPT = 300  # of each plane

# These judgements choose the words of the explanation, and move no number.
_LONGER = 1.25  # the ratio of extents from which the rupture is said to lie along the planes' intersection
_LEAST_EVIDENCE = 10.0  # the fall in χ² from which it is said to show an extent


@dataclass(frozen=True, eq=False, repr=False)
class FaultPlane:
    """Which nodal plane slipped, and how surely: the result of `resolve_fault_plane`.

    Attributes
    ----------
    strike, dip, rake
        The likelier nodal plane of `source`, in degrees.
    probability
        That this plane is the fault, from 0.5 (unresolved) to 0.995. Quote this one. It allows for errors of
        the Earth model, the centroid and the mechanism, and is calibrated on synthetic ruptures.
    bootstrap_probability
        The figure of Chen et al. (2010): the share of random halves of the measurements in which a crack on
        this plane correlates better. It is overconfident. Under 0.5, that test prefers the other plane.
    correlations
        Of the measured δτq with that of a circular crack on this plane, and on the other.
    auxiliary
        The other nodal plane.
    source
        The centroid moment tensor, as given.
    stations
        The codes of the stations used.
    left_out
        For each other station, the reason.
    measurements
        Every measurement of the event, the rejected ones included.
    evidence
        For each resampling of the stations, the fall in χ² from a point source to a rupture on this plane,
        and on the other: (draw, 2).
    draws
        For each random half of the measurements, this plane's correlation less the other's.
    explanation
        What separates the planes, or why nothing does and what would help.
    ruptures
        Second moments drawn from the likely ruptures on this plane, and on the other: (2, draw, 4, 4).
    distances
        How far the records lie from the mean of those on this plane, and from that on the other; and how far
        those two lie apart. All are in standard deviations of the errors.
    band
        The band used, in Hz.
    measurement
        The measurement used: "gsdf" or "durations".
    """

    strike: float
    dip: float
    rake: float
    probability: float
    bootstrap_probability: float
    correlations: tuple[float, float]
    auxiliary: mechanism.Plane
    source: Source
    stations: list[str]
    left_out: dict[str, str]
    measurements: list[Measurement]
    evidence: Array
    draws: Array
    explanation: str = ""
    ruptures: Array | None = None
    distances: tuple[float, float, float] | None = None
    band: Band | None = None
    measurement: Literal["gsdf", "durations"] = "gsdf"

    def to_dict(self) -> JsonObject:
        """The result as JSON types, as `rgt fault-plane` writes it."""
        return formats.plane_as_dict(self)

    def plot(self) -> Figure:
        """Draw the measurements, the likely ruptures on both planes, and what tells them apart."""
        from rgt.inversion.fmt.figures import plot_fault_plane

        return plot_fault_plane(self)

    def __repr__(self) -> str:
        return "\n".join(formats.plane_lines(self))


def resolve_fault_plane(
    db: Database,
    records: Stream,
    source: Source,
    band: Sequence[float] | Array | None = None,
    *,
    aftershocks: Iterable[SmallEvent] | None = None,
    measurement: Literal["gsdf", "durations"] | None = None,
    stations: Stations | None = None,
    bootstrap: int = 1000,
    seed: int = 0,
) -> FaultPlane:
    """Resolve the fault-plane ambiguity: find which nodal plane of a moment tensor slipped.

    The measurements are those of `invert_fmt`. Their likelihood is averaged over the ruptures that are
    possible on each nodal plane, and over sources without extent, which favour neither. The correlation
    test of Chen, Jordan and Zhao (2010) is given beside that, but does not decide, since it prefers some
    plane even for a point source. It needs the `fmt` extra.

    Parameters
    ----------
    db
        A database that holds the stations and the source.
    records
        The event's records, as from `read_waveforms`. Do not filter them; declare a filter that they have
        already passed with its `filtered`.
    source
        The centroid moment tensor, as from `invert_cmt`.
    band
        The lowest and highest frequency in Hz. By default they follow from the moment, the records' noise
        and the database.
    aftershocks
        Pairs of (records, source) for small events nearby, which remove the errors of the Earth model.
    measurement
        "gsdf" measures each event against its synthetics, below the rupture's corner. "durations" measures
        apparent durations against the small events' own records (McGuire 2004, 2017), in a band that may pass
        the database's. With small events and no `band`, the default tries both and keeps the more precise.
    stations
        Codes or patterns, such as "CI.*". By default, all that have records.
    bootstrap, seed
        The number of random halves in the correlation test, and the seed of all random numbers.

    Returns
    -------
    FaultPlane
        A `probability` under 0.7 means that the records cannot tell.

    Raises
    ------
    InversionError
        If fewer than three stations give measurements.
    """
    require_draws(bootstrap, seed, LEAST_DRAWS)
    fit = fit_cluster(db, records, source, band, Constraints(), aftershocks, stations, measurement)
    return choose_plane(fit, source, bootstrap, seed)


def choose_plane(
    fit: ClusterFit, source: Source, n_halves: int, seed: int, n_resamplings: int = _STATION_DRAWS
) -> FaultPlane:
    planes = [mechanism.Plane(*map(float, plane)) for plane in mechanism.nodal_planes(source.tensor)]
    normals = [mechanism.fault_axes(strike, dip)[2] for strike, dip, _ in planes]

    posterior = _posterior(fit, normals, seed)
    first, ruptures = posterior.first_plane, posterior.ruptures[:2]
    if fit.lower and not fit.doubt and max(first, 1 - first) >= formats.CONFIDENT:
        fit = _checked_lower(fit, fit.lower, normals, first, seed)
    order = slice(None, None, 1 if first >= 0.5 else -1)
    (strike, dip, rake), auxiliary = planes[order]

    probability, ruptures = 0.5 if fit.doubt else max(first, 1 - first), ruptures[order, :_RUPTURES_KEPT]
    best = ruptures.mean(axis=1)
    chosen, other = np.sqrt(np.maximum(fit.problem.chi_square(best), 0)).tolist()
    apart = math.sqrt(max((best[0] - best[1]) @ fit.problem.normal_matrix @ (best[0] - best[1]), 0))
    ruptures = unpack(ruptures / fading_of(fit.stray))

    radius, speed = crack_radius(source.M0), _RUPTURE_SPEED * fit.speeds.vs
    cracks = np.array([pack(circular_crack(radius, speed, normal).matrix) for normal in normals[order]])
    predicted = cracks @ fit.sensitivities.real.T
    measured = np.array([row.amplitude_reduction for row in fit.measurements if row.rejected is None])
    correlations, differences = correlation_test(measured, predicted, n_halves, seed)
    return FaultPlane(
        strike=strike,
        dip=dip,
        rake=rake,
        probability=probability,
        bootstrap_probability=float(np.mean(np.sign(differences) + 1) / 2),
        correlations=correlations,
        auxiliary=auxiliary,
        source=source,
        stations=fit.stations,
        left_out=fit.left_out,
        measurements=fit.measurements,
        evidence=_falls_in_chi_square(fit, normals[order], n_resamplings, seed),
        draws=differences,
        explanation=_explanation(fit, ruptures[0], normals[order], probability),
        ruptures=ruptures,
        distances=(chosen, other, apart),
        band=fit.band,
        measurement=fit.measurement,
    )


def _posterior(fit: ClusterFit, normals: list[Array], seed: int) -> Posterior:
    """Of ruptures as the records show them. Fading changes the size alone, and is undone later."""
    refined = sorted(nodal_normals(fit.sources[0]), key=lambda n: abs(n @ normals[1]) - abs(n @ normals[0]))
    return posterior_of(fit.problem, refined, fit.sources[0].M0, fit.speeds.vs, seed)


def _checked_lower(
    fit: ClusterFit, fit_lower: Callable[[], ClusterFit], normals: list[Array], first: float, seed: int
) -> ClusterFit:
    """With a doubt, if the frequencies at which the expansion holds lean to the other plane."""
    try:
        with ignored_warnings():
            lower = fit_lower()
    except InversionError:
        return fit
    if lower.doubt or (_posterior(lower, normals, seed).first_plane >= 0.5) == (first >= 0.5):
        return fit
    return replace(fit, doubt=f"the band's part below {lower.band[1]:.2g} Hz prefers the other one")


def correlation_test(
    measured: Array, predicted: Array, n_draws: int, seed: int
) -> tuple[tuple[float, float], Array]:
    """Correlations of two predictions with the measurements, and their difference in random halves.

    This is equation 11 of Chen et al. (2010) and its bootstrap.
    """
    chosen = np.vstack([np.ones(len(measured)), station_counts(len(measured), n_draws, seed, half=True)])
    mean = (chosen / chosen.sum(axis=1, keepdims=True)).T

    def covariance(x: Array, y: Array) -> Array:
        return (x * y) @ mean - (x @ mean) * (y @ mean)

    spread = np.sqrt(np.maximum(covariance(measured, measured) * covariance(predicted, predicted), 1e-300))
    first, second = covariance(measured, predicted) / spread
    return (float(first[0]), float(second[0])), (first - second)[1:]


def _falls_in_chi_square(fit: ClusterFit, normals: list[Array], n_draws: int, seed: int) -> Array:
    falls = []
    for counts in tracked(station_counts(len(fit.stations), n_draws, seed), "Bootstrap"):
        problem = fit.normal_equations.moment_problem(counts)
        falls.append([problem.fit(normal).evidence for normal in normals])
    return np.array(falls)


def _explanation(fit: ClusterFit, ruptures: Array, normals: list[Array], probability: float) -> str:
    """Both planes hold their line of intersection, so only the extent across it can tell them apart."""
    if fit.doubt:
        return f"No plane is chosen, since {fit.doubt}. {fit.advice}"
    common = np.cross(normals[0], normals[1])
    along, across = (
        2 * math.sqrt(np.median(axis @ ruptures[:, :3, :3] @ axis)) / 1e3 for axis in (common, normals[1])
    )
    resolved = probability >= formats.CONFIDENT
    if not resolved and max(fit.problem.fit(normal).evidence for normal in normals) < _LEAST_EVIDENCE:
        cause = "A source without extent fits the records within their errors and the model's."
    elif along > _LONGER * across:
        cause = (
            f"The rupture's length, about {along:.2g} km, lies in both planes. Little but its width, about "
            f"{across:.2g} km, separates them."
        )
    else:
        cause = f"What separates the planes is an extent of about {across:.2g} km across their intersection."
    return cause if resolved else f"{cause} The errors are too large to choose. {fit.advice}"
