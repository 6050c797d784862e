"""One step of tomography with structure kernels, on synthetic records of a buried slow body.

    python examples/tomography.py [--output output/tomography]

The records are made in a crust whose Vs is up to 5 % lower in a body 9 km deep. The step starts from the
crust without it, fits phase delays by damped least squares, and builds the database again in the new model.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import lsqr

import rgt

CRUST = rgt.LayeredModel.from_layers([28e3, 0], [6000, 7800], [3460, 4450], [2700, 3300], qs=[200, 400])
FREQUENCIES = [0.08, 0.13, 0.18]
CELL = "depth", "latitude", "longitude"
SMOOTHING_IN_M, DAMPING = 4e3, 0.05  # the second as a share of the largest singular value


def place(north_km, east_km):
    return 34 + north_km / 111, -118 + east_km / 92


def offset_km(latitude, longitude):
    return 111 * (latitude - 34), 92 * (longitude + 118)


def on_ring(radius_km, azimuth):
    return place(radius_km * np.cos(np.radians(azimuth)), radius_km * np.sin(np.radians(azimuth)))


STATIONS = [rgt.Station("XX", f"S{i}", *on_ring(32, 60 * i)) for i in range(6)]
EVENTS = [
    rgt.Source.from_strike_dip_rake(*on_ring(30, 15 + 45 * i), depth, strike=70 * i, dip=65, rake=25, M0=1e15)
    for i, depth in enumerate([5e3, 18e3, 10e3, 14e3, 7e3, 20e3, 12e3, 16e3])
]


def slow_body(latitude, longitude, depth):
    """The relative change of Vs that is to be found."""
    north, east = offset_km(latitude, longitude)
    return -0.05 * np.exp(-((north - 4) ** 2 + (east + 5) ** 2) / 10**2 - ((depth - 9e3) / 6e3) ** 2)


def with_change(change):
    def model(latitude, longitude, depth):
        vp, vs, density, qp, qs = CRUST.sample(latitude, longitude, depth)
        return vp, vs * (1 + change(latitude, longitude, depth)), density, qp, qs

    return model


def build(location, model, half_width_km, depth_km, duration=40):
    corners = np.transpose([place(-half_width_km, -half_width_km), place(half_width_km, half_width_km)])
    project = {
        "sources": {"latitude": list(corners[0]), "longitude": list(corners[1]), "depth_km": depth_km},
        "waveforms": {"max_frequency_hz": 0.2, "duration_s": duration},
    }
    return rgt.build(project, location, model=model, stations=STATIONS)


def windows(db, event):
    """Around S and the surface waves, at stations beyond 25 km, on the components that are not nodal."""
    for station in STATIONS:
        traces = db.get_seismograms(event, station, "ZRT", "velocity")
        ends = (offset_km(each.latitude, each.longitude) for each in (station, event))
        if (across := np.linalg.norm(np.subtract(*ends))) > 25:
            arrival = event.origin_time + np.hypot(across, event.depth_in_m / 1e3) / 3.46
            peaks = np.abs(traces.max())
            for component in np.array(list("ZRT"))[peaks > 0.25 * peaks.max()]:
                yield station, str(component), (arrival - 7, arrival + 11)


def delays(earth, db, events):
    """Of the records against a database's synthetics, in s. NaN where a measurement is rejected."""
    found = []
    for event, measurements in events:
        for station, component, window in measurements:
            traces = (d.get_seismograms(event, station, component, "velocity", 0.5)[0] for d in (earth, db))
            found += list(rgt.measure_gsdf(*traces, window, FREQUENCIES).phase_delay)
    return np.array(found)


def damped_step(kernels, measured):
    """The change of Vs in each cell. It is sought as a smoothed field of unknowns."""
    grid = kernels[0].volume
    rows = np.concatenate(
        [(k.phase_delay.sel(parameter="vs") * k.volume).values.reshape(-1, *grid.shape) for k in kernels]
    )
    widths = SMOOTHING_IN_M / np.array(
        [
            np.diff(grid.depth).mean(),
            *(1e3 * np.diff(each).mean() for each in offset_km(grid.latitude, grid.longitude)),
        ]
    )
    matrix = gaussian_filter(rows, [0, *widths]).reshape(len(rows), -1)
    good = np.isfinite(measured) & np.isfinite(matrix).all(axis=1)
    # A weak wave has a large kernel and a doubtful delay, so each row is scaled to unit length.
    weights = 1 / np.linalg.norm(matrix[good], axis=1)
    matrix = weights[:, None] * matrix[good]
    unknowns = lsqr(matrix, weights * measured[good], damp=DAMPING * np.linalg.norm(matrix, 2))[0]
    return xr.DataArray(gaussian_filter(unknowns.reshape(grid.shape), widths), grid.coords)


def as_function(change):
    """Level above the first cells, and zero beside and below the grid."""
    axes = [change[name].values for name in CELL]
    sample = RegularGridInterpolator(axes, change.values, bounds_error=False, fill_value=0.0)
    return lambda latitude, longitude, depth: sample((np.maximum(depth, axes[0][0]), latitude, longitude))


def draw(true, found, before, after, path):
    figure, panels = plt.subplot_mosaic(
        "ABE;CDE", figsize=(12, 6), height_ratios=[2, 1], layout="constrained"
    )
    style = {"cmap": "RdBu", "vmin": -5, "vmax": 5, "shading": "gouraud"}
    north, east = offset_km(found.latitude, found.longitude)
    for title, change, above, below in (("True", true, "A", "C"), ("Found", found, "B", "D")):
        image = panels[above].pcolormesh(east, north, 100 * change.interp(depth=9e3), **style)
        for points, marker in ((STATIONS, "kv"), (EVENTS, "k*")):
            panels[above].plot(
                *np.transpose([offset_km(p.latitude, p.longitude)[::-1] for p in points]), marker
            )
        panels[above].set(
            title=f"{title}, at 9 km depth",
            ylabel="North (km)",
            xlim=(-45, 45),
            ylim=(-45, 45),
            aspect="equal",
        )
        panels[below].pcolormesh(
            east, found.depth / 1e3, 100 * change.interp(latitude=place(4, 0)[0]), **style
        )
        panels[below].set(
            title="At 4 km north",
            xlabel="East (km)",
            ylabel="Depth (km)",
            xlim=(-45, 45),
            ylim=(35, 0),
            aspect="equal",
        )
    figure.colorbar(image, ax=[panels["B"], panels["D"]], label="Change of Vs (%)")
    panels["E"].hist([before, after], 24, label=["Before the step", "Built again"], histtype="step")
    panels["E"].set(xlabel="Phase delay (s)", ylabel="Measurements")
    panels["E"].legend()
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main(output: Path) -> tuple[float, float, float]:
    """The correlation with the true body, and the rms delay before and after the step."""
    output.mkdir(parents=True, exist_ok=True)
    earth = build(output / "true.zarr", with_change(slow_body), 30, [4, 21])
    db = build(output / "start.zarr", CRUST, 70, [0, 65], 50)  # kernels need room around the paths
    events = [(event, list(windows(db, event))) for event in EVENTS]
    before = delays(earth, db, events)

    kernels = rgt.catalogue_kernels(db, events, FREQUENCIES, output / "kernels", CRUST)
    found = damped_step(kernels, before)

    true = slow_body(found.latitude, found.longitude, found.depth).transpose(*CELL)
    north, east = offset_km(found.latitude, found.longitude)
    crossed = (north**2 + east**2 < 25**2) & (found.depth < 20e3)
    correlation = float(xr.corr(true.where(crossed), found.where(crossed)))

    mended = build(output / "new.zarr", with_change(as_function(found)), 30, [4, 21])
    after = delays(earth, mended, events)
    both = np.isfinite(before + after)
    misfits = [float(np.sqrt(np.mean(each[both] ** 2))) for each in (before, after)]
    draw(true, found, before[both], after[both], output / "tomography.png")
    print(f"Correlation with the true body where the paths cross: {correlation:.2f}")
    print(f"Largest change of Vs: {float(found.min()):.1%}, for a true {float(true.min()):.1%}")
    print(f"Rms of {both.sum()} phase delays: {misfits[0]:.3f} s before, {misfits[1]:.3f} s after")
    print(f"Wrote tomography.png to {output}")
    return correlation, *misfits


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("output/tomography"))
    main(**vars(parser.parse_args()))
