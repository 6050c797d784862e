"""Ruptures measured against a small event, in an Earth that the database does not know.

    python -m validation.small_events FOLDER [FIRST_SEED [COUNT]]

The records are sums of point sources in a layered crust whose speeds are up to 8 % from the database's, under
a slow top layer that the database lacks. Each station adds a delay, echoes of its site, and a coda of waves
that left the source towards the other stations. The small event lies up to 1.2 km away, with another
mechanism and noise, and its catalogue line is wrong in place, time, size and mechanism.

The measurement's constants were chosen on seeds 0 to 23, and the manual reports those from 100.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from obspy import Stream

import rgt
from rgt.earth.geography import geodesic
from rgt.inversion.fmt.formats import CONFIDENT
from rgt.signal import filters
from tests.support.ruptures import ORIGIN, Rupture, point_source, rectangle, ring
from validation.planes import SIZES, both_results, is_fault

# Thickness in km, Vs and Vp in km/s, density, Qs.
EARTH = """0.6 2.0 3.7 2.2 80
3.6 3.0 5.3 2.5 200
4.0 3.4 5.85 2.6 400
9.0 3.85 6.55 2.75 500
11.0 3.75 6.6 2.8 500
0 4.4 7.9 3.0 800
"""
CODA = 0.6  # rms of the scattered waves, as a share of the direct ones
ECHOES = 0.7  # likewise, of a site's echoes
NOISE = 0.02  # rms, as a share of the small event's largest velocity at a station
FARTHEST = 1200.0  # m from the centroid to the small event


@dataclass
class Case:
    rupture: Rupture
    plane: tuple[float, float, float]
    records: Stream
    source: rgt.Source  # as a catalogue has it
    small: tuple[Stream, rgt.Source]


def databases(folder: Path) -> tuple[rgt.Database, rgt.Database]:
    """The Earth to 4 Hz, and socal to 2 Hz."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "earth.fk").write_text(EARTH)
    rows = [f"XX,{s.station},{s.latitude},{s.longitude}" for s in ring(14, 8e3, 45e3)]
    (folder / "stations.csv").write_text("\n".join(["network,station,latitude,longitude", *rows]))

    def built(name: str, model: dict[str, str], top: float) -> rgt.Database:
        project = {
            "model": model,
            "stations": {"path": str(folder / "stations.csv")},
            "sources": {
                "latitude": [33.89, 33.945],
                "longitude": [-117.815, -117.748],
                "depth_km": [9.5, 14.5],
            },
            "waveforms": {"max_frequency_hz": top, "duration_s": 26},
        }
        return rgt.build(project, folder / name, progress=False, threads=1)

    earth = built("earth.zarr", {"path": str(folder / "earth.fk"), "format": "fk-vp"}, 4.0)
    return earth, built("socal.zarr", {"name": "socal"}, 2.0)


def scattered(earth: rgt.Database, source: rgt.Source | rgt.FiniteSource, seed: int) -> Stream:
    """Records with the stations' delays, echoes and coda, which are the same for one seed."""
    stream = earth.get_seismograms(source, components="ZNE", kind="velocity", dt=0.05)
    stream.trim(stream[0].stats.starttime - 8, stream[0].stats.endtime + 6, pad=True, fill_value=0.0)
    random, count = np.random.default_rng(seed), len(earth.stations)
    direct = np.array([trace.data for trace in stream], dtype=float).reshape(count, 3, -1)
    frequencies = filters.padded_frequencies(direct.shape[-1], 0.05, 30)
    spectra = np.fft.rfft(direct, 2 * (len(frequencies) - 1))
    centre = point_source((0, 90, 0))
    ways = [geodesic(centre.latitude, centre.longitude, s.latitude, s.longitude) for s in earth.stations]
    ray = np.hypot(12e3, [way[0] for way in ways])

    def later(seconds: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * frequencies * np.asarray(seconds)[..., None])

    for row in range(count):
        motion = spectra[row].copy()
        for other in random.choice(np.flatnonzero(ray <= ray[row] + 3e3), 8):
            # No sooner than the direct P and S, and turned at random.
            delay = (ray[row] - ray[other]) / 3500 + 0.9 + random.exponential(1.5)
            turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
            motion += CODA / 8**0.5 * ray[other] / ray[row] * turn @ spectra[other] * later(delay)
        echoes = random.normal(size=(3, 3, 6, 1)) * later(random.exponential(0.4, (3, 3, 6)))
        motion += ECHOES / 18**0.5 * np.einsum("ijkf,jf->if", echoes, motion)
        motion *= random.lognormal(0, 0.3) * later(random.normal(0.1, 0.2))
        for trace, samples in zip(stream[3 * row : 3 * row + 3], np.fft.irfft(motion), strict=True):
            trace.data = samples[: len(trace)]
    return stream


def case(earth: rgt.Database, seed: int) -> Case:
    """A rupture of Mw 4.6, 1.2 to 2.4 km long: strike slip for an even seed, and dip slip for an odd one."""
    random = np.random.default_rng(seed)
    dip, rake = (random.uniform(35, 60), 90) if seed % 2 else (random.uniform(70, 90), 0)
    plane = random.uniform(0, 360), dip, rake + random.choice([0, -180]) + random.uniform(0, 20)
    length, start = random.uniform(1200, 2400), random.choice([-1, -0.5, 0, 0.5, 1])
    rupture = rectangle(plane, length, random.uniform(0.4, 0.8) * length, start, rise=0.2, depth=12e3)

    def near(plane: tuple[float, ...], degrees: float) -> tuple[float, ...]:
        strike, dip, rake = plane + random.normal(0, degrees, 3)
        return strike, min(dip, 90), rake

    direction = random.normal(size=3)
    north, east, down = random.uniform(0.2, 1) * FARTHEST * direction / np.linalg.norm(direction)
    small = point_source(near(plane, 8), 12e3 + down, 1e13, north, east, ORIGIN + 3600)
    small_records = scattered(earth, small, seed)
    for row in range(0, len(small_records), 3):
        peak = max(np.abs(trace.data).max() for trace in small_records[row : row + 3])
        for trace in small_records[row : row + 3]:
            trace.data += NOISE * peak * random.normal(size=len(trace))

    given = near(plane, 4)
    x, y, z = random.normal(0, 400, 3)
    source = point_source(
        given, 12e3 + z, 1e16 * random.lognormal(0, 0.2), x, y, ORIGIN + random.normal(0, 0.3)
    )
    x, y, z = random.normal(0, 400, 3)
    listed = point_source(given, 12e3 + down + z, 0, north + x, east + y)
    listed = replace(listed, origin_time=small.origin_time + random.normal(0, 0.3))
    return Case(rupture, plane, scattered(earth, rupture.source, seed), source, (small_records, listed))


Rows = list[dict[str, float]]


def outcome(db: rgt.Database, quake: Case, measurement: str) -> dict[str, float]:
    fmt, plane, _ = both_results(db, quake.records, quake.source, None, [quake.small], measurement)
    sure, right = plane.probability >= CONFIDENT, is_fault(plane, quake.plane)
    row = {"right": sure and right, "wrong": sure and not right}
    for name in SIZES:
        true, (low, high) = getattr(quake.rupture, name), fmt.intervals[name]
        error = getattr(fmt, name) - true
        row |= {f"{name} error": abs(error if name == "directivity" else error / true)}
        row |= {f"{name} held": low <= true <= high, f"{name} resolved": name not in fmt.unresolved}
    return row


def table(outcomes: dict[str, Rows]) -> str:
    def line(label: str, cell: Callable[[Rows], object]) -> str:
        return f"| {label} | " + " | ".join(str(cell(rows)) for rows in outcomes.values()) + " |"

    def counts(*keys: str) -> Callable[[Rows], str]:
        return lambda rows: ", ".join(str(sum(row[key] for row in rows)) for key in keys)

    def errors(rows: Rows) -> str:
        *shares, directivity = (np.median([row[f"{name} error"] for row in rows]) for name in SIZES)
        return ", ".join([*(f"{100 * share:.0f} %" for share in shares), f"{directivity:.2f}"])

    lines = [
        "| | " + " | ".join(f'`"{name}"`' for name in outcomes) + " |",
        "|---" * (len(outcomes) + 1) + "|",
        line("Ruptures", len),
        line("Planes of probability 0.7 or more: right, wrong", counts("right", "wrong")),
        line(f"Resolved: {', '.join(SIZES.values())}", counts(*(f"{name} resolved" for name in SIZES))),
        line("Their 90 % intervals hold the truth", counts(*(f"{name} held" for name in SIZES))),
        line("Their median errors, resolved or not", errors),
    ]
    return "\n".join(lines)


def main(folder: Path, first_seed: int = 100, count: int = 30) -> None:
    earth, db = databases(folder)
    outcomes: dict[str, Rows] = {"gsdf": [], "durations": []}
    for seed in range(first_seed, first_seed + count):
        quake = case(earth, seed)
        for measurement, rows in outcomes.items():
            try:
                rows.append(outcome(db, quake, measurement))
            except rgt.InversionError as error:
                print(f"Seed {seed}, {measurement}: {error}")
    print(table(outcomes))


if __name__ == "__main__":
    if not 1 < len(sys.argv) < 5:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", rgt.RgtWarning)
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
