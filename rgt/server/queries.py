"""The query parameters, which are named as in the Instaseis server, and what they ask of the database."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rgt.server.receivers import Receiver, station_at, stations_named
from rgt.signal.motion import Kind
from rgt.sources import ForceSource, Source, as_time
from rgt.sources.force_history import ForceHistory
from rgt.sources.time_functions import BruneSTF, GaussianSTF, SourceTimeFunction, YoffeSTF
from rgt.support.errors import InputError

if TYPE_CHECKING:
    from obspy import UTCDateTime

    from rgt.database import Database
    from rgt.earth.stations import Station

# Samples in one answer. A judgement: 40 MB in double precision, so that a request cannot exhaust memory.
MAX_SAMPLES = 5_000_000
_YEARS = (1001, 2999)  # that miniSEED and SAC keep, for traces that start before the origin
_LARGEST_NUMBER = 1e30  # in N·m or N: far above any earthquake (2e23 N·m), and far below float32's overflow
_DEFAULT_MOMENT = 1e19  # N·m, as in Instaseis
_MOST_HISTORY_VALUES = 2000  # of sourceforcehistory. A judgement: about what a URL can hold
_LONGEST_HISTORY = 3600.0  # s. A judgement, which bounds the work
# Judgements that bound the work too, each beyond what a real source or record needs.
_LONGEST_PULSE = 600.0  # s, of a source time function
_LOWEST_CORNER = 0.005  # Hz: a Brune pulse of about that length
_FINEST_DT = 1e-4  # s
_LONGEST_CODES = 2000  # characters in a list of networks or stations
_LONGEST_NUMBER = 25  # characters in a double written in full, with its comma

AnyCase = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class TooLargeError(InputError):
    """The request, or its answer, is beyond one of the server's limits."""


def _text(description: str, example: str, longest: int = 200, pattern: str | None = None) -> Any:
    """An optional text parameter. Like pydantic's `Field`, it stands in for a value of any type."""
    return Field(None, description=description, examples=[example], max_length=longest, pattern=pattern)


class SourceQuery(BaseModel):
    """A source, the stations and the sampling."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    default_origin: ClassVar[str] = "1970-01-01"

    sourcelatitude: float = Field(description="WGS84 degrees.")
    sourcelongitude: float = Field(description="WGS84 degrees.")
    sourcedepthinmeters: float = Field(description="Positive down. With topography, from sea level.")
    sourcemomenttensor: str | None = _text("Mrr,Mtt,Mpp,Mrt,Mrp,Mtp in N·m.", "0,-3e15,3e15,0,0,-1.8e15")
    sourcedoublecouple: str | None = _text("strike,dip,rake[,M0]. M0 is 1e19 N·m if left out.", "30,83,-16")
    sourceforce: str | None = _text("Fr,Ft,Fp in N: up, south, east.", "1e10,0,0")
    sourcewidth: float | None = Field(
        None, gt=0, le=_LONGEST_PULSE, description="w of a moment rate exp(−(4t/w)²), in s."
    )
    sourcecornerfrequency: float | None = Field(
        None, ge=_LOWEST_CORNER, description="Of a Brune pulse, in Hz."
    )
    sourcerisetime: float | None = Field(
        None, gt=0, le=_LONGEST_PULSE, description="Of a Yoffe function, in s."
    )
    sourcesmoothingtime: float | None = Field(
        None, gt=0, le=_LONGEST_PULSE, description="Of that function, in s."
    )
    sourceforcehistory: str | None = _text(
        "Factors of sourceforce, the first at origintime.",
        "0,0.5,1,0.5,0",
        _LONGEST_NUMBER * _MOST_HISTORY_VALUES,
    )
    sourceforcehistorydt: float | None = Field(None, gt=0, description="Seconds between those factors.")
    origintime: str | None = _text("UTC time of the centroid.", "2002-09-03T07:08:52")

    network: str | None = _text("Codes with commas, * and ?. Default: all.", "CI", _LONGEST_CODES)
    station: str | None = _text("Codes with commas, * and ?. Default: all.", "SRN,OL?", _LONGEST_CODES)
    receiverlatitude: float | None = Field(None, ge=-90, le=90, description="In place of codes.")
    receiverlongitude: float | None = Field(None, ge=-180, le=360)
    receiverdepthinmeters: float | None = Field(None, ge=0)

    components: str = Field("ZNE", pattern="^[ZNERT]{1,5}$")
    units: Annotated[Kind, AnyCase] = "displacement"
    dt: float | None = Field(
        None, ge=_FINEST_DT, description="Sampling interval in s. Default: the database's."
    )
    label: str | None = _text("Goes into the names of the files.", "yorba-linda")

    def source(self) -> Source | ForceSource:
        kinds = ("sourcemomenttensor", "sourcedoublecouple", "sourceforce")
        if sum(getattr(self, kind) is not None for kind in kinds) != 1:
            raise InputError(f"Give exactly one of {', '.join(kinds)}.")
        place = self.sourcelatitude, self.sourcelongitude, self.sourcedepthinmeters
        source: Source | ForceSource
        if self.sourcemomenttensor is not None:
            source = Source(*place, *self._numbers("sourcemomenttensor", "Mrr,Mtt,Mpp,Mrt,Mrp,Mtp", 6))
        elif self.sourceforce is not None:
            source = ForceSource(*place, *self._numbers("sourceforce", "Fr,Ft,Fp", 3))
        else:
            strike, dip, rake, *moment = self._numbers("sourcedoublecouple", "strike,dip,rake[,M0]", 3, 4)
            M0 = moment[0] if moment else _DEFAULT_MOMENT
            source = Source.from_strike_dip_rake(*place, strike, dip, rake, M0)
        return replace(source, origin_time=self._origin(), stf=self._time_function(), name=self.label or "")

    @property
    def has_coordinates(self) -> bool:
        return (self.receiverlatitude, self.receiverlongitude, self.receiverdepthinmeters) != (None,) * 3

    def stations(self, db: Database) -> list[Station]:
        """The stations asked for, by their codes or by a receiver's coordinates."""
        if not self.has_coordinates:
            return stations_named(db.stations, self.network or "*", self.station or "*")
        if self.receiverlatitude is None or self.receiverlongitude is None or self.network or self.station:
            raise InputError("Give receiverlatitude with receiverlongitude, or else network and station.")
        place = self.receiverlatitude, self.receiverlongitude, self.receiverdepthinmeters
        return [station_at(db, db.stations, *place)]

    def require_bounded(self, db: Database, traces: int, extra_seconds: float = 0.0) -> None:
        """Refuse, before any work, an answer of more than MAX_SAMPLES."""
        start, end = stf.support if (stf := self._time_function()) else (0, 0)
        seconds = db.duration_s + end - start + extra_seconds
        samples = traces * len(self.components) * seconds / min(self.dt or db.dt, db.dt)
        if samples > MAX_SAMPLES:
            raise TooLargeError(
                f"The answer would hold {samples:,.0f} samples, and the limit is {MAX_SAMPLES:,}. "
                "Ask for fewer stations or a larger dt."
            )

    def _time_function(self) -> SourceTimeFunction | None:
        shapes = ("sourcewidth", "sourcecornerfrequency", "sourcerisetime", "sourceforcehistory")
        if len(given := [name for name in shapes if getattr(self, name) is not None]) > 1:
            raise InputError(f"{given[0]} and {given[1]} each give a time function. Keep one.")
        for pair in (
            ("sourcerisetime", "sourcesmoothingtime"),
            ("sourceforcehistory", "sourceforcehistorydt"),
        ):
            if sum(getattr(self, name) is None for name in pair) == 1:
                raise InputError(f"Give both {pair[0]} and {pair[1]}, or neither.")
        if self.sourcerisetime and self.sourcesmoothingtime:
            return YoffeSTF(self.sourcerisetime, self.sourcesmoothingtime)
        if self.sourcecornerfrequency:
            return BruneSTF(self.sourcecornerfrequency)
        if self.sourceforcehistorydt:
            return self._force_history(self.sourceforcehistorydt)
        # exp(−(4t/w)²) is exp(−t²/2σ²) with σ = w/√32.
        # exp(−(4t/w)²) is exp(−t²/2σ²) with σ = w/√32.
        return GaussianSTF(self.sourcewidth / math.sqrt(32)) if self.sourcewidth else None

    def _force_history(self, dt: float) -> ForceHistory:
        if self.sourceforce is None:
            raise InputError("sourceforcehistory multiplies a force. Give sourceforce with it.")
        form = f"2 to {_MOST_HISTORY_VALUES} numbers with commas"
        values = self._numbers("sourceforcehistory", form, *range(2, _MOST_HISTORY_VALUES + 1))
        if (seconds := (len(values) - 1) * dt) > _LONGEST_HISTORY:
            raise InputError(f"sourceforcehistory lasts {seconds:g} s. The limit is {_LONGEST_HISTORY:g} s.")
        return ForceHistory(values, dt)

    def _origin(self) -> UTCDateTime:
        origin = as_time(self.default_origin if self.origintime is None else self.origintime)
        if not _YEARS[0] <= origin.year <= _YEARS[1]:
            raise InputError(f"origintime is in the year {origin.year}. Give {_YEARS[0]} to {_YEARS[1]}.")
        return origin

    def _numbers(self, name: str, form: str, *counts: int) -> list[float]:
        text = getattr(self, name)
        try:
            # An unescaped + in a URL, as in 3e+15, arrives as a space.
            numbers = [float(part.strip().replace(" ", "+")) for part in text.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in counts or not all(abs(number) < _LARGEST_NUMBER for number in numbers):
            raise InputError(f"{name} is {text!r:.200}. Give {form}, each below {_LARGEST_NUMBER:g}.")
        return numbers


class SeismogramsQuery(SourceQuery):
    """Adds the time window, the format and the traces' names."""

    format: Annotated[Literal["saczip", "miniseed", "json"], AnyCase] = "saczip"
    starttime: str | None = _text("A UTC time, or seconds after origintime. Default: the first sample.", "-5")
    endtime: str | None = _text("A UTC time, or seconds after starttime (or else origintime).", "40")
    scale: float = Field(1.0, ge=-_LARGEST_NUMBER, le=_LARGEST_NUMBER, description="Multiplies the traces.")
    networkcode: str | None = _text("Replaces the traces' network code.", "XX", pattern="^[A-Za-z0-9]{1,2}$")
    stationcode: str | None = _text(
        "Replaces the code of the one station.", "SYN", pattern="^[A-Za-z0-9]{1,5}$"
    )
    locationcode: str | None = _text(
        "Replaces the traces' location code.", "SE", pattern="^[A-Za-z0-9]{0,2}$"
    )
    kernelwidth: int | None = Field(None, description="Accepted and unused: resampling is band-limited.")

    def receivers(self, db: Database) -> list[Receiver]:
        """The stations asked for, with the codes that their traces are to carry."""
        stations = self.stations(db)
        if self.stationcode is not None and len(stations) > 1:
            raise InputError(f"stationcode renames one station, and the query asks for {len(stations)}.")
        return [Receiver(each, self.networkcode, self.stationcode, self.locationcode) for each in stations]

    def window(self, origin: UTCDateTime) -> tuple[float | None, float | None]:
        """starttime and endtime in seconds after the origin."""
        start = _seconds("starttime", self.starttime, origin, 0.0)
        return start, _seconds("endtime", self.endtime, origin, start or 0.0)


class PartialsQuery(SourceQuery):
    """Adds the order of the derivatives, and the format."""

    format: Annotated[Literal["netcdf", "json"], AnyCase] = "netcdf"
    order: int = Field(
        2, ge=0, le=2, description="0: by the tensor. 1: the gradient too. 2: and the Hessian."
    )


def _seconds(name: str, text: str | None, origin: UTCDateTime, offset: float) -> float | None:
    if text is None:
        return None
    try:
        seconds = offset + float(text)
    except ValueError:
        try:
            seconds = as_time(text) - origin
        except InputError:
            seconds = math.nan
    if not math.isfinite(seconds):
        raise InputError(
            f"{name} is {text!r}. Give seconds or a UTC time: phase names such as P are not known here."
        )
    return seconds
