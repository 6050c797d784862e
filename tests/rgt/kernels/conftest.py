from pathlib import Path
from typing import NamedTuple

import pytest

import rgt


class Case(NamedTuple):
    db: rgt.Database
    source: rgt.Source
    measurements: list
    frequencies: list


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """A crust of two attenuating layers, in a volume that holds all that the windows can feel."""
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "crust.csv").write_text(
        "top_km,vp_km_s,vs_km_s,density_g_cm3,qs\n0,5.0,2.9,2.5,80\n8,6.4,3.7,2.8,200\n"
    )
    (folder / "STATIONS").write_text("A XX 34.05 -117.85 0 0\nFAR XX 34.0 -117.0 0 0\n")
    (folder / "project.toml").write_text(
        '[model]\npath = "crust.csv"\n[stations]\npath = "STATIONS"\n'
        "[sources]\nlatitude = [33.4, 34.6]\nlongitude = [-118.8, -117.2]\ndepth_km = [0, 70]\n"
        "[waveforms]\nmax_frequency_hz = 0.12\nduration_s = 70\n"
    )
    source = rgt.Source.from_strike_dip_rake(33.97, -118.2, 11e3, strike=30, dip=60, rake=50, M0=3e15)
    window = source.origin_time + 1, source.origin_time + 20
    db = rgt.build(folder / "project.toml", folder / "db.zarr")
    return Case(db, source, [("A", "Z", window), ("A", "T", window)], [0.05, 0.1])


@pytest.fixture(scope="session")
def kernels(case):
    return rgt.event_kernels(*case)


@pytest.fixture(scope="session")
def solid(case):
    """The same by finite differences."""
    folder = Path(case.db.location).parent
    text = (folder / "project.toml").read_text().replace("duration_s = 70", "duration_s = 30")
    (folder / "solid.toml").write_text(text + '[mesh]\nsolver = "3d"\n')
    with pytest.warns(rgt.RgtWarning, match="too short"):
        return case._replace(db=rgt.build(folder / "solid.toml", folder / "solid.zarr", stations=["A"]))
