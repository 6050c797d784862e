"""Figures of the finite moment tensor, the fault plane and Haskell directivity."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from rgt.inversion.fmt.duration_figure import draw_durations
from rgt.inversion.fmt.formats import CONFIDENT, MOST_SHOWN
from rgt.inversion.fmt.moments import SecondMoments
from rgt.plots.beachball import draw_beachball
from rgt.plots.style import BLUE, GREY, INK, RED, new_figure, plain
from rgt.sources.mechanism import Plane, fault_axes
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.inversion.fmt.fault_plane import FaultPlane
    from rgt.inversion.fmt.haskell import HaskellRupture
    from rgt.inversion.fmt.inversion import FiniteMomentTensor
    from rgt.inversion.fmt.measurement import Measurement

_RUPTURES_DRAWN = 30  # on each plane
_PALE = "#e8b4ad"
_SYMBOLS = {"length_in_m": "Lc", "width_in_m": "Wc", "duration": "Tc"}
_MARKERS = {"P": "^", "S": "o", "surface": "s"}


def plot_fmt(fmt: FiniteMomentTensor) -> Figure:
    """Measurements against azimuth, the source ellipse, the bootstrap's spread and the plane."""
    figure = new_figure(12, 7.5)
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    _against_azimuth(top, fmt.measurements)
    ellipse, spread, ball = bottom.subplots(1, 3)
    draws = [SecondMoments(matrix) for matrix in fmt.draws]

    def caveat(*names: str) -> str:
        return "\n(not resolved)" if fmt.unresolved.keys() & names else ""

    in_plane = np.array(fault_axes(fmt.strike, fmt.dip)[:2]) / 1e3
    for draw in fmt.draws[:40]:
        ellipse.plot(*_ellipse(in_plane @ draw[:3, :3] @ in_plane.T), color=GREY, linewidth=0.4, alpha=0.5)
    ellipse.plot(*_ellipse(in_plane @ fmt.second_moments[:3, :3] @ in_plane.T), color=RED, linewidth=2)
    advance = in_plane @ fmt.directivity_vector * fmt.duration / 2
    ellipse.annotate(
        "", advance, (0, 0), arrowprops={"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
    )
    ellipse.set(xlabel=f"km along strike {fmt.strike:.0f}°", ylabel="km down dip")
    ellipse.set_aspect("equal", adjustable="datalim")
    ellipse.invert_yaxis()
    ellipse.locator_params(nbins=5)
    sizes = f"Lc {fmt.length_in_m / 1e3:.2f} km, Wc {fmt.width_in_m / 1e3:.2f} km, Tc {fmt.duration:.2f} s"
    if missing := [symbol for name, symbol in _SYMBOLS.items() if name in fmt.unresolved]:
        sizes += f"\n({', '.join(missing)} not resolved)"
    ellipse.set_title(sizes)

    lengths, ratios = [draw.length_in_m / 1e3 for draw in draws], [draw.directivity for draw in draws]
    spread.plot(lengths, ratios, ".", color=GREY, label="resampled stations")
    (shortest, longest), (least, most) = (
        np.divide(fmt.intervals["length_in_m"], 1e3),
        fmt.intervals["directivity"],
    )
    spread.fill_between([shortest, longest], least, most, color=RED, alpha=0.15, label="90 % intervals")
    spread.plot(fmt.length_in_m / 1e3, fmt.directivity, "*", color=RED, markersize=14, label="best fit")
    spread.set(xlabel="Lc (km)", ylabel="directivity d", ylim=(-0.03, 1.03))
    spread.set_xlim(0, 1.15 * max(*lengths, longest, 1e-3))
    spread.set_title(f"d {fmt.directivity:.2f}{caveat('directivity')}")
    spread.legend()

    _beachball_with_plane(ball, fmt.source.tensor, fmt.strike, fmt.dip, "plane" not in fmt.unresolved)
    ball.set_title(f"Strike {fmt.strike:.0f}°, dip {fmt.dip:.0f}°{caveat('plane')}")
    figure.suptitle(plain(fmt.source.name) or "Finite moment tensor")
    return figure


def plot_fault_plane(plane: FaultPlane) -> Figure:
    """Measurements, the likely ruptures on both planes, what tells them apart, and the published test."""
    figure = new_figure(13, 8)
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    _against_azimuth(top, plane.measurements)
    ball, section, contest, spread = bottom.subplots(1, 4)
    _section(section, plane)
    _contest(contest, plane)
    spread.hist(plane.draws, bins=40, color=GREY)
    spread.axvline(0, color=INK)
    spread.set(xlabel="likelier plane's correlation less the other's", ylabel="half-samples")
    spread.set_title(f"Crack test, not calibrated:\n{plane.bootstrap_probability:.0%} agree")
    _plane_with_verdict(ball, plane, "")
    bottom.supxlabel(textwrap.fill(plane.explanation, 150), fontsize="medium")
    figure.suptitle(plain(plane.source.name) or "Fault plane")
    return figure


def plot_catalogue(planes: Mapping[str, FaultPlane]) -> Figure:
    """A beachball with its chosen plane for each named event."""
    columns = min(len(planes), max(6, round(len(planes) ** 0.5)))
    rows = -(-len(planes) // columns)
    figure = new_figure(2.2 * columns, 2.5 * rows)
    for number, (name, plane) in enumerate(planes.items(), 1):
        _plane_with_verdict(figure.add_subplot(rows, columns, number), plane, f"{plain(name[:24])}\n")
    return figure


def plot_haskell(rupture: HaskellRupture) -> Figure:
    """Apparent rupture durations against azimuth."""
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    for wave, color in (("P", BLUE), ("S", RED)):
        if rows := [row for row in rupture.durations if row.wave == wave]:
            azimuth, found, predicted = np.array(
                [(row.azimuth, row.duration, row.predicted) for row in rows]
            ).T
            axes.plot(azimuth, found, _MARKERS[wave], color=color, fillstyle="none", label=f"{wave} measured")
            axes.plot(azimuth, predicted, "+", color=color, label=f"{wave} predicted")
    axes.axvline(rupture.azimuth, color=GREY, linestyle=":", label="rupture's direction")
    _azimuth_axis(axes)
    axes.set(ylabel="apparent rupture duration τc (s)", ylim=(0, None))
    axes.set_title(
        f"Length {rupture.length_in_m / 1e3:.2f} km, speed {rupture.rupture_speed / 1e3:.3g} km/s, "
        f"rise time {rupture.rise_time:.2f} s" + ("\n(not all resolved)" if rupture.unresolved else "")
    )
    axes.legend()
    return figure


def _against_azimuth(figure: SubFigure, measurements: list[Measurement]) -> None:
    """δτq at the lowest, middle and highest frequency, or the apparent durations."""
    if any(row.time_function for row in measurements):
        draw_durations(figure, measurements)
        return
    used = [row for row in measurements if row.rejected is None]
    predicted = np.array([row.predicted_amplitude_reduction for row in used])
    frequencies = sorted({row.frequency for row in used})
    shown = sorted({frequencies[0], frequencies[len(frequencies) // 2], frequencies[-1]})
    frequency, azimuth, measured = np.array([(r.frequency, r.azimuth, r.amplitude_reduction) for r in used]).T
    waves = np.array([row.wave for row in used])
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, centre in zip(panels, shown, strict=True):
        here = frequency == centre
        for wave, marker in _MARKERS.items():
            chosen = here & (waves == wave)
            axes.plot(azimuth[chosen], measured[chosen], marker, color=INK, fillstyle="none", label=wave)
        axes.plot(azimuth[here], predicted[here], "+", color=RED, label="fitted rupture")
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.set_title(f"{centre:.2g} Hz")
        _azimuth_axis(axes)
    panels[0].set_ylabel("amplitude-reduction time δτq (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)


def _section(axes: Axes, plane: FaultPlane) -> None:
    """The likely ruptures, seen along the line that both planes hold."""
    if plane.ruptures is None:
        axes.set_axis_off()
        return
    both = Plane(plane.strike, plane.dip, plane.rake), plane.auxiliary
    normals = [fault_axes(each.strike, each.dip)[2] for each in both]
    sight = np.cross(normals[0], normals[1])
    from_above = abs(sight[2]) > np.hypot(*sight[:2])
    sight *= np.sign(sight[2] if from_above else sight[0]) or 1
    right = np.cross(sight, [1.0, 0, 0] if from_above else [0, 0, -1.0])
    right /= np.linalg.norm(right)
    view = np.array([right, np.cross(right, sight)]) / 1e3
    chances = plane.probability, 1 - plane.probability
    for ruptures, chance, color, each in zip(plane.ruptures, chances, (RED, BLUE), both, strict=True):
        for moments in ruptures[:_RUPTURES_DRAWN]:
            axes.plot(
                *_ellipse(view @ moments[:3, :3] @ view.T), color=color, alpha=0.1 + 0.3 * chance, lw=0.7
            )
        shown = np.clip(chance, 1 - MOST_SHOWN, MOST_SHOWN)
        axes.plot([], color=color, label=f"on {each.strike:.0f}/{each.dip:.0f}, p = {shown:.2f}")
    azimuth = round(np.degrees(np.arctan2(right[1], right[0]))) % 360
    axes.set(xlabel=f"km towards {azimuth}°", ylabel="km northwards" if from_above else "km upwards")
    axes.set_title("Likely ruptures, seen along\nthe planes' intersection")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(y=0.2)
    axes.legend(loc="upper center", fontsize="small", frameon=False)


def _contest(axes: Axes, plane: FaultPlane) -> None:
    """The one combination of all measurements in which the two planes' mean ruptures differ."""
    if plane.distances is None:
        axes.set_axis_off()
        return
    chosen, other, apart = plane.distances
    records = (chosen**2 - other**2) / (2 * max(apart, 1e-9))
    offsets = np.linspace(-4, 4, 81)
    for centre, color in ((-apart / 2, RED), (apart / 2, BLUE)):
        axes.fill_between(centre + offsets, np.exp(-(offsets**2) / 2), color=color, alpha=0.35)
    axes.axvline(records, color=INK, linewidth=2, label="the records")
    axes.set(xlabel="standard deviations of the errors", yticks=[], ylim=(0, 1.2))
    axes.set_title(f"What each plane predicts:\n{apart:.1f} deviations apart")
    axes.legend(loc="upper right", fontsize="small", frameon=False)


def _azimuth_axis(axes: Axes) -> None:
    axes.set(xlabel="azimuth (°)", xlim=(-8, 368), xticks=range(0, 361, 90))


def _ellipse(covariance: Array) -> Array:
    """The curve one standard deviation from the centre, whose axes are Lc and Wc."""
    variances, directions = np.linalg.eigh(covariance)
    angle = np.linspace(0, 2 * np.pi, 121)
    return directions * np.sqrt(np.maximum(variances, 0)) @ [np.cos(angle), np.sin(angle)]


def _plane_with_verdict(axes: Axes, plane: FaultPlane, heading: str) -> None:
    _beachball_with_plane(axes, plane.source.tensor, plane.strike, plane.dip, plane.probability >= CONFIDENT)
    angles = Plane(plane.strike, plane.dip, plane.rake)
    axes.set_title(f"{heading}{angles}, p = {min(plane.probability, MOST_SHOWN):.2f}")


def _beachball_with_plane(axes: Axes, tensor: Array, strike: float, dip: float, resolved: bool) -> None:
    draw_beachball(axes, tensor, color=_PALE)
    along, down, _ = fault_axes(strike, dip)
    angle = np.linspace(0, np.pi, 91)
    north, east, below = np.outer(along, np.cos(angle)) + np.outer(down, np.sin(angle))
    stretch = 1 / np.sqrt(1 + below)  # lower hemisphere, equal area
    axes.plot(east * stretch, north * stretch, color=INK, linewidth=3, linestyle="-" if resolved else ":")
