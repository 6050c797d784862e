"""Results as JSON, QuakeML, CMTSOLUTION and CSV, and as lines for the terminal."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from rgt.inversion import formats
from rgt.sources import mechanism
from rgt.sources.time_functions import TriangleSTF
from rgt.support.aliases import JsonObject

if TYPE_CHECKING:
    from obspy.core.event import Event

    from rgt.inversion.fmt.fault_plane import FaultPlane
    from rgt.inversion.fmt.haskell import HaskellRupture
    from rgt.inversion.fmt.inversion import FiniteMomentTensor
    from rgt.sources import Source

# Attribute: JSON key, label, divisor and unit for the terminal.
_QUANTITIES = {
    "length_in_m": ("length_in_m", "Length", 1e3, "km"),
    "width_in_m": ("width_in_m", "Width", 1e3, "km"),
    "duration": ("duration_s", "Duration", 1, "s"),
    "directivity": ("directivity", "Directivity", 1, ""),
    "rise_time": ("rise_time_s", "Rise time", 1, "s"),
    "rupture_speed": ("rupture_speed_m_s", "Rupture speed", 1e3, "km/s"),
    "stress_drop": ("stress_drop_pa", "Stress drop", 1e6, "MPa"),
    "azimuth": ("azimuth", "Towards", 1, "°"),
}
_SYMBOLS = {"length_in_m": " Lc", "width_in_m": " Wc", "duration": " Tc", "directivity": " d"}
CONFIDENT = 0.7  # the probability from which a plane counts as resolved, as in Chen et al. (2010)
MOST_SHOWN = 0.99  # of a printed probability, which must never round up to certainty
_PLANE_COLUMNS = (
    "event", "longitude", "latitude", "depth_km", "mw", "strike", "dip", "rake",
    "probability", "bootstrap_probability", "stations",
)  # fmt: skip


def fmt_as_dict(fmt: FiniteMomentTensor) -> JsonObject:
    content = _quantities_as_dict(fmt) | {
        "directivity_vector_m_s": dict(zip(("north", "east", "down"), fmt.directivity_vector, strict=True)),
        "strike": fmt.strike,
        "dip": fmt.dip,
        "second_moments_si": fmt.second_moments.tolist(),
        "source": _source_as_dict(fmt.source),
        "aftershocks": [_source_as_dict(source) for source in fmt.aftershocks],
        "stations": fmt.stations,
        "band_hz": fmt.band,
        "measurement": fmt.measurement,
        "bootstrap_intervals": _by_key(fmt.bootstrap_intervals or {}),
        "measurements": [asdict(row) for row in fmt.measurements],
    }
    return formats.strict_json(content)


def haskell_as_dict(rupture: HaskellRupture) -> JsonObject:
    rest = {"moment_ratio": rupture.moment_ratio, "durations": [asdict(row) for row in rupture.durations]}
    return formats.strict_json(_quantities_as_dict(rupture) | rest)


def plane_as_dict(plane: FaultPlane) -> JsonObject:
    names = "strike", "dip", "rake", "probability", "bootstrap_probability", "correlations", "stations"
    rest = {
        "explanation": plane.explanation,
        "band_hz": plane.band,
        "measurement": plane.measurement,
        "left_out": plane.left_out,
        "auxiliary": plane.auxiliary._asdict(),
        "source": _source_as_dict(plane.source),
    }
    return formats.strict_json({name: getattr(plane, name) for name in names} | rest)


def fmt_as_cmtsolution(fmt: FiniteMomentTensor, start: Source) -> bytes:
    return formats.as_cmtsolution(_with_triangle(fmt), start).encode()


def fmt_as_quakeml(fmt: FiniteMomentTensor) -> bytes:
    normal = mechanism.fault_axes(fmt.strike, fmt.dip)[2]
    planes = sorted(
        mechanism.nodal_planes(fmt.source.tensor),
        key=lambda p: -abs(mechanism.fault_axes(*p[:2])[2] @ normal),
    )
    comment = "\n".join(_quantity_lines(fmt, _SYMBOLS))
    return formats.as_quakeml([_event(_with_triangle(fmt), planes, "plane" not in fmt.unresolved, comment)])


def planes_as_quakeml(planes: dict[str, FaultPlane]) -> bytes:
    events = [
        _event(
            p.source, [(p.strike, p.dip, p.rake), p.auxiliary], p.probability >= CONFIDENT, plane_lines(p)[0]
        )
        for p in planes.values()
    ]
    return formats.as_quakeml(events)


def planes_as_csv(planes: dict[str, FaultPlane]) -> bytes:
    """The names must be safe ones, as from `event_names`."""
    rows = [_PLANE_COLUMNS, *(_plane_row(name.lstrip("+"), plane) for name, plane in planes.items())]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def planes_as_table(planes: dict[str, FaultPlane]) -> str:
    rows = [_PLANE_COLUMNS, *(_plane_row(name, plane) for name, plane in planes.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    confident = sum(plane.probability >= CONFIDENT for plane in planes.values())
    return "\n".join([*lines, f"{confident} of {len(planes)} events reach a probability of {CONFIDENT:g}."])


def plane_lines(plane: FaultPlane) -> list[str]:
    share = 100 * plane.bootstrap_probability
    chosen, other = mechanism.Plane(plane.strike, plane.dip, plane.rake), plane.auxiliary
    verdict = "Fault plane" if plane.probability >= CONFIDENT else "NOT RESOLVED. Likelier plane"
    return [
        f"{verdict} {chosen}, probability {min(plane.probability, MOST_SHOWN):.2f}. "
        f"The other plane is {other}.",
        plane.explanation,
        f"The crack test, which ignores directivity and is not calibrated: {plane.correlations[0]:.2f} "
        f"against {plane.correlations[1]:.2f}; {share:.0f} % of half-samples agree.",
        *_usage_lines(plane),
    ]


def _with_triangle(fmt: FiniteMomentTensor) -> Source:
    """The centroid, with the triangular moment rate of the same Tc if that is resolved."""
    if "duration" in fmt.unresolved:
        return fmt.source
    # A triangle of half duration h has a variance of h² / 6, and Tc is twice the standard deviation.
    return replace(fmt.source, stf=TriangleSTF(math.sqrt(1.5) * fmt.duration))


def _event(source: Source, planes: Iterable[Sequence[float]], first_is_fault: bool, comment: str) -> Event:
    from obspy.core.event import Comment

    event = formats.as_event(source, planes)
    (focal,) = event.focal_mechanisms
    focal.nodal_planes.preferred_plane = 1 if first_is_fault else None
    focal.comments = [Comment(resource_id=f"{event.resource_id}/note", text=comment)]
    return event


def _plane_row(name: str, plane: FaultPlane) -> list[str]:
    """One event under _PLANE_COLUMNS, after Figure 2 of Chen et al. (2010)."""
    source = plane.source
    return [
        name,
        f"{source.longitude:.4f}",
        f"{source.latitude:.4f}",
        f"{source.depth_in_m / 1e3:.2f}",
        f"{source.moment_magnitude:.2f}",
        *str(mechanism.Plane(plane.strike, plane.dip, plane.rake)).split("/"),
        f"{min(plane.probability, MOST_SHOWN):.2f}",
        f"{plane.bootstrap_probability:.2f}",
        str(len(plane.stations)),
    ]


def fmt_lines(fmt: FiniteMomentTensor) -> list[str]:
    north, east, down = fmt.directivity_vector
    azimuth = round(math.degrees(math.atan2(east, north))) % 360
    plunge = math.degrees(math.atan2(down, math.hypot(north, east)))
    directions = {
        "plane": ("Plane", f"strike {round(fmt.strike) % 360}°, dip {fmt.dip:.0f}°"),
        "directivity_vector": ("Advance", f"azimuth {azimuth}°, plunge {round(plunge)}°"),
    }
    lines = _quantity_lines(fmt, _SYMBOLS)
    for name, (label, text) in directions.items():
        lines.append(_line(label, text, f"within {fmt.intervals[name][1]:.0f}°", fmt.unresolved.get(name)))
    lines.append(f"Finiteness explains {round(fmt.variance_reduction)} % of the amplitudes' variance.")
    return lines + _usage_lines(fmt)


def haskell_lines(rupture: HaskellRupture) -> list[str]:
    return [
        *_quantity_lines(rupture, {}),
        f"{len(rupture.durations)} pulses, variance reduction {rupture.variance_reduction:.0f} %, "
        f"moment ratio {rupture.moment_ratio:.3g}.",
        *(f"Left out {code}: {reason}." for code, reason in rupture.left_out.items()),
    ]


def _usage_lines(result: FiniteMomentTensor | FaultPlane) -> list[str]:
    measurements, left_out = result.measurements, result.left_out
    band = f", at {result.band[0]:.2g} to {result.band[1]:.2g} Hz" if result.band else ""
    reasons = Counter(row.rejected for row in measurements)
    stations = {row.station for row in measurements if row.rejected is None}
    noun = "apparent durations" if result.measurement == "durations" else "measurements"
    return [
        f"Used {reasons.pop(None)} of {len(measurements)} {noun}, from {len(stations)} stations{band}.",
        *(f"  {count} rejected: {reason}." for reason, count in reasons.most_common()),
        *(f"Left out {code}: {reason}." for code, reason in left_out.items()),
    ]


def _quantity_lines(result: FiniteMomentTensor | HaskellRupture, symbols: dict[str, str]) -> list[str]:
    lines = [_line("", "Best fit", "90 % interval", None)]
    for name, (_, label, divisor, unit) in _QUANTITIES.items():
        if name in result.intervals:
            value, low, high = (
                f"{x / divisor:.3g}" for x in (getattr(result, name), *result.intervals[name])
            )
            label += symbols.get(name, "")
            lines.append(_line(label, f"{value} {unit}", f"{low} to {high}", result.unresolved.get(name)))
    return lines


def _line(label: str, value: str, interval: str, unresolved: str | None) -> str:
    verdict = f"NOT RESOLVED: {unresolved}" if unresolved else ""
    return f"{label:<14} {value:<27} {interval:<21} {verdict}".rstrip()


def _quantities_as_dict(result: FiniteMomentTensor | HaskellRupture) -> JsonObject:
    keys = {name: entry[0] for name, entry in _QUANTITIES.items()}
    return {keys[name]: getattr(result, name) for name in result.intervals if name in keys} | {
        "intervals": _by_key(result.intervals),
        "unresolved": _by_key(result.unresolved),
        "variance_reduction": result.variance_reduction,
        "left_out": result.left_out,
    }


def _by_key(values: Mapping[str, object]) -> JsonObject:
    return {_QUANTITIES[name][0] if name in _QUANTITIES else name: value for name, value in values.items()}


def _source_as_dict(source: Source) -> JsonObject:
    names = "name", "latitude", "longitude", "depth_in_m", *mechanism.ELEMENTS, "M0", "moment_magnitude"
    return {name: getattr(source, name) for name in names} | {"origin_time": str(source.origin_time)}
