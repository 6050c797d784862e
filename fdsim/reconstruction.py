"""The continuous wavefield between the grid's planes, kinks at interfaces included.

Near a target the field is taken as a Taylor series, plus a one-sided series from each interface
on. The terms are fitted to the planes and to continuity of traction, by least squares with a prior
that the n-th derivative is of the order of the wavenumber to the n. All is linear, so the outcome
is a set of weights.

Traction ties a component's slope to another quantity, its *partner*: d(uz)/dx for ux, d(uz)/dy for
uy, and d(ux)/dx + d(uy)/dy for uz. The partner lies on the other set of planes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import factorial

from fdsim.depth import CLOSURE_PLANES, DepthAxis
from fdsim.grid import Grid
from fdsim.ground import Ground
from fdsim.interpolation import nearest_window
from fdsim.layout import Doubles
from fdsim.medium import Model

# All these numbers are judgements. They move tests/fdsim/test_reconstruction.py, and the rows of
# `make validate` for the source gradient, the Hessian, and sources near the surface or an interface.

TERMS = 14  # of each Taylor series
_ORDERS = np.arange(TERMS)
_FACTORIALS = factorial(_ORDERS)
# Priors: the standard deviation of the n-th derivative over the wavenumber to the n, relative to the field.
# Loose ones on the low orders keep the weights exact for long waves.
_SMOOTH_PRIOR = np.maximum(10.0 ** (4 - 0.8 * _ORDERS), 1)
_KINK_PRIOR = np.array([0, 50, 40, 6] + [2] * (TERMS - 4))  # times contrast; the field itself has no jump

# Noise: the standard deviation that the fit allows a sample, relative to the field. These add up.
_NOISE = 4e-4  # of every sample: about what the source leaves above its band
# Of the farthest samples, falling with the fourth power of distance towards the target. With less, the
# singular field at a point source would leak a long way.
_NOISE_AT_REACH = 0.04
_NOISE_IN_CLOSURE = 0.1  # times (wavenumber × cell)³, on the planes of the free surface's stencil
_NOISE_AT_KINK = 0.2  # times contrast × (wavenumber × cell)², within a cell of an interface
_KINK_DECAY = 0.002  # the factor by which that falls with each further cell

# The standard deviation allowed to the continuity of traction.
_NOISE_OF_TRACTION = 0.01  # times contrast,
_NOISE_AT_SURFACE = 5e-4  # but at least this, which is the free surface's,
_NOISE_OF_SPREAD = 10  # plus this times the interface's `spread`

_LEAST_CONTRAST = 0.01  # jump in the logarithm of a modulus or of density, below which there is no kink
_PLANES_WITHOUT_KINKS = 6  # at the bottom, inside the absorbing layer
_WAVENUMBER_TIMES_CELL = 0.8  # radians a cell, of the shortest wave that the grid is taken to hold
THINNEST_CELL = 0.8  # in horizontal spacings: thinner cells hold no shorter waves
_REACH = 4.8  # how far from the target samples are used, in radians of the wavenumber
_LEAST_POINTS = 10  # that are used, however short the reach


class Target(NamedTuple):
    """What to estimate: Σ weights[n] × the n-th derivative at `position`.

    The field is continued there analytically from `anchor`, about which the data are taken.
    """

    position: float
    weights: Doubles
    wavenumber: float
    anchor: float


@dataclass(frozen=True)
class Interface:
    """Across it, slope below = `ratio` × slope above + `coupling` × partner.

    Each is a pair, for the horizontal components and for the vertical one. `spread` says how much
    that varies from place to place. The free surface is an interface with nothing above and no
    spread: where its coupling varies, scale the partner to match.
    """

    depth: float
    ratio: tuple[float, float]
    coupling: tuple[float, float]
    spread: tuple[float, float]
    contrast: float


def find_interfaces(model: Model, grid: Grid, x: Doubles, y: Doubles) -> list[Interface]:
    """The free surface and the model's interfaces that matter under the points x, y.

    Under relief the surface's partner is the whole slope in depth, which `surface_ties` gives.
    """
    axis = grid.depth
    found = [Interface(0.0, (0.0, 0.0), (1.0, 1.0), (0.0, 0.0), 0.0)] if grid.ground else []
    buried = [
        depth
        for depth in model.interfaces
        if axis.levels[0] < depth < axis.levels[-2 * _PLANES_WITHOUT_KINKS]
    ]
    for depth in [axis.nodes[0]] * (axis.free_surface and not grid.ground) + buried:
        vp, vs, density, _, _ = model.columns(
            x, y, np.array([max(depth - 1e-3, axis.levels[0]), depth + 1e-3])
        )
        moduli = np.array([density * vs**2, density * vp**2])
        couplings = np.array([moduli[0], moduli[1] - 2 * moduli[0]])
        if depth == axis.nodes[0]:
            moduli[..., 0] = couplings[..., 0] = 0
            contrast = 0.0
        else:
            contrast = max(np.abs(np.log(each[..., 1] / each[..., 0])).max() for each in (moduli, density))
            if contrast < _LEAST_CONTRAST:
                continue
        ratio = moduli[..., 0] / moduli[..., 1]
        coupling = (couplings[..., 0] - couplings[..., 1]) / moduli[..., 1]
        spread = (np.ptp(ratio, axis=1) + np.ptp(coupling, axis=1)) * bool(contrast)
        pairs = [(float(each[0]), float(each[1])) for each in (ratio.mean(1), coupling.mean(1), spread)]
        found.append(Interface(float(depth), pairs[0], pairs[1], pairs[2], float(contrast)))
    return found


def surface_ties(model: Model, ground: Ground, x: Doubles, y: Doubles) -> Doubles:
    """(point, component, other, axis): d/dζ of each component from the others' d/dx and d/dy.

    It holds on sloping ground, where the traction is zero.
    """
    vp, vs, *_ = model.columns(x, y, np.zeros(1))
    lame, eye = ((vp / vs) ** 2 - 2)[..., None], np.eye(3)  # over the rigidity
    normal = np.column_stack([*ground.slopes(x, y), np.ones(len(x))])
    outer = normal[:, :, None] * normal[:, None]
    of_depth = np.trace(outer, axis1=1, axis2=2)[:, None, None] * eye + (lame + 1) * outer
    of_others = lame[..., None] * np.einsum("pc,ja->pcja", normal, eye)
    of_others += np.einsum("pa,cj->pcja", normal, eye) + np.einsum("pj,ca->pcja", normal, eye)
    return -np.einsum("pcd,pdja->pcja", np.linalg.inv(of_depth), of_others[..., :2])


def _series(offsets: Doubles | float, wavenumber: float) -> Doubles:
    """(..., term): the Taylor terms (k z)ⁿ / n!."""
    scaled = wavenumber * np.atleast_1d(offsets)
    return np.vander(scaled.ravel(), TERMS, increasing=True).reshape(*scaled.shape, TERMS) / _FACTORIALS


def _apply(weights: Doubles, offset: float, wavenumber: float) -> Doubles:
    """Σ weights[n] dⁿ/dzⁿ of each Taylor term."""
    return np.convolve(weights * wavenumber**_ORDERS, _series(offset, wavenumber)[0])[:TERMS]


def _window(points: Doubles, target: Target) -> np.ndarray:
    near = np.flatnonzero(np.abs(points - target.anchor) * target.wavenumber < _REACH)
    return np.union1d(near, nearest_window(points, target.anchor, _LEAST_POINTS)[0])


def _estimate(observed: Doubles, noise: Doubles, prior: Doubles, wanted: Doubles) -> Doubles:
    """Weights on the observations with the least expected error."""
    system = np.vstack([(observed * prior).T, np.diag(noise)])
    return np.linalg.lstsq(system, np.concatenate([wanted * prior, np.zeros(len(noise))]), rcond=1e-14)[0]


@dataclass(frozen=True, eq=False)
class DepthProfile:
    """Weights that estimate the field and its derivatives at any depth, from the planes around it."""

    grid: Grid
    interfaces: Sequence[Interface]

    @property
    def axis(self) -> DepthAxis:
        return self.grid.depth

    def at(self, depth: float, order: int = 0) -> Target:
        """A derivative at a depth, of a field that holds all the waves that the grid resolves there."""
        cell = np.interp(depth, self.axis.halves, self.axis.half_thickness)
        wavenumber = _WAVENUMBER_TIMES_CELL / max(cell, THINNEST_CELL * self.grid.spacing)
        return Target(depth, np.eye(TERMS)[order], wavenumber, depth)

    def partner_weights(self, vertical: bool) -> Doubles:
        """(interface, plane): the weights that give a component's partner on each interface."""
        rows = [self.weights(not vertical, self.at(each.depth), False)[0] for each in self.interfaces]
        return np.reshape(rows, (len(rows), len(self.axis)))

    def weights(self, vertical: bool, target: Target, use_traction: bool = True) -> tuple[Doubles, Doubles]:
        """Weights on a component's planes, and on its partner at each interface."""
        depths, k = self.axis.depths(vertical), target.wavenumber
        window = _window(depths, target)
        z, cell = depths[window], k * np.gradient(depths)[window]
        top = z[0] if window[0] else -np.inf
        near = [each for each in self.interfaces if top <= each.depth <= z[-1]]
        kinks = [each for each in near if each.contrast]

        tied = near if use_traction else []
        at, contrasts = np.array([each.depth for each in kinks]), np.array([each.contrast for each in kinks])

        def terms(depths: Doubles, probes: Doubles) -> Doubles:
            """(depth, series, term). A kink's counts on the side away from the anchor, signed as a step."""
            sides = 1.0 * (probes[:, None] >= at) - (target.anchor >= at)
            smooth = _series(depths[:, None] - target.anchor, k)
            return np.concatenate([smooth, sides[..., None] * _series(depths[:, None] - at, k)], axis=1)

        on_planes = terms(z, z)
        for column, kink in enumerate(kinks, 1):
            on_planes[:, column] += self._smear[kink.depth, vertical][window] * k**_ORDERS
        cells_away = np.abs(z[:, None] - at) * k / cell[:, None]
        noise = _NOISE + _NOISE_IN_CLOSURE * cell**3 * (window < CLOSURE_PLANES * self.axis.free_surface)
        noise += _NOISE_AT_REACH * (k * (z - target.anchor) / _REACH) ** 4
        noise += _NOISE_AT_KINK * cell**2 * (_KINK_DECAY ** np.clip(cells_away - 1, 0, None) @ contrasts)

        ties, ratios = np.array([each.depth for each in tied]), [each.ratio[vertical] for each in tied]
        jumps = terms(ties, ties) - np.reshape(ratios, (-1, 1, 1)) * terms(ties, np.nextafter(ties, -np.inf))
        slope_jumps = np.pad(jumps[..., :-1], ((0, 0), (0, 0), (1, 0)))  # a term's slope is the one before it
        observed = np.concatenate([on_planes, slope_jumps]).reshape(len(z) + len(tied), -1)
        looseness = [
            max(_NOISE_OF_TRACTION * each.contrast, _NOISE_AT_SURFACE)
            + _NOISE_OF_SPREAD * each.spread[vertical]
            for each in tied
        ]

        prior = np.concatenate([_SMOOTH_PRIOR, *(each.contrast * _KINK_PRIOR for each in kinks)])
        wanted = np.zeros(len(prior))
        wanted[:TERMS] = _apply(target.weights, target.position - target.anchor, k)
        solution = _estimate(observed, np.append(noise, looseness), prior, wanted)

        own, partner = np.zeros(len(depths)), np.zeros(len(self.interfaces))
        own[window] = solution[: len(window)]
        for each, weight in zip(tied, solution[len(window) :], strict=True):
            partner[self.interfaces.index(each)] = weight * each.coupling[vertical] / k
        return own, partner

    @cached_property
    def _smear(self) -> dict[tuple[float, bool], Doubles]:
        """(plane, term): how far the solver's version of each one-sided power is from the exact one."""
        axis = self.axis
        smears: dict[tuple[float, bool], Doubles] = {}
        for each in self.interfaces:
            for vertical in (False, True):
                own, other = axis.depths(vertical) - each.depth, axis.depths(not vertical) - each.depth
                exact = (own >= 0)[:, None] * _series(own, 1.0)[:, 1:4]
                slope = (1 - axis.share_above([each.depth], not vertical)) * _series(other, 1.0)[:, :3]
                defect = slope - (axis.to_nodes if vertical else axis.to_halves) @ exact
                close = (np.abs(np.arange(len(axis)) + 0.5 - np.searchsorted(other, 0)) < 4)[:, None]
                smear = np.zeros((len(axis), TERMS))
                integral = axis.integral_to_halves if vertical else axis.integral_to_nodes
                smear[:, 1:4] = close * (integral @ (close * defect))
                smears[each.depth, vertical] = smear
        return smears
