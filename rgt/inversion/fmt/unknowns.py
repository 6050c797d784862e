"""The vector of unknowns of a cluster of events, and the names of its parts.

It holds, in this order, the `Offsets` of each event with the mainshock first, the departures of the
mainshock's third and fourth moments from those of a typical rupture, and its ten second moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rgt.inversion.fmt.higher_order import N_SHAPES
from rgt.inversion.fmt.moments import N_MOMENTS
from rgt.support.arrays import Array

PER_EVENT = 11  # the length of one event's Offsets
TENSOR, PLACE = slice(1, 7), slice(7, 10)  # within them

# Where the parts lie, for the rows and columns of matrices.
MOMENTS = slice(-N_MOMENTS, None)
ALL_BUT_MOMENTS = slice(None, MOMENTS.start)
RUPTURE = slice(-N_SHAPES - N_MOMENTS, None)  # the shapes and the second moments


@dataclass(frozen=True, eq=False)
class Offsets:
    """How one event's point source differs from another. Also the standard deviations of that."""

    vector: Array

    @classmethod
    def of(
        cls, log_moment: float = 0.0, tensor: float = 0.0, place_in_m: float = 0.0, time: float = 0.0
    ) -> Offsets:
        """With one value for all six tensor elements, and one for all three directions."""
        return cls(np.array([log_moment, *[tensor] * 6, *[place_in_m] * 3, time]))

    @property
    def log_moment(self) -> float:
        """The natural logarithm of a factor on the whole tensor."""
        return float(self.vector[0])

    @property
    def tensor(self) -> Array:
        """Changes of m_rr to m_tp, as shares of the scalar moment first given."""
        return self.vector[TENSOR]

    @property
    def centroid(self) -> Array:
        """Metres north, east and down, and seconds later."""
        return self.vector[7:]

    def __add__(self, step: Offsets) -> Offsets:
        return Offsets(self.vector + step.vector)

    def __mul__(self, factor: float) -> Offsets:
        return Offsets(factor * self.vector)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Values of all the unknowns. Also their means or standard deviations."""

    vector: Array

    @classmethod
    def of(cls, events: Sequence[Offsets], shapes: float = 0.0, moments: ArrayLike = 0.0) -> Unknowns:
        rupture = np.full(N_SHAPES, shapes), np.full(N_MOMENTS, moments, dtype=float)
        return cls(np.concatenate([*(event.vector for event in events), *rupture]))

    @property
    def events(self) -> list[Offsets]:
        return [Offsets(row) for row in self.vector[: RUPTURE.start].reshape(-1, PER_EVENT)]

    @property
    def rupture(self) -> Array:
        """The shapes, then the second moments."""
        return self.vector[RUPTURE]

    @property
    def moments(self) -> Array:
        """The packed second moments, in SI units."""
        return self.vector[MOMENTS]


def count_unknowns(n_events: int) -> int:
    return PER_EVENT * n_events + N_SHAPES + N_MOMENTS


def columns_of(event: int) -> slice:
    """Where an event's offsets lie. The mainshock is event 0."""
    return slice(PER_EVENT * event, PER_EVENT * (event + 1))
