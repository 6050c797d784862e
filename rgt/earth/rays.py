"""The first wave's travel time and take-off angle, in a flat Earth whose speed varies with depth.

The profile is cut into thin uniform layers. The first arrival is then the direct ray, or a wave that runs
along the top of a deeper, faster layer. Such head waves also stand for the rays that turn in a gradient.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rgt.support.arrays import Array

_LAYERS = 400  # a judgement: with 100 km of profile, take-off angles in a gradient are right within 2°
_BISECTIONS = 40  # of the direct ray's slowness, to 1e-12 of its range


class Rays(NamedTuple):
    """One value for each distance."""

    times: Array  # s
    takeoff_angles: Array  # degrees from straight down


def takeoff_angle(
    depths: Array,
    speeds: Array,
    source_depth: float,
    receiver_depth: float,
    distance: float,
    rise: float = 0.0,
) -> float:
    """Degrees from straight down; see `first_ray`."""
    return first_ray(depths, speeds, source_depth, receiver_depth, distance, rise)[1]


def first_ray(
    depths: Array,
    speeds: Array,
    source_depth: float,
    receiver_depth: float,
    distance: float,
    rise: float = 0.0,
) -> tuple[float, float]:
    """Time and take-off angle, for a profile under the source that lies `rise` m higher at the receiver.

    The layers are then planes that dip along the path, and the ray is traced in their frame.
    """
    dip = np.arctan2(rise, max(distance, abs(rise)))
    cos, sin, down = np.cos(dip), np.sin(dip), receiver_depth - source_depth
    along, across = distance * cos - down * sin, distance * sin + down * cos
    start = source_depth * cos
    time, angle = np.ravel(first_rays(depths * cos, speeds, start, start + across, np.abs([along])))
    return float(time), float(np.copysign(angle, along) + np.degrees(dip))


def first_rays(
    depths: Array, speeds: Array, source_depth: float, receiver_depth: float, distances: Array
) -> Rays:
    """The first arrivals, for `speeds` that are linear between `depths`. Lengths are in m."""
    upper, lower = sorted((source_depth, receiver_depth))
    bottom = max(depths[-1], lower) + 1.0
    edges = np.unique([*np.linspace(upper, bottom, _LAYERS), *depths[depths > upper], lower])
    thickness, slowness = np.diff(edges), 1 / np.interp((edges[1:] + edges[:-1]) / 2, depths, speeds)
    between = int(np.searchsorted(edges, lower))  # how many layers lie between source and receiver
    below_source = between if source_depth == lower else 0

    # Head waves cross the layers between once, and those from there to their own layer twice.
    layers = np.arange(slowness.size)
    is_fastest = slowness < np.minimum.accumulate(np.append(np.inf, slowness[:-1]))
    heads = np.flatnonzero(is_fastest & (layers >= between))
    crossed = (layers < heads[:, None]) * thickness * np.where(layers < between, 1, 2)
    intercepts, reaches = _intercepts_and_reaches(slowness[heads], slowness, crossed)
    times = np.where(
        reaches[:, None] > distances, np.inf, intercepts[:, None] + np.outer(slowness[heads], distances)
    )
    angles = np.broadcast_to(_angles(slowness[heads], slowness[below_source])[:, None], times.shape)

    if between:
        rays, direct = _direct_rays(slowness[:between], thickness[:between], distances)
        leaving = (
            _angles(rays, slowness[0])
            if source_depth == upper
            else 180 - _angles(rays, slowness[between - 1])
        )
        times, angles = np.vstack([direct, times]), np.vstack([leaving, angles])
    first = times.argmin(axis=0), np.arange(distances.size)
    return Rays(times[first], angles[first])


def _direct_rays(slowness: Array, thickness: Array, distances: Array) -> tuple[Array, Array]:
    """Their horizontal slownesses and their travel times."""
    low, high = np.zeros(distances.size), np.full(distances.size, slowness.min())
    for _ in range(_BISECTIONS):
        rays = (low + high) / 2
        intercepts, reaches = _intercepts_and_reaches(rays, slowness, thickness[None])
        low, high = np.where(reaches < distances, (rays, high), (low, rays))
    return rays, intercepts + rays * distances


def _intercepts_and_reaches(rays: Array, slowness: Array, crossed: Array) -> tuple[Array, Array]:
    """τ = Σ h η and X = Σ h p / η, with η² = u² − p², for thicknesses h (ray, layer). The time is τ + p Δ."""
    vertical = np.sqrt(np.where(crossed > 0, slowness**2 - rays[:, None] ** 2, 1.0))
    return (crossed * vertical).sum(axis=1), rays * (crossed / vertical).sum(axis=1)


def _angles(rays: Array, slowness: float) -> Array:
    return np.degrees(np.arcsin(np.minimum(1.0, rays / slowness)))
