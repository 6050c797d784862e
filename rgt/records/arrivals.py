"""When a database's waves reach each station.

P and S are the first rays through its model under the source. Rays stay sharp however long the periods, but
know nothing of the rock along the path. The Green's functions do, so they have the last word: S is moved to
where the transverse motion begins, if the ray misses that, and the waves end when their energy has arrived.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import geodesic
from rgt.earth.rays import first_ray, first_rays
from rgt.earth.stations import Station
from rgt.records.paths import WavePath
from rgt.signal import filters
from rgt.sources import ForceSource, Source
from rgt.support.arrays import Array
from rgt.support.errors import ignored_warnings

if TYPE_CHECKING:
    from rgt.database import Database

# Shares of the Green's functions' energy. They are judgements, which test_arrivals.py checks.
_BEGUN = 0.02  # more than the near field and scattered P put on the transverse component
_UNDER_WAY = 0.5
_PASSED = 0.99
_SLOWER_EARTH = 1.05  # the real waves may take this much longer than the model's; a judgement


def wave_paths(
    db: Database,
    source: Source | ForceSource,
    stations: Iterable[Station],
    highest_hz: float,
    source_duration: float = 0.0,
) -> list[WavePath]:
    """The paths to these stations, nearest first, timed for frequencies up to `highest_hz`.

    `source_duration`, in s, makes their waves end later.
    """
    if not (stations := list(stations)):
        return []
    highest_hz = min(highest_hz, db.max_frequency_hz)
    latitude, longitude, depth = db.volume.clip(source.latitude, source.longitude, source.depth_in_m)
    with ignored_warnings():  # whoever asks for the synthetics themselves is warned
        step = replace(source, latitude=latitude, longitude=longitude, depth_in_m=depth, stf=None)
        time, greens = _low_passed_greens(db, step, stations, highest_hz)
    paths = []
    for path, motion in zip(_by_rays(db, source, step, stations), greens, strict=True):
        if path.s_time < db.duration_s:
            power = np.square(np.tensordot(path.rotation, motion, axes=1)).sum(axis=1)
            path = _by_energy(path, time, power, 1 / highest_hz)
        paths.append(replace(path, end_time=path.end_time + source_duration))
    return sorted(paths, key=lambda path: path.distance_in_m)


def _by_rays(
    db: Database, source: Source | ForceSource, inside: Source | ForceSource, stations: list[Station]
) -> list[WavePath]:
    """Their waves end with S. `inside` is the source's nearest point in the volume."""
    depths, vp = db.vp_profile(inside.latitude, inside.longitude)
    # Beyond the volume only Vp is stored, and the ratio of the speeds is that at its edge.
    rock = db.material(inside.latitude, inside.longitude, np.clip(depths, *db.volume.depth_in_m))
    ways = np.array([geodesic(source.latitude, source.longitude, s.latitude, s.longitude) for s in stations])
    burials, times = np.array([station.depth_in_m for station in stations]), np.empty((len(stations), 2))
    heights = np.array([0.0 if db.topography is None else station.elevation_in_m for station in stations])
    for column, speeds in enumerate((vp, vp * rock.vs / rock.vp)):
        if db.topography is None:
            for burial in np.unique(burials):
                alike = burials == burial
                rays = first_rays(depths, speeds, source.depth_in_m, burial, ways[alike, 0])
                times[alike, column] = rays.times
            continue
        for row, ends in enumerate(
            zip(burials - heights, ways[:, 0], layers_rise(db, depths, heights), strict=True)
        ):
            times[row, column], _ = first_ray(depths, speeds, source.depth_in_m, *ends)
    return [
        WavePath(station, distance, azimuth, back_azimuth, source.depth_in_m + height, p_time, s_time, s_time)
        for station, height, (distance, azimuth, back_azimuth), (p_time, s_time) in zip(
            stations, heights.tolist(), ways.tolist(), times.tolist(), strict=True
        )
    ]


def layers_rise(db: Database, depths: Array, heights: Array) -> Array:
    """How much higher the layers of a `vp_profile` with these `depths` lie under other `heights`."""
    return (heights + depths[0]) * (db.topography is not None and db._header.model_hangs)


def _low_passed_greens(
    db: Database, step: Source | ForceSource, stations: list[Station], highest_hz: float
) -> tuple[Array, Array]:
    """Times, and velocity (station, Z N E, element, time) for each element of the tensor or of the force."""
    found = db.get_partials(step, [each.code for each in stations], "ZNE", "velocity", order=0)
    greens = found.force if isinstance(step, ForceSource) and found.force is not None else found.moment
    time = found.time
    frequencies = filters.padded_frequencies(time.size, time[1] - time[0], time[-1] - time[0])
    # A Gaussian, since a sharper filter would ring.
    return time, filters.apply_response(greens, 0.5 ** np.square(frequencies / highest_hz))


def _by_energy(path: WavePath, time: Array, power: Array, period: float) -> WavePath:
    """`power` is (Z R T, time), and `period` the shortest that it holds."""
    if not power[2].any():
        return path
    total, blur = power.sum(axis=0), period / 2
    earliest, latest = _time_of(_BEGUN, time, power[2]), _time_of(_UNDER_WAY, time, power[2]) + blur
    s_time = min(max(path.s_time, earliest), latest)
    sooner = s_time / path.s_time if s_time < path.s_time else 1.0
    p_time = min(sooner * path.p_time, _time_of(_BEGUN, time, total) + period)
    # Love and Rayleigh waves each, since either may be much the weaker.
    passed = max(_time_of(_PASSED, time, wave) for wave in (power[:2].sum(axis=0), power[2]))
    return replace(path, p_time=p_time, s_time=s_time, end_time=max(_SLOWER_EARTH * passed, s_time))


def _time_of(share: float, time: Array, power: Array) -> float:
    """When this share of the energy has arrived."""
    energy = np.cumsum(power) - power / 2
    return float(np.interp(share * power.sum(), energy, time))
