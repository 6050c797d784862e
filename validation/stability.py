"""A slow basin and mountains that run into the absorbing layers, simulated for a long time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import rgt
from fdsim.attenuation import Attenuation
from fdsim.differences import six_points
from fdsim.grid import Axis, DepthAxis, Grid, Slab
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule
from rgt.earth.geography import Frame
from rgt.meshing.relief import Surroundings

_FREQUENCY = 1.0
_SPACING = 90.0
_CANYON = 34.30, -118.24


def basin(thickness, everywhere=False, vs=550.0, vp=2200.0):
    """Vs 0.55 km/s and Vp/Vs 4, on rock six times as fast. It runs out through three sides, or all four."""

    def sample(x, y, z):
        soft = (z < thickness) & ((x + 0.3 * y > -200) | everywhere)
        pairs = (vp, 5700), (vs, 3300), (1900, 2700), (100, 600), (50, 300)
        return Properties(*(np.where(soft, *pair) for pair in pairs))

    return Model(sample, [thickness], everywhere)


def crossing_basin():
    """The same rocks, with a floor that dips from the surface through every slab, and out at the sides."""
    flat = basin(1.0, everywhere=True)
    return Model(lambda x, y, z: flat.sample(x, y, z - 900 - 0.7 * x - 0.25 * y))


def refined_axis(spacing, count, more, rim=5):
    """With `more` cells than an even axis, put smoothly between the rim and four cells beyond it."""
    even = np.linspace(0, count - 0.5, 4000)
    share = np.clip((even - rim - 4) / (count - 2 * rim - 8.5), 0, 1)
    index = even + more * (share - np.sin(2 * np.pi * share) / (2 * np.pi))
    levels = spacing * CubicSpline(index, even)(np.arange(2 * (count + more)) / 2)
    return Axis(levels, Axis.even(0, spacing, count, rim).interior)


def slab_grid():
    """Three slabs. In the middle the top one is more than twice as fine as the lowest."""

    def axis(more):
        refined, shift = refined_axis(_SPACING, 64, more, 12), 32 * _SPACING
        return Axis(refined.levels - shift, tuple(np.subtract(refined.interior, shift)))

    parts = (0, 8, 32, 20), (8, 16, 16, 9), (16, 34, 0, 0)
    slabs = tuple(Slab(slice(top, bottom), axis(x), axis(y)) for top, bottom, x, y in parts)
    return Grid(
        DepthAxis(np.cumsum([0, *np.minimum(25 * 1.06 ** np.arange(67), 60)])), slabs, 12, six_points(0.8)
    )


def energy_history(model, steps, attenuation, cells=48, threads=1, grid=None):
    """Step numbers, and the sum of squared velocities as a share of its peak."""
    levels = np.cumsum([0, *np.minimum(25 * 1.06 ** np.arange(59), 60)])
    grid = grid or Grid.even((-cells * _SPACING / 2,) * 2, _SPACING, cells, cells, DepthAxis(levels))
    solids = Attenuation(_FREQUENCY) if attenuation else None
    medium = average_medium(grid, model, solids)
    dt = stable_time_step(grid, medium)
    schedule = Schedule(_FREQUENCY, steps * dt, dt)
    source = Point(grid, model, (60.0, 30.0, 100.0)).force([1, 0.7, 0.5])
    simulation = Simulation(grid, medium, solids, schedule, source, threads)
    energy = np.array([sum(np.square(v).sum() for v in simulation.velocities) for _ in simulation.run()])
    return schedule.steps_a_snapshot * np.arange(1, len(energy) + 1), energy / energy.max()


def basins():
    return [
        ("Flat floor, elastic", basin(400.0), None, False),
        ("Flat floor, with attenuation", basin(400.0), None, True),
        ("Floor through three slabs, elastic", crossing_basin(), slab_grid(), False),
        ("Floor through three slabs, with attenuation", crossing_basin(), slab_grid(), True),
    ]


def under_mountains(data_folder):
    """Big Tujunga canyon, whose ridges run through the absorbing layers."""
    topography = rgt.read_topography(Path(data_folder, "elevation/N34W119.hgt"))
    around = Surroundings(topography, Frame(*_CANYON), ((0, 0), (0, 0)))
    ground, smoothing = around.ground(_SPACING, 19 * _SPACING, 1e3)
    levels = np.cumsum([0, *np.minimum(20 * 1.06 ** np.arange(99), 50)])
    axis = DepthAxis(levels[: 2 * (np.searchsorted(levels[::2], ground.level_below) + 15)])
    grid = Grid.even((-32 * _SPACING,) * 2, _SPACING, 64, 64, axis, 12, six_points(0.8))
    grid, slopes = replace(grid, ground=ground), f"slopes to {smoothing.steepest_slope:.0f}°"
    rock = Model(lambda x, y, z: Properties(2600.0, 1400.0, 2200.0))
    return [
        (f"Uniform rock, {slopes}, elastic", rock, grid, False),
        ("The basin under them, elastic", basin(300.0), grid, False),
        ("The basin under them, with attenuation", basin(300.0), grid, True),
    ]


def table(runs, steps=50_000):
    """A Markdown table of how the motion dies away, and whether it did so in all runs."""
    lines = ["| Run | Steps | Second tenth | Sixth tenth | Last tenth |", "|---|--:|--:|--:|--:|"]
    is_stable = True
    for label, model, grid, attenuation in runs:
        taken, energy = energy_history(model, steps, attenuation, threads=2, grid=grid)
        second, sixth, last = (np.array_split(energy, 10)[tenth].max() for tenth in (1, 5, 9))
        is_stable &= bool(last <= sixth <= second)
        lines.append(f"| {label} | {taken[-1]:,} | {second:.0e} | {sixth:.0e} | {last:.0e} |")
    return "\n".join(lines), is_stable
