"""The figure of apparent durations and their time functions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import SubFigure

from rgt.plots.style import BLUE, RED, plain

if TYPE_CHECKING:
    from rgt.inversion.fmt.measurement import Measurement

_HEIGHT = 1.2  # of a time function's peak, in rows
_MOST_LABELS = 22
_STYLES = {"P": (BLUE, "^"), "S": (RED, "o")}


def draw_durations(figure: SubFigure, measurements: list[Measurement]) -> None:
    """The accepted time functions, and their durations, by azimuth."""
    functions, durations = figure.subplots(1, 2)
    used = sorted((row for row in measurements if row.rejected is None), key=lambda row: row.azimuth)
    for level, row in enumerate(used):
        time, rate = np.transpose(row.time_function)
        top, color = level + _HEIGHT * rate / rate.max(), _STYLES[row.wave][0]
        functions.fill_between(time, level, top, color=color, alpha=0.45, linewidth=0.5)
    levels = range(0, len(used), math.ceil(len(used) / _MOST_LABELS))
    functions.set_yticks(
        levels, [f"{plain(used[i].station)}, {used[i].azimuth:.0f}°" for i in levels], fontsize=7
    )
    for wave, (color, marker) in _STYLES.items():
        if not (rows := [row for row in used if row.wave == wave]):
            continue
        azimuths, measured = [row.azimuth for row in rows], [row.apparent_duration for row in rows]
        fitted = [
            math.sqrt(4 * max(r.predicted_amplitude_reduction, 0) / (math.pi * r.frequency)) for r in rows
        ]
        durations.plot(azimuths, measured, marker, color=color, fillstyle="none", label=f"{wave} measured")
        durations.plot(azimuths, fitted, "+", color=color, label=f"{wave} fitted")
    functions.set(xlabel="seconds from the centre")
    functions.set_title("Relative source time functions")
    durations.set(xlabel="azimuth (°)", xlim=(-8, 368), xticks=range(0, 361, 90), ylim=(0, None))
    durations.set(ylabel="τc (s)", title="Apparent durations")
    figure.legend(*durations.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
