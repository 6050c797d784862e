"""The 2016 Amatrice earthquake (Mw 6.2), from 20 strong-motion records 9 to 48 km away.

    RGT_DATA=... python -m validation amatrice

The records and layers are those of Gallovič's fd3d_tsn_pt, and have passed a causal band-pass. The fault dips
south-west. The sizes to meet are the second moments of the slip model of Pizzi et al. (2017).

The table marks every size that misses. A check fails only for a claim that is wrong: such a size that is
called resolved, or the other plane at a probability of 0.7.
"""

import warnings
from pathlib import Path

import numpy as np
import obspy

import rgt
from rgt.inversion.fmt.formats import CONFIDENT
from rgt.records.butterworth import apply_filters
from validation.planes import both_results, is_fault
from validation.report import markdown

START = rgt.Source(42.7063, 13.2532, 5000, origin_time="2016-08-24T01:36:32")
PLANE = 155, 45, -85
SIZES = {"length_in_m": 16.0e3, "duration": 3.4}
FILTERS = {
    "*": rgt.Butterworth((0.05, 0.5), order=4, passes=1),
    **dict.fromkeys(("AMT", "NRC"), rgt.Butterworth((0.05, 1.0), order=4, passes=1)),
    "RQT": rgt.Butterworth((0.1, 0.5), order=4, passes=1),
}
BANDS = None, (0.03, 0.1), (0.05, 0.1), (0.05, 0.15), (0.05, 0.2), (0.05, 0.3), (0.1, 0.3), (0.1, 0.5)
_TOLERANCE = 0.3


def stations_in(folder):
    *rows, _epicentre = map(str.split, (folder / "stations.txt").read_text().splitlines())
    return [rgt.Station("IT", name, float(latitude), float(longitude)) for latitude, longitude, name in rows]


def displacement_in(folder):
    stream = obspy.Stream()
    for letter in "ZNE":
        _time, *columns = np.loadtxt(folder / f"rvseis{letter.lower()}.dat").T
        for station, values in zip(stations_in(folder), columns, strict=True):
            if (station.station, letter) != ("RQT", "N"):  # which it did not record
                codes = {"network": "IT", "station": station.station, "channel": f"HN{letter}"}
                stream += obspy.Trace(values, codes | {"delta": 0.2, "starttime": START.origin_time - 20})
    return stream


def inputs(folder, location):
    """The database; the records; and the slip model's synthetics, filtered as the records are."""
    project = {
        "model": {"path": str(folder / "crustal.dat")},
        "sources": {"latitude": [42.52, 42.92], "longitude": [13.0, 13.5], "depth_km": [0.5, 14]},
        "waveforms": {"max_frequency_hz": 0.5, "duration_s": 50},
    }
    if not Path(location).exists():
        rgt.build(project, location, stations=stations_in(folder), progress=False)
    db, (slip,) = rgt.open_db(location), rgt.read_sources(folder / "s2016AMATRI01PIZZ.fsp")
    synthetics = db.get_seismograms(slip, kind="velocity", dt=0.2)
    for trace in synthetics:
        trace.stats.starttime += START.origin_time - slip.origin_time
        trace.trim(START.origin_time - 20, pad=True, fill_value=0.0)
        trace.data = apply_filters((FILTERS.get(trace.stats.station, FILTERS["*"]),), trace.data, 0.2)
    streams = (displacement_in(folder), "m"), (synthetics, "m/s")
    return db, *(rgt.read_waveforms(stream, units=units, filtered=FILTERS) for stream, units in streams)


def run(folder, location):
    """The manual's table, the checks that fail, and the plane found by default."""
    lines, failed, planes = [], [], {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rgt.RgtWarning)
        db, records, synthetics = inputs(folder, location)
        centroid = _centroid(db, records)
        for band in BANDS:
            fmt, planes[band], _ = both_results(db, records, centroid, band)
            lines.append(_line("" if band else "Default, ", fmt, planes[band]))
            failed += [f"Amatrice's plane at {fmt.band} Hz"] * (_south_west(planes[band]) <= 1 - CONFIDENT)
            failed += [
                f"Amatrice's {name} at {fmt.band} Hz" for name in _missed(fmt) if name not in fmt.unresolved
            ]
        fmt, plane, _ = both_results(db, synthetics, _centroid(db, synthetics))
        lines.append(_line("The slip model's synthetics, ", fmt, plane))
    heading = "Band, Hz", "Probability of the south-west dip", "Lc, km", "Wc, km", "Tc, s"
    return markdown(heading, lines), failed, planes[None]


def _centroid(db, records):
    return rgt.invert_cmt(db, records, START, (0.03, 0.08), locate="centroid", bootstrap=0).source


def _missed(fmt):
    return [name for name, true in SIZES.items() if abs(getattr(fmt, name) / true - 1) > _TOLERANCE]


def _south_west(found):
    return found.probability if is_fault(found, PLANE) else 1 - found.probability


def _line(label, fmt, plane):
    sizes = (_cell(fmt, *each) for each in (("length_in_m", 1e3), ("width_in_m", 1e3), ("duration", 1)))
    return [label + "{:.2g} to {:.2g}".format(*fmt.band), f"{_south_west(plane):.2f}", *sizes]


def _cell(fmt, name, unit):
    value, low, high = (f"{each / unit:.1f}" for each in (getattr(fmt, name), *fmt.intervals[name]))
    return f"{value} ({low} to {high})" + "†" * (name in fmt.unresolved) + "‡" * (name in _missed(fmt))
