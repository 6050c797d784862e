"""The errors that a wrong Earth model gives to all stations together.

Such errors do not average out over stations, and some of them look just like a rupture. To first order, a
wrong model changes each kind of wave by a complex factor that varies smoothly with frequency, and that
differs between the parts of the wave's radiation pattern. So the error of an anomaly is written as

    Σ  weight · cause(measurement) · smooth(frequency) · [the measurement is of this kind of wave]

The causes are the database's own sensitivities. The weights are Gaussian unknowns of mean zero, and
`weighing` finds their variances from the records. No second model is built, so any database will do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from rgt.inversion.fmt.measurement import Key
from rgt.inversion.fmt.unknowns import PLACE, TENSOR
from rgt.records.paths import WavePath
from rgt.signal.filters import Band
from rgt.support.arrays import Array, Complexes


class Cause(IntEnum):
    EXCITATION = 0  # wrong rock at the source, or a mechanism that varies: each tensor element's waves
    DEPTH = 1  # wrong layers above the source, which move it for some waves and frequencies and not others
    SPECTRUM = 2  # wrong amplification near the surface
    SPEED = 3  # wrong speeds and Q, whose effects grow with distance
    AZIMUTH = 4  # structure that focuses or delays the waves on whole sides of the source


_COUNTS = 6, 1, 1, 1, 4  # of columns for each Cause
_WAVES = 4  # all, P, SV with Rayleigh, and SH with Love
_BUMPS = 3  # smooth functions across the band. A judgement: about one an octave

# Weights of one family have one variance. A cause has two: for itself, and for itself turned by 90°.
N_FAMILIES = 2 * len(Cause)
FAMILY = np.repeat(np.arange(N_FAMILIES), np.tile(_COUNTS, 2) * _WAVES * _BUMPS)


def shared_columns(
    keys: Sequence[Key], point_sensitivity: Complexes, path: WavePath, band: Band
) -> Complexes:
    """The anomalies (measurement, len(FAMILY)) at one station for a weight of one."""
    frequency, azimuth = np.array([key.frequency for key in keys]), math.radians(path.azimuth)
    north, east, down = point_sensitivity[:, PLACE].T
    farther = -path.distance_in_m * (north * math.cos(azimuth) + east * math.sin(azimuth))
    lobes = [wave(order * azimuth) for order in (1, 2) for wave in (math.cos, math.sin)]
    growth = np.sqrt(frequency / band[1])
    causes = np.column_stack(
        [point_sensitivity[:, TENSOR] * growth[:, None], down, growth, farther, np.outer(growth**2, lobes)]
    )

    is_p = np.array([key.wave == "P" for key in keys])
    is_t = np.array([key.component == "T" for key in keys])
    waves = np.column_stack([np.ones(len(keys)), is_p, ~is_p & ~is_t, ~is_p & is_t])
    across = _BUMPS * np.log(frequency / band[0]) / math.log(band[1] / band[0])
    bumps = np.exp(-((across[:, None] - 0.5 - np.arange(_BUMPS)) ** 2))
    columns = np.einsum("mc,mw,mb->mcwb", causes, waves, bumps).reshape(len(keys), -1)
    return np.hstack([columns, 1j * columns])


def by_family(values: Array) -> Array:
    """Sums over the last axis, which runs over the weights."""
    return np.add.reduceat(values, np.searchsorted(FAMILY, np.arange(N_FAMILIES)), axis=-1)
