"""The B-spline basis in which a station's wavefield is stored."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array

DEGREE = 7  # fixed by the stored format (docs/format.md)
SUPPORT = DEGREE + 1  # coefficients that a point depends on, along each axis

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Piece:
    """One smooth stretch of an axis, from `start` on, with len(knots) − 8 coefficients."""

    start: float
    knots: Array

    def __len__(self) -> int:
        return len(self.knots) - SUPPORT

    def first_coefficient(self, position: float) -> int:
        """The first of the eight coefficients that the value at a position depends on."""
        return int(np.clip(np.searchsorted(self.knots, position, "right") - SUPPORT, 0, len(self) - SUPPORT))


@dataclass(frozen=True, eq=False)
class SplineAxis:
    """Pieces whose coefficients follow each other. Depth has one for each layer, so the field may kink."""

    pieces: tuple[Piece, ...]

    def __len__(self) -> int:
        return sum(map(len, self.pieces))

    @property
    def centres(self) -> Array:
        """Where each coefficient's B-spline peaks."""
        return np.concatenate([piece.knots[SUPPORT // 2 : -SUPPORT // 2] for piece in self.pieces])

    @property
    def spacings(self) -> Array:
        """The knots' spacing around each of those places."""
        return np.concatenate([np.gradient(p.knots)[SUPPORT // 2 : -SUPPORT // 2] for p in self.pieces])

    def intervals(self) -> tuple[Array, Array]:
        """Where the intervals after the first start, and a row for every interval.

        A row holds the 16 knots around the interval, then the index of its first coefficient.
        """
        starts, rows, offset = [], [], 0
        for piece, end in zip(self.pieces, [*(each.start for each in self.pieces[1:]), np.inf], strict=True):
            starts.append(np.minimum(np.append(piece.start, piece.knots[SUPPORT:-SUPPORT]), end))
            first = np.arange(len(piece) - DEGREE)[:, None]
            rows.append(np.hstack([piece.knots[first + np.arange(2 * SUPPORT)], offset + first]))
            offset += len(piece)
        return np.concatenate(starts)[1:], np.concatenate(rows)

    def cut(self, low: float, high: float) -> tuple[SplineAxis, slice]:
        """The part that covers a range, and its coefficients' place in the whole."""
        starts = [piece.start for piece in self.pieces[1:]]
        first, last = np.searchsorted(starts, [low, high], "right")
        kept = list(self.pieces[first : last + 1])
        skipped, stop = kept[0].first_coefficient(low), kept[-1].first_coefficient(high) + SUPPORT
        kept[-1] = Piece(kept[-1].start, kept[-1].knots[: stop + SUPPORT])
        kept[0] = Piece(max(kept[0].start, low), kept[0].knots[skipped:])
        offset = sum(map(len, self.pieces[:first])) + skipped
        return SplineAxis(tuple(kept)), slice(offset, offset + sum(map(len, kept)))


@dataclass(frozen=True, eq=False)
class SplineGrid:
    """The tensor product of three axes, in metres in the database's frame."""

    z: SplineAxis
    y: SplineAxis
    x: SplineAxis

    @property
    def axes(self) -> tuple[SplineAxis, SplineAxis, SplineAxis]:
        return self.z, self.y, self.x

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.z), len(self.y), len(self.x)

    @property
    def spacing(self) -> float:
        """Of the knots across, which are even."""
        return float(self.x.spacings[0])

    @classmethod
    def from_attrs(cls, attrs: JsonObject) -> SplineGrid:
        def axis(name: str) -> SplineAxis:
            return SplineAxis(tuple(Piece(p["start"], np.array(p["knots"], float)) for p in attrs[name]))

        return cls(axis("z"), axis("y"), axis("x"))

    def to_attrs(self) -> JsonObject:
        return {"degree": DEGREE} | {
            name: [{"start": float(piece.start), "knots": piece.knots.tolist()} for piece in axis.pieces]
            for name, axis in zip("zyx", self.axes, strict=True)
        }

    def cut(
        self, z_range: Range, y_range: Range, x_range: Range
    ) -> tuple[SplineGrid, tuple[slice, slice, slice]]:
        """The grid of a smaller box, and where its coefficients lie in this one."""
        (z, in_z), (y, in_y), (x, in_x) = self.z.cut(*z_range), self.y.cut(*y_range), self.x.cut(*x_range)
        return SplineGrid(z, y, x), (in_z, in_y, in_x)
