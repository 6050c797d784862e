"""From raw counts and two catalogue lines to the tensor, the fault plane and the size of a rupture.

    python examples/anza_2013.py DATA [--output output/anza]

DATA holds events/anza-2013: the Mw 4.7 earthquake of 11 March 2013 on the San Jacinto fault, and a small
event three hours later. They are the example of McGuire's second-moments toolbox (2017).
"""

import argparse
from fnmatch import fnmatch
from pathlib import Path

import obspy

import rgt

# The catalogues give no mechanism, and for the small event no size.
HYPOCENTRE = rgt.Source(33.5099, -116.4534, 13_010, origin_time="2013-03-11T16:56:05.738", name="Anza 2013")
SMALL_EVENT = rgt.Source(33.5053, -116.4660, 11_770, origin_time="2013-03-11T19:50:07.43")

# The records come with gains but no poles and zeros, which serves from 0.1 Hz up.
TENSOR_BAND = 0.1, 0.25
USUAL_GAIN = 1.589  # nm/s a count, for the seismometers of CI, whose gains the tables lack
# Short-period sensors need their responses. TPFO is overdriven, and IWR's seismometer is faulty.
UNUSABLE = "*.EH?", "CI.*.HN?", "TA.TPFO.*", "AZ.IWR..HH?"


def build_database(event: Path, location: Path) -> rgt.Database:
    project = {
        "model": {"name": "socal"},
        "stations": {"path": str(event / "stations.csv")},
        "sources": {"latitude": [33.47, 33.55], "longitude": [-116.51, -116.41], "depth_km": [5, 20]},
        "waveforms": {"max_frequency_hz": 2, "duration_s": 45},
    }
    return rgt.build(project, location)


def read_records(event: Path, folder: str) -> obspy.Stream:
    """Counts times the gains of the CSS tables. With StationXML, `read_waveforms` would do this by itself."""
    sensors, instruments = (
        [line.split() for line in (event / f"example_1.{table}").read_text().splitlines()]
        for table in ("sensor", "instrument")
    )
    by_instrument = {row[0]: float(row[-6]) for row in instruments}
    gains = {
        (station, channel): by_instrument[instrument]
        for station, channel, start, end, instrument, *_ in sensors
        if float(start) < HYPOCENTRE.origin_time.timestamp < float(end) and instrument in by_instrument
    }
    stream = obspy.read(event / folder / "*.mseed")
    for pattern in UNUSABLE:
        stream.traces = [trace for trace in stream if not fnmatch(trace.id, pattern)]
    for trace in stream:
        stats = trace.stats
        trace.data = trace.data * (
            USUAL_GAIN if stats.network == "CI" else gains[stats.station, stats.channel]
        )
    return rgt.read_waveforms(stream, units={"HH?": "nm/s", "HN?": "nm/s2"})


def main(data: Path, output: Path) -> tuple[rgt.CmtSolution, rgt.FaultPlane, rgt.FiniteMomentTensor]:
    event = data / "events" / "anza-2013"
    output.mkdir(parents=True, exist_ok=True)
    db = build_database(event, output / "anza.zarr")
    records, small = read_records(event, "MSdata"), [(read_records(event, "EGFdata"), SMALL_EVENT)]

    cmt = rgt.invert_cmt(db, records, HYPOCENTRE, TENSOR_BAND)
    plane = rgt.resolve_fault_plane(db, records, cmt.source, aftershocks=small)
    fmt = rgt.invert_fmt(db, records, cmt.source, aftershocks=small)

    for name, result in ("tensor", cmt), ("plane", plane), ("rupture", fmt):
        print(f"{result}\n")
        result.plot().savefig(output / f"{name}.png")
    print(f"Wrote {output}")
    return cmt, plane, fmt


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--output", type=Path, default=Path("output/anza"))
    main(**vars(parser.parse_args()))
