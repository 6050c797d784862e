"""The call that users make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from rgt.inversion.cmt.band import above_noise
from rgt.inversion.cmt.settings import Constraint, Locate, Method, Settings
from rgt.inversion.cmt.solution import CmtSolution
from rgt.inversion.cmt.stages import Stages
from rgt.readers.polarities import Polarities, read_polarities
from rgt.records.preparing import MIN_SNR
from rgt.sources import Source
from rgt.support.aliases import Location
from rgt.support.errors import InputError, OutsideVolumeError, held_warnings
from rgt.support.progress import progress

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database
    from rgt.earth.stations import Stations


def invert_cmt(
    db: Database,
    records: Stream,
    start: Source,
    band: Sequence[float] | None = None,
    constraint: Constraint | None = None,
    locate: Locate = "depth",
    *,
    method: Method = "waveform",
    stations: Stations | None = None,
    min_snr: float = MIN_SNR,
    reject_outliers: bool = True,
    distance_power: float = 0.5,
    damping: float = 0.0,
    max_shift: float | None = None,
    search_radius_in_m: float = 15e3,
    pnl_band: Sequence[float] | None = None,
    pnl_weight: float | None = None,
    weights: Location | None = None,
    path_corrections: Location | None = None,
    polarities: Polarities | None = None,
    triangles: int = 0,
    triangle_half_duration: float | None = None,
    rate_functions: bool = False,
    bootstrap: int = 200,
    seed: int = 0,
) -> CmtSolution:
    """Invert regional records for the centroid moment tensor (CMT).

    Finds the tensor m that minimises Σ ‖w (d(t) − G(t − τ) m)‖² over windows of the records. Here d is a
    window's filtered displacement, G the database's response to the six elements, w its weight, and τ a
    time shift that absorbs errors of the Earth model. Depth, and on request the epicentre and time, come
    from a grid search and then Gauss-Newton steps. Whole records are fitted as in Xia (1993), or cut into
    Pnl, Rayleigh and Love windows as in cut-and-paste (CAP; Zhao & Helmberger 1994, Zhu & Helmberger 1996).

    Parameters
    ----------
    db
        A database that holds the stations, the source's surroundings and the band.
    records
        Ground motion, as `rgt.read_waveforms` or `Database.get_seismograms` returns it.
    start
        The place, origin time and source time function to start from. Its tensor may be zero.
    band
        The band-pass filter's two corners in Hz. For cut-and-paste this is the band of the surface waves.
        The default is (0.02, 0.05), and for cut-and-paste (0.02, 0.1). It moves to fit the database's
        duration and highest frequency, and rises if the records fit clearly better there, as noisy ones do.
    constraint
        `"full"` allows any tensor, `"deviatoric"` none with a change of volume, and `"double-couple"` only
        slip on a plane. The default is deviatoric, and for cut-and-paste a double couple.
    locate
        What to solve for besides the tensor: `"none"`, `"depth"`, or `"centroid"` for position and time.
        The search stays inside the database's volume.
    method
        `"waveform"` fits whole records, and `"cap"` is cut-and-paste.
    stations
        Codes such as `"CI.SRN"`, or patterns such as `"CI.*"`. The default is all that pass the checks.
    min_snr
        The least signal-to-noise ratio: the event's peak in the band over the root mean square before it.
    reject_outliers
        Whether to leave out the stations and channels that are found to be reversed, misoriented, or far off
        in gain or clock. They are reported in `faults` either way.
    distance_power
        Traces are multiplied by distance to this power, and Pnl windows by distance to twice this power.
    damping
        A penalty on the tensor's squared norm, as a fraction of the normal matrix's mean eigenvalue.
    max_shift
        The largest time shift of a window in s, or 0 for none. By default all windows may share a shift of
        up to 8 s, and each may depart from it by less than half a cycle. For a centroid they only share.
    search_radius_in_m
        How far from the start the grid of trial epicentres reaches, for `locate="centroid"`.
    pnl_band
        Cut-and-paste's band for Pnl, in Hz. The default is (0.05, 0.3), or as high as the database reaches.
    pnl_weight
        The factor on the Pnl windows. By default they get a third of the records' energy.
    weights
        The path of a CAP weight file.
    path_corrections
        The path of a file of delays and amplitude ratios, as `CmtSolution.to_path_corrections` writes it.
    polarities
        First motions of P: a dict such as `{"IU.WCI": -1}`, with +1 for up, or the picks of a QuakeML file
        or an ObsPy event. Those in a weight file are used too. They decide between tensors that fit the
        waveforms about equally, and those that disagree with the solution are reported.
    triangles
        Solve for a source time function made of this many overlapping triangles. 0 keeps the start's.
    triangle_half_duration
        Their half duration and spacing in s. The default is an eighth of the shortest period.
    rate_functions
        Also solve for five moment rate functions (Ruff & Tichelaar 1990), and test whether the mechanism
        changes during the rupture.
    bootstrap, seed
        The number of draws of the bootstrap over stations, and the seed of all random numbers.

    Returns
    -------
    CmtSolution
        The source, its 90 % intervals, the fit at each station, and what was left out or warned of.

    Raises
    ------
    InputError
        If an argument is wrong, or the start lies outside the database's volume.
    InversionError
        If no station can be used, or no source fits the records.
    """
    settings_in = partial(
        Settings.checked,
        db,
        method=method,
        constraint=constraint,
        locate=locate,
        pnl_band=pnl_band,
        pnl_weight=pnl_weight,
        stations=stations,
        min_snr=min_snr,
        reject_outliers=reject_outliers,
        distance_power=distance_power,
        damping=damping,
        max_shift=max_shift,
        search_radius_in_m=search_radius_in_m,
        triangles=triangles,
        triangle_half_duration=triangle_half_duration,
        rate_functions=rate_functions,
        bootstrap=bootstrap,
        seed=seed,
    )
    settings = settings_in(band=band)
    if not isinstance(start, Source):
        raise InputError(f"start is a {type(start).__name__}. Give an rgt.Source; its tensor may be zero.")
    depth = start.depth_in_m
    if settings.locate != "none":  # all depths are scanned anyway
        _, _, depth = db.volume.clip(start.latitude, start.longitude, depth)
    try:
        db.volume.require(start.latitude, start.longitude, depth)
    except OutsideVolumeError as error:
        raise OutsideVolumeError(f"{error} Or move the start inside.") from None
    with held_warnings() as doubts, progress("Inverting") as on_progress:
        bulletin = None if polarities is None else read_polarities(polarities)
        inside = replace(start, depth_in_m=depth)

        def stages(band: Sequence[float]) -> Stages:
            return Stages(db, records, settings_in(band=band), weights, path_corrections, bulletin)

        if band is None:
            band = above_noise(db, settings.band, lambda each: stages(each).first_misfit(inside))
        solution = stages(band).solve(inside, on_progress)
        doubts += solution.warnings
    return replace(solution, start=start, warnings=tuple(doubts))
