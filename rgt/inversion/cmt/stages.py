"""From records to a solution: find faulty stations and the origin time's error, search, and refine."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rgt.inversion.cmt import search
from rgt.inversion.cmt.alignment import Alignment
from rgt.inversion.cmt.band import is_too_brief
from rgt.inversion.cmt.faults import RecordFault, find_faults
from rgt.inversion.cmt.picking import gather_picks, polarity_warnings, trusted_picks
from rgt.inversion.cmt.polarities import Picks
from rgt.inversion.cmt.problem import Problem, levelled, pose
from rgt.inversion.cmt.refinement import Fit, refine
from rgt.inversion.cmt.report import report
from rgt.inversion.cmt.settings import Settings
from rgt.inversion.cmt.solution import CmtSolution
from rgt.inversion.cmt.time_functions import Triangles, fit_rate_functions, fit_triangles, triangle_peaks
from rgt.readers.polarities import Bulletin
from rgt.readers.weights import delays_in, read_corrections, read_weights
from rgt.records.preparing import prepare
from rgt.sources import Source
from rgt.support.aliases import Location
from rgt.support.arrays import Array
from rgt.support.errors import InversionError, warn
from rgt.support.progress import Report
from rgt.support.wording import listed

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database
    from rgt.earth.stations import Stations

# Time function and source are solved by turns, until a round lowers the misfit by less than this share of
# it, or by less than this share of the records' energy. All three are judgements.
_MAX_ROUNDS, _SETTLED_SHARE, _SETTLED_MISFIT = 6, 0.01, 1e-5
_MAX_SPARE_TRIANGLES = 32  # on each side; bounds the work when the triangles are short
_MOST_FRESH_STARTS, _SAME_TOP_IN_M = 4, 10.0  # of a centroid near uneven ground: judgements
_FEW_DEPTHS = 8  # the first look takes every second depth of a longer scan
_LOUDEST = 2.0  # times the median station's norm, beyond which none counts in the first look. A judgement


class _SharesDone(NamedTuple):
    """Of the time, after each stage. They are rough, and only move the progress bar."""

    judging: float = 0.15
    timing: float = 0.4
    locating: float = 0.7


_DONE = _SharesDone()


def _coarse(depths: Array) -> Array:
    return depths[1::2] if depths.size > _FEW_DEPTHS else depths


class Stages:
    def __init__(
        self,
        db: Database,
        records: Stream,
        settings: Settings,
        weights: Location | None,
        corrections: Location | None,
        bulletin: Bulletin | None,
    ) -> None:
        self.db, self.records, self.settings = db, records, settings
        self.bulletin = bulletin
        self.picks: Picks | None = None
        codes = [station.code for station in db.stations]
        self.weights = {} if weights is None else read_weights(weights, codes)
        self.corrections = delays_in(self.weights)
        if corrections is not None:
            self.corrections |= read_corrections(corrections, codes)
        self.left_out: dict[str, str] = {}
        self.faults: list[RecordFault] = []
        for name, row in self.weights.items():
            if name not in codes and row.is_used:
                self.left_out[name] = "its row of the weight file matches no station of the database"
        if self.left_out:
            warn(
                f"The weight file's rows for {listed(list(self.left_out))} match no station of the database, "
                f"and are not used. Give names such as {codes[0]}, or build those stations."
            )

    def first_misfit(self, start: Source) -> float:
        """Of a coarse look at all stations, the noisy ones too."""
        level = levelled(self._pose(start, self.settings.stations, min_snr=0.0), _LOUDEST)
        depths = _coarse(search.trial_depths(level, start))
        trials = search.scan_depths(level, start, depths, level.slack, self.settings.max_offset)
        return search.best_of(trials).misfit

    def solve(self, start: Source, on_progress: Report) -> CmtSolution:
        settings = self.settings
        everyone = self._pose(start, settings.stations)
        self.picks = gather_picks(self.db, self.records, start, self.bulletin, self.weights)
        depths = search.trial_depths(everyone, start)
        coarse = _coarse(depths)
        self._find_faults(everyone, start, coarse, search.mislocation(everyone, start))
        problem = self._pose(start, everyone.stations) if self._spoiled or self.picks else everyone
        on_progress(_DONE.judging)

        # A first, coarse look finds the error of the origin time.
        level = levelled(problem, _LOUDEST)
        first = search.best_of(search.scan_depths(level, start, coarse, level.slack, settings.max_offset))
        # A source with a long time function may fit best as a step at any of its pulses.
        first, rival = (first, None) if settings.triangles else search.better_time(level, first, coarse)
        on_progress(_DONE.timing)
        # Cutting again about the better time keeps windows on the waves, and inside the database's duration.
        source = replace(first.source, origin_time=start.origin_time + first.offset)
        problem = self._pose(source, problem.stations, min_snr=0.0)

        if settings.locate == "centroid":
            problem, source = self._search_epicentre(problem, source, everyone.stations, coarse)
        slack = self._slack(problem)
        scan, fit = self._locate(problem, source, depths, slack)
        on_progress(_DONE.locating)
        triangles = rates = None
        if self.settings.triangles:
            wide = self._possible_times(start.origin_time - source.origin_time)
            scan, fit, triangles = self._with_triangles(problem, fit, depths, slack, wide)
            if self.settings.rate_functions:
                rates = fit_rate_functions(problem, fit, slack, wide)
        solution = report(problem, start, fit, scan, self.left_out, self.faults, triangles, rates, rival)
        doubts = polarity_warnings(solution.polarities, self.picks)
        return replace(solution, warnings=(*solution.warnings, *doubts))

    @property
    def _spoiled(self) -> dict[str, str]:
        """The components to leave out, by station."""
        return {fault.station: fault.components for fault in self.faults if fault.left_out}

    def _find_faults(self, problem: Problem, source: Source, depths: Array, mislocation: float) -> None:
        if is_too_brief(self.db, self.settings.band):  # sound records would be blamed
            return
        self.faults = find_faults(problem, source, depths, mislocation)
        if not self.settings.reject_outliers:
            self.faults = [replace(fault, left_out=False) for fault in self.faults]

    def _slack(self, problem: Problem) -> Array:
        if self.settings.locate == "centroid" and self.settings.max_shift is None:
            return np.zeros_like(problem.slack)  # free shifts would absorb the very delays that locate it
        return problem.slack

    def _search_epicentre(
        self, problem: Problem, source: Source, everyone: list[str], depths: Array
    ) -> tuple[Problem, Source]:
        """From the better epicentre the delays are smaller, so the stations are judged again."""
        max_offset, spoiled = self.settings.max_offset, self._spoiled
        found = search.search_epicentres(problem, source, self._slack(problem), max_offset).source
        self.faults = []
        depths = search.under(problem, found, depths)
        self._find_faults(self._pose(found, everyone, min_snr=0.0), found, depths, mislocation=0.0)
        if self._spoiled != spoiled:
            problem = self._pose(source, everyone, min_snr=0.0)
            found = search.search_epicentres(problem, source, self._slack(problem), max_offset).source
        return problem, found

    def _pose(self, source: Source, stations: Stations | None, min_snr: float | None = None) -> Problem:
        settings = self.settings
        min_snr = settings.min_snr if min_snr is None else min_snr
        prepared = prepare(
            self.db,
            self.records,
            source,
            settings.widest_band,
            stations=stations,
            min_snr=min_snr,
            instruments={code: row.instrument for code, row in self.weights.items()},
        )
        self.left_out |= prepared.left_out
        rows = [row for row, code in enumerate(prepared.stations) if code in self.weights or not self.weights]
        if not rows:
            raise InversionError(
                f"The weight file lists no usable station. Give names such as {prepared.stations[0]}."
            )
        problem = pose(
            self.db, prepared.select(rows), settings, self.weights, self.corrections, self._spoiled
        )
        for code in prepared.stations:
            if code not in problem.stations and code not in self._spoiled:
                self.left_out[code] = "zero weight" if code in self.weights else "not in the weight file"
        if stations is None:
            for code, row in self.weights.items():
                if row.is_used and code not in prepared.stations:
                    self.left_out.setdefault(code, "it is in the weight file, but has no records")
        return replace(problem, picks=trusted_picks(self.picks, self.faults))

    def _locate(
        self, problem: Problem, source: Source, depths: Array, slack: Array
    ) -> tuple[list[Alignment], Fit]:
        """A centroid that has moved under other ground, and is near it, is sought again from there."""
        depths = search.under(problem, source, depths)
        for _ in range(_MOST_FRESH_STARTS):
            scan, fit = self._scan_and_refine(problem, source, depths, slack)
            source, top, depths = fit.source, depths[0], search.under(problem, fit.source, depths)
            is_free = source.depth_in_m > max(top, depths[0]) + _SAME_TOP_IN_M
            if is_free or abs(depths[0] - top) < _SAME_TOP_IN_M:
                break
        return scan, fit

    def _scan_and_refine(
        self, problem: Problem, source: Source, depths: Array, slack: Array
    ) -> tuple[list[Alignment], Fit]:
        is_centroid = self.settings.locate == "centroid"
        scan = search.scan_depths(problem, source, depths, slack, self.settings.max_offset * is_centroid)
        best = search.best_of(scan)
        if not best.source.M0 > 0:
            raise InversionError("No source fits the records at all. Check the origin time and the band.")
        return scan, refine(problem, best, slack, (depths[0], depths[-1]))

    def _possible_times(self, middle: float) -> Array:
        """Peaks of the triangles asked for, and of enough more to allow for a wrong origin time."""
        spacing = self.settings.triangle_half_duration
        spare = min(round(self.settings.max_offset / spacing), _MAX_SPARE_TRIANGLES)
        return triangle_peaks(self.settings.triangles + 2 * spare, spacing, middle)

    def _with_triangles(
        self, problem: Problem, fit: Fit, depths: Array, slack: Array, wide: Array
    ) -> tuple[list[Alignment], Fit, Triangles]:
        """Solve by turns for the time function and for all else, which a wrong time function biases."""
        count, spacing = self.settings.triangles, self.settings.triangle_half_duration
        origin_time = problem.rows.origin_time

        def located(triangles: Triangles) -> tuple[list[Alignment], Fit]:
            source = replace(fit.source, origin_time=origin_time + triangles.centroid, stf=triangles.stf)
            return self._locate(problem, source, depths, slack)

        # A step may have locked on to any cycle of a long source. So look first at every time that it
        # could have, with the step's shifts and without them.
        guesses = [fit.shifts - np.median(fit.shifts)] + [np.zeros_like(slack)] * bool(slack.any())
        trials = [fit_triangles(problem, fit.source, shifts, wide) for shifts in guesses]
        triangles, _ = max(trials, key=lambda trial: trial[1])
        _, fit = located(triangles)
        for _ in range(_MAX_ROUNDS):
            common = float(np.median(fit.shifts))
            time = triangle_peaks(count, spacing, triangles.middle(count) + common)
            triangles, _ = fit_triangles(problem, fit.source, fit.shifts - common, time)
            previous, (scan, fit) = fit.misfit, located(triangles)
            if previous - fit.misfit < _SETTLED_SHARE * previous + _SETTLED_MISFIT:
                break
        return scan, fit, triangles
