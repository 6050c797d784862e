"""A record section with the source's beachball and a map."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from rgt.earth.geography import SourceVolume, wrap_degrees
from rgt.plots.beachball import draw_beachball
from rgt.plots.labels import label_points
from rgt.plots.relief import heights_at, shade_relief
from rgt.plots.style import BLUE, GREY, INK, RED, map_axes, new_figure, plain
from rgt.signal.motion import UNITS
from rgt.sources import AnySource, FiniteSource, ForceSource, PointSource, magnitude_of
from rgt.support.wording import depth_words

if TYPE_CHECKING:
    from obspy import Stream, Trace

_RELIEF_POINTS = 80  # a side


def record_section(stream: Stream, source: AnySource, volume: SourceVolume, title: str = "") -> Figure:
    """A row a station, the nearest first, and a column a component. A row's traces share one scale."""
    rows: dict[str, list[Trace]] = {}
    for trace in sorted(stream, key=lambda trace: trace.stats.distance):
        rows.setdefault(f"{trace.stats.network}.{trace.stats.station}", []).append(trace)
    components = list(dict.fromkeys(trace.stats.component for trace in stream))
    kind = stream[0].stats.kind

    figure = new_figure(4.5 + 2.8 * len(components), float(np.clip(1.2 + 0.5 * len(rows), 5.5, 40)))
    halves = figure.add_gridspec(1, 2, width_ratios=[3.3, 1.2 + 2.8 * len(components)])
    side, main = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    columns = dict(
        zip(components, main.subplots(1, len(components), sharey=True, squeeze=False)[0], strict=True)
    )
    peaks = [max(np.abs(trace.data).max() for trace in traces) for traces in rows.values()]
    for row, (traces, peak) in enumerate(zip(rows.values(), peaks, strict=True)):
        for trace in traces:
            time = trace.times() + (trace.stats.starttime - source.origin_time)
            columns[trace.stats.component].plot(
                time, 0.48 * trace.data / (peak or 1) - row, color=INK, lw=0.8
            )
    for component, axes in columns.items():
        axes.set(title=component, xlabel="seconds after origin")
        axes.margins(x=0)
        axes.tick_params(axis="y", length=0)
        axes.spines[["top", "right", "left"]].set_visible(False)
    labels = [
        f"{code}  {traces[0].stats.distance / 1e3:.0f} km, {traces[0].stats.azimuth:.0f}°\n"
        f"peak {peak:.1e} {UNITS[kind]}"
        for (code, traces), peak in zip(rows.items(), peaks, strict=True)
    ]
    columns[components[0]].set_yticks(-np.arange(len(rows)), labels, fontsize=8)
    main.suptitle(title or f"Synthetic {kind}")

    point = source.centroid if isinstance(source, FiniteSource) else source
    ball, chart = side.subplots(2, 1, height_ratios=[1, 2])
    _draw_source(ball, source, point)
    _draw_map(chart, rows, point, volume)
    return figure


def _draw_source(axes: Axes, source: AnySource, point: PointSource) -> None:
    if isinstance(source, ForceSource):
        size = "force"
        axes.text(0.5, 0.5, "up {:.3g} N\nsouth {:.3g} N\neast {:.3g} N".format(*source.force), ha="center")
        axes.set_axis_off()
    else:
        magnitude = magnitude_of(source)
        size = "no moment" if magnitude is None else f"Mw {magnitude:.2f}"
        draw_beachball(axes, source.tensor)
    lines = [
        plain(source.name[:40]),
        source.origin_time.strftime("%Y-%m-%d %H:%M:%S"),
        f"{size}, {depth_words(point.depth_in_m, '.1f')}",
    ]
    axes.set_title("\n".join(filter(None, lines)), fontsize=10)


def _draw_map(axes: Axes, rows: dict[str, list[Trace]], point: PointSource, volume: SourceVolume) -> None:
    if (ground := volume._ground) is not None and np.ptp(volume.latitude) and np.ptp(volume.longitude):
        north, east = (
            np.linspace(*volume.latitude, _RELIEF_POINTS),
            np.linspace(*volume.longitude, _RELIEF_POINTS),
        )
        shade_relief(axes, north, east, heights_at(ground, north[:, None], east))
        axes.use_sticky_edges = False
    map_axes(axes, volume)
    west = volume.longitude[0]
    stations = {code: traces[0].stats.coordinates for code, traces in rows.items()}
    places = {code: (wrap_degrees(at.longitude, west), at.latitude) for code, at in stations.items()}
    axes.plot(*zip(*places.values(), strict=True), "^", color=BLUE)
    epicentre = wrap_degrees(point.longitude, west), point.latitude
    axes.plot(*epicentre, "*", color=RED, markersize=11)
    label_points(axes, places, Bbox([epicentre] * 2), size=7)
    axes.margins(0.15)
    axes.set_adjustable("datalim")
    axes.tick_params(labelsize=7, colors=GREY)
