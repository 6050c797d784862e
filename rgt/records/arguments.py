"""The types of what the handling of records is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

from rgt.support.aliases import Location

if TYPE_CHECKING:
    from obspy import Inventory, Stream, Trace

    from rgt.earth.stations import Station
    from rgt.records.butterworth import Butterworth

Waveforms: TypeAlias = "Stream | Trace | Location | Sequence[Location]"
"""Records in memory, or a file, a folder, a glob or a list of these."""

Metadata: TypeAlias = "Inventory | Location | Sequence[Location]"
"""Responses and orientations in memory, or a file, a folder, a glob or a list of these."""

Units: TypeAlias = str | Mapping[str, str]
"""The unit of corrected records, such as "m" or "cm/s", or a unit for each station or channel."""

Filters: TypeAlias = "Butterworth | Sequence[Butterworth]"
"""One filter, or several that were run one after another."""

Filtered: TypeAlias = "Filters | Mapping[str, Filters | None] | str | Sequence[str]"
"""The filters that records have passed: for all, by station or channel, or as `--filtered` spells them."""


class Coverage(Protocol):
    """The stations, times and frequencies for which records are wanted. A database is one."""

    @property
    def stations(self) -> Sequence[Station]: ...

    @property
    def duration_s(self) -> float: ...

    @property
    def max_frequency_hz(self) -> float: ...

    @property
    def dt(self) -> float: ...


@dataclass(frozen=True)
class Rebanded:
    """A database's stations and duration, without its limit on frequency."""

    stations: Sequence[Station]
    duration_s: float
    max_frequency_hz: float

    @property
    def dt(self) -> float:
        return 1 / (3 * self.max_frequency_hz)
