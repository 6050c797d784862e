"""Find how large each kind of error is, and weigh the stations' equations by them.

The errors of one station are `equations.Pattern`s, and those that all share are in `shared_errors`. Their
variances maximise the restricted likelihood, in which every unknown is integrated out (Harville 1977), so
what a fit absorbs does not make the errors look smaller.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rgt.inversion.fmt.equations import Equations, Pattern
from rgt.inversion.fmt.least_squares import NormalEquations, Prior, inverse
from rgt.inversion.fmt.shared_errors import FAMILY, by_family
from rgt.inversion.fmt.unknowns import Unknowns
from rgt.support.arrays import Array

# A residual beyond this many standard deviations has its own variance raised. A judgement; the test with a
# station of reversed polarity relies on it.
_OUTLIER = 4.0

# The search for the variances. These are judgements, on where it starts and how fast it goes.
_FIRST_SHARE = 1 / 4  # of the mean squared residual, for each pattern
_FIRST_NOISE = 0.5  # the factor on the covariance that the records' own residuals give
_STEP_LIMITS = 0.03, 30  # on the factor by which a variance changes in a round
_LEAST_VARIANCE = 1e-8  # nepers squared; from zero a variance could never grow

# A shared error that looks just like a rupture leaves no residual to show its size. So each family is
# believed beforehand to be this share of the stations' own errors, as firmly as if so many weights had shown
# it. On series 1 of `validation.planes`, shares from 0.1 to 1 serve alike. The firmness is a judgement.
_SHARED_SHARE, _FIRMNESS = 0.6, 4.0

# Phases count as if their errors had this many times the variance found. A wrong model delays waves by whole
# radians, far from the first order in which errors are described here. Chosen on the same series.
_PHASE_DOUBT = 10.0


class Variances(NamedTuple):
    own: Array  # by Pattern
    shared: Array  # by family


def weigh(
    stations: Sequence[Equations], prior: Prior, unknowns: Unknowns, start: Variances | None, rounds: int
) -> tuple[NormalEquations, Variances]:
    """Normal equations and the errors' variances, after so many rounds of the usual fixed-point rule."""
    designs = [np.hstack([station.shared, station.design]) for station in stations]
    effects = np.median(by_family(np.vstack([_both_parts(station) for station in stations])), axis=0) + 1e-300
    residuals = [station.residual(unknowns) for station in stations]
    if start is None:
        first = _FIRST_SHARE * np.mean(np.concatenate(residuals) ** 2) + _LEAST_VARIANCE
        own = np.full(len(stations[0].patterns), first)
        own[Pattern.NOISE] = _FIRST_NOISE
        shared = first / effects
    else:
        own, shared = start.own, start.shared

    count, belief = len(FAMILY), prior.deviation.vector**-2.0
    for remaining in range(rounds, -1, -1):
        covariances = [station.fixed + np.tensordot(own, station.patterns, 1) for station in stations]
        if not remaining:
            covariances = [_doubted(*each) for each in zip(covariances, stations, strict=True)]
        whiteners = [_whitener(*each) for each in zip(covariances, residuals, strict=True)]
        if not remaining:  # a station that fits worse than its errors allow counts for less
            whiteners = [
                each / max(1.0, float(np.mean((each @ residual) ** 2))) ** 0.5
                for each, residual in zip(whiteners, residuals, strict=True)
            ]
        design = np.vstack([each @ rows for each, rows in zip(whiteners, designs, strict=True)])
        values = np.concatenate([each @ s.values for each, s in zip(whiteners, stations, strict=True)])
        matrix = design.T @ design + np.diag(np.append(1 / shared[FAMILY], belief))
        right = values @ design + np.append(np.zeros(count), belief * prior.mean.vector)
        spread = inverse(matrix)
        fit = spread @ right
        residuals = [s.values - rows @ fit for s, rows in zip(stations, designs, strict=True)]
        edges = np.cumsum([len(each) for each in residuals])[:-1]
        if remaining:
            found, expected = np.zeros((2, len(own)))
            parts = zip(np.split(design, edges), np.split(design @ spread, edges), strict=True)
            for station, whitener, residual, (rows, pulled) in zip(
                stations, whiteners, residuals, parts, strict=True
            ):
                pull = whitener.T @ (whitener @ residual)
                unabsorbed = whitener.T @ (whitener - pulled @ rows.T @ whitener)
                found += station.patterns @ pull @ pull
                expected += np.tensordot(station.patterns, unabsorbed, 2)
            ratio = np.divide(found, expected, out=np.ones_like(found), where=expected > 0)
            own = np.maximum(own * np.clip(ratio, *_STEP_LIMITS), _LEAST_VARIANCE)
            believed = _SHARED_SHARE**2 * _scatter(stations, covariances) / effects
            determined = by_family(1 - np.diag(spread)[:count] / shared[FAMILY])
            shared = (by_family(fit[:count] ** 2) + _FIRMNESS * believed) / (determined + _FIRMNESS)

    # Each station's equations lose the fitted shared errors, and the sum gains what it cannot know of them.
    coupling = inverse(matrix[:count, :count]) @ matrix[:count, count:]
    blurred = matrix[count:, :count] @ coupling
    cleaned = np.split(values - design[:, :count] @ fit[:count], edges)
    blocks = np.split(design[:, count:], edges)
    normal = NormalEquations(
        np.array([each.T @ each for each in blocks]),
        np.array([rest @ each for rest, each in zip(cleaned, blocks, strict=True)]),
        prior,
        (blurred, blurred @ fit[count:]),
    )
    return normal, Variances(own, shared)


def _both_parts(station: Equations) -> Array:
    """Squared columns, as the mean over amplitude and phase, since a cause may change only one of them."""
    squares = station.shared**2
    return (squares + np.roll(squares, len(FAMILY) // 2, axis=1)) / 2


def _scatter(stations: Sequence[Equations], covariances: list[Array]) -> float:
    """The usual variance of one measurement's own error. Delays would swamp it, so amplitudes go first."""
    variances = np.concatenate([np.diag(each) for each in covariances])
    is_phase = np.concatenate([station.is_phase for station in stations])
    return float(np.median(variances if is_phase.all() else variances[~is_phase]))


def _doubted(covariance: Array, station: Equations) -> Array:
    return covariance * (1 + (_PHASE_DOUBT - 1) * np.outer(station.is_phase, station.is_phase))


def _whitener(covariance: Array, residual: Array) -> Array:
    from scipy.linalg import lapack

    excess = np.maximum(residual**2 - _OUTLIER**2 * np.diag(covariance), 0)
    return lapack.dtrtri(np.linalg.cholesky(covariance + np.diag(excess)), lower=True)[0]
