"""Second central moments of a rupture in space and time, and what follows from them (Chen et al. 2005)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rgt.support.arrays import Array

# The ten independent entries of the symmetric matrix over (north, east, down, time), in the solver's order.
ROWS, COLUMNS = np.tril_indices(4)
N_MOMENTS = len(ROWS)
TIME_VARIANCE = N_MOMENTS - 1  # where μ02 lies among them

# A typical earthquake, as a crack. Judgements, which place the default band and centre the planes' prior.
_STRESS_DROP = 3e6  # Pa
_LENGTH_OVER_DURATION = 2600.0  # m/s


def crack_radius(moment: float) -> float:
    """In m, at a typical stress drop (Eshelby 1957)."""
    return (7 * moment / (16 * _STRESS_DROP)) ** (1 / 3)


def typical_size(moment: float) -> tuple[float, float]:
    """Lc in m and Tc in s of a typical earthquake with this moment in N·m."""
    length = 2 * crack_radius(moment) / math.sqrt(5)
    return length, length / _LENGTH_OVER_DURATION


def typical_moments(moment: float) -> Array:
    """Packed, and the mean over all planes and directions of rupture."""
    length, duration = typical_size(moment)
    return pack(np.diag([length**2 / 6] * 3 + [duration**2 / 4]))


def pack(matrix: Array) -> Array:
    return matrix[..., ROWS, COLUMNS]


def unpack(entries: Array) -> Array:
    matrix = np.zeros((*entries.shape[:-1], 4, 4))
    matrix[..., ROWS, COLUMNS] = matrix[..., COLUMNS, ROWS] = entries
    return matrix


@dataclass(frozen=True, eq=False)
class SecondMoments:
    """The covariance of moment release over (north, east, down, time), in m and s.

    Its blocks are the papers' μ(2,0), μ(1,1) and μ(0,2).
    """

    matrix: Array

    @property
    def extents_in_m(self) -> Array:
        """Twice the standard deviation along each principal axis, longest first."""
        return 2 * np.sqrt(np.maximum(np.linalg.eigvalsh(self.matrix[:3, :3])[::-1], 0))

    @property
    def axes(self) -> Array:
        """Rows are unit vectors along the length, the width and the normal."""
        return np.linalg.eigh(self.matrix[:3, :3])[1].T[::-1]

    @property
    def length_in_m(self) -> float:
        """Lc, which is L / √3 for uniform slip on a rectangle."""
        return float(self.extents_in_m[0])

    @property
    def width_in_m(self) -> float:
        return float(self.extents_in_m[1])

    @property
    def duration(self) -> float:
        """Tc in s."""
        return 2 * math.sqrt(max(self.matrix[3, 3], 0))

    @property
    def span(self) -> float:
        """In s: the Tc of a typical rupture that blurs waves as much, since they take time to cross it."""
        return math.hypot(self.duration, self.length_in_m / _LENGTH_OVER_DURATION) / math.sqrt(2)

    @property
    def directivity_vector(self) -> Array:
        """Velocity of the instantaneous centroid in m/s: north, east, down."""
        return self.matrix[:3, 3] / self.matrix[3, 3] if self.duration else np.zeros(3)

    @property
    def directivity(self) -> float:
        """d: 0 for a symmetric rupture, 1 for a unilateral one with no rise time."""
        if not self.length_in_m:
            return 0.0
        return min(1.0, float(np.linalg.norm(self.directivity_vector)) * self.duration / self.length_in_m)

    @property
    def rupture_speed(self) -> float:
        """In m/s: from Lc / 2Tc for a bilateral rupture to Lc / Tc for a unilateral one."""
        return self.length_in_m / ((2 - self.directivity) * self.duration) if self.duration else math.inf

    def stress_drop(self, scalar_moment: float) -> float:
        """In Pa, of the elliptical crack with these second moments (Eshelby 1957).

        Δσ = 7 E(k) M0 / (8π a b²) with k² = 1 − b²/a², for Poisson's ratio 1/4 and the mean over the
        direction of slip. A crack's semi-axes are a = √5 Lc / 2 and b = √5 Wc / 2.
        """
        from scipy.special import ellipe

        a, b = math.sqrt(5) / 2 * self.extents_in_m[:2]
        return (
            float(7 * ellipe(1 - (b / a) ** 2) * scalar_moment / (8 * math.pi * a * b**2)) if b else math.inf
        )


def circular_crack(radius_in_m: float, rupture_speed: float, normal: Array) -> SecondMoments:
    """Moments of the crack of Sato and Hirasawa (1973), which grows from its centre and stops at once."""
    matrix = np.zeros((4, 4))
    matrix[:3, :3] = radius_in_m**2 / 5 * (np.eye(3) - np.outer(normal, normal))
    matrix[3, 3] = (3 / 5 - (3 / 4) ** 2) * (radius_in_m / rupture_speed) ** 2
    return SecondMoments(matrix)
