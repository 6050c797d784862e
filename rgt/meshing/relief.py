"""How a mesh follows the ground: how closely, how far out, and down to which depth.

A surface that is smooth at some scale is taken in whole. Real terrain is rough at every scale, so that no
affordable refinement would gain much. It gets the cells that flat ground would.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fdsim.ground import STEEPEST_SHARE, Ground
from fdsim.layout import Doubles
from rgt.earth.geography import Frame
from rgt.earth.topography import Topography
from rgt.meshing.dispersion import USUAL_MISFIT
from rgt.meshing.smoothing import CUTOFF, Heights
from rgt.meshing.survey import Range, Spans, distance_outside, widened
from rgt.support.errors import InputError

# These are judgements, which move the rows for topography of `make validate`, and the cost.
_RUNGS_AN_OCTAVE = 4  # of the spacings that a ground may have, so that stations share one
_MOST_RUNGS_FINER = 6
_SMOOTH_FALLS_AS = 2.5  # power of the spacing. What real terrain loses falls as the first, at most the second
_FOR_SMOOTHING = 0.6  # the share of the target misfit that it may take, on a smooth surface
_ROUGH_KNOTS = 100  # a side, of the ground for a first look at the rock
_CHEAP_SIDE = 12  # wavelengths, up to which the ground that is followed may widen
_ROUNDING_IN_M = 0.01
_FAINT_SCATTERING = 0.01  # share of the squared curvature around the paths that may be left out
_MARGIN_A_TILT = 5.0  # wavelengths, for each unit of the ground's mean slope
# For paths of two widths in wavelengths: the top cells on level ground, and the rms slope that halves them.
_CHEAP_AND_DEAR_PATHS, _TOP_CELLS, _HALVING_SLOPES = (6, 10), (1, 1.1), (0.28, 1.0)
_MOST_STRETCH = 0.35  # by which cells grow under summits and shrink under valleys
_LEAST_DEPTH_IN_KNOTS = 8  # of the sloping planes
_BEND_KNOTS, _LEVEL_KNOTS = 7, 3  # in which the ground levels out before the absorbing layers, and is level
_BEND_IN_THE_MARGIN = 8  # of those knots, which lie in the margin that flat ground would have

STEEPEST_TESTED, _STEEPEST = 45, 55  # degrees


@dataclass(frozen=True)
class Smoothing:
    """What became of the topography between a station and the sources."""

    wavelength_in_m: float  # of the ripples that keep half their height
    rms_in_m: float  # of the heights removed
    most_in_m: float
    misfit: float  # about what that changes in a seismogram
    steepest_slope: float  # that is left anywhere, in degrees
    is_covered: bool  # whether the topography reaches as far as the mesh follows it


@dataclass(frozen=True)
class Surroundings:
    """The topography around `paths`, the ranges of x and y that hold the stations and the sources."""

    topography: Topography
    frame: Frame
    paths: Spans

    def rough(self, margin: float) -> Ground:
        """Its planes all run parallel to it."""
        width = float(np.ptp(widened(self.paths, margin), axis=1).max())
        ground = self._heights(margin, width / _ROUGH_KNOTS).ground()
        return replace(ground, datum=float(ground.coefficients.mean()))

    def spacing(self, flat: float, wavelength: float, misfit: float) -> float:
        """Of the ground's knots, where a flat mesh's cells are `flat` m wide, and the shortest wave so long.

        A ripple of height a changes the motion by about a times the wavenumber.
        """
        heights = self._heights(wavelength / 2, _rung_above(max(flat, wavelength / (2 * np.pi))))
        near, allowed = heights.spans, _FOR_SMOOTHING * misfit * wavelength / (2 * np.pi)
        usual = np.abs(heights.removed(near)).max()
        for finer in 2 ** (np.arange(_MOST_RUNGS_FINER + 1) / _RUNGS_AN_OCTAVE):
            if (left := np.abs(heights.removed(near, finer)).max()) <= allowed:
                break
        if left > usual / finer**_SMOOTH_FALLS_AS:
            return _rung_above(flat)
        return _rung_above(heights.spacing / finer if left <= allowed else min(heights.spacing / finer, flat))

    def margin(self, flat: float, spacing: float, wavelength: float, periods: float, misfit: float) -> float:
        """Between the paths and the absorbing layers, where that of a flat mesh is `flat` m.

        Relief scatters waves back for as long as the record lasts, so a mesh that is cheap takes in more.
        """
        followed = max(flat - _BEND_IN_THE_MARGIN * spacing, min(flat, wavelength / 2))
        side = _CHEAP_SIDE * (USUAL_MISFIT / misfit) ** 0.25 * wavelength
        heard = min(periods / 2 * wavelength, (side - float(np.ptp(self.paths, axis=1).mean())) / 2)
        if followed < heard:
            ground = self._heights(heard, wavelength / 8).ground()
            x, y = _lattice(widened(self.paths, heard), ground.spacing)
            sampled, away = ground.height(x, y), distance_outside(self.paths, x, y)
            scattered = np.maximum(_bends(sampled) - _ROUNDING_IN_M, 0) ** 2 / (away + wavelength) ** 2
            faint = _FAINT_SCATTERING * scattered[away > 0].sum()
            enough = next(
                m for m in np.linspace(followed, 1.01 * heard, 30) if scattered[away > m].sum() <= faint
            )
            # Levelling out a general slope makes an edge that is not there.
            tilt = min(np.hypot(*np.mean(np.gradient(sampled, y[:, 0], x), axis=(1, 2))), 0.5)
            followed = max(float(enough), min(heard, _MARGIN_A_TILT * tilt * wavelength))
        return followed + (_BEND_KNOTS + _LEVEL_KNOTS) * spacing

    def ground(self, spacing: float, margin: float, wavelength: float) -> tuple[Ground, Smoothing]:
        """For a mesh with that margin. Raises InputError for a slope that the solver cannot take."""
        heights = self._heights(margin, spacing)
        followed = widened(heights.spans, -(_BEND_KNOTS + _LEVEL_KNOTS) * spacing)
        ground = replace(heights.ground(), true_within=followed, bend=_BEND_KNOTS * spacing)
        x, y = np.broadcast_arrays(*_lattice(heights.spans, spacing / 2))
        sampled, shortest = ground.height(x, y), 2 * np.pi * spacing / CUTOFF
        slopes = np.degrees(np.arctan(np.hypot(*np.gradient(sampled, y[:, 0], x[0]))))
        if slopes.max() > _STEEPEST:
            latitude, longitude = self.frame.to_geographic(x.flat[slopes.argmax()], y.flat[slopes.argmax()])
            raise InputError(
                f"The ground slopes by {slopes.max():.0f}° at {latitude:.4f}°, {longitude:.4f}°, even "
                f"without its ripples shorter than {shortest:,.0f} m, and the solver takes up to "
                f"{_STEEPEST}°. Check the unit of the heights, or smooth the topography there."
            )
        depth = max(
            STEEPEST_SHARE * float(np.ptp(sampled)) / 2 / _MOST_STRETCH, _LEAST_DEPTH_IN_KNOTS * spacing
        )
        removed = heights.removed(widened(self.paths, min(wavelength / 2, margin)))
        rms, most = float(np.sqrt(np.mean(removed**2))), float(np.abs(removed).max())
        misfit, steepest = 2 * np.pi * rms / wavelength, float(slopes.max())
        smoothing = Smoothing(shortest, rms, most, misfit, steepest, heights.covers(followed))
        datum = float(sampled.min() + sampled.max()) / 2
        return replace(ground, datum=datum, level_below=depth), smoothing

    def _heights(self, margin: float, spacing: float) -> Heights:
        return Heights(self.topography, self.frame, widened(self.paths, margin), spacing)


def top_cells(ground: Ground, paths: Spans, wavelength: float) -> float:
    """A factor on their thickness, as their stencil is less exact on a slope. Thin ones cost time steps."""
    squares = np.sum(ground.slopes(*_lattice(paths, ground.spacing)) ** 2, axis=0)
    width = np.ptp(paths, axis=1).mean() / wavelength
    level, halving = (np.interp(width, _CHEAP_AND_DEAR_PATHS, each) for each in (_TOP_CELLS, _HALVING_SLOPES))
    return max(float(level / (1 + squares.mean() / halving**2)), 0.5)


def level_range(ground: Ground, x: Range, y: Range, depths: Range) -> Range:
    """The levels that hold all of a box that is under the ground."""
    points = _lattice((x, y), ground.spacing / 2)
    top, bottom = (ground.level(*points, depth) for depth in depths)
    # Between the points the ground is a little higher and lower.
    between = float(np.max([_bends(top), _bends(bottom)])) / 4
    return max(float(top.min()) - between, 0.0), float(bottom.max()) + between


def _rung_above(spacing: float) -> float:
    return float(2 ** (math.ceil(_RUNGS_AN_OCTAVE * math.log2(spacing) - 1e-6) / _RUNGS_AN_OCTAVE))


def _bends(values: Doubles) -> Doubles:
    """The sizes of the second differences along both axes, added up."""
    along_y, along_x = (np.abs(np.diff(values, 2, axis)) for axis in (0, 1))
    return np.pad(along_y, ((1, 1), (0, 0))) + np.pad(along_x, ((0, 0), (1, 1)))


def _lattice(spans: Spans, step: float) -> tuple[Doubles, Doubles]:
    x, y = (np.linspace(low, high, max(math.ceil((high - low) / step) + 1, 3)) for low, high in spans)
    return x, y[:, None]
