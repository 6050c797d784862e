"""Devito's fourth-order elastic stencil, bare. Runs in Devito's own environment.

Prints one rate in cells a second for each line read from standard input.
"""

import sys
import time
import warnings

import devito
import numpy as np
from devito import Eq, Function, Grid, TensorTimeFunction, VectorTimeFunction, diag, div, grad

warnings.simplefilter("ignore")  # SymPy turns its own back on
devito.configuration["log-level"] = "ERROR"
nx, ny, nz, steps = map(int, sys.argv[1:])
spacing, dt = 100.0, 0.005
grid = Grid(shape=(nz, ny, nx), extent=tuple(spacing * (n - 1) for n in (nz, ny, nx)), dtype=np.float32)
v = VectorTimeFunction(name="v", grid=grid, space_order=4, time_order=1)
tau = TensorTimeFunction(name="tau", grid=grid, space_order=4, time_order=1)
lam, mu, buoyancy = (Function(name=name, grid=grid, space_order=4) for name in ("lam", "mu", "b"))
random = np.random.default_rng(0)
for function, value in ((lam, 3e10), (mu, 3e10), (buoyancy, 1 / 2700)):
    function.data[:] = value * random.uniform(0.9, 1.1, grid.shape)
for component in v:
    component.data[:] = random.standard_normal(grid.shape)

step = grid.stepping_dim.spacing
strain_rate = grad(v.forward) + grad(v.forward).transpose(inner=False)
operator = devito.Operator(
    [
        Eq(v.forward, v + step * buoyancy * div(tau)),
        Eq(tau.forward, tau + step * (lam * diag(div(v.forward)) + mu * strain_rate)),
    ]
)
tuned = operator.arguments(time_M=40, dt=dt, autotune=True)
blocks = {name: value for name, value in tuned.items() if "blk" in name}
operator.apply(time_M=1, dt=dt, **blocks)
print("ready", flush=True)
for _ in sys.stdin:
    start = time.perf_counter()
    operator.apply(time_m=0, time_M=steps - 1, dt=dt, **blocks)
    print(nx * ny * nz * steps / (time.perf_counter() - start), flush=True)
