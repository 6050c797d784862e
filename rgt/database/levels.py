"""From true positions and derivatives to those among the sloping planes in which a field is stored.

`fdsim.ground` has the coordinates. The chain rule is done on Taylor series about each source, which hold a
coefficient for each of `excitation.terms`.
"""

from __future__ import annotations

import base64
import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from fdsim.compiled import allocating_kernel, inline
from fdsim.ground import DEGREE, SHARE, Ground
from rgt.database.excitation import terms
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array, Integers

_NEWTON_STEPS = 6
_POINTS = DEGREE + 1


class _Tables(NamedTuple):
    powers: Integers  # (term, x y z)
    factorials: Array  # of each term
    products: Integers  # rows of two terms and their product, where that is a term
    lower: Integers  # (term, 2): a term of one order less, and the axis that it lacks
    units: Integers  # the terms x, y and z
    spline: (
        Array  # (order, coefficient, power of the fraction of a knot): Taylor coefficients of the B-splines
    )
    share: Array  # (order, power): those of w


@cache
def _tables(order: int) -> _Tables:
    listed, orders = list[tuple[int, ...]](terms(order)), range(order + 1)
    sums = [
        (a, b, tuple(np.add(first, second)))
        for a, first in enumerate(listed)
        for b, second in enumerate(listed)
    ]
    axes = [int(np.argmax(term)) for term in listed]
    fractions = (np.arange(_POINTS) + 0.5) / _POINTS
    values = BSpline(np.arange(2 * _POINTS), np.eye(_POINTS), DEGREE)
    return _Tables(
        np.array(listed),
        np.array([math.prod(map(math.factorial, term)) for term in listed], float),
        np.array([(a, b, listed.index(total)) for a, b, total in sums if total in listed]),
        np.array(
            [
                (listed.index(tuple(max(n - (a == axis), 0) for a, n in enumerate(term))), axis)
                for term, axis in zip(listed, axes, strict=True)
            ]
        ),
        np.array([listed.index(unit) for unit in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]),
        np.array(
            [
                np.polyfit(fractions, values(DEGREE + fractions, n), DEGREE).T / math.factorial(n)
                for n in orders
            ]
        ),
        np.array(
            [np.pad(np.array(SHARE.deriv(n).coef, float), (0, n))[::-1] / math.factorial(n) for n in orders]
        ),
    )


def ground_to_attrs(ground: Ground, x: tuple[float, float], y: tuple[float, float]) -> JsonObject:
    """The part that serves ranges of x and y."""
    i, j = (
        slice(
            math.floor(low / ground.spacing) - first - _POINTS // 2,
            math.ceil(high / ground.spacing) - first + _POINTS // 2 + 1,
        )
        for (low, high), first in zip((x, y), ground.first, strict=True)
    )
    kept = ground.coefficients[j, i]
    return {
        "coefficients": base64.b64encode(kept.astype("<f4").tobytes()).decode(),
        "shape": list(kept.shape),
        "first": [ground.first[0] + i.start, ground.first[1] + j.start],
        "spacing": ground.spacing,
        "datum": ground.datum,
        "level_below": ground.level_below,
    }


def ground_from_attrs(attrs: JsonObject) -> Ground:
    coefficients = np.frombuffer(base64.b64decode(attrs["coefficients"]), "<f4").reshape(attrs["shape"])
    i, j = attrs["first"]
    return Ground(coefficients.astype(float), (i, j), attrs["spacing"], attrs["datum"], attrs["level_below"])


def among_planes(ground: Ground, positions: Array, mixes: Array, order: int) -> tuple[Array, Array]:
    """Positions (source, z y x) with the level for z, and mixes on the derivatives along the level."""
    positions, mixes = np.array(positions), np.array(mixes, order="C")
    frame = float(ground.first[0]), float(ground.first[1]), ground.spacing, ground.datum, ground.level_below
    _transform(ground.coefficients, frame, *_tables(order), positions, mixes)
    return positions, mixes


@inline
def _horner(coefficients: Array, value: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * value + coefficient
    return total


@inline
def _multiply(products: Integers, first: Array, second: Array, out: Array) -> None:
    for term in range(len(out)):
        out[term] = 0
    for row in range(len(products)):
        out[products[row, 2]] += first[products[row, 0]] * second[products[row, 1]]


@inline
def _basis(spline: Array, knots: float, count: int, spacing: float, out: Array) -> int:
    """Fills out (order, coefficient), and returns the first coefficient."""
    first = min(max(math.floor(knots) - DEGREE // 2, 0), count - _POINTS)
    for order in range(len(spline)):
        for n in range(_POINTS):
            out[order, n] = _horner(spline[order, n], knots - first - DEGREE // 2) / spacing**order
    return first


@inline
def _level(share: Array, height: float, depth: float, level_below: float) -> float:
    """As `Ground.level`, of a depth below the datum."""
    depth = max(depth, -height)
    level = depth + height
    for _ in range(_NEWTON_STEPS):
        t = min(level / level_below, 1.0)
        level -= (level - height * _horner(share[0], t) - depth) / (
            1 - height * _horner(share[1], t) / level_below
        )
    return max(level, 0.0)


@allocating_kernel
def _transform(
    coefficients: Array, frame: tuple[float, float, float, float, float], powers: Integers, factorials: Array,
    products: Integers, lower: Integers, units: Integers, spline: Array, share: Array, positions: Array,
    mixes: Array,
) -> None:  # fmt: skip
    (x0, y0, spacing, datum, level_below), count, order = frame, len(powers), len(share) - 1
    basis, series, monomials = (
        np.empty((2, order + 1, _POINTS)),
        np.empty((6, count)),
        np.empty((count, count)),
    )
    height, weight, product, mix, steps = series[0], series[1], series[2], series[3], np.zeros((3, count))
    steps[0, units[0]] = steps[1, units[1]] = 1
    for source in range(len(positions)):
        positions[source, 0] += datum
        if positions[source, 0] >= level_below:
            continue
        i = _basis(spline, positions[source, 2] / spacing - x0, coefficients.shape[1], spacing, basis[0])
        j = _basis(spline, positions[source, 1] / spacing - y0, coefficients.shape[0], spacing, basis[1])
        for term in range(count):
            height[term], steps[2, term] = 0.0, 0.0
            for b in range(_POINTS * (powers[term, 2] == 0)):
                for a in range(_POINTS):
                    height[term] += (
                        coefficients[j + b, i + a]
                        * basis[0, powers[term, 0], a]
                        * basis[1, powers[term, 1], b]
                    )
        height[0] -= datum
        positions[source, 0] = _level(share, height[0], positions[source, 0], level_below)
        t = min(positions[source, 0] / level_below, 1.0)
        stretch = 1 - height[0] * _horner(share[1], t) / level_below
        # The step in level solves dζ = dz + d(h w). Each pass makes it right to one order more.
        for _ in range(order):
            for term in range(count):
                weight[term] = 0
            for n in range(order, -1, -1):
                _multiply(products, weight, steps[2], product)
                for term in range(count):
                    weight[term] = product[term]
                weight[0] += _horner(share[n], t) / level_below**n
            _multiply(products, height, weight, product)
            for term in range(1, count):
                steps[2, term] += (product[term] + (term == units[2]) - steps[2, term]) / stretch
        for term in range(count):
            monomials[0, term] = term == 0
        for term in range(1, count):
            _multiply(products, monomials[lower[term, 0]], steps[lower[term, 1]], monomials[term])
        for output in range(mixes.shape[1]):
            for axis in range(3):
                for term in range(count):
                    mix[term] = mixes[source, output, term, axis] * factorials[term]
                for term in range(count):
                    total = 0.0
                    for other in range(count):
                        total += monomials[term, other] * mix[other]
                    mixes[source, output, term, axis] = total / factorials[term]
