"""The linear equations of one station for a cluster of events, with path anomalies projected out."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from rgt.inversion.fmt.measurement import Key
from rgt.inversion.fmt.moments import N_MOMENTS, TIME_VARIANCE
from rgt.inversion.fmt.semidefinite import SPEED_UNIT, UNITS
from rgt.inversion.fmt.shared_errors import shared_columns
from rgt.inversion.fmt.unknowns import RUPTURE, TENSOR, Unknowns, columns_of, count_unknowns
from rgt.records.paths import WavePath
from rgt.signal.filters import Band
from rgt.support.arrays import Array, Complexes, Flags

# The shares of the variance in `doubt` that a measurement has alone, with its window and with its station.
# A judgement.
_OWN_SHARE, _WINDOW_SHARE, _STATION_SHARE = 0.2, 0.5, 0.3
# The least error of any measurement, in nepers or radians. A judgement that no database is better.
_LEAST_ERROR = 0.002
_SMOOTH_OCTAVES = 0.7  # over which a station's errors stay alike. A judgement


class Pattern(IntEnum):
    """The ways in which noise and a wrong Earth model spoil measurements. Their sizes are estimated."""

    NOISE = 0  # waves that the synthetics lack
    AMPLITUDE_SCATTER = 1
    WINDOW_GAIN = 2
    SITE_GAIN = 3
    PATH_ATTENUATION = 4
    PHASE_SCATTER = 5
    WINDOW_DELAY = 6
    STATION_DELAY = 7
    RADIATION = 8  # waves that left the source in another direction, which matters most near a node
    SITE_SPECTRUM = 9
    WINDOW_RUPTURE = 10  # each window sees a rupture of its own, so their disagreement widens the errors
    STATION_RUPTURE = 11


_DRIFTING = [Pattern.NOISE, Pattern.WINDOW_GAIN, Pattern.WINDOW_DELAY]  # those that change with the source


@dataclass(frozen=True)
class StationData:
    """The accepted measurements of one event at one station."""

    keys: list[Key]
    anomaly: Complexes  # (m,)
    higher_order: Complexes  # (m,), the part of it that the trial rupture causes beyond second order
    point_sensitivity: Complexes  # (m, PER_EVENT), to the event's Offsets
    shape_sensitivity: Complexes  # (m, N_SHAPES)
    moment_sensitivity: Complexes  # (m, 10)
    noise: Array  # (2m, 2m) covariance from the record's noise: amplitudes, then phases
    doubt: Array  # (m,) nepers: the error of the method itself, which no residual need show
    stray: float = 0.0  # the share of the waves' energy that the synthetics do not explain

    @property
    def rupture_sensitivity(self) -> Complexes:
        return np.hstack([self.shape_sensitivity, self.moment_sensitivity])


@dataclass(frozen=True)
class Equations:
    """design · unknowns = values, with errors of covariance `fixed` + Σ variance[k] · patterns[k]."""

    design: Array
    values: Array
    fixed: Array
    patterns: Array
    shared: Array  # (row, weight): the columns of the errors that all stations share
    is_phase: Flags
    frequency: Array

    def residual(self, unknowns: Unknowns) -> Array:
        return self.values - self.design @ unknowns.vector

    def select(self, rows: Flags) -> Equations:
        return Equations(
            self.design[rows],
            self.values[rows],
            self.fixed[rows][:, rows],
            self.patterns[:, rows][:, :, rows],
            self.shared[rows],
            self.is_phase[rows],
            self.frequency[rows],
        )


def station_equations(
    data: Mapping[int, StationData], places: Array, moments: Array, path: WavePath, band: Band
) -> Equations:
    """Join the events that a station recorded, keyed by number with the mainshock as 0.

    `places` (event, 3) are metres from the mainshock. `moments` is the present estimate.
    """
    n_events = len(places)
    designs, fixed, patterns, keys = [], [], [], []
    for event, measured in data.items():
        design = np.zeros((len(measured.keys), count_unknowns(n_events)), dtype=complex)
        design[:, columns_of(event)] = measured.point_sensitivity
        if event == 0:
            design[:, RUPTURE] = measured.rupture_sensitivity
        designs.append(_split(design))
        own = moments if event == 0 else np.zeros(N_MOMENTS)
        fixed.append(_known_covariance(measured))
        patterns.append(_error_patterns(measured))
        if n_events > 1:  # Without aftershocks these would let errors of the paths pass for a rupture.
            patterns[-1] = np.concatenate([patterns[-1], _sensitivity_patterns(measured, own)])
        keys += [(is_phase, key) for is_phase in (False, True) for key in measured.keys]

    project, kept = path_annihilator(keys) if n_events > 1 else (np.eye(len(keys)), list(range(len(keys))))
    edges = np.cumsum([0, *map(len, designs)])
    shares = [project[:, start:end] for start, end in itertools.pairwise(edges)]

    def projected(covariances: list[Array]) -> Array:
        return np.sum(
            [share @ each @ share.T for share, each in zip(shares, covariances, strict=True)], axis=0
        )

    errors = patterns[0]
    if n_events > 1:
        drift = _drift_patterns(data, places, patterns[0])
        errors = np.concatenate([projected(patterns), project @ drift @ project.T])
    return Equations(
        project @ np.vstack(designs),
        project @ np.concatenate([_split(each.anomaly - each.higher_order) for each in data.values()]),
        projected(fixed),
        errors,
        shares[0] @ _split(shared_columns(data[0].keys, data[0].point_sensitivity, path, band)),
        np.array([keys[row][0] for row in kept], dtype=bool),
        np.array([keys[row][1].frequency for row in kept]),
    )


def path_annihilator(paths: Sequence[Hashable]) -> tuple[Array, list[int]]:
    """Differences between the rows that share a path, and the later row of each.

    They span what the projector Q_B of Chen et al. (2005, equation 12) leaves. Fitting them with their full
    covariance equals solving for every path anomaly. A path that only one event has gives no row.
    """
    first: dict[Hashable, int] = {}
    later = [row for row, path in enumerate(paths) if first.setdefault(path, row) != row]
    differences = np.zeros((len(later), len(paths)))
    for difference, row in zip(differences, later, strict=True):
        difference[[first[paths[row]], row]] = 1, -1
    return differences, later


def strain_on_expansion(sensitivity: Complexes, omega: Array, moments: Array) -> Array:
    """Nepers by which finiteness changes each measurement. The expansion needs well under one."""
    return np.maximum(np.abs(sensitivity @ moments), _duration_loss(omega, moments))


def _duration_loss(omega: Array, moments: Array) -> Array:
    return 0.5 * omega**2 * moments[TIME_VARIANCE]


def _split(values: Complexes) -> Array:
    return np.concatenate([values.real, values.imag])


def _same_window(measured: StationData) -> Array:
    _, window = np.unique([key.component + key.wave for key in measured.keys], return_inverse=True)
    return (window[:, None] == window).astype(float)


def _omega(measured: StationData) -> Array:
    return 2 * np.pi * np.array([key.frequency for key in measured.keys])


def _known_covariance(measured: StationData) -> Array:
    alone, error = np.eye(len(measured.keys)), measured.doubt
    shared = _OWN_SHARE * alone + _WINDOW_SHARE * _same_window(measured) + _STATION_SHARE
    return np.kron(np.eye(2), np.outer(error, error) * shared + _LEAST_ERROR**2 * alone)


def _drift_patterns(data: Mapping[int, StationData], places: Array, mainshock_patterns: Array) -> Array:
    """Errors from path anomalies that change with the source's place, by an unknown gradient.

    They make a near aftershock count for more than a far one, and let two on opposite sides cancel.
    """
    index = {key: row for row, key in enumerate(data[0].keys)}
    rows, levers = [], []
    for event, measured in data.items():
        shared = np.array([index.get(key, -1) for key in measured.keys])
        rows += [shared, shared + len(index)]
        levers += [np.outer(_omega(measured) * (shared >= 0), places[event] / SPEED_UNIT)] * 2
    row, lever = np.concatenate(rows), np.vstack(levers)
    return mainshock_patterns[_DRIFTING][:, row][:, :, row] * (lever @ lever.T)


def _error_patterns(measured: StationData) -> Array:
    """The covariance of each Pattern for a variance of one: (pattern, 2m, 2m)."""
    omega, window = _omega(measured), _same_window(measured)
    alone, growing = np.eye(len(omega)), np.outer(omega, omega) / omega.mean() ** 2
    patterns = np.zeros((len(Pattern), *measured.noise.shape))
    amplitudes, phases = patterns[:, : len(omega), : len(omega)], patterns[:, len(omega) :, len(omega) :]
    patterns[Pattern.NOISE] = measured.noise
    amplitudes[Pattern.AMPLITUDE_SCATTER] = alone
    amplitudes[Pattern.WINDOW_GAIN] = window
    amplitudes[Pattern.SITE_GAIN] = 1
    amplitudes[Pattern.PATH_ATTENUATION] = growing
    phases[Pattern.PHASE_SCATTER] = alone
    phases[Pattern.WINDOW_DELAY] = window * growing
    phases[Pattern.STATION_DELAY] = growing
    tensor = measured.point_sensitivity[:, TENSOR]
    turned = np.hstack([_split(tensor), _split(1j * tensor)])
    octaves = np.log2(omega[:, None] / omega)
    smooth = np.exp(-0.5 * (octaves / _SMOOTH_OCTAVES) ** 2) * np.sqrt(growing)
    patterns[Pattern.RADIATION] = turned @ turned.T * np.tile(window * smooth, (2, 2))
    amplitudes[Pattern.SITE_SPECTRUM] = phases[Pattern.SITE_SPECTRUM] = smooth
    seen = _split(measured.moment_sensitivity * UNITS / omega.mean() ** 2)
    patterns[Pattern.STATION_RUPTURE] = seen @ seen.T
    patterns[Pattern.WINDOW_RUPTURE] = seen @ seen.T * np.tile(window, (2, 2))
    return patterns


def _sensitivity_patterns(measured: StationData, moments: Array) -> Array:
    """Errors in proportion to the effect of finiteness, which no aftershock can take out.

    Waves that the model lacks leave the source in other directions, so the rupture changes them otherwise.
    """
    loss = np.tile(_duration_loss(_omega(measured), moments), 2)
    scattered = np.outer(loss, loss) * measured.noise
    return np.array([scattered, np.diag(np.diag(scattered)), np.diag(loss**2)])
