"""Motion and strain from layered tables, along north, east and down.

A layered field is a few patterns in distance and depth, turned to each azimuth. So the table is evaluated
along one line only, which is then interpolated and turned.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fdsim.compiled import allocating_kernel, inline
from fdsim.lanes import row_of, splat
from fdsim.layout import WIDTH
from rgt.database.excitation import terms
from rgt.database.table import Table
from rgt.kernels.functionals import Spectral
from rgt.kernels.strains import ENTRIES, GAIN, STRAIN_PAIRS, Columns, Sampler, Singularity
from rgt.support.arrays import Array, Integers

BLUR_IN_NEAR_FIELDS = 0.15
"""The spacing that resolves a table's stand-in for the singular field: a judgement."""

# Judgements, with which tests/rgt/kernels/test_strains.py holds to 0.3 %.
_TAPS = 6  # of the polynomial along the line
_POINTS_A_WAVELENGTH = 10.0
_POINTS_TO_THE_FORCE = 7.0  # in the distance from it

# Whether each entry, and each direction of a force, changes sign with the axis across the line.
_IS_ODD_AXIS = np.array([False, True, False])
_IS_ODD_PAIR = np.array([_IS_ODD_AXIS[i] != _IS_ODD_AXIS[j] for i, j in STRAIN_PAIRS])
_IS_ODD_ENTRY = np.append(_IS_ODD_AXIS, _IS_ODD_PAIR)


class ForcePlane(NamedTuple):
    """A table for forces at one depth, and its weights in a field and in its derivative by that depth."""

    table: Table
    n_samples: int
    value: float = 1.0
    slope: float = 0.0  # per m


@dataclass(frozen=True, eq=False)
class TableWavefield:
    """`strengths` are forces (count, 3) or moment tensors (count, 3, 3), along north, east and down."""

    singularity: Singularity
    planes: Sequence[ForcePlane]
    strengths: Array
    spectral: Spectral
    radius: float = np.inf

    def bytes_under(self, columns: Columns) -> int:
        return 0

    def over(self, columns: Columns, pool: Executor) -> Iterator[Sampler]:
        place = self.singularity
        distance, azimuth, back_azimuth = columns.paths_from(place.latitude, place.longitude)
        line = self._line(distance, columns)
        patterns = self._patterns(line, columns.depth).astype(np.float32, copy=False)
        first = np.clip(np.searchsorted(line, distance) - _TAPS // 2, 0, len(line) - _TAPS)
        taps = _lagrange(line[first[:, None] + np.arange(_TAPS)], distance)
        at_force, turns = _turn(azimuth).swapaxes(1, 2), _entry_turns(_turn(back_azimuth + 180))

        def sample(amounts: Array, is_odd: Array, plane: int) -> Array:
            out = np.zeros((len(first), ENTRIES, patterns.shape[-1]), np.float32)
            _revolve(patterns[plane], first, taps, amounts, is_odd[:, None] == _IS_ODD_ENTRY, turns, out)
            return out

        for strength in self.strengths:
            if strength.ndim == 1:
                yield partial(sample, at_force @ strength, _IS_ODD_AXIS)
            else:
                tensors = at_force @ strength @ at_force.swapaxes(1, 2)
                yield partial(
                    sample, np.ascontiguousarray(tensors[:, *np.transpose(STRAIN_PAIRS)]), _IS_ODD_PAIR
                )

    def _line(self, distance: Array, columns: Columns) -> Array:
        """Distances that span those given, and crowd towards the force."""
        gap = np.abs(columns.depth[:, None] - self.singularity.depths).min()
        line = [float(distance.min())]
        while line[-1] <= distance.max() or len(line) < _TAPS:
            near = max(np.hypot(line[-1], gap), self.singularity.blur_in_m) / _POINTS_TO_THE_FORCE
            line.append(line[-1] + min(near, columns.wavelength / _POINTS_A_WAVELENGTH))
        shrunk = max(np.ptp(distance), 1.0) / np.ptp(line)  # since a table may end at the farthest
        return line[0] + (np.array(line) - line[0]) * shrunk

    def _patterns(self, line: Array, depth: Array) -> Array:
        """(depth, distance, pattern, entry, sample), for unit forces or for the six unit tensors."""
        if self.strengths.ndim == 2:
            return np.add.reduce([each.value * self._evaluated(each, line, depth, 1) for each in self.planes])
        # A step at the source's radius spans another angle than one at the point's.
        level = ((1 - depth / self.radius) / (1 - self.singularity.depths[0] / self.radius))[
            :, None, None, None
        ]
        patterns = np.zeros(
            (len(depth), len(line), len(STRAIN_PAIRS), ENTRIES, self.spectral.samples), np.float32
        )
        for plane in self.planes:
            fields = self._evaluated(plane, line, depth, 2).reshape(len(depth), len(line), 3, 3, ENTRIES, -1)
            # Moving the source sideways is moving the point the other way.
            by_source = -plane.value * level, -plane.value * level, plane.slope
            for pattern, pair in enumerate(STRAIN_PAIRS):
                for force, axis in {pair, pair[::-1]}:
                    patterns[:, :, pattern] += by_source[axis] * fields[:, :, force, axis]
        return patterns

    def _evaluated(self, plane: ForcePlane, line: Array, depth: Array, order: int) -> Array:
        """(depth, distance, force, output, sample) for the outputs of `_mix`."""
        mix, samples = _mix(order), min(self.spectral.samples, plane.n_samples)
        mixes, directions = np.tile(GAIN * mix, (len(line), 1, 1, 1)), np.tile(np.eye(3), (len(line), 1, 1))
        out = np.empty((len(line), 3, len(mix), plane.n_samples))
        fields = np.zeros((len(depth), *out.shape[:3], self.spectral.samples), np.float32)
        for field, z in zip(fields, depth, strict=True):
            offsets = np.column_stack([line, 0 * line, 0 * line + z])
            plane.table.evaluate(offsets, order, mixes, directions, False, out)
            field[..., :samples] = out[..., :samples]
        return fields


@cache
def _mix(order: int) -> Array:
    """(output, term, axis): the entries, which at order 2 follow their derivatives along x and along y."""
    listed, unit = terms(order), np.eye(3, dtype=int)
    raised = [0 * unit[0]] if order == 1 else [unit[0], unit[1], 0 * unit[0]]
    mix = np.zeros((len(raised), ENTRIES, len(listed), 3))
    for outputs, more in zip(mix, raised, strict=True):
        outputs[:3, listed.index(tuple(more))] = np.eye(3)
        for entry, (i, j) in enumerate(STRAIN_PAIRS, start=3):
            outputs[entry, listed.index(tuple(more + unit[j])), i] += 0.5
            outputs[entry, listed.index(tuple(more + unit[i])), j] += 0.5
    return mix.reshape(-1, len(listed), 3)


def _lagrange(nodes: Array, positions: Array) -> Array:
    """(position, tap), for nodes of the same shape."""
    apart, is_own = nodes[:, :, None] - nodes[:, None], np.eye(_TAPS, dtype=bool)
    ratios = (positions[:, None] - nodes)[:, None] / np.where(is_own, 1, apart)
    return np.where(is_own, 1, ratios).prod(axis=2)


def _turn(azimuth: Array) -> Array:
    """(place, 3, 3): north, east and down (rows) of the axes along an azimuth, across it and down."""
    cos, sin, zero = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), np.zeros(len(azimuth))
    return np.moveaxis(np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]), 2, 0)


def _entry_turns(turn: Array) -> Array:
    """(place, entry, entry): the same turn, for motion and strain."""
    turns = np.zeros((len(turn), ENTRIES, ENTRIES))
    turns[:, :3, :3] = turn
    for row, (i, j) in enumerate(STRAIN_PAIRS, start=3):
        for column, pair in enumerate(STRAIN_PAIRS, start=3):
            turns[:, row, column] = sum(turn[:, i, k] * turn[:, j, m] for k, m in {pair, pair[::-1]})
    return turns


@inline
def _add(weight: float, values: Array, total: Array) -> None:
    last = len(total) - WIDTH  # this vector overlaps the one before, so it is summed apart
    tail = row_of(total)[last] + splat(weight) * row_of(values)[last]
    for t in range(0, last, WIDTH):
        row_of(total)[t] += splat(weight) * row_of(values)[t]
    row_of(total)[last] = tail


@allocating_kernel
def _revolve(
    patterns: Array, first: Integers, taps: Array, amounts: Array, is_felt: Array, turns: Array, out: Array
) -> None:
    """Add to out (column, entry, sample) from patterns (distance, pattern, entry, sample)."""
    along = np.empty(out.shape[2], np.float32)
    for column in range(len(out)):
        for entry in range(ENTRIES):
            along[:] = 0
            for pattern in range(amounts.shape[1]):
                if is_felt[pattern, entry] and amounts[column, pattern]:
                    for tap in range(_TAPS):
                        weight = amounts[column, pattern] * taps[column, tap]
                        _add(weight, patterns[first[column] + tap, pattern, entry], along)
            for turned in range(ENTRIES):
                if turns[column, turned, entry]:
                    _add(turns[column, turned, entry], along, out[column, turned])
