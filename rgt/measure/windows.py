"""P, S and surface-wave windows, placed by the database's arrivals and the synthetic's energy."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rgt.records.paths import WavePath
from rgt.sources import PointSource
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.database import Database

Corners = tuple[float, float, float, float]  # when a window starts, reaches 1, leaves 1 and ends

# Where the windows end. These are judgements. They move the tables of finite sources in `make validate`.
_S_TRAIN = 1.25  # the S window ends at this multiple of the direct S time,
_S_MARGIN = 1.5  # and this many of the band's shortest periods
_ENERGY_KEPT = 0.995  # the last window ends once this share of the synthetic's energy has arrived
_SHORTEST_WINDOW = 1.5  # shortest periods. A shorter one is dropped


class WaveSpeeds(NamedTuple):
    """In m/s."""

    vp: float
    vs: float


def wave_speeds(db: Database, source: PointSource) -> WaveSpeeds:
    """The model's wave speeds at a source."""
    rock = db.material(source.latitude, source.longitude, source.depth_in_m)
    return WaveSpeeds(float(rock.vp), float(rock.vs))


def choose_windows(path: WavePath, time: Array, energy: Array, shortest_period: float) -> dict[str, Corners]:
    """Windows by wave, with ramps that overlap. `energy` is the squared synthetic, summed over components."""
    ramp, s_time = shortest_period, path.s_time
    s_end = _S_TRAIN * s_time + _S_MARGIN * ramp
    last = float(np.interp(_ENERGY_KEPT, np.cumsum(energy) / energy.sum(), time))
    edges = [path.p_time - ramp, s_time - 0.5 * ramp, s_end, last]
    if last < s_end + ramp:
        edges[2:] = [max(last, s_end)]
    windows = {}
    for wave, early, late in zip(("P", "S", "surface"), edges, edges[1:], strict=False):
        start, end = max(early - ramp / 2, time[0]), min(late + ramp / 2, time[-1])
        if end - start >= _SHORTEST_WINDOW * ramp:
            windows[wave] = (start, start + ramp, end - ramp, end)
    return windows
