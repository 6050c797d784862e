"""Point sources: moment tensors and forces."""

from __future__ import annotations

import re
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.geography import SourceVolume
from rgt.sources import mechanism
from rgt.sources.force_history import ForceHistory
from rgt.sources.time_functions import SourceTimeFunction
from rgt.support.arrays import Array
from rgt.support.checks import finite, position
from rgt.support.errors import InputError, warn
from rgt.support.wording import depth_words

if TYPE_CHECKING:
    from IPython.lib.pretty import PrettyPrinter
    from obspy import UTCDateTime

TimeLike: TypeAlias = "UTCDateTime | datetime | np.datetime64 | str | float"
"""An instant in UTC: an ObsPy, Python or NumPy time, ISO 8601 text, or seconds since 1970."""

FORCE_ELEMENTS = ("f_r", "f_t", "f_p")
_LEAST_DOUBLE_COUPLE = 0.05  # share below which a source's nodal planes are not printed: a judgement


def print_in_notebook(source: object, printer: PrettyPrinter, cycle: bool) -> None:
    printer.text(str(source))


@dataclass(frozen=True)
class PointSource:
    """The place, time and time function that moment tensors and forces share."""

    latitude: float
    longitude: float
    depth_in_m: float
    _: KW_ONLY
    origin_time: UTCDateTime = field(default=None, hash=False)
    stf: SourceTimeFunction | None = None
    name: str = ""

    def _validate(self, elements: tuple[str, ...]) -> None:
        values = vars(self)
        values["latitude"], values["longitude"], values["depth_in_m"] = position(
            self.latitude, self.longitude, self.depth_in_m, "Source"
        )
        for element in elements:
            values[element] = finite(values[element], element)
        values["origin_time"] = as_time(self.origin_time)
        values["name"] = str(self.name)
        if self.stf is not None and not isinstance(self.stf, SourceTimeFunction):
            raise InputError(
                f"stf is {self.stf!r:.60}. Give a time function such as rgt.TriangleSTF(1.5), or None."
            )

    def __str__(self) -> str:
        return "\n".join(
            [self._heading(), *self._strength_lines(), f"  {self.stf or 'a step'} at {self.origin_time}"]
        )

    def _heading(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        place = f"{self.latitude:.4f}°, {self.longitude:.4f}°, {depth_words(self.depth_in_m, '.4g')}"
        return f"{type(self).__name__}{name} at {place}"

    def _strength_lines(self) -> list[str]:
        raise NotImplementedError

    def require_inside(self, volume: SourceVolume) -> None:
        """Raise OutsideVolumeError unless the source lies in the volume."""
        volume.require(self.latitude, self.longitude, self.depth_in_m)


@dataclass(frozen=True)
class Source(PointSource):
    """A point source given by its moment tensor: an earthquake, an explosion or a collapse.

    It is frozen; `dataclasses.replace` makes a changed copy. `from_strike_dip_rake` makes a double couple.

    Parameters
    ----------
    latitude, longitude
        Degrees north and east on WGS84.
    depth_in_m
        Metres below the top of the model. With topography, metres below sea level, which may be negative.
    m_rr, m_tt, m_pp, m_rt, m_rp, m_tp
        The tensor in N·m, with r up, t south and p east, as in the Global CMT catalogue. One N·m is
        10⁷ dyne·cm.
    origin_time
        The centroid time, not the onset: an `obspy.UTCDateTime`, a `datetime` or ISO 8601 text. The default
        is 1970-01-01. The attribute is always a `UTCDateTime`.
    stf
        The source time function, which is the shape of the moment rate. Without one the moment is a step.
    name
        A label, such as a catalogue's event ID.
    """

    m_rr: float = 0.0
    m_tt: float = 0.0
    m_pp: float = 0.0
    m_rt: float = 0.0
    m_rp: float = 0.0
    m_tp: float = 0.0

    if TYPE_CHECKING:  # the constructor takes more kinds of origin_time than the attribute holds

        def __init__(
            self,
            latitude: float,
            longitude: float,
            depth_in_m: float,
            m_rr: float = 0.0,
            m_tt: float = 0.0,
            m_pp: float = 0.0,
            m_rt: float = 0.0,
            m_rp: float = 0.0,
            m_tp: float = 0.0,
            *,
            origin_time: TimeLike | None = None,
            stf: SourceTimeFunction | None = None,
            name: str = "",
        ) -> None: ...

    def __post_init__(self) -> None:
        self._validate(mechanism.ELEMENTS)
        if isinstance(self.stf, ForceHistory):
            raise InputError("A ForceHistory is for a ForceSource. Give a moment rate as a SampledSTF.")

    @classmethod
    def from_strike_dip_rake(
        cls,
        latitude: float,
        longitude: float,
        depth_in_m: float,
        strike: float,
        dip: float,
        rake: float,
        M0: float,
        *,
        origin_time: TimeLike | None = None,
        stf: SourceTimeFunction | None = None,
        name: str = "",
    ) -> Source:
        """A double couple, from its focal mechanism and scalar moment.

        The tensor is M = M0 (n sᵀ + s nᵀ), where n is the fault's normal and s the direction of slip
        (Aki & Richards 2002).

        Parameters
        ----------
        latitude, longitude, depth_in_m, origin_time, stf, name
            As for `Source`.
        strike
            Degrees clockwise from north, with the fault dipping to the right.
        dip
            Degrees down from the horizontal, from 0 to 90.
        rake
            The direction in which the hanging wall slips, in degrees: 0 is left-lateral, 90 a thrust, and
            −90 normal.
        M0
            The scalar moment in N·m, which is 10^(1.5 Mw + 9.1).
        """
        strike, dip, rake = finite(strike, "strike"), finite(dip, "dip"), finite(rake, "rake")
        if not 0 <= dip <= 90:
            raise InputError(f"dip is {dip:g}°. Give 0 to 90°, down to the right of the strike.")
        if (M0 := finite(M0, "M0")) < 0:
            raise InputError(f"M0 is {M0:g} N·m. Give a positive moment, and turn the rake to reverse it.")
        if 1 < M0 <= 10:
            meant = mechanism.magnitude_to_moment(M0)
            warn(f"M0 is {M0:g} N·m, which looks like a magnitude. Mw {M0:g} is {meant:.3g} N·m.")
        tensor = mechanism.double_couple(strike, dip, rake, M0)
        return cls(latitude, longitude, depth_in_m, *tensor, origin_time=origin_time, stf=stf, name=name)

    def with_tensor(self, tensor: ArrayLike) -> Source:
        """A copy with another tensor: `m_rr, m_tt, m_pp, m_rt, m_rp, m_tp` in N·m."""
        try:
            elements = dict(zip(mechanism.ELEMENTS, np.asarray(tensor, dtype=float).tolist(), strict=True))
        except (TypeError, ValueError):
            raise InputError(f"A tensor is six numbers. Give {', '.join(mechanism.ELEMENTS)}.") from None
        return Source(**vars(self) | elements)

    @property
    def tensor(self) -> Array:
        """The array of `m_rr, m_tt, m_pp, m_rt, m_rp, m_tp`, in N·m."""
        return np.array([self.m_rr, self.m_tt, self.m_pp, self.m_rt, self.m_rp, self.m_tp])

    @property
    def M0(self) -> float:
        """The scalar seismic moment in N·m: ‖M‖ / √2, with the Frobenius norm."""
        return float(mechanism.scalar_moment(self.tensor))

    @property
    def moment_magnitude(self) -> float:
        """The moment magnitude Mw = (log10 M0 − 9.1) / 1.5, with M0 in N·m."""
        return float(mechanism.moment_to_magnitude(self.M0))

    def _strength_lines(self) -> list[str]:
        if not self.M0:
            return ["  no moment"]
        size = f"  Mw {self.moment_magnitude:.2f}, M0 {self.M0:.3g} N·m"
        if mechanism.shares(self.tensor).dc > _LEAST_DOUBLE_COUPLE:
            size += ", planes {} and {}".format(*mechanism.nodal_planes(self.tensor))
        return [size, _elements_line(mechanism.ELEMENTS, self.tensor, "N·m")]

    _repr_pretty_ = print_in_notebook


@dataclass(frozen=True)
class ForceSource(PointSource):
    """A single force at a point, as for a landslide, an impact or an eruption.

    It is frozen; `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    latitude, longitude, depth_in_m, origin_time, name
        As for `Source`.
    f_r, f_t, f_p
        The force on the Earth in N: up, south and east.
    stf
        The rate at which the force rises to that value, where it then stays. Without one it is a step.
    """

    f_r: float = 0.0
    f_t: float = 0.0
    f_p: float = 0.0

    if TYPE_CHECKING:  # the constructor takes more kinds of origin_time than the attribute holds

        def __init__(
            self,
            latitude: float,
            longitude: float,
            depth_in_m: float,
            f_r: float = 0.0,
            f_t: float = 0.0,
            f_p: float = 0.0,
            *,
            origin_time: TimeLike | None = None,
            stf: SourceTimeFunction | None = None,
            name: str = "",
        ) -> None: ...

    def __post_init__(self) -> None:
        self._validate(FORCE_ELEMENTS)

    @property
    def force(self) -> Array:
        """The array of `f_r, f_t, f_p`, in N."""
        return np.array([self.f_r, self.f_t, self.f_p])

    def _strength_lines(self) -> list[str]:
        return [_elements_line(FORCE_ELEMENTS, self.force, "N")]

    _repr_pretty_ = print_in_notebook


def _elements_line(names: tuple[str, ...], values: Array, unit: str) -> str:
    shown = np.where(np.abs(values) < 1e-12 * np.abs(values).max(), 0.0, values)  # rounding's remains
    return f"  {', '.join(f'{name} {value:.3g}' for name, value in zip(names, shown, strict=True))} {unit}"


def as_time(time: TimeLike | None) -> UTCDateTime:
    """An obspy.UTCDateTime from one, a datetime, ISO 8601 text, POSIX seconds, or None for 1970."""
    from obspy import UTCDateTime

    if isinstance(time, UTCDateTime):
        return time
    try:
        if isinstance(time, np.datetime64):
            time = str(time)
        if isinstance(time, str):  # ObsPy takes an offset from UTC only after a T
            time = re.sub(r"^(\d{4}-\d\d-\d\d) (?=\d\d:\d\d.*[+-]\d\d)", r"\1T", time)
        if isinstance(time, str | datetime):
            return UTCDateTime(time)
        return UTCDateTime(0.0 if time is None else finite(time, "origin_time"))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"origin_time is {time!r:.60}. Give an obspy.UTCDateTime or text such as 2002-09-03T07:08:51.8."
        ) from None
