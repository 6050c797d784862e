"""One station's mesh. It depends on no other station, so stations can be built and added apart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fdsim.attenuation import Attenuation
from fdsim.grid import Grid
from fdsim.layout import WIDTH
from fdsim.medium import ColumnAverager, Model
from fdsim.stability import stable_time_step
from fdsim.timing import Schedule
from rgt.errors import BuildError
from rgt.geography import Frame
from rgt.meshing.depth import deepest_echo, stretched_axis
from rgt.meshing.survey import Range, Survey, in_frame, lattice
from rgt.stations import Station

if TYPE_CHECKING:
    from rgt.project import Project

_ABSORBING_CELLS = 12
_HALO_CELLS = 6  # that the stencils reach beyond a source or station

# misfit ≈ (_DISPERSION × wavelengths travelled + _LOCAL_ERROR) × (wavenumber × spacing)⁴
_DISPERSION = 0.0012
_LOCAL_ERROR = 0.006
_FEWEST_POINTS_A_WAVELENGTH = 4.5
_FEWEST_CELLS_ON_THE_PATH = 20
_EXACT_AT = 0.68  # of the largest wavenumber
_MARGIN_OVER_PATH = 0.1
_SCATTERING_MARGIN_OVER_PATH = 0.25
_DEPTH_OVER_PATH = 0.2
_TWO_MECHANISM_ERROR = 0.03  # of the attenuation's exponent
_DEEPEST_SURVEY = 800e3
_MOST_CELLS_A_SIDE = 100_000
_MOST_PLANES = 3000


@dataclass(frozen=True, eq=False)
class Mesh:
    grid: Grid
    attenuation: Attenuation | None
    schedule: Schedule
    is_layered: bool
    position: tuple[float, float, float]  # of the station
    bounds: tuple[Range, Range, Range]  # of the source volume
    slowest: float  # horizontal phase speed in m/s, anywhere
    slowest_at_sources: float
    slowest_arrival: float  # seconds that shear waves take from the farthest source
    expected_misfit: float

    @property
    def cell_updates(self) -> int:
        return self.grid.cells * self.schedule.steps


def frame_of(project: Project) -> Frame:
    return Frame(*project.volume.centre)


def design_mesh(project: Project, *stations: Station) -> Mesh:
    """A mesh around the source volume and one station, or for a direct simulation several."""
    frame, frequency, settings = frame_of(project), project.max_frequency_hz, project.mesh
    model = in_frame(project.model, frame)
    places = [(*frame.locate(at.latitude, at.longitude)[:2], at.depth_in_m) for at in stations]
    position, station = places[0], stations[0]
    bounds = (*project.volume.bounds_in(frame), project.volume.depth_in_m)
    enclosed = [
        (min(low, *p), max(high, *p)) for p, (low, high) in zip(np.transpose(places), bounds, strict=True)
    ]
    reach = np.abs(np.array(places)[:, :, None] - bounds).max(axis=2)
    offset, path = (float(np.linalg.norm(reach[:, :axes], axis=1).max()) for axes in (2, 3))
    deepest = enclosed[2][1]

    def around(margin: float, most: int = 40) -> tuple[np.ndarray, np.ndarray]:
        x, y = ((low - margin, high + margin) for low, high in enclosed[:2])
        return lattice(model, x, y, most)

    depth_surveyed = min(deepest + 5000 * project.duration_s, max(_DEEPEST_SURVEY, 1.5 * deepest))
    deep = Survey.take(model, around(0, 8), depth_surveyed, frequency)
    echo = deepest_echo(deep, deepest, offset, project.duration_s, settings.target_misfit / 4)
    wavelength = float(np.median(deep.guided_speed[:, np.searchsorted(deep.depths, deepest)])) / frequency
    if settings.margin_km is not None:
        margin = 1e3 * settings.margin_km
    elif model.is_layered:
        margin = _MARGIN_OVER_PATH * offset
    else:
        margin = max(_SCATTERING_MARGIN_OVER_PATH * offset, min(1.5 * wavelength, path))
    bottom = max(echo, _DEPTH_OVER_PATH * offset) if settings.bottom_km is None else 1e3 * settings.bottom_km
    bottom = max(bottom, deepest)

    survey = Survey.take(model, around(margin), bottom + wavelength, frequency)
    slowest = float(survey.guided_speed.min())
    paths = Survey.take(model, _along_paths(model, places, bounds), bottom + wavelength, frequency)
    along = paths.guided_speed.min(axis=1).reshape(-1, 1 if model.is_layered else _POINTS_A_PATH)
    wavenumber = 2 * math.pi * frequency / slowest
    # Dispersion builds up with the fifth power of the wavenumber, for no longer than the record lasts.
    travelled = (
        min(path / slowest, project.duration_s) * frequency * ((slowest / along) ** 5).mean(axis=1).max()
    )
    error = _DISPERSION * travelled + _LOCAL_ERROR
    if settings.spacing_km is None:
        phase = min((settings.target_misfit / error) ** 0.25, 2 * math.pi / _FEWEST_POINTS_A_WAVELENGTH)
        refinement = min(settings.target_misfit / 0.02, 4) ** 0.25
        spacing = min(
            phase / wavenumber, max(path / _FEWEST_CELLS_ON_THE_PATH * refinement, 0.25 / wavenumber)
        )
    else:
        spacing = 1e3 * settings.spacing_km
    if max(path + margin, bottom * _MOST_CELLS_A_SIDE / _MOST_PLANES / 4) / spacing > _MOST_CELLS_A_SIDE:
        raise BuildError(
            f"The mesh for {station.code} would need cells of {spacing:.3g} m over {path / 1e3:.0f} km, "
            "more than any memory holds. Lower waveforms.max_frequency_hz, or raise model.min_vs_km_s."
        )

    axis = stretched_axis(survey, spacing, slowest, bounds[2], bottom, _HALO_CELLS + _ABSORBING_CELLS)
    rim = max(margin / spacing, _HALO_CELLS + 2) + _ABSORBING_CELLS
    nx, ny = (math.ceil((high - low) / spacing + 2 * rim) + 1 for low, high in enclosed[:2])
    nx = -(-nx // WIDTH) * WIDTH
    x0, y0 = (
        (low + high - (n - 0.5) * spacing) / 2 for (low, high), n in zip(enclosed, (nx, ny), strict=False)
    )
    typical = min(slowest / float(along.mean(axis=1).min()), 1)
    exact_wavenumber = min(_EXACT_AT * typical * wavenumber, 1 / spacing)
    grid = Grid((x0, y0), spacing, nx, ny, axis, _ABSORBING_CELLS, exact_wavenumber)

    attenuation = None
    if project.attenuation:
        inverse_q = (1 / paths.properties.qs)[:, paths.depths < max(deepest, wavelength / 2)]
        exponent = math.pi * 0.6 * frequency * path / slowest * inverse_q.mean(axis=0).max()
        suffices = _TWO_MECHANISM_ERROR * exponent < settings.target_misfit / 3
        attenuation = Attenuation(frequency, project.q_reference_hz, 2 if suffices else 3)
    columns = ColumnAverager(grid, model, attenuation).isolated(*around(margin))
    shear = paths.guided_speed[:, 0].reshape(along.shape)
    return Mesh(
        grid=grid,
        attenuation=attenuation,
        schedule=Schedule(frequency, project.duration_s, stable_time_step(grid, columns)),
        is_layered=model.is_layered,
        position=position,
        bounds=bounds,
        slowest=slowest,
        slowest_at_sources=max(slowest, _slowest_felt(model, bounds, frequency, bottom + wavelength)),
        slowest_arrival=float(path * (1 / shear).mean(axis=1).max()),
        expected_misfit=error * (wavenumber * spacing) ** 4,
    )


_POINTS_A_PATH = 16


def _along_paths(
    model: Model, places: list[tuple[float, float, float]], bounds: tuple[Range, Range, Range]
) -> tuple[np.ndarray, np.ndarray]:
    """Points on the straight lines from the station to nine places in the source volume."""
    ends = lattice(model, bounds[0], bounds[1], 3)
    shares = np.linspace(0, 1, 1 if model.is_layered else _POINTS_A_PATH)
    x, y = (np.ravel([at[a] + np.outer(ends[a] - at[a], shares) for at in places]) for a in (0, 1))
    return x, y


def _slowest_felt(model: Model, bounds: tuple[Range, Range, Range], frequency: float, bottom: float) -> float:
    """The phase speed that storage must resolve. Slow waves guided outside the volume reach it weakened."""
    survey = Survey.take(model, lattice(model, bounds[0], bounds[1]), bottom, frequency)
    speed = survey.guided_speed.min(axis=0)
    gap = np.abs(survey.depths - np.clip(survey.depths, *bounds[2]))
    return float(np.min(speed * np.exp(np.minimum(0.1 * gap * 2 * np.pi * frequency / speed, 9))))
