"""Seconds to find one rupture's plane and size from 25 stations, once the database exists.

The events are the first of `validation.ruptures` in each layered setting, with all stations recording. Times
are processor seconds on one thread, with default settings.
"""

import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import rgt
from validation.ruptures import SETTINGS, earthquake

STATIONS = 25


def main(folder: Path) -> None:
    for number in range(2 * len(SETTINGS)):
        if (setting := SETTINGS[number % len(SETTINGS)]).rough:
            continue
        quake, seconds = earthquake(folder, 1, number, STATIONS), []
        for function in (rgt.resolve_fault_plane, rgt.invert_fmt):
            began = time.process_time()
            with threadpool_limits(1):
                function(quake.db, quake.records, quake.source, aftershocks=quake.aftershocks)
            seconds.append(f"{function.__name__} {time.process_time() - began:.1f} s")
        company = "with a small event" if quake.aftershocks else "alone"
        print(f"{setting.label}, {company}: {', '.join(seconds)}", flush=True)
