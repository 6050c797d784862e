"""Whole `rgt build` commands, timed from the outside."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import rgt
from rgt.earth.geography import displace

RGT = [sys.executable, "-c", "from rgt.cli import main; main()"]
_CENTRE = 33.95, -118.0


@dataclass
class Build:
    plan: object
    location: Path
    seconds: float
    core_seconds: float
    peak_bytes: int

    @property
    def rate(self):
        return self.plan.cell_updates / self.seconds

    @property
    def store_bytes(self):
        return size_of(self.location)


def write_project(folder, model, size_km, depth_km, frequency, duration, mesh="", solver="3d"):
    """An elastic project with one station, 10 km north-east of the middle of a volume over Los Angeles."""
    folder.mkdir(parents=True)
    (south, west), (north, east) = (
        displace(*_CENTRE, sign * 500 * size_km[0], sign * 500 * size_km[1]) for sign in (-1, 1)
    )
    (folder / "STATIONS").write_text("STA XX {:.5f} {:.5f} 0 0\n".format(*displace(*_CENTRE, 8e3, 6e3)))
    (folder / "project.toml").write_text(
        f'[model]\nname = "{model}"\nattenuation = false\n[stations]\npath = "STATIONS"\n'
        f"[sources]\nlatitude = [{south}, {north}]\nlongitude = [{west}, {east}]\n"
        f"depth_km = {list(depth_km)}\n"
        f"[waveforms]\nmax_frequency_hz = {frequency}\nduration_s = {duration}\n"
        f'[mesh]\nsolver = "{solver}"\n{mesh}'
    )
    return folder / "project.toml"


def measured(command, **variables):
    """Run a command. Returns its output, its seconds, its core-seconds and its peak memory in bytes."""
    start, environment = time.perf_counter(), os.environ | {"PYTHONWARNINGS": "ignore"} | variables
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(map(str, command))} failed")
    return output, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss


def timed(*arguments):
    """Run an `rgt` command. Returns its seconds, its core-seconds and its peak memory in bytes."""
    return measured([*RGT, *arguments])[1:]


def size_of(location):
    return sum(path.stat().st_size for path in location.rglob("*") if path.is_file())


def build(project):
    location = project.parent / "db.zarr"
    costs = timed("build", project, location)
    return Build(rgt.plan(project), location, *costs)
