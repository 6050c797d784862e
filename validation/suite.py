"""The cases of docs/accuracy.md."""

import numpy as np

import rgt
from validation import models
from validation.layered import Case


def _half_a_cell_from_interfaces(case):
    axis = rgt.plan(case.project).stations[-1].mesh.grid.depth
    deep_enough = [depth for depth in case.model.interfaces if 1500 < depth < 19_000]
    for side, depth in zip((-1, 1, -1), (deep_enough[0], deep_enough[0], deep_enough[-1]), strict=True):
        yield depth + side * np.interp(depth, axis.halves, axis.spacings) / 2


def _fifteen_wavelengths(name, model, frequency, azimuth, **options):
    """Stations at 4 and 15 of the shortest shear wavelengths."""
    wavelength_km = model.layers()[1].vs.min() / frequency / 1e3
    sites = [(4 * wavelength_km, azimuth + 130, 0), (15 * wavelength_km, azimuth, 0)]
    return Case(name, model, frequency, round(24 / frequency), sites, **options)


def elastic(folder):
    for index, (name, model, frequency, azimuth) in enumerate(
        [
            ("socal", models.socal(), 0.5, 3),
            ("gil7", models.gil7(), 0.3, 100),
            ("random 1", models.random_crust(1), 0.3, 40),
            ("random 2", models.random_crust(2), 0.4, 200),
            ("random 3", models.random_crust(3), 0.2, 275),
        ]
    ):
        case = _fifteen_wavelengths(name, model, frequency, azimuth).build(folder)
        depths = np.random.default_rng(index).uniform((1000, 4000, 9000), (4000, 9000, 20_000))
        for depth in depths:
            yield from case.seismograms("elastic", depth)
            yield from case.low_band(depth)
        for depth in depths[:2]:
            yield from case.derivatives(depth)
        yield from case.seismograms("force", depths[0], force=True)
        for dt in (0.037 / frequency, 0.43 / frequency):
            yield from case.seismograms("resampled", depths[1], dt=dt)
        yield from case.seismograms("shallow", (500, 900)[index % 2])
        for depth in _half_a_cell_from_interfaces(case):
            yield from case.seismograms("interface", depth)


def attenuating(folder):
    for name, model, frequency in [
        ("socal, Qs 30", models.socal(qs=30.0), 0.5),
        ("gil7, Qs 30 to 300", models.gil7(qs=(30, 50, 80, 100, 200, 300, 300)), 0.3),
        ("random 4 with Q", models.random_crust(4), 0.3),
    ]:
        case = _fifteen_wavelengths(name, model, frequency, 85, attenuation=True).build(folder)
        for depth in (2300, 7700, 14_100):
            yield from case.seismograms("attenuation", depth)
            yield from case.low_band(depth)


def thin_layers(folder):
    """At long periods gil7's upper layers are thinner than a cell."""
    case = Case("gil7, long periods", models.gil7(), 0.08, 130, [(90, 3, 0)]).build(folder)
    for depth in (1500, 2500, 3500, 4500):
        yield from case.seismograms("interface", depth)
    yield from case.seismograms("elastic", 10_000)
    yield from case.derivatives(10_000)


def surface_sources(folder):
    """At this scale PyGRT converges quickly even for a source on the surface."""
    case = _fifteen_wavelengths(
        "layer over half-space", models.layer_over_half_space(), 2.0, 10, depth_km=(0, 1), width_km=1
    )
    case.build(folder)
    for depth in (0, 35, 130):
        yield from case.seismograms("shallow", depth)


def boreholes(folder):
    case = Case("gil7 boreholes", models.gil7(), 0.3, 50, [(20, 20, 180), (25, 120, 1130), (30, 260, 2950)])
    case.build(folder)
    for depth in (6100, 12_500):
        yield from case.seismograms("borehole", depth)


def statics(folder):
    for name, model in (("socal near", models.socal()), ("gil7 near", models.gil7())):
        case = Case(name, model, 0.3, 130, [(8, 30, 0)], (2, 10), 4).build(folder)
        for depth in (3300, 8000):
            yield from case.statics(depth)


def long_path(folder):
    case = Case("socal, 40 wavelengths", models.socal(), 0.5, 105, [(40 * 6.36, 2, 0)], (0, 15), 3).build(
        folder
    )
    for depth in (1700, 7300, 13_000):
        yield from case.seismograms("long path", depth)
