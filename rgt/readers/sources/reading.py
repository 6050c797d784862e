"""The reading of one file: what the user asked for, and what the user must be told."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from rgt.readers.options import ReadingOptions
from rgt.sources import Source
from rgt.support.checks import HIGHEST_IN_M
from rgt.support.errors import InputError
from rgt.support.wording import counted, listed

Rigidity = Callable[[float, float, float], float]
"""μ in Pa at a latitude, longitude and depth in m."""

USUAL_RIGIDITY = 3e10  # Pa: the round figure for the crust that slip models assume
# Catalogues count depth from sea level, so events under mountains have negative depths. Higher than this,
# the sign is more likely wrong. A judgement: little land stands higher.
_HIGHEST_EVENT_IN_M = 6000.0
_FAULTS_SPELLED_OUT = 3  # in one warning; the other faulty events are only named


@dataclass
class Reading:
    """The settings that a reader needs, and the remarks and faults that it finds.

    A reader wraps the work on each event in `event`, so that a faulty one costs only itself, and calls
    `remark` where the file contradicts itself or something is assumed. Remarks of one kind are given as
    one warning, however long the file.
    """

    options: ReadingOptions
    rigidity: Rigidity | None
    require_mechanism: bool
    above_sea_level: bool = False
    _where: str = ""
    _count: int = 0
    _faults: list[tuple[str, InputError]] = field(default_factory=list)
    _lacking: list[str] = field(default_factory=list)
    _remarks: dict[str, tuple[str, list[str]]] = field(default_factory=dict)

    def anew(self) -> Reading:
        """The same settings, for another file."""
        return Reading(self.options, self.rigidity, self.require_mechanism, self.above_sea_level)

    @contextmanager
    def at(self, where: str) -> Iterator[None]:
        """Name this line in the errors and remarks that arise inside."""
        outer, self._where = self._where, where
        try:
            yield
        except InputError as error:
            raise type(error)(f"{where}: {error}") from None
        finally:
            self._where = outer

    @contextmanager
    def event(self, where: str = "") -> Iterator[None]:
        """Leave this event out if an InputError arises inside. Without `where`, the error must say where."""
        self._count += 1
        try:
            if where:
                with self.at(where):
                    yield
            else:
                yield
        except InputError as error:
            self._faults.append((str(error).partition(": ")[0], error))

    def remark(self, message: str, kind: str = "") -> None:
        """Note something to warn of. A message that holds an event's own values needs a `kind`."""
        text = f"{self._where}: {message}" if self._where else message
        self._remarks.setdefault(kind or message, (text, []))[1].append(self._where)

    def underground(self, depth_in_m: float) -> float:
        """The depth of a source, which is moved down to the surface if it lies above a flat one."""
        if depth_in_m >= (-HIGHEST_IN_M if self.above_sea_level else 0):
            return depth_in_m
        if depth_in_m < -_HIGHEST_EVENT_IN_M and self.require_mechanism:
            raise InputError(
                f"The depth {depth_in_m / 1e3:g} km is far above the surface. Depth is positive down from 0."
            )
        self.remark(
            f"The depth {depth_in_m / 1e3:g} km is above sea level, and is read as 0, the model's surface. "
            "With topography, above_sea_level=True keeps it.",
            "above sea level",
        )
        return 0.0

    def rigidity_at(self, latitude: float, longitude: float, depth_in_m: float) -> float:
        """μ in Pa, for a slip model that states none."""
        if self.rigidity is not None:
            return self.rigidity(latitude, longitude, depth_in_m)
        text = (
            f"The file gives no Vs and density, so a rigidity of {USUAL_RIGIDITY / 1e9:g} GPa turns its slip "
            "into moment. Give model= to use your own."
        )
        self._remarks.setdefault("rigidity", (text, []))
        return USUAL_RIGIDITY

    def keeps(self, source: Source) -> bool:
        """Whether this event is of use: one with no mechanism serves only as a start for an inversion."""
        if self.require_mechanism and not source.tensor.any():
            self._lacking.append(source.name or f"at {self._where}")
            return False
        return True

    def conclude(self, items: str = "events") -> list[str]:
        """The warnings to give.

        Raises InputError unless most events are sound, as the file is otherwise probably misunderstood.
        """
        sound = self._count - len(self._faults)
        if self._faults and sound <= len(self._faults):
            first = self._faults[0][1]
            raise (
                InputError(f"Only {sound:,} of {self._count:,} {items} can be read. {first}")
                if sound
                else first
            )
        if self._lacking and len(self._lacking) == sound:
            raise InputError(
                f"Event {self._lacking[0]} has no moment tensor, nor a focal mechanism with a magnitude. "
                "Give a file that has one, or strike, dip, rake and Mw."
            )
        messages = []
        if self._faults:
            causes = " ".join(str(error) for _, error in self._faults[:_FAULTS_SPELLED_OUT])
            others = [where for where, _ in self._faults[_FAULTS_SPELLED_OUT:]]
            messages.append(
                f"Left out {len(self._faults):,} of {self._count:,} {items}. {causes}"
                + (f" The others are {listed(others)}." if others else "")
            )
        if self._lacking:
            messages.append(
                f"Left out {counted(len(self._lacking), 'event')} with no moment tensor or focal mechanism: "
                f"{listed(self._lacking)}."
            )
        for text, places in self._remarks.values():
            others = list(dict.fromkeys(places))[1:]
            messages.append(f"{text} Likewise {listed(others)}." if others else text)
        return messages
