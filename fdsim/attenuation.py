"""Nearly constant Q from a few standard linear solids.

About the middle of the band, a constant-Q modulus (Kjartansson 1979) is M (1 + F(f) / Q) with
F = (2/π) ln(f / centre) + i, whatever Q is. So one fit of F serves every cell.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from fdsim.layout import Doubles, memory_coefficients

_CENTRE = 0.5  # of the maximum frequency
# An error in F costs a phase that grows with frequency, and the top of the band is soon damped. So the fit's
# weight rises with this power of frequency, and fades from the centre to zero over this width. These are
# judgements, which move the test of Kjartansson's law in tests/fdsim/test_medium.py.
_WEIGHT_POWER, _FADE_WIDTH = 0.85, 0.625
_LOWEST_FITTED = 0.03  # of the maximum frequency
# The fit starts from corner frequencies between these logarithms of the maximum frequency; a judgement.
_FIRST_CORNERS = (-2.5, 0.3)


@cache
def _fit(mechanisms: int) -> tuple[float, Doubles, Doubles]:
    """F ≈ offset − Σ strength / (1 + i f / corner), with frequencies in units of the maximum."""
    from scipy.optimize import least_squares

    frequency = np.geomspace(_LOWEST_FITTED, 1, 60)
    fade = np.cos(np.clip(frequency - _CENTRE, 0, None) * np.pi / (2 * _FADE_WIDTH)) ** 2
    weight = frequency**_WEIGHT_POWER * fade

    def residual(x: Doubles) -> Doubles:
        strengths, corners = x[1 : mechanisms + 1], np.exp(x[mechanisms + 1 :])
        fitted = x[0] - (strengths / (1 + 1j * frequency[:, None] / corners)).sum(axis=1)
        return (weight * (fitted - 2 / np.pi * np.log(frequency / _CENTRE) - 1j)).view(float)

    start = np.concatenate([np.ones(mechanisms + 1), np.linspace(*_FIRST_CORNERS, mechanisms)])
    best = least_squares(residual, start).x
    return best[0], best[1 : mechanisms + 1], np.exp(best[mechanisms + 1 :])


@dataclass(frozen=True)
class Attenuation:
    """Q is held from 1/8 to 4/5 of `max_frequency`: within 7 % by two mechanisms, 2.5 % by three."""

    max_frequency: float  # Hz
    reference_frequency: float = 1.0  # Hz, at which the model's speeds hold
    mechanisms: int = 2  # standard linear solids

    def moduli(self, modulus: Doubles, q: Doubles) -> tuple[Doubles, Doubles]:
        """Unrelaxed and loss moduli, from density × speed² at the reference frequency."""
        angle = np.arctan(1 / q)
        shift = math.log(_CENTRE * self.max_frequency / self.reference_frequency)
        real = modulus * np.cos(angle / 2) ** 2 * np.cos(angle) * np.exp(2 / np.pi * shift * angle)
        return real * (1 + float(_fit(self.mechanisms)[0]) / q), real / q

    def relaxation(self, dt: float) -> Doubles:
        """[mechanism, GAIN..FEED] for the kernel."""
        _, strengths, corners = _fit(self.mechanisms)
        rates = 2 * np.pi * self.max_frequency * corners
        return memory_coefficients(rates, rates * strengths, dt).T
