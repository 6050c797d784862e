"""The ground that a mesh can follow: the topography less its shortest ripples.

Its knots lie on a lattice about the frame's origin, so meshes with the same spacing have the same ground.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsim.ground import DEGREE, Ground
from fdsim.layout import Doubles
from rgt.earth.geography import Frame
from rgt.earth.topography.ground import Topography, heights_or_nan
from rgt.meshing.survey import Spans

# Ripples keep half their height at this many radians a knot, and the filter's edge has this width.
# Judgements, which move the rows for topography of `make validate`.
CUTOFF, _EDGE = 1.3, 0.3
_REACH = 15  # knots, of the filter
_SAMPLES_A_KNOT = 3
_BAND = (np.arange(256) + 0.5) / 256 * np.pi * _SAMPLES_A_KNOT  # radians a knot


@dataclass(frozen=True, eq=False)
class Heights:
    """The topography sampled over `spans` of x and y, for knots `spacing` m apart.

    Where it ends, the nearest known height goes on.
    """

    topography: Topography
    frame: Frame
    spans: Spans
    spacing: float

    @cached_property
    def _axes(self) -> list[Doubles]:
        ends = [(math.floor(low / self.spacing), math.ceil(high / self.spacing)) for low, high in self.spans]
        rim, step = _REACH + DEGREE, self.spacing / _SAMPLES_A_KNOT
        return [
            step * np.arange((a - rim) * _SAMPLES_A_KNOT, (b + rim) * _SAMPLES_A_KNOT + 1) for a, b in ends
        ]

    @cached_property
    def _known(self) -> Doubles:
        x, y = self._axes
        return heights_or_nan(self.topography, *self.frame.to_geographic(x, y[:, None]))

    @cached_property
    def _samples(self) -> Doubles:
        from scipy.ndimage import distance_transform_edt

        if not (lacking := np.isnan(self._known)).any():
            return self._known
        return self._known[
            tuple(distance_transform_edt(lacking, return_distances=False, return_indices=True))
        ]

    def covers(self, spans: Spans) -> bool:
        return not np.isnan(self._known[self._within(spans)]).any()

    def ground(self) -> Ground:
        undone = _response(1.0) / np.sinc(np.minimum(_BAND, np.pi) / (2 * np.pi)) ** (DEGREE + 1)
        kept = slice(_REACH * _SAMPLES_A_KNOT, -_REACH * _SAMPLES_A_KNOT, _SAMPLES_A_KNOT)
        i, j = (round(axis[kept][0] / self.spacing) for axis in self._axes)
        coefficients = _filtered(self._samples, undone)[kept, kept]
        # As precise as they are stored, so that the solver and retrieval have the same ground.
        return Ground(coefficients.astype(np.float32).astype(float), (i, j), self.spacing)

    def removed(self, spans: Spans, finer: float = 1.0) -> Doubles:
        """The m that smoothing takes away within `spans`, or would for knots `finer` times as close."""
        return (self._samples - _filtered(self._samples, _response(finer)))[self._within(spans)]

    def _within(self, spans: Spans) -> tuple[slice, slice]:
        x, y = (
            slice(*axis.searchsorted([low - self.spacing / 2, high + self.spacing / 2]))
            for axis, (low, high) in zip(self._axes, spans, strict=True)
        )
        return y, x


def _response(finer: float) -> Doubles:
    from scipy.special import erfc

    return erfc((_BAND / finer - CUTOFF) / _EDGE) / 2


def _filtered(samples: Doubles, response: Doubles) -> Doubles:
    from scipy.ndimage import correlate1d

    lags = np.arange(-_REACH * _SAMPLES_A_KNOT, _REACH * _SAMPLES_A_KNOT + 1) / _SAMPLES_A_KNOT
    weights = np.cos(np.outer(lags, _BAND)) @ response
    for axis in (0, 1):
        samples = correlate1d(samples, weights / weights.sum(), axis, mode="nearest")
    return samples
