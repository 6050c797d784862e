"""The solver and whole builds beside Devito, and the size of what they store."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from benchmarks.builds import build, write_project
from benchmarks.peers import peer
from fdsim.attenuation import Attenuation
from fdsim.grid import DepthAxis, Grid
from fdsim.medium import Model, Properties, average_medium
from fdsim.points import Point
from fdsim.solver import Simulation, memory_bytes
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule

NX, NY, NZ = 240, 240, 160
THREADS = 2
_STEPS = 24
_ROUNDS = 5


@contextmanager
def devito():
    settings = {"DEVITO_LANGUAGE": "openmp", "OMP_NUM_THREADS": str(THREADS)}
    with peer("devito", "devito_elastic.py", NX, NY, NZ, _STEPS, **settings) as measure:
        yield measure


def _simulation(mechanisms):
    """Every cell has its own properties. With attenuation come the free surface and the absorbing layers."""
    model = Model(
        lambda x, y, z: Properties(6000 + 300 * np.sin(x / 900 + y / 700 + z / 500), 3400, 2700, 200, 100)
    )
    attenuation = Attenuation(2.0, 1.0, mechanisms) if mechanisms else None
    axis = DepthAxis.even(NZ, 100.0, free_surface=bool(mechanisms))
    grid = Grid.even((0, 0), 100.0, NX, NY, axis, 12 if mechanisms else 0)
    medium = average_medium(grid, model, attenuation, THREADS)
    schedule = Schedule(2.0, 10.0, stable_time_step(grid, medium))
    simulation = Simulation(
        grid, medium, attenuation, schedule, Point(grid, model, (9e3, 9e3, 5e3)).force([1, 0, 0])
    )
    (velocity,) = simulation.velocities
    velocity[:] = np.random.default_rng(0).standard_normal(velocity.shape, np.float32)
    return simulation


def _rate(simulation, threads, pool):
    simulation.threads, start = threads, time.perf_counter()
    simulation.advance(np.ones(_STEPS, np.float32), pool)
    return simulation.grid.cells * _STEPS / (time.perf_counter() - start)


def _rate_side_by_side(simulations, pool):
    """Of simulations that share nothing but the machine: the most that threads could give."""
    start = time.perf_counter()
    list(pool.map(lambda simulation: _rate(simulation, 1, pool), simulations))
    return sum(each.grid.cells for each in simulations) * _STEPS / (time.perf_counter() - start)


def _memory_bandwidth(pool):
    """Bytes a second, read and written, of a += b on arrays far larger than the cache."""
    arrays = np.ones((THREADS, 2, 2**26), np.float32)
    start = time.perf_counter()
    list(pool.map(lambda pair: [np.add(*pair, out=pair[0]) for _ in range(3)], arrays))
    return 3 * 1.5 * arrays.nbytes / (time.perf_counter() - start)


def kernels(measure_devito):
    elastic, lossy, lossier = (_simulation(mechanisms) for mechanisms in (0, 2, 3))
    runs = {
        "Elastic interior": (elastic, THREADS),
        "Elastic interior, one thread": (elastic, 1),
        "Attenuation (two mechanisms), surface, absorbing layers": (lossy, THREADS),
        "The same, one thread": (lossy, 1),
        "The same with three mechanisms": (lossier, THREADS),
    }
    pairs = (elastic, _simulation(0)), (lossy, _simulation(2))
    with ThreadPoolExecutor(THREADS) as pool:
        rounds = [
            [
                measure_devito(),
                *(_rate(*run, pool) for run in runs.values()),
                *(_rate_side_by_side(pair, pool) for pair in pairs),
            ]
            for _ in range(_ROUNDS + 1)
        ]
        bandwidth = max(_memory_bandwidth(pool) for _ in range(3))
    theirs, *ours, two_elastic, two_lossy = np.median(rounds[1:], axis=0)
    print(f"Devito: {theirs / 1e6:.0f} million cells/s. Memory bandwidth: {bandwidth / 1e9:.0f} GB/s")
    for (name, (simulation, _)), rate in zip(runs.items(), ours, strict=True):
        held = memory_bytes(simulation.grid, np.inf, simulation.attenuation) / simulation.grid.cells
        # One pass over memory reads everything, writes all but the medium, and makes four steps.
        traffic = (2 * held - simulation.medium[0].nbytes / simulation.grid.cells) / 4
        print(
            f"{name}: {rate / 1e6:.0f} million cells/s, {rate / theirs:.2f} x Devito; "
            f"{held:.0f} bytes a cell, at least {rate * traffic / bandwidth:.0%} of the bandwidth"
        )
    print(f"Two threads over one: {ours[0] / ours[1]:.2f} elastic, {ours[2] / ours[3]:.2f} with attenuation")
    print(
        f"Two simulations over one: {two_elastic / ours[1]:.2f} elastic, "
        f"{two_lossy / ours[3]:.2f} with attenuation"
    )


def builds(measure_devito, folder):
    for name, model, size_km, depth_km in (
        ("Crustal volume", "socal", (100, 100), (3, 30)),
        ("Volume up into a basin", "socal-basin", (30, 30), (0, 15)),
    ):
        frequency, duration = (0.5, 60) if model == "socal" else (0.4, 40)
        before = measure_devito()
        done = build(write_project(folder / model, model, size_km, depth_km, frequency, duration))
        theirs = np.median([before, measure_devito(), measure_devito()])
        # Nine float32 components every 200 m and 0.2 s at 1 Hz.
        unthinned = 36 * np.prod(size_km) * np.ptp(depth_km) * duration * (frequency / 0.2) ** 4
        (station,) = done.plan.stations
        print(
            f"{name}: {done.plan.cell_updates:.2g} cell updates in {done.seconds:.0f} s, "
            f"{done.rate / 1e6:.0f} million/s, {done.rate / theirs:.2f} x Devito; "
            f"{done.store_bytes / 1e6:.0f} MB, "
            f"{done.store_bytes / unthinned:.2%} of the papers' sampling, "
            f"{8 * done.store_bytes / (9 * np.prod(station.shape) * station.n_samples):.1f} bits a sample"
        )
