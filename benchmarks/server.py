"""Requests a second that `rgt serve` answers for 16 clients on loopback.

    python -m benchmarks.server [DB]

Without DB it builds the demo's database. Each request has a new random source, and the clients share the
machine with the server.
"""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

import rgt
from benchmarks.builds import RGT

CLIENTS = 16


@contextmanager
def serving(database: Path | str) -> Iterator[int]:
    """Run `rgt serve` on a free port of 127.0.0.1, and yield the port."""
    with subprocess.Popen([*RGT, "serve", str(database), "--port", "0"], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None
            address = re.search(rb"http://127\.0\.0\.1:(\d+)/", server.stdout.readline())
            if address is None:
                raise RuntimeError("rgt serve did not start.")
            yield int(address[1])
        finally:
            server.terminate()


def client(db: rgt.Database, port: int, route: str, seconds: float, seed: int) -> list[float]:
    """Ask again and again over one connection. Return each request's time in s."""
    random, volume, times = np.random.default_rng(seed), db.volume, []
    stop = time.perf_counter() + seconds
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        while (start := time.perf_counter()) < stop:
            source = {
                "sourcelatitude": random.uniform(*volume.latitude),
                "sourcelongitude": random.uniform(*volume.longitude),
                "sourcedepthinmeters": random.uniform(*volume.depth_in_m),
                "sourcedoublecouple": f"{random.uniform(0, 360)},60,30,1e15",
            }
            connection.request("GET", f"{route}&{urlencode(source)}")
            response = connection.getresponse()
            content = response.read()
            if response.status != 200:
                raise RuntimeError(f"{route} gave {response.status}: {content[:200]!r}")
            times.append(time.perf_counter() - start)
    return times


def measure(database: Path | str, seconds: float = 5.0) -> None:
    db = rgt.open_db(database)
    one, everyone = f"station={db.stations[0].station}", f"{len(db.stations)} stations"
    routes = {
        "seismograms, 1 station, miniSEED": f"/seismograms?{one}&format=miniseed",
        "seismograms, 1 station, SAC": f"/seismograms?{one}&format=saczip",
        "seismograms, 1 station, JSON": f"/seismograms?{one}&format=json",
        f"seismograms, {everyone}, miniSEED": "/seismograms?format=miniseed",
        "partials, 1 station, netCDF": f"/partials?{one}",
    }
    print(f"{f'rgt serve, {CLIENTS} clients':38}{'requests/s':>11}{'median ms':>11}{'99 % ms':>9}")
    with serving(database) as port, ThreadPoolExecutor(CLIENTS) as pool:
        for name, route in routes.items():
            client(db, port, route, seconds / 5, CLIENTS)  # loads the kernels and fills the cache
            start = time.perf_counter()
            times = np.concatenate(list(pool.map(partial(client, db, port, route, seconds), range(CLIENTS))))
            rate = len(times) / (time.perf_counter() - start)
            median, slow = 1e3 * np.percentile(times, [50, 99])
            print(f"{name:38}{rate:11.0f}{median:11.0f}{slow:9.0f}")


def main(database: Path | str | None = None) -> None:
    if database is not None:
        return measure(database)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*RGT, "demo", folder], check=True, stdout=subprocess.DEVNULL)
        return measure(Path(folder) / "la.zarr")


if __name__ == "__main__":
    main(*sys.argv[1:2])
