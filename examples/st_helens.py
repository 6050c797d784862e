"""Waves inside Mount St Helens, and what a flat surface does to a moment tensor there.

    python examples/st_helens.py DATA [--output output/st-helens]

DATA holds elevation/ptopo.mean.utm, SRTM heights averaged over blocks of about 600 m. The rock, the six
stations and the earthquake are made up. Its records are synthetics under the real relief, with noise, and
they are inverted twice: with that relief, and in the same layers under a flat surface.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import SubFigure
from obspy import Stream

import rgt

LATITUDE, LONGITUDE = 46.195, -122.19  # under the crater's southern wall
LAYERS = rgt.LayeredModel.from_layers([2500, 0], vp=[3800, 5200], vs=[2100, 3000], density=[2300, 2600])
STATIONS = [
    rgt.Station("XX", "W", 46.195, -122.275),
    rgt.Station("XX", "NW", 46.238, -122.225),
    rgt.Station("XX", "NE", 46.236, -122.160),
    rgt.Station("XX", "E", 46.180, -122.112),
    rgt.Station("XX", "S", 46.150, -122.175),
    rgt.Station("XX", "SW", 46.155, -122.235),
]
EARTHQUAKE = rgt.Source.from_strike_dip_rake(LATITUDE, LONGITUDE, -1200, strike=30, dip=60, rake=-70, M0=1e13)
BAND, NOISE = (0.2, 0.8), 0.02
SNAPSHOTS_IN_S = (2.0, 3.2, 4.4)


def build_database(location: Path, grid: Path | None) -> rgt.Database:
    relief = {"topography": str(grid), "topography_projection": "UTM 10N", "depth_from": "surface"}
    project = {
        "model": relief if grid else {},
        "sources": {
            "latitude": [LATITUDE - 0.002, LATITUDE + 0.002],
            "longitude": [LONGITUDE - 0.04, LONGITUDE + 0.04],
            "depth_km": [-2.4, 1] if grid else [0, 3.2],
        },
        "waveforms": {"max_frequency_hz": 1.0, "duration_s": 12},
    }
    return rgt.build(project, location, model=LAYERS, stations=STATIONS)


def noisy_records(db: rgt.Database) -> Stream:
    records, random = db.get_seismograms(EARTHQUAKE, kind="velocity", dt=0.05), np.random.default_rng(0)
    for trace in records:
        trace.data += random.normal(0, NOISE * np.abs(trace.data).max(), trace.data.size)
    return records


def draw_section(figure: SubFigure, db: rgt.Database) -> None:
    """By reciprocity, XX.W's motion for an upward force at a point is that point's for a force at XX.W."""
    longitude = np.linspace(*db.volume.longitude, 125)
    east = (longitude - LONGITUDE) * 111.2 * np.cos(np.radians(LATITUDE))
    depth = np.linspace(-db.topography.sample(LATITUDE, longitude), db.volume.depth_in_m[1], 50)
    forces = [
        rgt.ForceSource(LATITUDE, *at, f_r=1) for row in depth for at in zip(longitude, row, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rgt.RgtWarning)  # the western edge is near the station
        batch = db.get_batch(forces, "XX.W", "Z", kind="velocity", dt=0.1)
    motion = batch.data.reshape(*depth.shape, -1)
    for axes, time in zip(figure.subplots(1, 3, sharey=True), SNAPSHOTS_IN_S, strict=True):
        snapshot = motion[..., np.abs(batch.time - time).argmin()]
        colours = {"cmap": "RdBu_r", "vmin": -np.abs(snapshot).max(), "vmax": np.abs(snapshot).max()}
        axes.pcolormesh(east + 0 * depth, depth / 1e3, snapshot, shading="gouraud", **colours)
        axes.plot(east, depth[0] / 1e3, color="black", linewidth=1)
        axes.plot(0, EARTHQUAKE.depth_in_m / 1e3, "*", color="gold", markeredgecolor="black", markersize=12)
        axes.set(title=f"{time:g} s", xlabel="km east", ylim=(1, -2.6), aspect="equal")
    figure.axes[0].set_ylabel("km below sea level")
    figure.suptitle(
        "Vertical velocity after a step force at XX.W, 6.5 km west. Red is up. Each has its own scale"
    )


def draw_solution(figure: SubFigure, name: str, solution: rgt.CmtSolution) -> None:
    """Compressions of P on the lower hemisphere, in equal-area projection."""
    radius, azimuth = np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 2 * np.pi, 181))
    across = radius * np.sqrt(2 - radius**2)
    r, t, p = radius**2 - 1, -across * np.cos(azimuth), across * np.sin(azimuth)
    radiation = np.tensordot(
        solution.source.tensor, [r * r, t * t, p * p, 2 * r * t, 2 * r * p, 2 * t * p], 1
    )
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    axes.set(xticks=[], yticks=[])
    axes.contourf(azimuth, radius, radiation, [0, np.inf], colors=["#c0392b"])
    axes.set_title(f"{name}\n{summary(solution)}", fontsize=10)


def summary(solution: rgt.CmtSolution) -> str:
    shares, (one, other) = solution.shares, solution.nodal_planes
    return (
        f"Mw {solution.moment_magnitude:.2f}, planes {one} and {other}\n"
        f"{shares.dc:.0%} double couple, {shares.clvd:z.0%} CLVD, {shares.iso:z.0%} isotropic\n"
        f"variance reduction {solution.variance_reduction:.0f} %"
    )


def main(data: Path, output: Path) -> dict[str, rgt.CmtSolution]:
    output.mkdir(parents=True, exist_ok=True)
    relief = build_database(output / "relief.zarr", data / "elevation/ptopo.mean.utm")
    flat = build_database(output / "flat.zarr", None)
    records, start = noisy_records(relief), rgt.Source(LATITUDE, LONGITUDE, 500)
    solutions = {
        name: rgt.invert_cmt(db, records, start, BAND, constraint="full", min_snr=0, reject_outliers=False)
        for name, db in (("With the relief", relief), ("Under a flat surface", flat))
    }
    figure = plt.figure(figsize=(12, 6.5), layout="constrained")
    above, below = figure.subfigures(2, 1, height_ratios=[1, 1.1])
    draw_section(above, relief)
    print(EARTHQUAKE)
    for panel, (name, solution) in zip(below.subfigures(1, 2), solutions.items(), strict=True):
        draw_solution(panel, name, solution)
        print(f"\n{name}: depth {solution.source.depth_in_m / 1e3:.2f} km\n{summary(solution)}")
    figure.savefig(output / "st-helens.png")
    plt.close(figure)
    print(f"\nWrote {output / 'st-helens.png'}")
    return solutions


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("output/st-helens"))
    main(**vars(parser.parse_args()))
