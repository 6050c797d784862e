"""A 3-D model from points in any order: on a regular, uneven or rotated grid."""

from __future__ import annotations

from collections.abc import Container, Mapping

import numpy as np

from rgt.earth.models.footprint import Footprint, Rectangle, Scatter, circles_the_globe, eastward
from rgt.earth.models.gridded import GriddedModel
from rgt.earth.models.layered import LayeredModel
from rgt.earth.models.model import Clipped, EarthModel
from rgt.earth.models.relations import complete, completion_notes
from rgt.readers.columns import UnclearColumns
from rgt.readers.models.depths import depth_in_si
from rgt.readers.models.quantities import VERTICAL, Scales, material_in_si, require_finite
from rgt.readers.options import table_setting
from rgt.readers.projection import MapProjection, cartesian_error, named_projection
from rgt.support.arrays import Array, Integers
from rgt.support.checks import HIGHEST_IN_M
from rgt.support.errors import InputError

# Judgements. A grid with more nodes than this for each given point is mostly invented.
_MOST_NODES_A_POINT = 20
# Eastings and northings in m exceed this, and those in km do not: a UTM northing is at most 10,000 km.
_GREATEST_MAP_KM = 10_000
# Points are a rectangle with holes if they fill this share of it, and this share has a neighbour to the east.
_LEAST_SHARE_FILLED, _LEAST_SHARE_SIDE_BY_SIDE = 0.25, 0.75


def model_from_points(
    raw: Mapping[str, Array], scales: Scales, fills: Mapping[str, tuple[float, ...]], projection: str | None
) -> EarthModel:
    """`raw` has one value a point for each coordinate and property."""
    given, notes = material_in_si(raw, scales, fills)
    vertical = vertical_name(raw)
    depth = depth_in_si(vertical, raw[vertical], scales.get(vertical), given, notes)
    x, y, mapped_by = map_coordinates(raw, scales, projection)
    depths, level = np.unique(depth, return_inverse=True)
    if np.ptp(x) == np.ptp(y) == 0:
        order = np.argsort(depth, kind="stable")
        material = complete({name: values[order] for name, values in given.items()})
        notes += [*completion_notes(given), "The model has one column, which is used everywhere."]
        return LayeredModel.from_nodes(depth[order], material, notes)
    notes += depth_notes(depths)

    footprint, column = _footprint(x, y, mapped_by)
    n_columns = footprint.places()[0].size
    if n_columns * depths.size > _MOST_NODES_A_POINT * depth.size:
        raise InputError(
            f"The {depth.size:,} points have {depths.size:,} different depths under {n_columns:,} places. "
            "Resample the model so that its columns share their depths."
        )
    nodes = {}
    for name, values in given.items():
        known = ~np.isnan(values)
        nodes[name] = grid = np.full((n_columns, depths.size), np.nan)
        grid[column[known], level[known]] = values[known]
        if (clash := known & (grid[column, level] != values)).any():
            at = clash.argmax()
            raise InputError(
                f"The point {y[at]:.10g}, {x[at]:.10g} at depth {depth[at] / 1e3:g} km has two values of "
                f"{name}: {values[at]:g} and {grid[column[at], level[at]]:g}. "
                "Keep one, or part them in depth."
            )
    if isinstance(footprint, Rectangle) and mapped_by is None and circles_the_globe(footprint.x):
        closed = np.arange(n_columns).reshape(footprint.y.size, -1)[:, [*range(footprint.x.size), 0]].ravel()
        footprint = Rectangle(np.append(footprint.x, footprint.x[0] + 360), footprint.y)
        nodes = {name: values[closed] for name, values in nodes.items()}
    return GriddedModel(footprint, depths, nodes, notes)


def vertical_name(names: Container[str]) -> str:
    for name in VERTICAL:
        if name in names:
            return name
    raise UnclearColumns("The model has no depth, z or elevation. Name it with model.columns.")


def depth_notes(depths: Array) -> list[str]:
    if depths.size < 2 or depths[-1] <= -HIGHEST_IN_M:
        raise InputError(
            f"The model's depths run from {depths[0] / 1e3:g} to {depths[-1] / 1e3:g} km. "
            "Give two or more, reaching below the surface at 0."
        )
    if depths[0] < 0:
        return [Clipped(f"On a flat surface, at depth 0, the {-depths[0] / 1e3:g} km above it are clipped.")]
    if depths[0] > 0:
        return [f"The model starts at depth {depths[0] / 1e3:g} km, and its values there fill what is above."]
    return []


def map_coordinates(
    raw: Mapping[str, Array], scales: Scales, projection: str | None
) -> tuple[Array, Array, MapProjection | None]:
    """Longitude and latitude, or else easting and northing in m with their projection."""
    mapped_by = named_projection(projection)
    if "latitude" in raw and "longitude" in raw and not (mapped_by and "x" in raw and "y" in raw):
        names, mapped_by = ("longitude", "latitude"), None
    elif "x" not in raw or "y" not in raw:
        raise UnclearColumns(
            "The model lacks latitude and longitude, or x and y. Name them with model.columns."
        )
    elif projection is None:
        raise cartesian_error(
            'The model has x and y, which are Cartesian unless model.projection = "geographic"',
            "model.projection",
        )
    else:
        names = ("x", "y")
    x, y = (raw[name] * (scales.get(name) or 1.0) for name in names)
    require_finite(names[0], x)
    require_finite(names[1], y)
    if mapped_by is not None:
        if (
            not (scales.get("x") and scales.get("y"))
            and max(np.abs(x).max(), np.abs(y).max()) < _GREATEST_MAP_KM
        ):
            setting = table_setting("model.units", {"x": "km", "y": "km"})
            raise InputError(f"x and y could be km or m. Set {setting}.")
        return x.round(6), y.round(6), mapped_by
    if np.abs(y).max() > 90 or np.abs(x).max() > 360:
        raise InputError(
            f"Latitude reaches {np.abs(y).max():g}° and longitude {np.abs(x).max():g}°. If they are swapped "
            "or Cartesian, say so with model.columns and model.projection."
        )
    return eastward(x), y.round(9), None


def fills_rectangle(places: Integers, count: int) -> bool:
    """Whether these rising indices into a rectangle of `count` nodes are that rectangle, with holes."""
    # Grids turned by 45°, or staggered, fill half of a rectangle but have no neighbours along its rows.
    side_by_side = np.mean(np.diff(places) == 1) if places.size > 1 else 0.0
    filled = places.size / count
    return filled == 1 or bool(filled > _LEAST_SHARE_FILLED and side_by_side > _LEAST_SHARE_SIDE_BY_SIDE)


def _footprint(x: Array, y: Array, projection: MapProjection | None) -> tuple[Footprint, Integers]:
    """The footprint, and each point's column in it. A rectangle may lack many of its columns."""
    (xs, across), (ys, up) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    in_rectangle = up * xs.size + across
    places, column = np.unique(in_rectangle, return_inverse=True)
    if min(xs.size, ys.size) < 2:
        raise InputError("The model's points lie along one line. A 3-D model must cover an area.")
    if fills_rectangle(places, xs.size * ys.size):
        return Rectangle(xs, ys, projection), in_rectangle
    x, y = xs[places % xs.size], ys[places // xs.size]
    return Scatter(*(projection.to_geographic(x, y) if projection else (y, x))), column
