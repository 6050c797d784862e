"""What a build will simulate: a map of the meshes or paths, sections through the model, and any layers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rgt.building.table_plan import LinkedStation, TablePlan
from rgt.earth.geography import wrap_degrees
from rgt.plots.labels import label_points
from rgt.plots.relief import draw_relief, heights_at
from rgt.plots.style import INK, RED, map_axes, new_figure, volume_box
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.building.planning import Plan

_POINTS = 240  # at which the model is sampled along each side of a panel
# Judgements of what looks well.
_MAP_MARGIN, _LEAST_MARGIN_IN_DEGREES = 0.12, 0.01
_BELOW_THE_LAYERS, _SKY = 1.25, 0.15
_MOST_NAMED_TABLES, _CROWDED_FROM_IN_KM = 10, 20
_DEPTH_TICKS_IN_KM = np.array([0, 1, 2, 5, 10, 20, 30, 50, 100, 200, 400, 800])


def plan_figure(plan: Plan) -> Figure:
    """Shear speed as the solver will see it: on the surface, and in two sections through the volume."""
    model, volume = plan.project.model, plan.project.volume
    middle_latitude, middle_longitude = sum(volume.latitude) / 2, sum(volume.longitude) / 2
    outlines = [station.outline() for station in plan.stations]
    outlines = [(north, wrap_degrees(east, middle_longitude)) for north, east in outlines]
    tables = {each.table: each for each in plan.stations if isinstance(each, LinkedStation)}
    box = np.array(volume.latitude), np.array(volume.longitude)
    latitude, longitude = (
        _span(np.concatenate(ring), bool(tables)) for ring in zip(*outlines, box, strict=True)
    )
    bottom = max([each.bottom_in_m for each in plan.stations] + [_layers_bottom(each) for each in tables])
    topography = plan.project.topography

    def ground(north: Array | float, east: Array | float) -> Array:
        return np.zeros(()) if topography is None else heights_at(topography, north, east)

    heights = ground(latitude[:, None], longitude)
    top = 0.0 if topography is None else -np.nanmax(heights) - _SKY * np.ptp(heights[np.isfinite(heights)])
    depth = top + (bottom - top) * np.linspace(0, 1, _POINTS) ** 2

    def shear(north: Array | float, east: Array | float, down: Array | None = None) -> Array:
        """On the ground without `down`. It is NaN in the air, and where no ground is known."""
        height = ground(north, east)
        level = -np.nan_to_num(height)
        inside = level if down is None else np.maximum(down, level)
        hung = level * (plan.project.depth_from == "surface")
        vs = model.sample(north, wrap_degrees(np.asarray(east)), inside - hung).vs / 1e3
        return np.where((level if down is None else down) >= -height, vs, np.nan)

    surface = shear(latitude[:, None], longitude)
    west_east = shear(middle_latitude, longitude[:, None], depth).T
    south_north = shear(latitude[:, None], middle_longitude, depth).T
    speeds = np.concatenate([surface, west_east, south_north])
    norm = Normalize(np.nanmin(speeds), np.nanmax(speeds))

    def paint(axes: Axes, x: Array, y: Array, values: Array) -> QuadMesh:
        return axes.pcolormesh(x, y, values, cmap="YlGnBu", norm=norm, rasterized=True)

    figure = new_figure(13, 6.5)
    panels = figure.subplot_mosaic(
        [["map", "map", name, name, *["layers"] * bool(tables)] for name in ("west", "south")]
    )
    if tables:
        _draw_layers(panels["layers"], list(tables.values()), depth)
    image = paint(panels["map"], longitude, latitude, surface)
    if topography is not None:
        draw_relief(panels["map"], latitude, longitude, heights)
        panels["west"].plot(longitude, -ground(middle_latitude, longitude) / 1e3, color=INK, linewidth=1)
        panels["south"].plot(latitude, -ground(latitude, middle_longitude) / 1e3, color=INK, linewidth=1)
    _draw_meshes(panels["map"], plan, outlines)
    if np.isnan(heights).any():
        panels["map"].set_title("At the surface, and blank beyond the elevation grid", fontsize=10)
    panels["map"].axhline(middle_latitude, color=INK, linestyle=":", linewidth=0.7)
    panels["map"].axvline(middle_longitude, color=INK, linestyle=":", linewidth=0.7)
    for axes, along, section, bounds, title in (
        (panels["west"], longitude, west_east, volume.longitude, "West to east"),
        (panels["south"], latitude, south_north, volume.latitude, "South to north"),
    ):
        paint(axes, along, depth / 1e3, section)
        _frame_section(axes, bounds, np.maximum(volume.depth_in_m, top), depth)
        axes.set_title(title if tables else f"{title}, down to the deepest mesh's bottom", fontsize=10)
    figure.colorbar(image, ax=[panels["west"], panels["south"]], label="Vs (km/s)", shrink=0.7)
    return figure


def _span(degrees: Array, is_padded: bool) -> Array:
    """Meshes leave a margin around their stations, and paths none."""
    margin = is_padded * max(_MAP_MARGIN * np.ptp(degrees), _LEAST_MARGIN_IN_DEGREES)
    return np.linspace(degrees.min() - margin, degrees.max() + margin, _POINTS)


def _layers_bottom(table: TablePlan) -> float:
    """A little below the last node that the waves reach, and above any fluid."""
    deepest = _BELOW_THE_LAYERS * max(
        table.profile.depth[-1], table.project.volume.depth_in_m[1], table.near_field_in_m
    )
    return min(deepest, _DEPTH_TICKS_IN_KM[-1] * 1e3, 0.999 * table.model.refuses_below_in_m)


def _draw_layers(axes: Axes, stations: list[LinkedStation], depth: Array) -> None:
    """One line for each table, named by one of its stations."""
    for each in stations:
        axes.plot(each.table.profile.rock(depth).vs / 1e3, depth / 1e3, linewidth=1, label=each.station.code)
    _depth_axis(axes, depth)
    axes.set(xlabel="Vs (km/s)", ylabel="")
    axes.set_title("The tables' layers", fontsize=10)
    if 1 < len(stations) <= _MOST_NAMED_TABLES:
        axes.legend(loc="lower left", frameon=False, fontsize=8)


def _draw_meshes(axes: Axes, plan: Plan, outlines: list[tuple[np.ndarray, np.ndarray]]) -> None:
    places = {}
    legends, styles = {"3d": "a station's mesh", "layered": "a layered path"}, {"3d": "-", "layered": "--"}
    for planned, (north, east) in zip(plan.stations, outlines, strict=True):
        station = planned.station
        place = wrap_degrees(station.longitude, plan.project.volume.longitude[0]), station.latitude
        label = legends.pop(planned.solver, None)
        axes.plot(
            east, north, color=INK, linewidth=0.6, alpha=0.6, linestyle=styles[planned.solver], label=label
        )
        axes.plot(*place, "^", color="white", markeredgecolor=INK, markersize=8)
        places[station.code] = place
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    label_points(axes, places, volume_box(plan.project.volume), size=8, bbox=backing)
    map_axes(axes, plan.project.volume)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=2, frameon=False)
    axes.set_title("At the surface", fontsize=10)


def _frame_section(axes: Axes, across: tuple[float, float], down: Array, depth: Array) -> None:
    corner, width, height = (across[0], down[0] / 1e3), across[1] - across[0], (down[1] - down[0]) / 1e3
    axes.add_patch(Rectangle(corner, width, height, fill=False, color=RED, linewidth=1.5))
    _depth_axis(axes, depth)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{wrap_degrees(value):g}°"))


def _depth_axis(axes: Axes, depth: Array) -> None:
    """A square-root axis shows a shallow basin and a deep mesh at once."""
    top, bottom = depth[[0, -1]] / 1e3
    axes.set_yscale(
        "function",
        functions=(lambda z: np.sign(z - top) * np.sqrt(np.abs(z - top)), lambda r: r * np.abs(r) + top),
    )
    ticks = [*np.arange(0, top, -2 if top < -3 else -1)[1:], *_DEPTH_TICKS_IN_KM]
    if top < 0 and bottom > _CROWDED_FROM_IN_KM:
        ticks.remove(1)
    axes.set(yticks=ticks, ylabel="depth below sea level (km)" if top else "depth (km)")
    axes.set_ylim(bottom, top)
