"""Synthetics and partials for the 2002 Yorba Linda earthquake in a published 3-D model, to 0.5 Hz.

    python examples/yorba_linda_3d.py DATA [--output output/yorba-linda]

DATA holds models/gridded/SJFZ_Fangetal2016_VpandVs.csv, the tomography of Fang et al. (2016), and
events/yorbalinda-2002, with SPECFEM3D's station list and moment tensors for the earthquake. The model has no
density and ends at 20 km: density follows from Vp, and the built-in layers continue it below.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rgt

STATIONS = ["CI.SRN", "CI.CHN", "CI.OLI"]


def build_database(data: Path, location: Path) -> rgt.Database:
    project = {
        "model": {"path": str(data / "models/gridded/SJFZ_Fangetal2016_VpandVs.csv"), "background": "socal"},
        "stations": {"path": str(data / "events/yorbalinda-2002/STATIONS_TOMO"), "select": STATIONS},
        "sources": {"latitude": [33.89, 33.95], "longitude": [-117.80, -117.73], "depth_km": [4, 11]},
        "waveforms": {"max_frequency_hz": 0.5, "duration_s": 20},
    }
    return rgt.build(project, location)


def draw(partials: rgt.Partials, source: rgt.Source, path: Path) -> None:
    """A column a station. All rows are in mm/s, so each shows how far its parameter moves the seismogram."""
    rows = {
        "seismogram": partials.seismogram,
        "from Mtp alone": partials.moment[:, :, 5] * source.m_tp,
        "gradient:\n1 km north": partials.gradient[:, :, 0] * 1e3,
        "gradient:\n1 km east": partials.gradient[:, :, 1] * 1e3,
        "gradient:\n1 km down": partials.gradient[:, :, 2] * 1e3,
        "Hessian:\n1 km down": partials.hessian[:, :, 2, 2] * 1e3**2 / 2,
    }
    figure, panels = plt.subplots(
        len(rows), len(STATIONS), figsize=(12, 9), sharex=True, sharey="col", layout="constrained"
    )
    for row, (name, traces) in zip(panels, rows.items(), strict=True):
        row[0].set_ylabel(name)
        for axes, motion in zip(row, traces, strict=True):
            axes.plot(partials.time, 1e3 * np.transpose(motion), linewidth=1, label=list("ZRT"))
    for top, bottom, station in zip(panels[0], panels[-1], partials.stations, strict=True):
        top.set_title(station)
        bottom.set_xlabel("seconds after origin")
    panels[0, 0].legend(fontsize=8)
    figure.suptitle("Yorba Linda 2002 in the model of Fang et al. (2016): ground velocity in mm/s, to 0.5 Hz")
    figure.savefig(path)
    plt.close(figure)


def main(data: Path, output: Path) -> tuple[rgt.Database, rgt.Source]:
    output.mkdir(parents=True, exist_ok=True)
    db = build_database(data, output / "fang2016.zarr")
    (source,) = rgt.read_sources(data / "events/yorbalinda-2002/CMTSOLUTION_LQY_YORBA_LINDA")

    stream = db.get_seismograms(source, STATIONS, components="ZRT", kind="velocity", dt=0.05)
    stream.write(output / "synthetics.mseed")
    partials = db.get_partials(source, STATIONS, components="ZRT", kind="velocity", dt=0.05)
    partials.to_xarray().to_netcdf(output / "partials.nc")
    draw(partials, source, output / "yorba-linda.png")
    print(f"Wrote synthetics.mseed, partials.nc and yorba-linda.png to {output}")
    return db, source


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("output/yorba-linda"))
    main(**vars(parser.parse_args()))
