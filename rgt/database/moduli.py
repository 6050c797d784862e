"""The elastic moduli in the source volume, kept so that slip can become moment without the model."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.geography import SourceVolume, geodesic, wrap_degrees
from rgt.earth.models import EarthModel, Material
from rgt.earth.topography import relief
from rgt.support.arrays import Array
from rgt.support.errors import InputError, ignored_warnings

_AXES = ("node_depth", "node_latitude", "node_longitude")
_VALUES = ("lambda", "mu", "density", "inverse_qp", "inverse_qs")
_COLUMN = ("column_depth", "column_vp")
DIMENSIONS = dict.fromkeys(_VALUES, _AXES) | {_COLUMN[1]: _COLUMN[:1]} | relief.DIMENSIONS
_MOST_NODES_A_SIDE = 128  # a judgement, which keeps the five arrays to about 40 MB
_FINER_IN_DEPTH = 4  # nodes in depth for each one across: a judgement, as rock changes fastest downward
_ABOVE_AN_INTERFACE_IN_M = 1e-3  # where the node that holds the upper side's material lies
# m, each tried in turn as the column's bottom. The first lies under any Moho, and a model may end above it.
_COLUMN_BOTTOMS = (100e3, 50e3, 25e3)
_COLUMN_BEYOND_THE_VOLUME = 1.5  # and at least this many times the volume's depth: a judgement
_COLUMN_NODES = 401


def in_the_model(volume: SourceVolume, hangs: bool) -> SourceVolume:
    """A box around the volume's rock, in the depths of a model that `hangs` from the ground or does not."""
    if (ground := volume._ground) is None:
        return volume
    top, bottom = volume.depth_in_m
    if hangs:
        return replace(volume, depth_in_m=(max(top + ground.lowest_in_m, 0.0), bottom + ground.highest_in_m))
    return replace(volume, depth_in_m=(min(max(top, -ground.highest_in_m), bottom), bottom))


def tabulate(model: EarthModel, volume: SourceVolume, spacing: float) -> dict[str, np.ndarray]:
    """Arrays (depth, latitude, longitude) and their coordinates. Each interface has a node on either side."""

    def nodes(bounds: tuple[float, float], length: float) -> np.ndarray:
        return np.linspace(*bounds, int(np.clip(length / spacing + 2, 2, _MOST_NODES_A_SIDE)))

    (south, north), (west, east), (top, bottom) = volume.latitude, volume.longitude, volume.depth_in_m
    across = 0 if model.is_layered else geodesic(south, west, north, east)[0]
    latitude, longitude = (
        np.unique(nodes(volume.latitude, across)),
        np.unique(nodes(volume.longitude, across)),
    )
    jumps = np.array([depth for depth in model.interfaces if top < depth <= bottom])
    depth = np.unique(
        [
            *nodes(volume.depth_in_m, _FINER_IN_DEPTH * (bottom - top)),
            *jumps,
            *(jumps - _ABOVE_AN_INTERFACE_IN_M),
        ]
    )
    vp, vs, density, qp, qs = model.sample(latitude[:, None, None], wrap_degrees(longitude)[:, None], depth)
    values = density * (vp**2 - 2 * vs**2), density * vs**2, density, 1 / qp, 1 / qs
    return dict(zip(_AXES, (depth, latitude, longitude), strict=True)) | {
        name: np.ascontiguousarray(np.moveaxis(each, 2, 0), np.float32)
        for name, each in zip(_VALUES, values, strict=True)
    }


def tabulate_column(model: EarthModel, volume: SourceVolume) -> dict[str, np.ndarray]:
    """Vp under the middle of the volume, from the surface into the mantle, where regional rays turn."""
    top, bottom = volume.depth_in_m
    for end in np.maximum(_COLUMN_BOTTOMS, _COLUMN_BEYOND_THE_VOLUME * bottom):
        jumps = np.array([depth for depth in model.interfaces if min(top, 0) < depth <= end])
        depth = np.unique(
            [*np.linspace(min(top, 0), end, _COLUMN_NODES), *jumps, *(jumps - _ABOVE_AN_INTERFACE_IN_M)]
        )
        try:
            with ignored_warnings():  # of depths beyond the model's data, which no mesh may need
                vp = model.sample(*volume.centre, depth).vp
        except InputError:
            continue
        return dict(zip(_COLUMN, (depth, np.array(vp, np.float32)), strict=True))
    return {}


class Moduli:
    """The material at any point of the volume, interpolated linearly in the arrays of `tabulate`.

    Where the model `hangs` from the `ground`, so do the arrays. Arguments and results count from sea level.
    """

    def __init__(
        self,
        read_array: Callable[[str], np.ndarray],
        names: Collection[str],
        ground: relief.Relief | None = None,
        hangs: bool = False,
    ) -> None:
        from scipy.interpolate import RegularGridInterpolator

        self._ground, self._hangs = ground, hangs
        self._column = [read_array(name) if name in names else np.zeros(0) for name in _COLUMN]
        self._axes = [read_array(name) for name in _AXES]
        self._interpolate = RegularGridInterpolator(
            self._axes, np.stack([read_array(name) for name in _VALUES], axis=-1, dtype=float)
        )

    def __call__(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material:
        if self._ground is not None and self._hangs:
            height, _ = self._ground.at_each(np.asarray(latitude, float), np.asarray(longitude, float))
            depth_in_m = np.asarray(depth_in_m, float) + height
        return self._stored(latitude, longitude, depth_in_m)

    def _stored(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material:
        unwrapped = wrap_degrees(np.asarray(longitude), self._axes[2].mean())
        point = np.broadcast_arrays(depth_in_m, latitude, unwrapped)
        inside = np.stack(
            [np.clip(p, axis[0], axis[-1]) for p, axis in zip(point, self._axes, strict=True)], -1
        )
        values = self._interpolate(inside).reshape(*point[0].shape, -1)
        lame, mu, density, inverse_qp, inverse_qs = np.moveaxis(values, -1, 0)
        with np.errstate(divide="ignore"):
            speeds = np.sqrt((lame + 2 * mu) / density), np.sqrt(mu / density)
            return Material(*speeds, density, 1 / inverse_qp, 1 / inverse_qs)

    def vp_profile(self, latitude: float, longitude: float) -> tuple[Array, Array]:
        """The volume's own Vp at this place, continued above and below by the column, if one was stored."""
        inside, (depth, vp) = self._axes[0], self._column
        above, below = depth < inside[0], depth > inside[-1]
        depth = np.concatenate([depth[above], inside, depth[below]])
        vp = np.concatenate([vp[above], self._stored(latitude, longitude, inside).vp, vp[below]])
        if self._ground is None:
            return depth, vp
        surface = -self._ground.at(latitude, longitude)[0]
        depth = depth + surface * self._hangs
        buried = depth > surface
        return np.append(surface, depth[buried]), np.append(np.interp(surface, depth, vp), vp[buried])
