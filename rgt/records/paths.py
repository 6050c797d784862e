"""The path from a source to a station, and when its waves arrive."""

from __future__ import annotations

from dataclasses import dataclass

from rgt.earth.stations import Station
from rgt.signal.filters import Band
from rgt.signal.motion import rotation
from rgt.support.arrays import Array

ORIGIN_TIME_ERROR = 10.0  # s by which a catalogue's origin time may miss the centroid's; a judgement
_LEAST_RINGING = 30.0  # s kept after the surface waves, for the coda and the source's duration; a judgement


@dataclass(frozen=True)
class WavePath:
    """From a source to a station. Azimuths are in degrees from north, and times in s after the origin."""

    station: Station
    distance_in_m: float
    azimuth: float
    back_azimuth: float
    depth_in_m: float  # of the source, below the ground at the station
    p_time: float
    s_time: float
    end_time: float  # when the surface waves have passed, or the database has ended

    @property
    def rotation(self) -> Array:
        """From Z, N, E to Z, R, T."""
        return rotation("ZNE", "ZRT", self.back_azimuth)

    def wanted_span(self, band: Band, duration: float) -> tuple[float, float]:
        """From before the origin time until the filter has rung out or the database ends."""
        start = self.p_time - ORIGIN_TIME_ERROR - min(1 / band[0], duration)
        return start, min(self.end_time + max(2 / band[0], _LEAST_RINGING), duration)
