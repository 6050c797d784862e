"""Finite sources: point sources that act together."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import SourceVolume, wrap_degrees
from rgt.sources import mechanism
from rgt.sources.point import ForceSource, Source, TimeLike, print_in_notebook
from rgt.sources.rupture import haskell_subsources
from rgt.support.arrays import Array
from rgt.support.checks import MAX_SUBSOURCES, finite
from rgt.support.errors import InputError, OutsideVolumeError
from rgt.support.wording import counted

if TYPE_CHECKING:
    from obspy import UTCDateTime


@dataclass(frozen=True, repr=False, init=False)
class FiniteSource:
    """A finite fault, or kinematic rupture: point sources whose seismograms are summed.

    `read_sources` makes one from a slip model's file, and `from_haskell` from a rectangle. It has a length,
    and iterates over its subsources.

    Parameters
    ----------
    subsources
        The point sources, each with its own origin time and source time function.
    name
        A label, such as a catalogue's event ID.
    M0
        The scalar moment in N·m to report, if it is not the sum of the subsources': as when two of them are
        directions of slip at one point. It does not scale the seismograms.
    """

    subsources: tuple[Source | ForceSource, ...]
    name: str

    def __init__(
        self, subsources: Iterable[Source | ForceSource], name: str = "", *, M0: float | None = None
    ) -> None:
        points = tuple(subsources) if isinstance(subsources, Iterable) else ()
        if not points or not all(isinstance(point, Source | ForceSource) for point in points):
            raise InputError("A FiniteSource needs a list of one or more Source or ForceSource.")
        if len(points) > MAX_SUBSOURCES:
            raise InputError(
                f"{len(points):,} subsources exceed the limit of {MAX_SUBSOURCES:,}. Use larger subfaults."
            )
        vars(self).update(subsources=points, name=str(name))
        if M0 is not None:
            if finite(M0, "M0") <= 0:
                raise InputError(
                    f"M0 is {M0:g} N·m. Give a positive moment, or None for the subsources' sum."
                )
            vars(self)["_stated_moment"] = float(M0)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What `read_sources` warned of in the file that this came from."""
        return vars(self).get("_warnings", ())

    @classmethod
    def from_haskell(
        cls,
        latitude: float,
        longitude: float,
        depth_in_m: float,
        strike: float,
        dip: float,
        rake: float,
        M0: float,
        *,
        length_in_m: float,
        width_in_m: float,
        rupture_speed: float,
        rise_time: float = 0.0,
        nucleation: tuple[float, float | None] = (-1.0, None),
        spacing_in_m: float | None = None,
        origin_time: TimeLike | None = None,
        name: str = "",
        above_sea_level: bool = False,
    ) -> FiniteSource:
        """A rectangular fault with uniform slip and a constant rupture speed (Haskell 1964).

        Parameters
        ----------
        latitude, longitude, depth_in_m
            The centre of the rectangle, not the hypocentre.
        strike, dip, rake, M0
            The mechanism in degrees and the total moment in N·m, as for `Source.from_strike_dip_rake`.
        length_in_m, width_in_m
            The sides along strike and down dip.
        rupture_speed
            The speed of the rupture front in m/s.
        rise_time
            Seconds for which each point slips, at a constant rate, once the front has reached it.
        nucleation
            Where the rupture starts, as (along strike, down dip), each from −1 to 1 across the fault. With
            None for down dip the front is a straight line, and otherwise a circle. The default is a
            unilateral rupture in the direction of strike; `(0, None)` is a bilateral one.
        spacing_in_m
            The greatest size of a subfault, by default 1/40 of the longer side.
        origin_time
            When the rupture starts. For every other source it is the centroid time.
        name
            A label.
        above_sea_level
            Lets the fault reach above depth 0, for a database with topography. A centre there does too.
        """
        centre = Source.from_strike_dip_rake(
            latitude, longitude, depth_in_m, strike, dip, rake, M0, origin_time=origin_time
        )
        points = haskell_subsources(
            centre,
            strike,
            dip,
            length_in_m,
            width_in_m,
            rupture_speed,
            rise_time,
            nucleation,
            spacing_in_m,
            may_rise=above_sea_level or centre.depth_in_m < 0,
        )
        return cls(points, name)

    def __repr__(self) -> str:
        return f"FiniteSource(<{counted(len(self), 'subsource')}>, name={self.name!r})"

    def __str__(self) -> str:
        last = max(point.origin_time.ns for point in self)
        heading = f"{self!r} over {(last - self.origin_time.ns) / 1e9:.3g} s from {self.origin_time}"
        return f"{heading}\nCentroid: {replace(self.centroid, name='')}" if self.M0 else heading

    _repr_pretty_ = print_in_notebook

    def __len__(self) -> int:
        return len(self.subsources)

    def __iter__(self) -> Iterator[Source | ForceSource]:
        return iter(self.subsources)

    @cached_property
    def origin_time(self) -> UTCDateTime:
        """The earliest of the subsources' origin times. The samples of its seismograms count from it."""
        return min((point.origin_time for point in self), key=lambda time: time.ns)

    @property
    def tensor(self) -> Array:
        """The sum of the subsources' tensors: `m_rr, m_tt, m_pp, m_rt, m_rp, m_tp` in N·m."""
        return self._tensors.sum(axis=0)

    @property
    def M0(self) -> float:
        """The sum of the subsources' scalar moments in N·m, as slip models state it.

        It exceeds `centroid.M0` when the mechanism varies over the fault.
        """
        return vars(self).get("_stated_moment") or float(mechanism.scalar_moment(self._tensors).sum())

    @property
    def moment_magnitude(self) -> float:
        """The moment magnitude Mw = (log10 M0 − 9.1) / 1.5, with M0 in N·m."""
        return float(mechanism.moment_to_magnitude(self.M0))

    @cached_property
    def centroid(self) -> Source:
        """The equivalent point source: the summed tensor, at the moment-weighted mean place and time.

        Forces are weighted by their size if no subsource has a moment.
        """
        weights = self._strengths / self._strengths.sum()
        first = self.subsources[0]
        offsets = [
            (
                point.latitude - first.latitude,
                wrap_degrees(point.longitude - first.longitude),
                point.depth_in_m,
                point.origin_time - first.origin_time,
            )
            for point in self
        ]
        north, east, depth, delay = (weights @ np.array(offsets)).tolist()
        longitude = wrap_degrees(first.longitude + east)
        time = first.origin_time + delay
        return Source(
            first.latitude + north, longitude, depth, *self.tensor, origin_time=time, name=self.name
        )

    def require_inside(self, volume: SourceVolume) -> None:
        """Raise OutsideVolumeError, saying by how much, unless every subsource lies in the volume."""
        places = [(point.latitude, point.longitude, point.depth_in_m) for point in self]
        outside = [index for index, place in enumerate(places) if not volume.contains(*place)]
        if not outside:
            return
        farthest = max(volume.distance_outside(*places[index]) for index in outside)
        share = self._strengths[outside].sum() / self._strengths.sum()
        low, high = np.min(places, axis=0), np.max(places, axis=0)
        mend = (
            f"Rebuild with sources that cover latitude {low[0]:.4f} to {high[0]:.4f}, longitude {low[1]:.4f} "
            f"to {high[1]:.4f} and depth_km {low[2] / 1e3:.2f} to {high[2] / 1e3:.2f}."
        )
        if volume._ground is None and low[2] < 0:
            mend = "Some are above the surface. Lower the fault, or rebuild with model.topography."
        elif aloft := sum(volume._in_the_air(*places[index]) for index in outside):
            mend = f"Of these, {aloft} are in the air. Depths count from sea level: lower the fault."
        raise OutsideVolumeError(
            f"{len(outside)} of {len(self)} subsources ({100 * share:.3g} % of the moment) lie outside the "
            f"database's volume, by up to {farthest / 1e3:.3g} km. {mend}"
        )

    @cached_property
    def _tensors(self) -> Array:
        return np.array([point.tensor if isinstance(point, Source) else np.zeros(6) for point in self])

    @cached_property
    def _strengths(self) -> Array:
        strengths = mechanism.scalar_moment(self._tensors)
        if not strengths.any():
            strengths = np.array([math.hypot(*getattr(point, "force", ())) for point in self])
        return strengths if strengths.any() else np.ones(len(self))


AnySource = Source | ForceSource | FiniteSource
"""Whatever `Database.get_seismograms` takes."""


def with_warnings(rupture: FiniteSource, messages: Iterable[str]) -> FiniteSource:
    """A copy that carries these warnings."""
    result = copy.copy(rupture)
    vars(result)["_warnings"] = tuple(messages)
    return result


def magnitude_of(source: AnySource) -> float | None:
    """Mw, or None for a force or a zero tensor."""
    return None if isinstance(source, ForceSource) or source.M0 == 0 else source.moment_magnitude
