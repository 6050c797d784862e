"""A slow basin that runs into the absorbing layers, simulated for a long time."""

import numpy as np

from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule

_FREQUENCY = 1.0
_SPACING = 90.0


def basin(thickness, everywhere=False, vs=550.0, vp=2200.0):
    """Vs 0.55 km/s and Vp/Vs 4, on rock six times as fast. It runs out through three sides, or all four."""

    def sample(x, y, z):
        soft = (z < thickness) & ((x + 0.3 * y > -200) | everywhere)
        pairs = (vp, 5700), (vs, 3300), (1900, 2700), (100, 600), (50, 300)
        return Properties(*(np.where(soft, *pair) for pair in pairs))

    return Model(sample, [thickness], everywhere)


def energy_history(model, steps, attenuation, cells=48, threads=1):
    """Step numbers, and the sum of squared velocities as a share of its peak."""
    levels = np.cumsum([0, *np.minimum(25 * 1.06 ** np.arange(59), 60)])
    grid = Grid.even((-cells * _SPACING / 2,) * 2, _SPACING, cells, cells, DepthAxis(levels))
    solids = Attenuation(_FREQUENCY) if attenuation else None
    medium = average_medium(grid, model, solids)
    dt = stable_time_step(grid, medium)
    schedule = Schedule(_FREQUENCY, steps * dt, dt)
    source = Point(grid, model, (60.0, 30.0, 100.0)).force([1, 0.7, 0.5])
    simulation = Simulation(grid, medium, solids, schedule, source, threads)
    energy = np.array([sum(np.square(v).sum() for v in simulation.velocities) for _ in simulation.run()])
    return schedule.steps_a_snapshot * np.arange(1, len(energy) + 1), energy / energy.max()


def table(steps=50_000):
    """A Markdown table of how the motion dies away, and whether it did so in both runs."""
    lines = ["| Run | Steps | Second tenth | Sixth tenth | Last tenth |", "|---|--:|--:|--:|--:|"]
    is_stable = True
    for label, attenuation in (("Elastic", False), ("With attenuation", True)):
        taken, energy = energy_history(basin(400.0), steps, attenuation, threads=2)
        second, sixth, last = (np.array_split(energy, 10)[tenth].max() for tenth in (1, 5, 9))
        is_stable &= bool(last <= sixth <= second)
        lines.append(f"| {label} | {taken[-1]:,} | {second:.0e} | {sixth:.0e} | {last:.0e} |")
    return "\n".join(lines), is_stable
