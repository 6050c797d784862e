"""The choices of one inversion, checked before any work is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Literal, TypedDict, get_args

from rgt.inversion.bootstrap import require_draws
from rgt.inversion.cmt.band import fitted_to
from rgt.records.preparing import require_database
from rgt.signal.filters import Band, checked_band
from rgt.support.aliases import Location
from rgt.support.checks import finite
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from rgt.database import Database
    from rgt.earth.stations import Stations
    from rgt.readers.polarities import Polarities

Method = Literal["waveform", "cap"]
Constraint = Literal["full", "deviatoric", "double-couple"]
Locate = Literal["none", "depth", "centroid"]

# Hz. The usual regional bands: of time-domain inversion, and of cut-and-paste's surface waves and Pnl.
_WAVEFORM_BAND, _SURFACE_BAND, _PNL_BAND = (0.02, 0.05), (0.02, 0.1), (0.05, 0.3)
MAX_TRIANGLES = 100  # bounds the work, which grows with the square of their number
_RATE_FUNCTION_TRIANGLES = 25  # a judgement: by default they span about three of the shortest periods
_TRIANGLES_A_PERIOD = 8  # a judgement: closer ones are alike after the filter
# s by which an origin time may be wrong. A judgement, with room beyond the 5 s that Xia (1993) tests.
_ORIGIN_TIME_ERROR = 8.0


class CmtOptions(TypedDict, total=False):
    """The keywords of `rgt.invert_cmt`, which `rgt.invert_catalogue` passes on to it."""

    band: Sequence[float] | None
    constraint: Constraint | None
    locate: Locate
    method: Method
    stations: Stations | None
    min_snr: float
    reject_outliers: bool
    distance_power: float
    damping: float
    max_shift: float | None
    search_radius_in_m: float
    pnl_band: Sequence[float] | None
    pnl_weight: float | None
    weights: Location | None
    path_corrections: Location | None
    polarities: Polarities | None
    triangles: int
    triangle_half_duration: float | None
    rate_functions: bool
    bootstrap: int
    seed: int


@dataclass(frozen=True)
class Settings:
    """The keywords of `invert_cmt` that are not data, with the defaults that depend on others filled in."""

    method: Method
    constraint: Constraint
    locate: Locate
    band: Band
    pnl_band: Band | None
    pnl_weight: float | None
    stations: Stations | None
    min_snr: float
    reject_outliers: bool
    distance_power: float
    damping: float
    max_shift: float | None
    search_radius_in_m: float
    triangles: int
    triangle_half_duration: float
    rate_functions: bool
    bootstrap: int
    seed: int
    origin_time_error: float  # s

    @classmethod
    def checked(
        cls,
        db: Database,
        *,
        method: Method,
        constraint: Constraint | None,
        locate: Locate,
        band: Sequence[float] | None,
        pnl_band: Sequence[float] | None,
        pnl_weight: float | None,
        stations: Stations | None,
        min_snr: float,
        reject_outliers: bool,
        distance_power: float,
        damping: float,
        max_shift: float | None,
        search_radius_in_m: float,
        triangles: int,
        triangle_half_duration: float | None,
        rate_functions: bool,
        bootstrap: int,
        seed: int,
    ) -> Settings:
        require_database(db)
        _require_choice(method, "method", get_args(Method))
        if constraint is None:
            constraint = "double-couple" if method == "cap" else "deviatoric"
        _require_choice(constraint, "constraint", get_args(Constraint))
        _require_choice(locate, "locate", get_args(Locate))
        if method != "cap" and (pnl_band is not None or pnl_weight is not None):
            raise InputError("pnl_band and pnl_weight belong to cut-and-paste. Add method='cap'.")
        band = checked_band(_default_band(db, method) if band is None else band, db.max_frequency_hz)
        pnl_band = _pnl_band(db, band, pnl_band) if method == "cap" else None
        if rate_functions and not triangles:
            triangles = _RATE_FUNCTION_TRIANGLES
        if triangle_half_duration is None:
            triangle_half_duration = 1 / (_TRIANGLES_A_PERIOD * max(band + (pnl_band or ())))
        triangle_half_duration = _within(triangle_half_duration, "triangle_half_duration", 1e-4, 100)
        _require_triangles(db, triangles, triangle_half_duration)
        require_draws(bootstrap, seed)
        return cls(
            method=method,
            constraint=constraint,
            locate=locate,
            band=band,
            pnl_band=pnl_band,
            pnl_weight=None if pnl_weight is None else _within(pnl_weight, "pnl_weight", 0, 1e6),
            stations=stations,
            min_snr=_within(min_snr, "min_snr", 0, 1e12),
            reject_outliers=reject_outliers,
            distance_power=_within(distance_power, "distance_power", 0, 3),
            damping=_within(damping, "damping", 0, 100),
            max_shift=None if max_shift is None else _within(max_shift, "max_shift", 0, 120),
            search_radius_in_m=_within(search_radius_in_m, "search_radius_in_m", 0, 1e6),
            triangles=triangles,
            triangle_half_duration=triangle_half_duration,
            rate_functions=rate_functions,
            bootstrap=bootstrap,
            seed=seed,
            origin_time_error=min(_ORIGIN_TIME_ERROR, db.duration_s / 4),
        )

    @property
    def widest_band(self) -> Band:
        corners = self.band + (self.pnl_band or ())
        return min(corners), max(corners)

    @property
    def solves_for_time(self) -> bool:
        return self.locate == "centroid" or self.triangles > 0

    @property
    def max_offset(self) -> float:
        """Bound in s on the shift that all stations share. A stated `max_shift` bounds the whole shift."""
        if self.max_shift is None or self.solves_for_time:
            return self.origin_time_error
        return 0.0


def _default_band(db: Database, method: Method) -> Band:
    return fitted_to(db, _SURFACE_BAND if method == "cap" else _WAVEFORM_BAND)


def _pnl_band(db: Database, band: Band, given: Sequence[float] | None) -> Band:
    """By default as near the usual one as the database allows, and nowhere below the surface waves'."""
    highest = min(max(_PNL_BAND[1], band[1]), db.max_frequency_hz)
    default = max(min(_PNL_BAND[0], highest / 2), band[0]), highest
    return checked_band(default if given is None else given, db.max_frequency_hz, "pnl_band")


def _require_triangles(db: Database, count: int, half_duration: float) -> None:
    if not isinstance(count, Integral) or count == 1 or not 0 <= int(count) <= MAX_TRIANGLES:
        raise InputError(
            f"triangles is {count!r}. Give 2 to {MAX_TRIANGLES}, or 0 to keep the start's time function."
        )
    if count and (length := (count + 1) * half_duration) > db.duration_s:
        raise InputError(
            f"The triangles last {length:g} s, longer than the database's {db.duration_s:g} s. "
            "Give fewer or shorter ones."
        )


def _within(value: object, name: str, least: float, most: float) -> float:
    if not least <= (number := finite(value, name)) <= most:
        raise InputError(f"{name} is {number:g}. Give {least:g} to {most:g}.")
    return number


def _require_choice(value: object, name: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r:.40}. Give one of: {', '.join(map(repr, choices))}.")
