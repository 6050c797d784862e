"""How deep a mesh goes, and how its planes are spaced."""

import numpy as np

from fdsim.grid import DepthAxis
from fdsim.layout import Doubles
from rgt.meshing.survey import Range, Survey

# These are judgements. The first two set the depth of the mesh. The others move the rows of `make validate`
# for sources near the surface and near an interface, and for the Hessian.

_P_OVER_S_AMPLITUDE = 0.3  # of the waves that leave a source
_TURNING_DEPTH_OVER_OFFSET = 0.25  # down to here below the source, a gradient turns rays back

# Thicknesses of cells, in horizontal spacings.
_AT_SLOWEST_SPEED, _AT_SURFACE, _THINNEST, _THICKEST = 0.85, 0.52, 0.2, 4.0
_AT_DIPPING_CONTRASTS = 0.65
_GROWTH = 0.12  # of the thickness, from one cell to the next
_SMOOTHING_CELLS = 1.5  # standard deviation of the Gaussian that smooths the thicknesses
_CELLS_A_LAYER = 8  # and in the depth over which a gradient changes the shear speed by a factor of e
# As the jump in log rigidity at an interface grows through the first range, the cells beside it thin
# through the second, as shares of their usual thickness.
_CONTRASTS, _SHARES_AT_INTERFACES = (0.1, 0.35), (1, 0.55)
# How many times more steps thin cells may cost: anywhere, beside slow rock, and in a thin layer with sources.
_MORE_STEPS = 1.15, 1.4, 2.0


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


def stretched_axis(
    survey: Survey,
    spacing: float,
    slowest: float,
    at_contrasts: Doubles,
    sources: Range,
    bottom: float,
    extra_cells: int,
    top_cells: float = 1.0,
) -> DepthAxis:
    """Planes spaced by the local wavelength, as `spacing` is by that of the speed `slowest`.

    They close up toward the surface and around structure, and go on for `extra_cells` below the bottom.
    `at_contrasts` is the horizontal spacing that dipping contrasts ask for at each of the survey's depths.
    `top_cells` is a factor on the thickness at the surface.
    """
    from scipy.ndimage import gaussian_filter1d

    depths = survey.depths
    wanted = spacing * np.minimum(_AT_SLOWEST_SPEED * survey.guided_speed.min(axis=0) / slowest, _THICKEST)
    wanted = np.minimum(wanted, _for_structure(survey, spacing, wanted, sources, bottom))
    wanted = np.minimum(wanted, _AT_DIPPING_CONTRASTS * at_contrasts)
    wanted[0] = min(wanted[0], top_cells * _AT_SURFACE * min(spacing, at_contrasts[0]))
    wanted[survey.edges[:-1] > bottom] = np.inf

    def thickness(depth: float) -> float:
        return float(np.min(wanted + _GROWTH * np.abs(min(depth, bottom) - depths)))

    steps, depth, end = [], 0.0, bottom + (extra_cells + 8) * thickness(bottom)
    while depth < end:
        steps.append(thickness(depth) / 2)
        depth += steps[-1]
    reach = round(8 * _SMOOTHING_CELLS)
    smooth = gaussian_filter1d(np.pad(steps, reach, "reflect", reflect_type="odd"), 2 * _SMOOTHING_CELLS)
    levels = np.append(0, np.cumsum(smooth[reach:-reach]))
    return DepthAxis(levels[: 2 * (np.searchsorted(levels[::2], bottom) + 1 + extra_cells)])


def _for_structure(survey: Survey, spacing: float, usual: Doubles, sources: Range, bottom: float) -> Doubles:
    """For each slab, the thickness that resolves the structure above the deepest source, if affordable."""
    depths, (vp, vs, density, _, _) = survey.depths, survey.properties
    tops = np.array([0, *survey.interfaces, np.inf])
    layer = np.searchsorted(tops, depths) - 1
    layer_thickness, starts_layer = np.diff(tops)[layer], np.diff(layer, prepend=0) > 0
    gradient = np.abs(np.diff(np.log(vs.min(axis=0)), prepend=np.log(vs[:, 0].min()))) / np.diff(survey.edges)
    fine = np.minimum(layer_thickness, 1 / np.maximum(gradient * ~starts_layer, 1e-12)) / _CELLS_A_LAYER
    # A source's derivatives next to an interface come from the planes on one side of it.
    jump = np.append(0, np.abs(np.diff(np.log(density * vs**2))).max(axis=0)) * starts_layer
    fine = np.minimum(fine, usual * np.interp(jump, _CONTRASTS, _SHARES_AT_INTERFACES))

    # The fastest rock sets the time step, so cells in slow rock may be thinner at no cost.
    speed, meshed = vp.max(axis=0), survey.edges[:-1] <= bottom
    rate = np.max((speed**2 * (2 / spacing**2 + 1 / usual**2))[meshed])
    free, beside, dear = (
        np.maximum(more**2 * rate / speed**2 - 2 / spacing**2, 1e-18) ** -0.5 for more in _MORE_STEPS
    )
    thinnest = np.maximum(free, (beside - _GROWTH * np.abs(depths[:, None] - depths))[:, meshed].max(axis=1))
    under_jump = layer[jump > _CONTRASTS[0]]
    is_distinct = np.isin(layer, [*under_jump, *(under_jump - 1)]) & (layer_thickness > dear / 2)
    hides_sources = is_distinct & (depths > sources[0]) & (depths < sources[1])
    thinnest = np.where(hides_sources, np.minimum(thinnest, np.maximum(dear, layer_thickness)), thinnest)
    fine = np.maximum(fine, np.maximum(thinnest, _THINNEST * spacing))
    return np.where(depths < sources[1] + spacing, fine, np.inf)
