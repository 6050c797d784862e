"""Synthetics for the 2019 Byron earthquake against its real records.

    python examples/byron_2019.py DATA [--output output/byron]

DATA holds events/byron-2019: the tutorial data of mttime (Lawrence Livermore National Laboratory), recorded
by the Berkeley Digital Seismic Network. The script builds a database from the layered model gil7 and the
StationXML files, makes synthetics for mttime's published tensor, and scores them as mttime does.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import obspy

import rgt

# mttime's solution at 10 km: the tensor in N·m, and each station's delay in s and variance reduction in %.
SOURCE = rgt.Source(
    latitude=37.8187,
    longitude=-121.7568,
    depth_in_m=10_000,
    m_rr=-3.037e14,
    m_tt=-2.836e15,
    m_pp=3.458e15,
    m_rt=1.033e15,
    m_rp=-1.066e15,
    m_tp=1.067e15,
    origin_time=obspy.UTCDateTime("2019-07-16T20:11:01.47"),
)
PUBLISHED = {
    "BK.QRDG": (2, 89.26),
    "BK.RUSS": (2, 73.30),
    "BK.CVS": (1, 74.81),
    "BK.OAKV": (1, 32.40),
    "BK.FARB": (1, 56.80),
    "BK.SAO": (1, 86.32),
    "BK.CMB": (1, 85.93),
    "BK.MNRC": (2, 82.31),
}
PUBLISHED_TOTAL = 74.47
SAMPLES = 150  # of 1 s, from the origin on
SAMPLES_BEFORE_ORIGIN = 30  # in the records


def build_database(event: Path, location: Path) -> rgt.Database:
    project = {
        "model": {"path": str(event / "gil7.d")},
        "stations": {"path": str(event / "stations")},
        "sources": {"latitude": [37.77, 37.87], "longitude": [-121.82, -121.70], "depth_km": [2, 22]},
        "waveforms": {"max_frequency_hz": 0.1, "duration_s": 180},
    }
    return rgt.build(project, location)


def recorded(event: Path, station: str) -> np.ndarray:
    """Z, R and T displacement in m at 0.02–0.05 Hz, advanced by mttime's delay. The files are in cm."""
    first = SAMPLES_BEFORE_ORIGIN + PUBLISHED[station][0]
    traces = [obspy.read(event / "filtered_disp_cm" / f"{station}.00.{c}.dat")[0] for c in "ZRT"]
    return np.array([trace.data[first : first + SAMPLES] for trace in traces]) / 100


def synthetic(db: rgt.Database, station: str) -> tuple[np.ndarray, float]:
    """Z, R and T displacement in m through the records' filter, and the distance in km."""
    stream = db.get_seismograms(SOURCE, [station], components="ZRT", dt=1.0)
    stream.filter("bandpass", freqmin=0.02, freqmax=0.05, corners=3, zerophase=True)
    stream.trim(SOURCE.origin_time)
    return np.array([trace.data[:SAMPLES] for trace in stream]), stream[0].stats.distance / 1e3


def compare(db: rgt.Database, event: Path, figure_path: Path) -> dict[str, float]:
    """Draw the fit. Return the variance reduction in % of each station, and of "all" weighted by distance."""
    figure, rows = plt.subplots(
        len(PUBLISHED), 3, figsize=(11, 10), sharex=True, sharey="row", layout="constrained"
    )
    reductions, misfit, energy = {}, 0.0, 0.0
    for (station, (_, published)), row in zip(PUBLISHED.items(), rows, strict=True):
        record, (fit, distance) = recorded(event, station), synthetic(db, station)
        reductions[station] = 100 * (1 - np.sum((record - fit) ** 2) / np.sum(record**2))
        misfit += distance * np.sum((record - fit) ** 2)
        energy += distance * np.sum(record**2)
        for axes, observed, predicted in zip(row, record, fit, strict=True):
            axes.plot(1e6 * observed, "k", label="recorded")
            axes.plot(1e6 * predicted, "r", linewidth=1, label="synthetic")
        row[0].set_ylabel(f"{station}\n{distance:.0f} km")
        score = f"{reductions[station]:.1f} %\nmttime {published:.1f} %"
        row[2].text(1.03, 0.5, score, transform=row[2].transAxes, va="center")
    reductions["all"] = 100 * (1 - misfit / energy)

    for top, bottom, component in zip(rows[0], rows[-1], "ZRT", strict=True):
        top.set_title(component)
        bottom.set_xlabel("seconds after origin")
    rows[0, 0].legend(fontsize=8, loc="upper right")
    figure.suptitle(
        f"Byron 2019, displacement in µm at 0.02–0.05 Hz: variance reduction {reductions['all']:.1f} % "
        f"(mttime {PUBLISHED_TOTAL:.1f} %)"
    )
    figure.savefig(figure_path)
    plt.close(figure)
    return reductions


def main(data: Path, output: Path) -> dict[str, float]:
    event = data / "events" / "byron-2019"
    output.mkdir(parents=True, exist_ok=True)
    db = build_database(event, output / "byron.zarr")
    reductions = compare(db, event, output / "byron.png")
    print("variance reduction, %   rgtdb  mttime")
    for station, (_, published) in (PUBLISHED | {"all": (0, PUBLISHED_TOTAL)}).items():
        print(f"{station:22}{reductions[station]:7.2f}{published:8.2f}")
    print(f"Wrote {output / 'byron.png'}")
    return reductions


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("output/byron"))
    main(**vars(parser.parse_args()))
