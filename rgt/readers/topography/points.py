"""Heights at points in any order: x y z tables and SW4's topography files."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from rgt.earth.models.footprint import Projection, Rectangle, Scatter, eastward
from rgt.earth.models.model import Caution
from rgt.readers.columns import Heading, find_header
from rgt.readers.models.points import fills_rectangle
from rgt.readers.models.quantities import require_finite
from rgt.readers.options import TopographyOptions, list_setting
from rgt.readers.projection import named_projection
from rgt.readers.table import Table
from rgt.readers.topography.heights import (
    VOCABULARY,
    Numbers,
    could_be_degrees,
    require_degrees,
    without_fills,
)
from rgt.readers.topography.maps import is_in_feet, unstated_map
from rgt.support.arrays import Array
from rgt.support.errors import InputError

MAX_SCATTERED = 2_000_000  # a judgement: triangulating so many takes about a minute and a gigabyte
_XYZ = ["x", "y", "elevation"]
_LATITUDE_FIRST = list_setting("columns", ["latitude", "longitude", "elevation"])


def read_points(path: Path, options: TopographyOptions) -> Numbers:
    table = Table(path)
    announced = _skip_sw4_counts(table)
    header = find_header(table, VOCABULARY, options.columns)
    is_named = header is not None
    header = header or _unnamed_header(table)
    names = _chosen_columns(header)
    x, y, z = table.numbers([header.columns[name].index for name in names], header.width).T
    if announced not in (None, z.size):
        raise InputError(
            f"The first line announces {announced:,} points, but {z.size:,} follow. Is the file cut short?"
        )
    require_finite(names[0], x)
    require_finite(names[1], y)

    notes: list[str] = []
    named, projection = named_projection(options.projection), None
    if not is_named and not could_be_degrees(x, y) and could_be_degrees(y, x):
        x, y = y, x
        notes.append("The table has no header, and its values show that latitude comes first.")
    elif not is_named:
        notes += _order_notes(x, y, is_sw4=announced is not None)
    if names[0] == "longitude":
        x, y = x * header.scale("longitude"), y * header.scale("latitude")
    else:
        projection, factor = unstated_map(x, y, header.columns["x"].scale or header.columns["y"].scale, named)
        x, y = x * header.scale("x", factor), y * header.scale("y", factor)
    numbers = numbers_from_points(x, y, z, projection)
    numbers.scale = header.columns[names[2]].scale or (None if announced is None else 1.0)
    numbers.direction = "depth" if names[2] == "depth" else "up"
    numbers.map_in_feet = projection is not None and is_in_feet(named)
    numbers.notes[:0] = notes
    return numbers


def numbers_from_points(x: Array, y: Array, z: Array, projection: Projection | None) -> Numbers:
    """A grid if the points fill one, perhaps with voids. x and y are degrees if there is no projection."""
    if projection is None:
        require_degrees(x, y)
        x = eastward(x)
    (xs, across), (ys, up) = (np.unique(axis.round(9), return_inverse=True) for axis in (x, y))
    places, place = np.unique(up * xs.size + across, return_inverse=True)
    z = without_fills(z)
    known = ~np.isnan(z)
    if not known.any():
        raise InputError("The file has no heights, only voids.")
    if min(xs.size, ys.size) < 2:
        raise InputError("The points lie along one line. Give heights that cover an area.")
    with np.errstate(invalid="ignore"):
        heights = np.bincount(place, np.where(known, z, 0)) / np.bincount(place, known)
    notes: list[str] = []
    if (spread := np.abs(heights[place] - z)[known].max()) > 1e-9 * np.abs(z[known]).max():
        notes.append(
            Caution(f"Some places have several heights, up to {spread:.4g} from their mean, which is used.")
        )

    if fills_rectangle(places, xs.size * ys.size):
        grid = np.full((ys.size, xs.size), np.nan)
        grid.flat[places] = heights
        return Numbers(Rectangle(xs, ys, projection), grid, notes=notes)
    places, heights = places[~np.isnan(heights)], heights[~np.isnan(heights)]
    if places.size > MAX_SCATTERED:
        raise InputError(
            f"The {places.size:,} points are not on a grid, and over the limit of {MAX_SCATTERED:,} for "
            "scattered ones. Thin them, or grid them."
        )
    x, y = xs[places % xs.size], ys[places // xs.size]
    return Numbers(Scatter(*(projection.to_geographic(x, y) if projection else (y, x))), heights, notes=notes)


def _skip_sw4_counts(table: Table) -> int | None:
    """SW4's first line has the counts along the two axes. Returns their product."""
    first, *others = table.sample
    if len(first) != 2 or not others or len(others[0]) != 3:
        return None
    counts = [table.number(cell) for cell in first]
    if not all(count >= 1 and count.is_integer() for count in counts):
        return None
    table.skip_rows(1)
    return int(math.prod(counts))


def _unnamed_header(table: Table) -> Heading:
    if (width := max(map(len, table.sample))) != len(_XYZ):
        example = list_setting("columns", ["longitude", "latitude", "elevation", *["-"] * min(width - 3, 20)])
        advice = f"Name them, as in {example}." if width > len(_XYZ) else "Give x, y and height in each row."
        raise InputError(f"The table has {width} columns, and no header that tells them. {advice}")
    header = find_header(table, VOCABULARY, _XYZ)
    assert header is not None
    return header


def _chosen_columns(header: Heading) -> tuple[str, str, str]:
    for x, y in (("longitude", "latitude"), ("x", "y")):
        for z in ("elevation", "depth"):
            if x in header and y in header and z in header:
                return x, y, z
    raise InputError(
        f"The columns ({', '.join(header.labels):.100}) lack longitude and latitude, x and y, or elevation. "
        f"Name each, as in {_LATITUDE_FIRST}."
    )


def _order_notes(x: Array, y: Array, is_sw4: bool) -> list[str]:
    """Columns in the other order mostly put the grid far away, which shows. Where not, it is warned of."""
    overlap = x.min() < y.max() and y.min() < x.max()
    if could_be_degrees(x, y):
        if is_sw4 or not could_be_degrees(y, x):
            return []
        note = (
            f"The table has no header, and longitude is taken to come first. If not, set {_LATITUDE_FIRST}."
        )
    else:
        setting = list_setting("columns", ["northing", "easting", "elevation"])
        cause = "SW4's x lies along its grid's azimuth" if is_sw4 else "The table has no header"
        note = f"{cause}, and easting is taken to come first. If not, set {setting}."
    return [Caution(note) if overlap or is_sw4 else note]
