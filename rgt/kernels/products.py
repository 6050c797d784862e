"""The compiled loops of `scattering`: from traces of motion and strain to spectra, and their products."""

import numpy as np

from fdsim.compiled import allocating_kernel, inline
from fdsim.lanes import Lanes, Row, flush_denormals, prefetch, restore_float_mode, row_of, splat
from fdsim.layout import WIDTH
from rgt.kernels.strains import ENTRIES
from rgt.support.arrays import Array

LOADS = ENTRIES + 1  # inertia along three axes, six shear stresses, and the stress of Vp alone

_Complex = tuple[Lanes, Lanes]


@inline
def _fold(traces: Array, folded: Array) -> None:
    """(entry, sample) to (2, pair, entry): sums and differences about the middle, which halve a transform."""
    last = traces.shape[1] - 1
    for t in range(folded.shape[1]):
        for entry in range(ENTRIES):
            folded[0, t, entry] = traces[entry, t] + traces[entry, last - t]
            folded[1, t, entry] = traces[entry, t] - traces[entry, last - t]


@inline
def _transform(folded: Array, waves: Array, f: int, spectra: Row) -> None:
    """One vector of frequencies. For a few hundred samples this is quicker than an FFT."""
    for part in range(2):
        a = b = c = d = e = g = h = i = j = splat(0.0)
        for t in range(folded.shape[1]):
            wave, x = row_of(waves[part, t])[f], folded[part, t]
            a, b, c = a + splat(x[0]) * wave, b + splat(x[1]) * wave, c + splat(x[2]) * wave
            d, e, g = d + splat(x[3]) * wave, e + splat(x[4]) * wave, g + splat(x[5]) * wave
            h, i, j = h + splat(x[6]) * wave, i + splat(x[7]) * wave, j + splat(x[8]) * wave
        totals = a, b, c, d, e, g, h, i, j
        for entry in range(ENTRIES):
            spectra[(2 * entry + part) * WIDTH] = totals[entry]


@inline
def _entry(spectra: Row, entry: int, stride: int = WIDTH) -> _Complex:
    return spectra[2 * entry * stride], spectra[(2 * entry + 1) * stride]


@inline
def _store(spectra: Row, entry: int, value: _Complex, stride: int = WIDTH) -> None:
    spectra[2 * entry * stride], spectra[(2 * entry + 1) * stride] = value


@inline
def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _plus(a: _Complex, b: _Complex) -> _Complex:
    return a[0] + b[0], a[1] + b[1]


@inline
def _scaled(factor: Lanes, a: _Complex) -> _Complex:
    return factor * a[0], factor * a[1]


@inline
def _dilatation(field: Row) -> _Complex:
    return _plus(_plus(_entry(field, 3), _entry(field, 4)), _entry(field, 5))


@allocating_kernel
def fill_loads(
    traces: Array, waves: Array, density: Array, full: Array, shear: Array, squared: Array, loads: Array
) -> None:
    """ρ ω² u, then 2 μ (ε − θ I) with each pair off the diagonal counted twice, then M θ.

    traces are a sampler's, waves are `Spectral.waves`, and the moduli are (column, 2, frequency).
    """
    count, mode = len(squared), flush_denormals()
    folded, space = (
        np.empty((*waves.shape[:2], ENTRIES), np.float32),
        np.empty(2 * ENTRIES * WIDTH, np.float32),
    )
    for column in range(len(traces)):
        _fold(traces[column], folded)
        for f in range(0, count, WIDTH):
            u, out = row_of(space), row_of(loads[column]) + 2 * LOADS * f
            _transform(folded, waves, f, u)
            inertia, theta = splat(density[column]) * row_of(squared)[f], _dilatation(u)
            mu = _entry(row_of(shear[column]) + f, 0, count)
            for axis in range(3):
                normal = _plus(_entry(u, 3 + axis), _scaled(splat(-1.0), theta))
                _store(out, axis, _scaled(inertia, _entry(u, axis)))
                _store(out, 3 + axis, _scaled(splat(2.0), _times(mu, normal)))
                _store(out, 6 + axis, _scaled(splat(4.0), _times(mu, _entry(u, 6 + axis))))
            _store(out, ENTRIES, _times(_entry(row_of(full[column]) + f, 0, count), theta))
    space[0] = 0  # keeps `space` alive, which its rows do not
    restore_float_mode(mode)


@allocating_kernel
def fill_products(traces: Array, waves: Array, loads: Array, products: Array) -> None:
    """(parameter, column, 2 × frequency) for Vp, Vs and density: δM/M = 2 δVp/Vp + δρ/ρ, and μ likewise."""
    count, mode = waves.shape[2], flush_denormals()
    folded, space = (
        np.empty((*waves.shape[:2], ENTRIES), np.float32),
        np.empty(2 * ENTRIES * WIDTH, np.float32),
    )
    for column in range(len(traces)):
        _fold(traces[column], folded)
        for f in range(0, count, WIDTH):
            g, load = row_of(space), row_of(loads[column]) + 2 * LOADS * f
            for vector in range(2 * LOADS):  # they come from memory while the transform runs
                prefetch(load, vector * WIDTH)
            _transform(folded, waves, f, g)
            inertia = shear = splat(0.0), splat(0.0)
            for entry in range(3):
                inertia = _plus(inertia, _times(_entry(g, entry), _entry(load, entry)))
            for entry in range(3, ENTRIES):
                shear = _plus(shear, _times(_entry(g, entry), _entry(load, entry)))
            full = _times(_dilatation(g), _entry(load, ENTRIES))
            density = _plus(inertia, _scaled(splat(-1.0), _plus(shear, full)))
            _store(row_of(products[0, column]) + f, 0, _scaled(splat(-2.0), full), count)
            _store(row_of(products[1, column]) + f, 0, _scaled(splat(-2.0), shear), count)
            _store(row_of(products[2, column]) + f, 0, density, count)
    space[0] = 0  # keeps `space` alive, which its rows do not
    restore_float_mode(mode)
