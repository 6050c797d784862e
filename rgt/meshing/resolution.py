"""How close the stored field's knots must be at each place in the source volume, for the rock alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fdsim.ground import Ground
from fdsim.layout import Doubles
from fdsim.medium import Model, Properties
from rgt.meshing.dispersion import USUAL_MISFIT
from rgt.meshing.survey import Range, Survey, lattice

# These are judgements. Denser knots make the database larger, by the cube, and move the rows of
# `make validate` for the source gradient, the Hessian and the direct simulations.

_KNOTS_A_WAVELENGTH = 3.0  # the shortest at a place, at the usual target misfit
_TYPICAL = 0.7  # share of the maximum frequency at which a guided wave's speed counts, as the misfit's does
_FINER_BY_POWER = 0.2  # a misfit N times smaller than usual takes N to this power as many knots
# Slow waves leak into fast rock. So the spacing grows by no more than these shares of the distance.
_GROWTH_ACROSS, _GROWTH_DOWN = 0.3, 0.5
# The fourth difference of log rigidity that is allowed over one spacing, in target misfits. Strain follows
# the rock's stiffness, and about a twelfth of that difference is too short for the splines.
_ROUGHEST = 6.0
_ROUGHEST_SLOPE = 20.0  # the same for the slope of the planes
_HALVINGS_FOR_ROUGHNESS = 3  # below the lattice's step. By then any mesh's cells are the limit
_MOST_COLUMNS_A_SIDE = 160  # of the lattice: keeps `rgt plan` quick
_RIM = 2  # columns around the lattice, which a fourth difference reaches
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])


@dataclass(frozen=True, eq=False)
class Resolution:
    """The widest spacings in m (z, y, x) that serve all the cells around each node of a lattice.

    The lattice's `axes` span the source volume, and each of the model's interfaces stands twice in depth.
    """

    axes: tuple[Doubles, Doubles, Doubles]
    for_waves: Doubles
    smooth_across: Doubles  # over which the rock itself is smooth
    down: Doubles  # for both reasons


def refinement(target_misfit: float) -> float:
    """How many times closer than usual the knots must be."""
    return float(max(USUAL_MISFIT / target_misfit, 1) ** _FINER_BY_POWER)


def survey_resolution(
    model: Model,
    bounds: tuple[Range, Range, Range],
    frequency: float,
    target_misfit: float,
    ground: Ground | None = None,
) -> Resolution:
    """For a source volume with `bounds` in x, y and z."""
    from scipy.ndimage import minimum_filter

    a_speed = 1 / (frequency * _KNOTS_A_WAVELENGTH * refinement(target_misfit))
    top, bottom = bounds[2]
    wavelength = (
        float(model.columns(*lattice(model, *bounds[:2], 2), np.array([bottom])).vs.max()) / frequency
    )
    glance = Survey.take(model, lattice(model, *bounds[:2], 12), bottom + wavelength, _TYPICAL * frequency)
    finest = a_speed * glance.guided_speed.min(axis=0)
    step = max(float(finest.min()), np.ptp(bounds[:2], axis=1).max() / (_MOST_COLUMNS_A_SIDE - 1))
    x, y = (_centred(span, step) for span in bounds[:2])
    columns = np.meshgrid(x[:1], y[:1]) if model.is_layered else np.meshgrid(x, y)
    survey = Survey.take(
        model, (columns[0].ravel(), columns[1].ravel()), bottom + wavelength, _TYPICAL * frequency
    )

    def by_depth(values: Doubles) -> Doubles:
        return np.ascontiguousarray(values.T, np.float32).reshape(-1, *columns[0].shape)

    waves = _leaked(a_speed * by_depth(survey.guided_speed), survey.depths, _GROWTH_DOWN, 0)
    rigidity, roughest = by_depth(_log_rigidity(survey.properties)), _ROUGHEST * target_misfit
    across = np.full_like(waves, np.inf)
    if not model.is_layered:
        waves = _leaked(_leaked(waves, y, _GROWTH_ACROSS, 1), x, _GROWTH_ACROSS, 2)
        within = (survey.edges[1:] >= top) & (survey.edges[:-1] <= bottom)
        for along_x in (False, True):
            smooth = _smooth_across(model, rigidity[within], (survey.depths[within], y, x), along_x, roughest)
            across[within] = np.minimum(across[within], smooth)
    if ground:
        waves = np.minimum(
            waves, _under_relief(ground, (survey.depths, y, x), _ROUGHEST_SLOPE * target_misfit)
        )
    down = np.minimum(
        waves, _smooth_down(rigidity, survey, float(finest.min()), float(waves.max()), roughest)
    )

    z = _depths(bounds[2], model, survey.depths, np.minimum(waves, across).min(axis=(1, 2)))
    y, x = np.clip(y[_RIM:-_RIM], *bounds[1]), np.clip(x[_RIM:-_RIM], *bounds[0])

    def on_lattice(spacings: Doubles) -> Doubles:
        above, below = np.append(z[0], z[:-1]), np.append(z[1:], z[-1])
        first = np.searchsorted(survey.edges, above, "right") - 1
        stop = np.maximum(np.searchsorted(survey.edges, below), first + 1)
        least = np.array([spacings[a:b].min(axis=0) for a, b in zip(first, stop, strict=True)])
        if model.is_layered:
            return np.broadcast_to(least, (len(z), len(y), len(x)))
        return minimum_filter(least, (1, 3, 3))[:, _RIM:-_RIM, _RIM:-_RIM]

    return Resolution((z, y, x), on_lattice(waves), on_lattice(across), on_lattice(down))


def _centred(span: Range, step: float) -> Doubles:
    cells = max(1, math.ceil((span[1] - span[0]) / step - 1e-6))
    return sum(span) / 2 + step * (np.arange(-_RIM, cells + _RIM + 1) - cells / 2)


def _depths(span: Range, model: Model, depths: Doubles, spacings: Doubles) -> Doubles:
    """About half the finest spacing apart, through each layer from its top to its bottom."""
    count = np.cumsum(np.gradient(depths) / np.maximum(spacings / 2, span[1] / _MOST_COLUMNS_A_SIDE))
    nodes = []
    for ends in pairwise([span[0], *(z for z in model.interfaces if span[0] < z <= span[1]), span[1]]):
        first, last = np.interp(ends, depths, count)
        inner = np.interp(np.linspace(first, last, math.ceil(last - first) + 1)[1:-1], count, depths)
        nodes += [ends[0], *inner, ends[1]]
    return np.array(nodes, float)


def _leaked(spacings: Doubles, positions: Doubles, growth: float, axis: int) -> Doubles:
    """The least over an axis of spacing + growth × distance."""
    ramp = np.expand_dims(growth * positions, [other for other in range(3) if other != axis]).astype(
        np.float32
    )
    onward = np.minimum.accumulate(spacings - ramp, axis) + ramp
    backward = np.flip(np.minimum.accumulate(np.flip(spacings + ramp, axis), axis), axis) - ramp
    return np.minimum(onward, backward)


def _log_rigidity(rock: Properties) -> Doubles:
    return np.log(rock.density * rock.vs**2)


def _allowed(lag: float, difference: Doubles, roughest: float) -> Doubles:
    """In smooth rock the fourth difference goes with the fourth power of the lag."""
    return lag * np.sqrt(np.sqrt(roughest / np.maximum(np.abs(difference), 1e-12)))


def _under_relief(ground: Ground, axes: tuple[Doubles, Doubles, Doubles], roughest: float) -> Doubles:
    """(z, y, x): the spacing over which the planes' slope is smooth. The field has their ripples."""
    from scipy.ndimage import correlate1d, maximum_filter

    (z, y, x), fifth = axes, np.convolve(_FOURTH_DIFFERENCE, (1.0, -1.0)) / ground.spacing
    bends = np.max([np.abs(correlate1d(ground.coefficients, fifth, axis)) for axis in (0, 1)], axis=0)
    bends = maximum_filter(bends, 3 + 2 * math.ceil((x[1] - x[0]) / ground.spacing))
    j, i = (
        np.clip(np.rint(at / ground.spacing).astype(int) - first, 0, count - 1)
        for at, first, count in zip((y, x), ground.first[::-1], bends.shape, strict=True)
    )
    return _allowed(ground.spacing, ground.share(z)[:, None, None] * bends[np.ix_(j, i)], roughest).astype(
        np.float32
    )


def _smooth_across(
    model: Model, rigidity: Doubles, axes: tuple[Doubles, Doubles, Doubles], along_x: bool, roughest: float
) -> Doubles:
    """(z, y, x): the spacing over which the rock is smooth. Where it is rough, this looks closer."""
    z, y, x = axes
    step, rim = x[1] - x[0], [(0, 0), (0, 0), (0, 0)]
    rim[1 + along_x] = _RIM, _RIM
    spacings = _allowed(step, np.pad(np.diff(rigidity, 4, 1 + along_x), rim), roughest)
    for plane, depth in zip(spacings, z, strict=True):
        for parts in 2 ** np.arange(1, _HALVINGS_FOR_ROUGHNESS + 1):
            lag = step / parts
            j, i = np.nonzero(plane < 2 * lag)
            if not len(j):
                break
            line = lag * np.arange(-parts // 2 - _RIM, parts // 2 + _RIM + 1)[:, None]
            rock = model.columns(x[i] + along_x * line, y[j] + (not along_x) * line, depth)
            difference = np.abs(np.diff(_log_rigidity(rock).reshape(len(line), -1), 4, 0)).max(axis=0)
            closer = _allowed(lag, difference, roughest)
            plane[j, i] = np.where(closer < lag, closer, np.clip(plane[j, i], lag, closer))
    return spacings


def _smooth_down(rigidity: Doubles, survey: Survey, finest: float, widest: float, roughest: float) -> Doubles:
    """(z, y, x): the spacing in depth over which the rock is smooth within its layer."""
    depths, spacings = survey.depths, np.full(rigidity.shape, np.inf, np.float32)
    layers = np.searchsorted(survey.interfaces, depths)
    for layer in np.unique(layers):
        inside, lag = layers == layer, finest / 2
        z, rock = depths[inside], rigidity[inside]
        while lag < min(widest, (z[-1] - z[0]) / 4):
            points = np.clip(z, z[0] + 2 * lag, z[-1] - 2 * lag)[:, None] + lag * np.arange(-2, 3)
            stencil = np.array([np.interp(points, z, unit) @ _FOURTH_DIFFERENCE for unit in np.eye(len(z))])
            allowed = _allowed(lag, np.tensordot(stencil.astype(np.float32), rock, (0, 0)), roughest)
            here = np.where(allowed < lag, np.maximum(allowed, lag / 2), np.inf)
            spacings[inside] = np.minimum(spacings[inside], here)
            lag *= 2
    return spacings
