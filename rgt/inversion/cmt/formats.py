"""A solution as JSON, QuakeML, path corrections and a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rgt._version import __version__
from rgt.earth.geography import displace, geodesic, wrap_degrees
from rgt.inversion import formats
from rgt.inversion.cmt import uncertainty
from rgt.sources import mechanism
from rgt.support.aliases import JsonObject
from rgt.support.wording import counted, listed

if TYPE_CHECKING:
    from obspy.core.event import Event

    from rgt.inversion.cmt.solution import CmtSolution

_INVERSION_TYPES = {"full": "general", "deviatoric": "zero trace", "double-couple": "double couple"}


def as_dict(solution: CmtSolution) -> JsonObject:
    source, triangles, rates = solution.source, solution.triangles, solution.rate_functions
    content = {
        "name": source.name,
        "program": f"rgtdb {__version__}",
        "method": solution.method,
        "constraint": solution.constraint,
        "locate": solution.locate,
        "band_hz": solution.band,
        **formats.as_place(source),
        "half_duration_s": formats.half_duration(source),
        "tensor_in_n_m": dict(zip(mechanism.ELEMENTS, source.tensor, strict=True)),
        "scalar_moment_in_n_m": source.M0,
        "moment_magnitude": source.moment_magnitude,
        "nodal_planes": [plane._asdict() for plane in solution.nodal_planes],
        "axes": {name: axis._asdict() for name, axis in zip("TNP", solution.axes, strict=True)},
        "shares": solution.shares._asdict(),
        "variance_reduction": solution.variance_reduction,
        "azimuthal_gap": azimuthal_gap(solution),
        "intervals": solution.intervals,
        "bootstrap_intervals": solution.bootstrap_intervals,
        "covariance": solution.covariance,
        "start": formats.as_place(solution.start),
        "depth_scan": vars(solution.depth_scan),
        "stations": [
            vars(station) | {"windows": [formats.without_waveforms(window) for window in station.windows]}
            for station in solution.stations
        ],
        "left_out": solution.left_out,
        "faults": [vars(fault) for fault in solution.faults],
        "polarities": [vars(fit) | {"agrees": fit.agrees} for fit in solution.polarities],
        "notes": solution.notes,
        "triangles": triangles and vars(triangles),
        "rate_functions": rates and vars(rates) | {"mechanism_changes": rates.mechanism_changes},
        "warnings": solution.warnings,
    }
    return formats.strict_json(content)


def as_headline(solution: CmtSolution) -> str:
    plane = solution.nodal_planes[0]
    return (
        f"Mw {solution.moment_magnitude:.2f}, {plane}, {solution.source.depth_in_m / 1e3:.1f} km, "
        f"variance reduction {solution.variance_reduction:.1f} %"
    )


def as_summary(solution: CmtSolution) -> str:
    source = solution.source
    spread = solution.bootstrap_intervals or solution.intervals

    def within(name: str, form: str, scale: float = 1.0) -> str:
        return (
            f" ({spread[name][0] / scale:{form}} to {spread[name][1] / scale:{form}})"
            if name in spread
            else ""
        )

    iso, clvd, dc = (round(100 * share) for share in solution.shares)
    planes = " and ".join(map(str, solution.nodal_planes))
    late = np.median([window.time_shift for station in solution.stations for window in station.windows])
    lines = [
        f"Mw {source.moment_magnitude:.2f}{within('moment_magnitude', '.2f')}, M0 {source.M0:.3g} N·m",
        f"Planes {planes}, within {spread['kagan_angle'][1]:.0f}°",
        f"Double couple {dc} %, CLVD {clvd} %, isotropic {iso} %",
        f"Depth {source.depth_in_m / 1e3:.1f}{within('depth_in_m', '.1f', 1e3)} km"
        f" at {source.latitude:.4f}°, {source.longitude:.4f}°",
        f"Time {str(source.origin_time + 0.005)[:22]}Z"
        + (f", median time shift {late:+.1f} s" if abs(late) >= 0.05 else ""),
        f"Variance reduction {solution.variance_reduction:.1f} % "
        f"at {counted(len(solution.stations), 'station')}, gap {azimuthal_gap(solution):.0f}°, "
        f"{solution.band[0]:.2g}–{solution.band[1]:.2g} Hz",
        "Ranges: 90 %, from "
        + ("a bootstrap over stations" if solution.bootstrap_intervals else "the covariance"),
    ]
    if fits := solution.polarities:
        wrong = [fit.station for fit in fits if not fit.agrees]
        agreeing = f"First motions: {len(fits) - len(wrong)} of {len(fits)} agree"
        lines.append(f"{agreeing}, but not {listed(wrong)}" if wrong else agreeing)
    if rates := solution.rate_functions:
        verdict = "Change" if rates.mechanism_changes else "No significant change"
        evidence = f"p = {rates.p_value:.2g}, predicted gain {rates.predicted_gain:+z.1f} points"
        lines.append(f"{verdict} of mechanism ({evidence})")
    return "\n".join(lines)


def as_path_corrections(solution: CmtSolution) -> str:
    rows = [
        f"{station.code},{window.name},{window.time_shift:z.3f},"
        f"{np.clip(window.amplitude_ratio, 0.01, 100):.3f}"
        for station in solution.stations
        for window in station.windows
    ]
    return "\n".join(["station,window,delay_s,amplitude", *rows]) + "\n"


def as_event(solution: CmtSolution) -> Event:
    """The centroid's event, with the start as its hypocentre, the errors, and how it was found."""
    from obspy.core.event import DataUsed

    source = solution.source
    errors = dict(zip(uncertainty.PARAMETERS, np.sqrt(np.diag(solution.covariance)).tolist(), strict=True))
    event = formats.as_event(source, solution.nodal_planes)
    (centroid,), (focal,) = event.origins, event.focal_mechanisms
    hypocentre = formats.as_origin(solution.start, "hypocenter", str(event.resource_id))
    event.origins.insert(0, hypocentre)
    event.magnitudes[0].station_count = len(solution.stations)
    focal.triggering_origin_id, focal.azimuthal_gap = hypocentre.resource_id, azimuthal_gap(solution)
    if fits := solution.polarities:
        focal.station_polarity_count = len(fits)
        focal.misfit = sum(not fit.agrees for fit in fits) / len(fits)

    centroid.depth_type = "operator assigned" if solution.locate == "none" else "from moment tensor inversion"
    centroid.epicenter_fixed, centroid.time_fixed = solution.locate != "centroid", not errors["time"]
    north = displace(source.latitude, source.longitude, errors["north_in_m"], 0)[0] - source.latitude
    east = displace(source.latitude, source.longitude, 0, errors["east_in_m"])[1] - source.longitude
    for name, error, value in [
        ("latitude", errors["north_in_m"], north),
        ("longitude", errors["east_in_m"], wrap_degrees(east)),
        ("depth", errors["depth_in_m"], errors["depth_in_m"]),
        ("time", errors["time"], errors["time"]),
    ]:
        centroid[f"{name}_errors"].uncertainty = value if error else None

    tensor = focal.moment_tensor
    for element in mechanism.ELEMENTS:
        tensor.tensor[f"{element}_errors"].uncertainty = errors[element]
    tensor.variance_reduction, tensor.category = solution.variance_reduction, "regional"
    tensor.inversion_type = _INVERSION_TYPES[solution.constraint]
    periods = [1 / f for station in solution.stations for window in station.windows for f in window.band]
    tensor.data_used = [
        DataUsed(
            "combined", len(solution.stations), shortest_period=min(periods), longest_period=max(periods)
        )
    ]
    return event


def azimuthal_gap(solution: CmtSolution) -> float:
    source = solution.source
    azimuths = sorted(
        geodesic(source.latitude, source.longitude, s.latitude, s.longitude)[1] for s in solution.stations
    )
    return float(np.diff(azimuths, append=azimuths[0] + 360).max())
