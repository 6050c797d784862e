"""The figure of apparent durations and their time functions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import SubFigure

from rgt.plots.style import BLUE, RED

if TYPE_CHECKING:
    from rgt.inversion.fmt.measurement import Measurement

_HEIGHT = 28  # degrees of azimuth that a time function's peak takes up


def draw_durations(figure: SubFigure, measurements: list[Measurement]) -> None:
    """The accepted time functions, and their durations, by azimuth."""
    functions, durations = figure.subplots(1, 2)
    for wave, color, marker in (("P", BLUE, "^"), ("S", RED, "o")):
        if not (rows := [row for row in measurements if row.rejected is None and row.wave == wave]):
            continue
        for row in rows:
            time, rate = np.transpose(row.time_function)
            top = row.azimuth + _HEIGHT * rate / rate.max()
            functions.fill_between(time, row.azimuth, top, color=color, alpha=0.35, linewidth=0.5)
        azimuths, measured = [row.azimuth for row in rows], [row.apparent_duration for row in rows]
        fitted = [
            math.sqrt(4 * max(r.predicted_amplitude_reduction, 0) / (math.pi * r.frequency)) for r in rows
        ]
        durations.plot(azimuths, measured, marker, color=color, fillstyle="none", label=f"{wave} measured")
        durations.plot(azimuths, fitted, "+", color=color, label=f"{wave} fitted")
    functions.set(xlabel="seconds from the centre", ylabel="azimuth (°)", yticks=range(0, 361, 90))
    functions.set_title("Relative source time functions")
    durations.set(xlabel="azimuth (°)", xlim=(-8, 368), xticks=range(0, 361, 90), ylim=(0, None))
    durations.set(ylabel="τc (s)", title="Apparent durations")
    figure.legend(*durations.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
