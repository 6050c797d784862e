import fcntl
import os
from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import settings

import rgt

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real records, models and files."""
    if not os.environ.get("RGT_DATA"):
        pytest.skip("needs real data: set RGT_DATA to its folder")
    return Path(os.environ["RGT_DATA"])


_LAYERED_PROJECT = """
[model]
name = "socal"
attenuation = false

[stations]
path = "STATIONS"

[sources]
latitude = [33.955, 34.045]
longitude = [-117.855, -117.745]
depth_km = [0, 20]

[waveforms]
max_frequency_hz = 0.2
duration_s = 50
"""
_LAYERED_STATIONS = """
A XX 34.22 -117.74 0 0
B XX 34.06 -117.38 0 0
C XX 33.74 -117.62 0 0
D XX 33.68 -118.17 0 0
E XX 34.12 -118.12 0 0
"""


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """A temporary folder that all workers of one test run see."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@contextmanager
def _alone_in(folder):
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


@pytest.fixture(scope="session")
def layered_project(shared_folder):
    """The path of a project file: Southern California, elastic, 0.2 Hz, five stations at 25 to 50 km."""
    with _alone_in(shared_folder / "tabulated") as folder:
        if not (folder / "project.toml").exists():
            (folder / "STATIONS").write_text(_LAYERED_STATIONS)
            (folder / "project.toml").write_text(_LAYERED_PROJECT)
    return folder / "project.toml"


@pytest.fixture(scope="session")
def layered_db(layered_project):
    """That project's database. Tests must not change it."""
    with _alone_in(layered_project.parent) as folder:
        rgt.build(layered_project, folder / "layered.zarr")
    return rgt.open_db(folder / "layered.zarr")


@pytest.fixture(scope="session")
def meshed_project(layered_project):
    """The same project for the 3-D solver."""
    with _alone_in(layered_project.parent.with_name("layered")) as folder:
        if not (folder / "meshed.toml").exists():
            (folder / "STATIONS").write_text(_LAYERED_STATIONS)
            (folder / "meshed.toml").write_text(f'{_LAYERED_PROJECT}\n[mesh]\nsolver = "3d"\n')
    return folder / "meshed.toml"


@pytest.fixture(scope="session")
def meshed_db(meshed_project):
    """That project's database. Tests must not change it."""
    with _alone_in(meshed_project.parent) as folder:
        rgt.build(meshed_project, folder / "layered.zarr")
    return rgt.open_db(folder / "layered.zarr")


@pytest.fixture(scope="session")
def hill_db(shared_folder):
    """Three stations around a hill 1.5 km high, to 0.2 Hz; see support/hill.py. Tests must not change it."""
    from tests.support import hill

    with _alone_in(shared_folder / "hill") as folder:
        if not (folder / "project.toml").exists():
            hill.write_project(folder)
        return rgt.build(folder / "project.toml", folder / "hill.zarr")
