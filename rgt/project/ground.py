"""A project's topography: reading it, and checking the volume and the stations against it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgt.earth.geography import SourceVolume, wrap_degrees
from rgt.earth.models.model import Caution
from rgt.earth.topography import FunctionTopography, Topography
from rgt.earth.topography.relief import Relief
from rgt.project.keys import ModelSection
from rgt.project.project import Project
from rgt.readers.options import TopographyOptions
from rgt.readers.text import located
from rgt.readers.topography import load_topography
from rgt.support.checks import LOWEST_IN_M
from rgt.support.errors import InputError, held_warnings, ignored_warnings
from rgt.support.wording import listed

# Warn from this difference between a station's stated elevation and the ground's. A judgement: above the
# errors of a 90 m grid on a steep slope and of an old station book.
_FAR_FROM_THE_GROUND_IN_M = 100.0
_LEAST_SEA_IN_M = 10.0  # a judgement: grids put coasts and polders a few metres below sea level
_SAME_HEIGHT_IN_M = 1.0
_PATH_POINTS = 50  # at which the sea is looked for
_COULD_BE_KM = 0.02, -LOWEST_IN_M / 1e3  # a function's greatest height. Below 20 m a hill would not matter
_MOST_FASTER_ABOVE = 1.2  # a judgement: a summit may be of faster rock than its root, but not by much
_FOOT_IN_M = 0.3048
_SAME_RATIO = 0.15  # how near the ratio of two heights must be to that of two units: a judgement
_SETTING = re.compile(rf"""\b({"|".join(TopographyOptions.model_fields)})(?= = [\["]| is ['"])""")


def read_ground(
    given: object, folder: Path, section: ModelSection, volume: SourceVolume
) -> tuple[Topography | None, SourceVolume, list[str]]:
    """The topography, the volume that knows its ground, and the remarks on reading it."""
    options = {name: getattr(section, f"topography_{name}") for name in TopographyOptions.model_fields}
    if given is None:
        if stray := [name for name, value in options.items() if value is not None]:
            raise InputError(f"model.topography_{stray[0]} is set, but model.topography is not. Name a grid.")
        return None, volume, []
    with _naming_keys(), located("model.topography"):
        topography = load_topography(given, TopographyOptions(**options), folder, volume)
    with _naming_keys(), located("Over the source volume"), held_warnings() as voids:
        try:
            relief = Relief.over(volume, topography)
            remarks = [*topography.notes, *map(Caution, voids[-1:])]
        finally:
            voids.clear()  # the plan gives them
    greatest = max(relief.highest_in_m, -relief.lowest_in_m)
    if isinstance(topography, FunctionTopography) and _COULD_BE_KM[0] < greatest < _COULD_BE_KM[1]:
        remarks.append(
            Caution(
                f"The topography function gives only up to {greatest:.3g} m over the sources. Is that km?"
            )
        )
    if volume.depth_in_m[1] < -relief.highest_in_m:
        raise InputError(
            f"The source volume is all in the air: sources.depth_km ends at {volume.depth_in_m[1] / 1e3:g}, "
            f"and the ground there is at most {relief.highest_in_m:,.0f} m above sea level. Depths count "
            f"down from sea level, so give a bottom below {0 - relief.highest_in_m / 1e3:.4g}."
        )
    return topography, volume._under(relief), [type(each)(_with_keys(each)) for each in remarks]


def _with_keys(message: str) -> str:
    """The reader names its own arguments, which are keys of another name in a project."""
    return _SETTING.sub(r"model.topography_\1", message)


@contextmanager
def _naming_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(_with_keys(str(error))) from None


def require_below_the_surface(project: Project) -> None:
    top, bottom = project.volume.depth_in_m
    if top < 0 and project.topography is None:
        raise InputError(
            f"sources.depth_km is [{top / 1e3:g}, {bottom / 1e3:g}]. Give [top, bottom], positive down from "
            "the surface at 0. Sources above sea level need model.topography."
        )


def ground_notes(project: Project) -> list[str]:
    """Notes and cautions for a project with topography. A station beyond it is an error."""
    topography, relief, stations = project.topography, project.volume._ground, project.stations
    assert topography is not None
    places = _places(project)
    with _naming_keys(), ignored_warnings():
        covered = topography.covers(*places)
        if beyond := [at.code for at, has in zip(stations, covered, strict=True) if not has]:
            try:
                topography.sample(*places)
            except InputError as error:
                raise InputError(
                    f"No ground is known under {listed(beyond)}. {error} Or choose with stations.select."
                ) from None
        heights, on_paths = topography.sample(*places), _along_paths(project, topography)
    relief = relief or Relief.over(project.volume, topography)
    notes: list[str] = [
        f"The ground over the sources is {relief.lowest_in_m:,.0f} to {relief.highest_in_m:,.0f} m high. "
        + (
            "The model hangs from it, and the depths of sources count from sea level."
            if project.depth_from == "surface"
            else "The depths of the model and of sources count from sea level."
        )
    ]
    if project.volume.depth_in_m[0] == 0 and relief.highest_in_m > _FAR_FROM_THE_GROUND_IN_M:
        notes.append(
            "The source volume starts at sea level. For sources up to the ground, start sources.depth_km "
            f"at {-np.ceil(relief.highest_in_m / 100) / 10:g}."
        )
    if (lowest := min(relief.lowest_in_m, on_paths.min(initial=0))) < -_LEAST_SEA_IN_M:
        notes.append(
            Caution(
                f"The ground lies up to {-lowest:,.0f} m below sea level. Any water there is left out: "
                "the sea floor is a free surface."
            )
        )
    return notes + _upward_notes(project, relief) + _elevation_notes(project, heights)


def on_the_ground(project: Project) -> Project:
    """Stations get the ground's height for their elevation, so that rays and headers are as simulated."""
    if project.topography is None:
        return project
    with ignored_warnings():
        heights = project.topography.sample(*_places(project))
    stations = [
        at
        if abs(at.elevation_in_m - height) < _SAME_HEIGHT_IN_M
        else replace(at, elevation_in_m=round(height, 2))
        for at, height in zip(project.stations, heights.tolist(), strict=True)
    ]
    return replace(project, stations=tuple(stations))


def _places(project: Project) -> tuple[list[float], list[float]]:
    return [at.latitude for at in project.stations], [at.longitude for at in project.stations]


def _along_paths(project: Project, topography: Topography) -> np.ndarray:
    """The known heights between the volume and the stations."""
    (north, east), (latitudes, longitudes) = project.volume.centre, np.array(_places(project))
    places = (
        np.linspace(north, latitudes, _PATH_POINTS),
        np.linspace(east, wrap_degrees(longitudes, east), _PATH_POINTS),
    )
    known = topography.covers(*places)
    return topography.sample(places[0][known], places[1][known])


def _upward_notes(project: Project, relief: Relief) -> list[str]:
    """A function that was written for depths of 0 or more may give anything above sea level."""
    if project.depth_from == "surface" or relief.highest_in_m <= 0:
        return []
    peak = relief.nearest_above(relief.highest_in_m, *project.volume.centre, project.volume)
    with ignored_warnings():
        top, level = project.model.sample(*(peak or project.volume.centre), [-relief.highest_in_m, 0.0]).vs
    if top <= _MOST_FASTER_ABOVE * level:
        return []
    return [
        Caution(
            f"The model's Vs is {top:,.0f} m/s at the summit, and only {level:,.0f} m/s at sea level. "
            'Check what it gives at negative depths, or hang it by setting model.depth_from = "surface".'
        )
    ]


def _elevation_notes(project: Project, heights: np.ndarray) -> list[str]:
    """An elevation of 0 is one that was not given. That of a buried sensor may be its own or the ground's."""
    stated = np.array([at.elevation_in_m for at in project.stations])
    burial = np.array([at.depth_in_m for at in project.stations])
    off = np.where(stated == 0, 0, np.minimum(np.abs(stated - heights), np.abs(stated + burial - heights)))
    if not (far := np.flatnonzero(off > _FAR_FROM_THE_GROUND_IN_M)).size:
        return []
    far = far[np.argsort(-off[far])]
    worst, others = far[0], [project.stations[index].code for index in far[1:]]
    ratio = np.median(heights[far] / stated[far])
    units = {
        1 / _FOOT_IN_M: 'The grid may be in feet: set model.topography_units = "ft".',
        _FOOT_IN_M: "The stations' elevations may be in feet.",
        1e-3: "The topography may be in km, where metres are expected.",
        1e3: "The stations' elevations may be in km.",
    }
    likely = [advice for factor, advice in units.items() if abs(ratio / factor - 1) < _SAME_RATIO]
    return [
        Caution(
            f"Station {project.stations[worst].code} has an elevation of {stated[worst]:,.5g} m, but the "
            f"ground there is at {heights[worst]:,.5g} m.{f' Likewise {listed(others)}.' if others else ''} "
            "Stations are put on the ground, less their depth. "
            + (likely[0] if likely else "Check their positions, and the grid's projection and unit.")
        )
    ]
