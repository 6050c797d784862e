"""How often the fault plane and the intervals are right, over the random earthquakes of `ruptures`.

    python -m validation.planes FOLDER [SERIES [COUNT]]

FOLDER keeps the databases and each event's outcome, so a run can be stopped and resumed. Empty it after a
change to the inversion. The inversion's constants were chosen on series 1, and the manual reports series 2.
"""

import json
import math
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import binom

import rgt
from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.fault_plane import choose_plane
from rgt.inversion.fmt.formats import CONFIDENT
from rgt.inversion.fmt.hierarchy import fit_cluster
from rgt.inversion.fmt.inversion import summarise
from rgt.inversion.fmt.moments import SecondMoments
from rgt.sources.mechanism import fault_axes
from validation.report import markdown
from validation.ruptures import SETTINGS, earthquake

REPORTED, COUNT = 2, 200
SIZES = {"length_in_m": "Lc", "width_in_m": "Wc", "duration": "Tc", "directivity": "d"}
_STRAYED = "Mw 5.5 to 6.5 alone, again with stray waves"
_BINS = (0.5, 0.6), (0.6, 0.7), (0.7, 0.9), (0.9, 1.01)
_LARGE_AND_ALONE, _ASTRAY = (2, 3), 0.6  # the last digits of those events, and the share of their stray waves
_DRAWS = 40  # of the plain bootstrap
_LEAST_COVERAGE, _PAPERS_SHARE = 0.8, 0.69
_UNLIKELY = 0.025  # the chance under which too few right planes are more than sampling error


def both_results(db, records, source, band=None, aftershocks=None, measurement=None):
    """What `invert_fmt` and `resolve_fault_plane` return, from the one fit that they have in common."""
    fit = fit_cluster(db, records, source, band, Constraints(), aftershocks, None, measurement)
    return summarise(fit, Constraints(), _DRAWS, 0), choose_plane(fit, source, 1000, 0, 1), fit.settled


def is_fault(found, plane):
    """Whether the chosen nodal plane is the nearer of the two to `plane`."""
    normal = fault_axes(*plane[:2])[2]
    chosen, other = (abs(fault_axes(p.strike, p.dip)[2] @ normal) for p in (found, found.auxiliary))
    return bool(chosen > other)


def outcome(quake):
    """An event that fails counts as an even chance, and as intervals that miss."""
    row = {
        "setting": quake.setting,
        "small event": bool(quake.aftershocks),
        "strike slip": bool(quake.strike_slip),
        "well recorded": quake.well_recorded,
    }
    try:
        fmt, plane, settled = both_results(quake.db, quake.records, quake.source, None, quake.aftershocks)
    except rgt.InversionError as error:
        return row | {"error": str(error), "stated": 0.5, "right": 0.5}
    right, papers = is_fault(plane, quake.plane), plane.bootstrap_probability
    row |= {"stated": plane.probability, "right": right, "settled": settled, "kind": fmt.measurement}
    row |= {"paper's stated": max(papers, 1 - papers), "paper's right": right == (papers >= 0.5)}
    for name in SIZES:
        true = getattr(SecondMoments(quake.moments), name)
        for key, (low, high) in (("holds", fmt.intervals[name]), ("plain", fmt.bootstrap_intervals[name])):
            row[f"{name} {key}"] = bool(low <= true <= high)
        row[f"{name} ratio"] = getattr(fmt, name) / true
        if name not in fmt.unresolved:
            row[f"{name} error"] = abs(getattr(fmt, name) / true - 1)
    return row


def outcomes(folder, series=REPORTED, count=COUNT):
    """Of `count` events; and of the large ones without a small event once more, with stray waves."""
    rows, again = [], [number for number in range(count) if number % 10 in _LARGE_AND_ALONE]
    for number, astray in [(each, 0.0) for each in range(count)] + [(each, _ASTRAY) for each in again]:
        if not (path := Path(folder) / f"{series}-{number}-{astray}.json").exists():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rgt.RgtWarning)
                path.write_text(json.dumps(outcome(earthquake(folder, series, number, astray=astray))))
        rows.append(json.loads(path.read_text()) | {"astray": bool(astray)})
    return rows


def _usual(rows):
    return [row for row in rows if not row["astray"]]


def groups(all_rows):
    rows = _usual(all_rows)

    def having(key, value):
        return [row for row in rows if row[key] == value]

    well_recorded = [row for row in having("strike slip", True) if row["well recorded"]]
    return {
        "All": rows,
        "Alone": having("small event", False),
        "With a small event": having("small event", True),
        "Dip slip": having("strike slip", False),
        "Strike slip": having("strike slip", True),
        "Strike slip, 16 stations": well_recorded,
        "The same, alone": [row for row in well_recorded if not row["small event"]],
        **{setting.label: having("setting", setting.name) for setting in SETTINGS},
        _STRAYED: [row for row in all_rows if row["astray"]],
    }


def _mean(rows, key):
    return np.mean([row.get(key, False) for row in rows]) if rows else math.nan


def _binned(rows, key="stated"):
    return {(low, high): [row for row in rows if low <= row.get(key, 0) < high] for low, high in _BINS}


def probability_table(rows):
    named, columns = groups(rows), []
    for name, prefix in (("All", ""), ("Alone", ""), ("With a small event", ""), ("All", "paper's ")):
        columns.append(
            [
                f"{sum(row[prefix + 'right'] for row in here):g} of {len(here)} "
                f"({sum(row[prefix + 'stated'] for row in here):.1f})"
                for here in _binned(named[name], prefix + "stated").values()
            ]
        )
    labels = [f"{low} to {min(high, 1)}" for low, high in _BINS]
    heading = "Stated", "All", "Alone", "With a small event", "The paper's bootstrap, all"
    return markdown(heading, zip(labels, *columns, strict=True))


def group_table(rows):
    lines = []
    for name, group in groups(rows).items():
        sure = [row for row in group if row["stated"] >= CONFIDENT]
        held = [f"{_mean(group, f'{size} holds'):.0%}" for size in SIZES]
        lines.append(
            [name, len(group), f"{len(sure) / len(group):.0%}", f"{_mean(sure, 'right'):.0%}", *held]
        )
    return markdown(
        ["", "Events", "Reach 0.7", "Of those, right", *(f"{s} held" for s in SIZES.values())], lines
    )


def size_table(all_rows):
    def ratios(label, group):
        found = ([row.get(f"{size} ratio", math.nan) for row in group] for size in SIZES)
        return [label, *(f"{np.nanmedian(each):.2f}" for each in found)]

    rows = _usual(all_rows)
    errors = [[row[key] for row in rows if key in row] for key in (f"{size} error" for size in SIZES)]
    lines = [
        ["Marked as resolved", *(f"{len(each) / len(rows):.0%}" for each in errors)],
        ["Median error of those", *(f"{np.median(each or math.nan):.0%}" for each in errors)],
        ["Nine in ten are within", *(f"{np.quantile(each or math.nan, 0.9):.0%}" for each in errors)],
        ["Held by `bootstrap_intervals`", *(f"{_mean(rows, f'{size} plain'):.0%}" for size in SIZES)],
        ratios("Median of found over true, resolved or not", rows),
        ratios("The same with stray waves", groups(all_rows)[_STRAYED]),
    ]
    return markdown(["", *SIZES.values()], lines)


def tables(all_rows):
    rows = _usual(all_rows)
    failed, settled = sum("error" in row for row in rows), sum(row.get("settled", 0) for row in rows)
    durations = sum(row.get("kind") == "durations" for row in rows)
    count = f"Of {len(rows)} inversions, {settled} settled and {failed} failed. "
    count += f"Apparent durations served {durations} of those with a small event."
    return "\n\n".join([probability_table(rows), group_table(all_rows), size_table(all_rows), count])


def failures(rows):
    named, failed = groups(rows), []
    for name in ("All", "Alone", "With a small event", _STRAYED):
        for (low, _), here in _binned(named[name]).items():
            if (
                here
                and binom.cdf(sum(row["right"] for row in here), len(here), _mean(here, "stated")) < _UNLIKELY
            ):
                failed.append(f"{name}: planes of probability {low}")
        missed = [size for size in SIZES if _mean(named[name], f"{size} holds") < _LEAST_COVERAGE]
        failed += [f"{name}: intervals of {SIZES[size]}" for size in missed]
    if np.mean([row["stated"] >= CONFIDENT for row in named["Strike slip, 16 stations"]]) < _PAPERS_SHARE:
        failed.append("The share of strike-slip events that reach 0.7")
    return failed


if __name__ == "__main__":
    if not 1 < len(sys.argv) < 5:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    found = outcomes(sys.argv[1], *map(int, sys.argv[2:]))
    print(tables(found))
    sys.exit("; ".join(failures(found)) or None)
