"""How deep a mesh goes, and how its planes are spaced."""

import numpy as np

from fdsim.grid import DepthAxis
from fdsim.layout import Doubles
from rgt.meshing.survey import Survey

_SURFACE_SPACING = 0.55  # of the horizontal spacing
_MORE_STEPS = 1.05, 1.4
_THINNEST = 0.2  # horizontal spacings
_CELLS_A_LAYER = 8
_GROWTH = 0.12  # from one cell to the next
_VERTICAL_OVER_HORIZONTAL = 0.9
_THICKEST = 4.0  # horizontal spacings
_SMOOTHING_CELLS = 1.5
_P_OVER_S_AMPLITUDE = 0.3
_TURNING_DEPTH_OVER_OFFSET = 0.25


def deepest_echo(
    survey: Survey, deepest_source: float, path: float, duration: float, faintest: float
) -> float:
    """The greatest depth that sends a wave back in time, at more than `faintest` times the direct one."""
    vp, vs, density, _, _ = survey.properties
    below = survey.edges[1:-1]
    legs = np.maximum(2 * below - deepest_source, below)
    echo = np.zeros(len(below))
    for speed, amplitude in ((vs, 1.0), (vp, _P_OVER_S_AMPLITUDE)):
        time = survey.vertical_time(speed)[:, 1:-1]
        in_time = (
            np.hypot(time * legs / below, path / np.maximum.accumulate(speed, axis=1)[:, 1:] / 2) < duration
        )
        # What remains of the change in impedance below each depth bounds what can come back from there.
        steps = np.abs(np.diff(np.log(density * speed), axis=1)) / 2
        spreading = np.hypot(path, deepest_source) / np.hypot(path, legs)
        sharp = np.isin(below, survey.interfaces) | (
            below < _TURNING_DEPTH_OVER_OFFSET * path + deepest_source
        )
        gradual = np.minimum(1, speed[:, 1:] / survey.frequency / below / 2)
        returned = amplitude * steps * in_time * spreading * np.where(sharp, 1, gradual)
        echo = np.maximum(echo, np.cumsum(returned[:, ::-1], axis=1)[:, ::-1].max(axis=0))
    return float(below[echo > faintest].max(initial=0.0))


def _structure_scale(survey: Survey) -> Doubles:
    """For each slab, the thickness of its layer, or if less the distance over which shear speed changes by e."""
    tops = np.array([0, *survey.interfaces, np.inf])
    layer = np.searchsorted(tops, survey.depths) - 1
    change = np.abs(np.diff(np.log(survey.properties.vs.min(axis=0)))) * (np.diff(layer) == 0)
    gradient = np.append(change / np.diff(survey.depths), 0)
    return np.minimum(np.diff(tops)[layer], 1 / np.maximum(gradient, 1e-12))


def stretched_axis(
    survey: Survey, spacing: float, slowest: float, deepest_source: float, bottom: float, extra_cells: int
) -> DepthAxis:
    """Planes spaced by the local wavelength, as `spacing` is by that of the speed `slowest`.

    They close up toward the surface, where surface waves change fastest, and go on for
    `extra_cells` below the bottom.
    """
    from scipy.ndimage import gaussian_filter1d

    depths = survey.depths[survey.edges[:-1] < bottom]
    speed = survey.guided_speed.min(axis=0)[: len(depths)]
    wanted = spacing * np.minimum(_VERTICAL_OVER_HORIZONTAL * speed / slowest, _THICKEST)
    # The fastest rock sets the time step, so cells in slow rock may be thinner at no cost. Those in
    # the rock next to it follow, and may cost a little.
    vp = survey.properties.vp.max(axis=0)[: len(depths)]
    frequency_squared = np.max(vp**2 * (2 / spacing**2 + 1 / wanted**2))
    free, costly = ((share**2 * frequency_squared / vp**2 - 2 / spacing**2) ** -0.5 for share in _MORE_STEPS)
    nearby = (costly - _GROWTH * np.abs(depths[:, None] - depths)).max(axis=1)
    thinnest = np.maximum(np.maximum(free, nearby), _THINNEST * spacing)
    fine = _structure_scale(survey)[: len(depths)] / _CELLS_A_LAYER
    wanted = np.where(depths < deepest_source + spacing, np.clip(fine, thinnest, None), np.inf).clip(
        None, wanted
    )
    wanted[0] = min(wanted[0], _SURFACE_SPACING * spacing)

    def thickness(depth: float) -> float:
        return float(np.min(wanted + _GROWTH * np.abs(min(depth, bottom) - depths)))

    steps, depth = [], 0.0
    while depth < bottom + (extra_cells + 8) * thickness(bottom):
        steps.append(thickness(depth) / 2)
        depth += steps[-1]
    reach = round(8 * _SMOOTHING_CELLS)
    smooth: Doubles = gaussian_filter1d(
        np.pad(steps, reach, "reflect", reflect_type="odd"), 2 * _SMOOTHING_CELLS
    )
    levels = np.append(0, np.cumsum(smooth[reach:-reach]))
    return DepthAxis(levels[: 2 * (np.searchsorted(levels[::2], bottom) + 1 + extra_cells)])
