"""A solution as JSON, QuakeML, CMTSOLUTION, path corrections and a summary."""

from __future__ import annotations

import hashlib
import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from rgt import mechanism
from rgt._version import __version__
from rgt.geography import displace, geodesic, wrap_longitude
from rgt.stf import TriangleSTF

if TYPE_CHECKING:
    from rgt.inversion.cmt.solution import CmtSolution

_INVERSION_TYPES = {"full": "general", "deviatoric": "zero trace", "double-couple": "double couple"}


def as_dict(solution: CmtSolution) -> dict[str, Any]:
    source, triangles, rates = solution.source, solution.triangles, solution.rate_functions
    content = {
        "name": source.name,
        "program": f"rgtdb {__version__}",
        "method": solution.method,
        "constraint": solution.constraint,
        "locate": solution.locate,
        "band_hz": solution.band,
        **_place(source),
        "half_duration_s": half_duration(source),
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
        "start": _place(solution.start),
        "depth_scan": vars(solution.depth_scan),
        "stations": [
            vars(station) | {"windows": [_without_waveforms(window) for window in station.windows]}
            for station in solution.stations
        ],
        "left_out": solution.left_out,
        "triangles": triangles and vars(triangles),
        "rate_functions": rates and vars(rates) | {"mechanism_changes": rates.mechanism_changes},
        "warnings": solution.warnings,
    }
    return strict_json(content)


def as_headline(solution: CmtSolution) -> str:
    plane = "/".join(str(round(angle)) for angle in solution.nodal_planes[0])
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
    planes = " and ".join("/".join(str(round(angle)) for angle in plane) for plane in solution.nodal_planes)
    late = np.median([window.time_shift for station in solution.stations for window in station.windows])
    lines = [
        f"Mw {source.moment_magnitude:.2f}{within('moment_magnitude', '.2f')}, M0 {source.M0:.3g} N·m",
        f"Planes {planes}, within {spread['kagan_angle'][1]:.0f}°",
        f"Double couple {dc} %, CLVD {clvd} %, isotropic {iso} %",
        f"Depth {source.depth_in_m / 1e3:.1f}{within('depth_in_m', '.1f', 1e3)} km"
        f" at {source.latitude:.4f}°, {source.longitude:.4f}°",
        f"Time {str(source.origin_time + 0.005)[:22]}Z"
        + (f", median time shift {late:+.1f} s" if abs(late) >= 0.05 else ""),
        f"Variance reduction {solution.variance_reduction:.1f} % at {len(solution.stations)} stations, "
        f"gap {azimuthal_gap(solution):.0f}°",
        "Ranges: 90 %, from "
        + ("a bootstrap over stations" if solution.bootstrap_intervals else "the covariance"),
    ]
    if rates := solution.rate_functions:
        verdict = "Change" if rates.mechanism_changes else "No significant change"
        evidence = f"p = {rates.p_value:.2g}, predicted gain {rates.predicted_gain:+z.1f} points"
        lines.append(f"{verdict} of mechanism ({evidence})")
    return "\n".join(lines)


def as_cmtsolution(source: Any, start: Any) -> str:
    """The start is the hypocentre of the first line. Columns are those that SPECFEM and ObsPy read."""
    time = type(start.origin_time)(ns=round(start.origin_time.ns, -7))
    name = re.sub(r"[^A-Za-z0-9._+-]", "_", source.name)[:32] or time.strftime("%Y%m%d%H%M%S")
    magnitude = source.moment_magnitude
    lines = [
        f" PDE {time.year:4d} {time.month:2d} {time.day:2d} {time.hour:2d} {time.minute:2d} "
        f"{time.second + time.microsecond / 1e6:5.2f} {start.latitude:8.4f} "
        f"{wrap_longitude(start.longitude):9.4f} {start.depth_in_m / 1e3:5.1f} "
        f"{magnitude:3.1f} {magnitude:3.1f} {name}",
        f"event name:     {name}",
        f"time shift:    {source.origin_time - time:z11.4f}",
        f"half duration: {half_duration(source):11.4f}",
        f"latitude:      {source.latitude:11.5f}",
        f"longitude:     {wrap_longitude(source.longitude):11.5f}",
        f"depth:         {source.depth_in_m / 1e3:11.4f}",
    ]
    for element, value in zip(mechanism.ELEMENTS, source.tensor / mechanism.DYNE_CM, strict=True):
        lines.append(f"M{element[2:]}: {value:19.6e}")
    return "\n".join(lines) + "\n"


def as_path_corrections(solution: CmtSolution) -> str:
    rows = [
        f"{station.code},{window.name},{window.time_shift:z.3f},"
        f"{np.clip(window.amplitude_ratio, 0.01, 100):.3f}"
        for station in solution.stations
        for window in station.windows
    ]
    return "\n".join(["station,window,delay_s,amplitude", *rows]) + "\n"


def as_event(solution: CmtSolution) -> Any:
    from obspy.core import event as quakeml

    source, errors = solution.source, np.sqrt(np.diag(solution.covariance)).tolist()
    digest = hashlib.sha256(as_cmtsolution(source, solution.start).encode()).hexdigest()[:16]

    def named(part: str) -> dict[str, str]:
        return {"resource_id": f"smi:local/rgtdb/{digest}/{part}"}

    def origin(point: Any, kind: str) -> Any:
        place = {
            "latitude": point.latitude,
            "longitude": wrap_longitude(point.longitude),
            "depth": point.depth_in_m,
        }
        return quakeml.Origin(**named(kind), origin_type=kind, time=point.origin_time, **place)

    hypocentre, centroid = origin(solution.start, "hypocenter"), origin(source, "centroid")
    centroid.depth_type = "operator assigned" if solution.locate == "none" else "from moment tensor inversion"
    centroid.epicenter_fixed, centroid.time_fixed = solution.locate != "centroid", not errors[9]
    north = displace(source.latitude, source.longitude, errors[6], 0)[0] - source.latitude
    east = wrap_longitude(displace(source.latitude, source.longitude, 0, errors[7])[1] - source.longitude)
    for name, error, value in zip(
        ("latitude", "longitude", "depth", "time"), errors[6:], (north, east, *errors[8:]), strict=True
    ):
        centroid[f"{name}_errors"].uncertainty = value if error else None
    magnitude = quakeml.Magnitude(
        **named("magnitude"),
        mag=source.moment_magnitude,
        magnitude_type="Mw",
        origin_id=centroid.resource_id,
        station_count=len(solution.stations),
    )
    tensor = quakeml.Tensor(**dict(zip(mechanism.ELEMENTS, source.tensor.tolist(), strict=True)))
    for element, error in zip(mechanism.ELEMENTS, errors, strict=False):
        tensor[f"{element}_errors"].uncertainty = error
    iso, clvd, dc = map(abs, solution.shares)
    corners = [
        corner for station in solution.stations for window in station.windows for corner in window.band
    ]
    moment_tensor = quakeml.MomentTensor(
        **named("tensor"),
        derived_origin_id=centroid.resource_id,
        moment_magnitude_id=magnitude.resource_id,
        scalar_moment=source.M0,
        tensor=tensor,
        variance_reduction=solution.variance_reduction,
        double_couple=dc,
        clvd=clvd,
        iso=iso,
        category="regional",
        inversion_type=_INVERSION_TYPES[solution.constraint],
        data_used=[
            quakeml.DataUsed(
                wave_type="combined",
                station_count=len(solution.stations),
                shortest_period=1 / max(corners),
                longest_period=1 / min(corners),
            )
        ],
    )
    if source.stf is not None:
        moment_tensor.source_time_function = quakeml.SourceTimeFunction("triangle", 2 * half_duration(source))
    t_axis, n_axis, p_axis = (quakeml.Axis(a.azimuth, a.plunge, a.value) for a in solution.axes)
    focal = quakeml.FocalMechanism(
        **named("mechanism"),
        triggering_origin_id=hypocentre.resource_id,
        nodal_planes=quakeml.NodalPlanes(*(quakeml.NodalPlane(*plane) for plane in solution.nodal_planes)),
        principal_axes=quakeml.PrincipalAxes(t_axis=t_axis, p_axis=p_axis, n_axis=n_axis),
        azimuthal_gap=azimuthal_gap(solution),
        moment_tensor=moment_tensor,
    )
    name = "".join(filter(str.isprintable, source.name))  # XML cannot hold control characters
    return quakeml.Event(
        **named("event"),
        event_descriptions=[quakeml.EventDescription(name, "earthquake name")] if name else [],
        origins=[hypocentre, centroid],
        magnitudes=[magnitude],
        focal_mechanisms=[focal],
        preferred_origin_id=centroid.resource_id,
        preferred_magnitude_id=magnitude.resource_id,
        preferred_focal_mechanism_id=focal.resource_id,
    )


def half_duration(source: Any) -> float:
    """Of the triangle with the same second moment as the source time function."""
    if source.stf is None:
        return 0.0
    if isinstance(source.stf, TriangleSTF):
        return source.stf.half_duration
    start, end = source.stf.support
    omega = 0.01 / ((end - start) or 1.0)
    variance = 2 * (1 - source.stf.spectrum([omega / (2 * np.pi)])[0].real) / omega**2
    return math.sqrt(6 * max(variance, 0.0))


def azimuthal_gap(solution: CmtSolution) -> float:
    source = solution.source
    azimuths = sorted(
        geodesic(source.latitude, source.longitude, s.latitude, s.longitude)[1] for s in solution.stations
    )
    return float(np.diff(azimuths, append=azimuths[0] + 360).max())


def _place(source: Any) -> dict[str, Any]:
    return {
        "origin_time": str(source.origin_time),
        "latitude": source.latitude,
        "longitude": source.longitude,
        "depth_in_m": source.depth_in_m,
    }


def _without_waveforms(window: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(window).items() if name not in ("observed", "synthetic")}


def strict_json(value: Any) -> Any:
    """Only what strict JSON allows."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: strict_json(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
