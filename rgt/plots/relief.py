"""The ground on a map."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, ListedColormap

from rgt.earth.geography import wrap_degrees
from rgt.earth.topography import Topography
from rgt.plots.style import INK
from rgt.support.arrays import Array
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import ignored_warnings

_SHADOWS = ListedColormap([(0, 0, 0, opacity) for opacity in np.linspace(0.5, 0, 64)])
_CONTOURS = 5  # at most: a judgement of what looks well


def heights_at(topography: Topography, latitude: Array | float, longitude: Array | float) -> Array:
    """NaN where the topography has none."""
    north, east = np.broadcast_arrays(latitude, wrap_degrees(np.asarray(longitude)))
    heights, known = np.full(north.shape, np.nan), topography.covers(north, east)
    with ignored_warnings():  # of voids
        heights[known] = topography.sample(north[known], east[known])
    return heights


def shade_relief(axes: Axes, latitude: Array, longitude: Array, heights: Array) -> None:
    """Shadows of a light from the north-west, over what the map shows already."""
    north = EARTH_RADIUS_IN_M * math.radians(latitude[1] - latitude[0])
    east = EARTH_RADIUS_IN_M * math.radians(longitude[1] - longitude[0]) * math.cos(math.radians(latitude[0]))
    # LightSource takes the rows of an image, which run southward.
    light = LightSource(315, 45).hillshade(np.ma.masked_invalid(heights[::-1]), dx=east, dy=north)[::-1]
    axes.pcolormesh(longitude, latitude, light, cmap=_SHADOWS, rasterized=True)


def draw_relief(axes: Axes, latitude: Array, longitude: Array, heights: Array) -> None:
    """Shadows, and contours that are each labelled once."""
    if not np.nanmax(heights) > np.nanmin(heights):
        return
    shade_relief(axes, latitude, longitude, heights)
    lines = axes.contour(longitude, latitude, heights, _CONTOURS, colors=INK, linewidths=0.3, alpha=0.5)
    longest = [max(pieces, key=len) for pieces in lines.allsegs if any(len(each) for each in pieces)]
    places = [tuple(piece[len(piece) // 2]) for piece in longest]
    for label in axes.clabel(lines, fmt="%g m", fontsize=7, manual=places):
        label.set_alpha(1)
