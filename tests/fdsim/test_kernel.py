import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fdsim
from fdsim.kernel import sweep
from tests.support.plain_solver import PlainSolver
from tests.support.simulations import rough_simulation, shaken

AMPLITUDES = np.linspace(1, 30, 23, dtype=np.float32)


def flat(solver):
    return np.concatenate([velocity.ravel() for velocity in solver.velocities])


def advanced(simulation):
    with ThreadPoolExecutor(4) as pool:
        simulation.advance(AMPLITUDES, pool)
    return flat(simulation)


@pytest.mark.parametrize(
    ("mechanisms", "free_surface", "slabs"),
    [
        (0, True, False),
        (2, True, False),
        (3, True, False),
        (0, False, False),
        (2, True, True),
        (0, False, True),
    ],
)
def test_fast_update_equals_the_plain_one(mechanisms, free_surface, slabs):
    simulation = shaken(rough_simulation(mechanisms, free_surface, slabs=slabs))
    plain = PlainSolver(simulation)
    for amplitude in AMPLITUDES:
        plain.step(amplitude)
    np.testing.assert_allclose(advanced(simulation), flat(plain), atol=2e-4)


@pytest.mark.parametrize(("mechanisms", "slabs"), [(0, False), (2, True)])
def test_fast_update_equals_the_plain_one_under_hills(mechanisms, slabs):
    simulation = shaken(rough_simulation(mechanisms, slabs=slabs, relief=True))
    plain = PlainSolver(simulation)
    for amplitude in AMPLITUDES:
        plain.step(amplitude)
    np.testing.assert_allclose(advanced(simulation), flat(plain), atol=2e-4)


@pytest.mark.parametrize("relief", [False, True])
@pytest.mark.parametrize("slabs", [False, True])
@pytest.mark.parametrize(("threads", "ny"), [(2, 29), (2, 71), (3, 100), (16, 45)])
def test_wavefield_does_not_depend_on_the_threads(threads, ny, slabs, relief):
    alone, together = (
        advanced(shaken(rough_simulation(2, threads=n, ny=ny, slabs=slabs, relief=relief)))
        for n in (1, threads)
    )
    np.testing.assert_array_equal(together, alone)


def test_denormals_work_again_after_the_kernel():
    advanced(rough_simulation())
    assert np.float32(1e-38) / np.float32(100) > 0


_ON_A_GENERIC_CPU = """
import re, sys
import numpy as np
from fdsim.kernel import sweep
from tests.support.simulations import rough_simulation, shaken

simulation = shaken(rough_simulation(2))
simulation.advance(np.linspace(1, 30, 23, dtype=np.float32), None)
np.save(sys.argv[1], simulation.velocities[0].ravel())
if sweep.stats.cache_hits:
    print("cached")
else:
    (assembly,) = sweep.inspect_asm().values()
    print(len(re.findall(r"mulps|fm(?:ul|la)(?:\\.4s|\\s+v)", assembly)), len(re.findall("ymm", assembly)))
"""


def test_generic_cpu_gets_correct_vector_code_cached_outside_a_read_only_install(tmp_path):
    package = Path(fdsim.__file__).parent
    shutil.copytree(package, tmp_path / "fdsim", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "fdsim" / "__pycache__").touch()  # even root cannot make a folder of that name now
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | {
        "NUMBA_CPU_NAME": "generic",
        "PYTHONPATH": str(package.parent),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "HOME": str(tmp_path),
    }
    command = [sys.executable, "-c", _ON_A_GENERIC_CPU, "velocity.npy"]
    first, second = (
        subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) for _ in range(2)
    )

    vector_multiplies, avx_registers = map(int, first.split())
    assert vector_multiplies > 200
    assert avx_registers == 0
    assert second.strip() == "cached"
    expected = advanced(shaken(rough_simulation(2)))
    np.testing.assert_allclose(np.load(tmp_path / "velocity.npy"), expected, atol=2e-4)


def test_other_threads_run_during_one_call_of_the_kernel():
    """A dask worker's heartbeat needs this. Under the GIL only the first and the last state would show."""
    simulation, seen = shaken(rough_simulation()), set()
    (state,), (nz, ny, nx) = simulation.states, simulation.grid.shape
    whole = (0, 3000), (0, 0, nz, 0), (0, 0, ny, 0), (0, nx)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep, state, np.ones(1500, np.float32), *whole, 4000, None)
        while not running.done():
            seen.add(simulation.velocities[0][8, 0, 14, 16].item())
    running.result()
    assert len(seen) > 2
