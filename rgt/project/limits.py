"""Where a project goes beyond the Earth's shape as it is modelled, a flat surface, or its model's data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rgt.earth.geography import SourceVolume
from rgt.earth.models.blended import BlendedModel
from rgt.earth.models.gridded import ON_THE_BOTTOM_IN_M, ON_THE_EDGE_IN_M, PartialModel
from rgt.earth.models.model import Caution, EarthModel
from rgt.earth.stations import Station
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import InputError

# These four are judgements. docs/project-file.md lists them, under the method's limits.
FLAT_WITHIN_IN_M = 500e3  # warn beyond: the chord of such a path already passes 5 km under the surface
MAX_DISTANCE_IN_M = 2500e3  # refuse beyond: the first waves then turn as deep as the transition zone
FLAT_ABOVE_DEPTH_IN_M = 100e3  # warn below: a flat Earth stretches distances there by 1.6 %
NOTABLE_ELEVATION_IN_M = 100.0  # warn from: S takes about 0.03 s to climb so far through crust
# On a sphere. Beyond 3,000 km waves graze the core, and gravity and the ellipsoid begin to tell. The
# further 100 km leave room for the volume's corners.
MAX_SPHERICAL_DISTANCE_IN_M, _ROOM_FOR_THE_VOLUME_IN_M = 3000e3, 100e3
_AROUND_THE_EARTH_IN_S = 7000  # about when the first surface wave comes along the major arc


def flat_earth_notes(stations: Sequence[Station], volume: SourceVolume) -> list[str]:
    """Cautions about paths too long, or sources too deep, for a flat Earth. Far too long is an error."""
    distance, reach = _farthest(stations, volume)
    if distance > MAX_DISTANCE_IN_M:
        raise InputError(
            f"{reach}, beyond the {MAX_DISTANCE_IN_M / 1e3:,.0f} km that a flat Earth allows. "
            "Check the signs of the coordinates, or leave it out with stations.select. "
            'A layered model reaches further with model.earth = "spherical".'
        )
    notes: list[str] = []
    if distance > FLAT_WITHIN_IN_M:
        notes.append(
            Caution(
                f"{reach}. The Earth is taken as flat, and its curvature matters "
                f"beyond {FLAT_WITHIN_IN_M / 1e3:g} km."
            )
        )
    if (bottom := volume.depth_in_m[1]) > FLAT_ABOVE_DEPTH_IN_M:
        notes.append(
            Caution(
                f"The Earth is taken as flat, which stretches distances at depth {bottom / 1e3:g} km "
                f"by {100 * bottom / EARTH_RADIUS_IN_M:.1f} %."
            )
        )
    return notes


def spherical_earth_notes(stations: Sequence[Station], volume: SourceVolume, duration: float) -> list[str]:
    """A caution about waves that a sphere has and the solver lacks. Too long a path is an error."""
    distance, reach = _farthest(stations, volume)
    if distance > MAX_SPHERICAL_DISTANCE_IN_M + _ROOM_FOR_THE_VOLUME_IN_M:
        raise InputError(
            f"{reach}, beyond the {MAX_SPHERICAL_DISTANCE_IN_M / 1e3:,.0f} km to which a spherical Earth is "
            "modelled. Check the signs of the coordinates, or leave it out with stations.select."
        )
    if duration > _AROUND_THE_EARTH_IN_S:
        return [
            Caution(
                f"Waves that circle the Earth are left out. They come after {_AROUND_THE_EARTH_IN_S:,} s."
            )
        ]
    return []


def _farthest(stations: Sequence[Station], volume: SourceVolume) -> tuple[float, str]:
    distance, code = max((volume.distances_from(at.latitude, at.longitude)[1], at.code) for at in stations)
    return distance, f"Station {code} is up to {distance / 1e3:,.0f} km from the sources"


def flat_surface_notes(stations: Sequence[Station]) -> list[str]:
    """A note that station elevations are ignored, if any is not zero."""
    highest = max(stations, key=lambda station: abs(station.elevation_in_m), default=None)
    if not (highest and highest.elevation_in_m):
        return []
    note = (
        "The surface is flat, so station elevation is ignored: "
        f"up to {highest.elevation_in_m:g} m, at {highest.code}."
    )
    return [Caution(note) if abs(highest.elevation_in_m) >= NOTABLE_ELEVATION_IN_M else note]


def coverage_notes(
    model: EarthModel, stations: Sequence[Station], volume: SourceVolume, hangs: bool = False
) -> list[str]:
    """What of the sources and stations lies beyond a 3-D model's data. It `hangs` from any topography."""
    regional = model.regional if isinstance(model, BlendedModel) else model
    if not isinstance(regional, PartialModel):
        return []
    places = np.meshgrid(np.linspace(*volume.latitude, 9), np.linspace(*volume.longitude, 9))
    outside, bottom = regional.coverage(*places)
    if volume._ground is not None and hangs:
        bottom = bottom - volume._ground.at_each(*places)[0]
    elif volume._ground is None and regional.depth_in_m[-1] <= 0:
        raise InputError(
            f"The model's depths end at {regional.depth_in_m[-1] / 1e3:g} km. Give some that reach below the "
            "surface at 0, or set model.topography if it lies above sea level."
        )
    has_background = regional is not model
    if not has_background and outside.min() > ON_THE_EDGE_IN_M:
        raise InputError(
            f"The source volume lies {outside.min() / 1e3:,.1f} km outside the model's data. "
            "Check the coordinates of both, or set model.background."
        )
    beyond = [
        station.code
        for station in stations
        if regional.coverage(station.latitude, station.longitude).outside > ON_THE_EDGE_IN_M
    ]
    parts = [f"{len(beyond)} of {len(stations)} stations, such as {beyond[0]}"] if beyond else []
    if outside.max() > ON_THE_EDGE_IN_M or volume.depth_in_m[1] > bottom.min() + ON_THE_BOTTOM_IN_M:
        parts.append(f"{'all' if outside.min() > ON_THE_EDGE_IN_M else 'part'} of the source volume")
    notes: list[str] = [Caution(f"Beyond the 3-D model's data: {' and '.join(parts)}.")] if parts else []
    if not has_background:
        note = (
            f"Beyond the model's edges and below {regional.depth_in_m[-1] / 1e3:g} km its outermost values "
            "go on. Set model.background to blend into another model."
        )
        notes.append(Caution(note) if parts else note)
    return notes
