"""A kernel on a map, and in sections along and across its path."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np

from rgt.earth.geography import Frame, wrap_degrees
from rgt.kernels.results import CELL, PARAMETERS
from rgt.support.arrays import Array
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray, Dataset

_NAMES = {
    "phase_delay": "Phase delay",
    "amplitude_reduction": "Amplitude reduction",
    "travel_time": "Travel time",
    "vp": "Vp",
    "vs": "Vs",
    "density": "density",
}
# Judgements of what looks right.
_POINTS = 240  # along a section
_BEYOND_THE_ENDS = 0.25  # of the path's length
_SKY = 0.05  # of a section's height, above the ground
_SATURATED_FROM = 1.3  # times the largest value halfway, since the ends are singular


def plot_kernel(
    kernels: Dataset,
    quantity: Literal["phase_delay", "amplitude_reduction", "travel_time"] = "phase_delay",
    parameter: Literal["vp", "vs", "density"] | None = None,
    frequency: float | None = None,
) -> Figure:
    """Draw one kernel on a map, in a section along its path, and in a section across the path's middle.

    Parameters
    ----------
    kernels
        From `structure_kernels`, or one measurement of `event_kernels`, as `kernels.isel(measurement=0)`.
    quantity
        Which kernel to draw.
    parameter
        By default whichever of Vp and Vs the wave feels more.
    frequency
        In Hz; the nearest that `kernels` has is drawn. By default it is the highest.

    Returns
    -------
    matplotlib.figure.Figure
        Red is where faster or denser rock lowers the quantity. The map lies at the kernel's mean depth
        halfway along the path.
    """
    from rgt.plots.style import INK, new_figure, plain

    kernel = _chosen(kernels, quantity, parameter, frequency)
    is_rock = kernels["volume"].values > 0
    # The sections are drawn up to the ground, so the top of the rock goes on upward.
    below = np.maximum(np.arange(len(is_rock))[:, None, None], is_rock.argmax(axis=0))
    kernel = kernel.copy(data=np.take_along_axis(kernel.values, below, axis=0))
    frame = Frame(kernels.attrs["source_latitude"], kernels.attrs["source_longitude"])
    station = float(kernels["station_latitude"]), float(kernels["station_longitude"])
    x, y, _ = frame.locate(*station)
    length, bearing = math.hypot(x, y), math.atan2(y, x)
    depth, reach = kernel["depth"].values / 1e3, max(length, float(kernel["depth"].max()))

    def section(along: Array, across: Array, of: DataArray = kernel) -> Array:
        offset = (along + 1j * across) * np.exp(1j * bearing)
        return _sampled(of, *frame.to_geographic(offset.real, offset.imag))

    along = np.linspace(-_BEYOND_THE_ENDS * reach, length + _BEYOND_THE_ENDS * reach, _POINTS)
    across = np.linspace(-reach / 2, reach / 2, _POINTS)
    lengthwise, crosswise = section(along, 0 * along), section(0 * across + length / 2, across)
    if not np.isfinite(crosswise).any():  # the volume ends before the middle of the path
        crosswise = section(0 * across, across)
        middle = 0.0
    else:
        middle = length / 2
    power = np.nansum(crosswise**2, axis=1) * kernels["volume"].values.mean(axis=(1, 2))
    level = int(np.abs(depth - np.average(depth, weights=power + 1e-300)).argmin())
    limit = _SATURATED_FROM * float(np.nanmax(np.abs(crosswise), initial=0)) or 1.0

    figure = new_figure(11, 7.5)
    panels = figure.subplot_mosaic([["map", "across"], ["along", "along"]], height_ratios=[1.15, 1])

    def draw(axes: Axes, first: Array, second: Array, values: Array) -> None:
        is_used = np.isfinite(values).any(axis=0)
        first, values = first[is_used], values[:, is_used]
        axes.pcolormesh(
            first, second, values, cmap="RdBu", vmin=-limit, vmax=limit, shading="gouraud", rasterized=True
        )

    def mark(axes: Axes, source: tuple[float, float], receiver: tuple[float, float]) -> None:
        for place, marker, size in ((source, "*", 15), (receiver, "v", 10)):
            axes.plot(*place, marker, ms=size, color="white", mec=INK, clip_on=False)

    axes, longitude = panels["map"], kernel["longitude"].values
    draw(axes, longitude, kernel["latitude"].values, np.where(is_rock[level], kernel.values[level], np.nan))
    ends = [
        (wrap_degrees(lon, longitude.mean()), lat)
        for lat, lon in ((frame.latitude, frame.longitude), station)
    ]
    mark(axes, *ends)
    axes.set(title=f"At {depth[level]:.3g} km depth", xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.set_aspect(1 / math.cos(math.radians(frame.latitude)))
    axes.locator_params(nbins=5)

    draw(panels["across"], across / 1e3, depth, crosswise)
    panels["across"].set(title=f"Across the path, {middle / 1e3:.3g} km along", xlabel="To the right (km)")
    draw(panels["along"], along / 1e3, depth, lengthwise)
    mark(
        panels["along"],
        (0, kernels.attrs["source_depth_in_m"] / 1e3),
        (length / 1e3, float(kernels["station_depth"] - kernels.get("station_elevation", 0)) / 1e3),
    )
    if "ground" in kernels:
        heights = kernels["ground"].expand_dims("depth")
        _draw_ground(panels["along"], along / 1e3, section(along, 0 * along, heights)[0], depth[0])
        _draw_ground(
            panels["across"], across / 1e3, section(0 * across + middle, across, heights)[0], depth[0]
        )
    panels["along"].set(title="Along the path", xlabel="From the source (km)")
    for axes in (panels["across"], panels["along"]):
        axes.set(ylabel="Depth (km)", aspect="equal")
        axes.invert_yaxis()

    figure.colorbar(
        panels["map"].collections[0], ax=list(panels.values()), label="s/m³", shrink=0.6, extend="both"
    )
    panels["along"].set_anchor("C")
    figure.suptitle(plain(_title(kernels, kernel)))
    return figure


def _draw_ground(axes: Axes, places: Array, height: Array, top_km: float) -> None:
    from rgt.plots.style import INK

    ground = -height / 1e3
    sky = np.fmin.reduce(ground, initial=top_km) - _SKY * np.ptp(axes.get_ylim())
    axes.fill_between(places, ground, sky, color="white", zorder=1.5).sticky_edges.y.append(sky)
    axes.plot(places, ground, color=INK, lw=1, zorder=1.6)


def _chosen(kernels: Dataset, quantity: str, parameter: str | None, frequency: float | None) -> DataArray:
    if quantity not in ("phase_delay", "amplitude_reduction", "travel_time"):
        raise InputError(f"quantity is {quantity!r}. Choose phase_delay, amplitude_reduction or travel_time.")
    if parameter not in (None, *PARAMETERS):
        raise InputError(f"parameter is {parameter!r}. Choose vp, vs or density.")
    if "measurement" in kernels.dims:
        raise InputError("One measurement is drawn at a time. Choose it, as kernels.isel(measurement=0).")
    kernel = kernels[quantity]
    if "frequency" in kernel.dims:
        held = kernels["frequency"].values
        is_valid = np.isfinite(kernels["cut_off"].values)
        distance = np.abs(held - frequency) if frequency is not None else np.where(is_valid, -held, np.inf)
        kernel = kernel.isel(frequency=int(distance.argmin()))
    if parameter is None:
        felt = (kernels["travel_time"] * kernels["volume"]).sum(CELL)
        parameter = max(("vp", "vs"), key=lambda name: abs(float(felt.sel(parameter=name))))
    kernel = kernel.sel(parameter=parameter).load()
    if not np.isfinite(kernel.values).all():
        raise InputError(
            f"The wave has no energy at {float(kernel['frequency']):g} Hz. Draw another frequency."
        )
    return kernel


def _sampled(kernel: DataArray, latitude: Array, longitude: Array) -> Array:
    """(depth, place), and NaN beyond the volume."""
    from scipy.ndimage import map_coordinates

    axes = kernel["latitude"].values, kernel["longitude"].values
    places = np.array(
        [
            (values - axis[0]) / (axis[1] - axis[0]) if len(axis) > 1 else 0 * values
            for axis, values in zip(axes, (latitude, wrap_degrees(longitude, axes[1].mean())), strict=True)
        ]
    )
    is_inside = ((places >= -0.5) & (places <= np.array(kernel.shape[1:])[:, None] - 0.5)).all(axis=0)
    planes = [map_coordinates(plane, places, float, mode="nearest") for plane in kernel.values]
    return np.where(is_inside, planes, np.nan)


def _title(kernels: Dataset, kernel: DataArray) -> str:
    if "frequency" in kernel.coords:
        frequency = float(kernel["frequency"])
        at, share = (
            f" at {frequency:g} Hz",
            kernels["cut_off"].values[kernels["frequency"].values == frequency][0],
        )
    else:
        at, share = "", kernels["travel_time_cut_off"].values
    return (
        f"{_NAMES[str(kernel.name)]}{at} by {_NAMES[kernel['parameter'].item()]}: "
        f"{kernels['station'].item()} {kernels['component'].item()}, {float(kernels['window_start']):.3g} to "
        f"{float(kernels['window_end']):.3g} s. The volume cuts off {min(share, 1):.0%}"
    )
