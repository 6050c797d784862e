"""A rectangular rupture as point sources."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rgt.earth.geography import Frame
from rgt.sources.mechanism import fault_axes
from rgt.sources.point import Source
from rgt.sources.time_functions import BoxcarSTF
from rgt.support.checks import MAX_SUBSOURCES, finite
from rgt.support.errors import InputError, warn

_SUBFAULTS_ON_LONGER_SIDE = 40  # by default. A judgement: the variance along it is then low by 1/40²
_SLOWEST_RUPTURE = 10  # m/s: any real speed given in km/s is less
_HARDEST_STRESS_DROP = 1e12  # Pa: far beyond any rock, and far below what km read as m give


def haskell_subsources(
    centre: Source,
    strike: float,
    dip: float,
    length_in_m: float,
    width_in_m: float,
    rupture_speed: float,
    rise_time: float,
    nucleation: tuple[float, float | None],
    spacing_in_m: float | None,
    may_rise: bool = False,
) -> list[Source]:
    """Equal shares of `centre` at the middles of subfaults; see FiniteSource.from_haskell."""
    length, width = _positive(length_in_m, "length_in_m"), _positive(width_in_m, "width_in_m")
    speed = _positive(rupture_speed, "rupture_speed")
    if speed < _SLOWEST_RUPTURE:
        raise InputError(f"rupture_speed is {speed:g}, which looks like km/s. Give m/s.")
    if _HARDEST_STRESS_DROP * length * width * min(length, width) < centre.M0:
        warn(f"{length:g} by {width:g} m is too small a fault for {centre.M0:.3g} N·m. Give metres.")
    stf = BoxcarSTF(_positive(rise_time, "rise_time") / 2) if rise_time else None
    start_along, start_down = _nucleation(nucleation)
    along_strike, down_dip, _ = fault_axes(strike, dip)
    if (top := centre.depth_in_m - down_dip[2] * width / 2) < -1e-6 and not may_rise:
        raise InputError(
            f"The fault's top edge is {-top / 1e3:.3g} km above the surface. "
            "Give a deeper centre or a smaller width_in_m or, with topography, above_sea_level=True."
        )

    if spacing_in_m is None:
        spacing_in_m = max(length, width) / _SUBFAULTS_ON_LONGER_SIDE
    along, down = _subfault_middles(length, width, _positive(spacing_in_m, "spacing_in_m"))
    north, east, below = np.outer(along_strike, along) + np.outer(down_dip, down)
    latitudes, longitudes = Frame(centre.latitude, centre.longitude).to_geographic(north, east)
    travelled = np.hypot(
        along - start_along * length / 2, 0.0 if start_down is None else down - start_down * width / 2
    )
    delays = travelled / speed + (stf.half_duration if stf else 0.0)
    share = replace(centre.with_tensor(centre.tensor / along.size), stf=stf)
    return [
        replace(
            share,
            latitude=latitude,
            longitude=longitude,
            depth_in_m=depth,
            origin_time=share.origin_time + delay,
        )
        for latitude, longitude, depth, delay in zip(
            latitudes, longitudes, centre.depth_in_m + below, delays.tolist(), strict=True
        )
    ]


def _subfault_middles(length: float, width: float, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    n_along, n_down = (max(1, math.ceil(side / spacing - 1e-9)) for side in (length, width))
    if n_along * n_down > MAX_SUBSOURCES:
        raise InputError(
            f"{n_along * n_down:,} subfaults exceed the limit of {MAX_SUBSOURCES:,}. Raise spacing_in_m."
        )
    along, down = np.meshgrid(
        ((np.arange(n_along) + 0.5) / n_along - 0.5) * length,
        ((np.arange(n_down) + 0.5) / n_down - 0.5) * width,
    )
    return along.ravel(), down.ravel()


def _nucleation(nucleation: tuple[float, float | None]) -> tuple[float, float | None]:
    try:
        along, down = nucleation
        if abs(along) <= 1 and (down is None or abs(down) <= 1):
            return along, down
    except (TypeError, ValueError):
        pass
    raise InputError(f"nucleation is {nucleation!r}. Give (along strike, down dip or None), each in −1..1.")


def _positive(value: float, name: str) -> float:
    if (number := finite(value, name)) <= 0:
        raise InputError(f"{name} is {number:g}. Give a positive number.")
    return number
