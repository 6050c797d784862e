"""Weights of the staggered horizontal derivative, and the error in phase that they make.

A *phase* is a wavenumber times the spacing, in radians a cell.
"""

import numpy as np
from numpy.typing import ArrayLike

from fdsim.layout import Doubles

Weights = tuple[float, ...]
"""Of the differences across one cell, three cells and, for six points, five cells."""

FOURTH_ORDER: Weights = (9 / 8, -1 / 24)
_SIXTH_ORDER: Weights = (75 / 64, -25 / 384, 3 / 640)
_FIFTH_DIFFERENCE = np.array([10, -5, 1])
MIDPOINT = np.array([9 / 16, -1 / 16, 0]) + 0.014533 * np.array([2, -3, 1])
"""Weights that interpolate to fourth order, and spend their one freedom on no error at a phase of one."""
_SMALLEST_PHASE = 0.02  # below which the classical weights are as good, and rounding would spoil ours


def four_points(exact_phase: float) -> Weights:
    """The weights that have no error at zero and at that phase."""
    if exact_phase < _SMALLEST_PHASE:
        return FOURTH_ORDER
    half = exact_phase / 2
    far = float((np.sin(half) - half) / (4 * np.sin(half) ** 3))
    return 1 - 3 * far, far


def six_points(exact_phase: float) -> Weights:
    """The fourth-order weights that spend their one freedom on having no error at that phase."""
    if exact_phase < _SMALLEST_PHASE:
        return _SIXTH_ORDER
    missing = exact_phase - seen_phase(FOURTH_ORDER, exact_phase)
    share = missing / seen_phase(tuple(_FIFTH_DIFFERENCE), exact_phase)
    return tuple((np.append(FOURTH_ORDER, 0) + share * _FIFTH_DIFFERENCE).tolist())


def seen_phase(weights: Weights, phase: ArrayLike) -> Doubles:
    """What the stencil takes a wave's phase to be."""
    return 2 * np.sin(np.multiply.outer(phase, np.arange(len(weights)) + 0.5)) @ np.array(weights)
