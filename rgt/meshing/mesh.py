"""One station's mesh. It depends on no other station, so stations can be built and added apart."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from rgt.earth.stations import Station
from rgt.meshing.design import LEAST_MARGIN_CELLS, Design, Mesh, frame_of
from rgt.meshing.relief import Surroundings, top_cells

if TYPE_CHECKING:
    from rgt.project import Project

# Judgements on the room around the paths, as shares of the longest offset. Less room costs less and
# misses more of the waves that return from outside; `rgt check --verify` measures that.
_MARGIN = 0.1  # in a layered model
_MARGIN_FOR_SCATTERING = 0.25  # in a 3-D model
_MARGIN_UNDER_SOFT_GROUND = 0.5  # where the absorbing layers reflect more than usual
_MARGIN_WAVELENGTHS = 1.5  # the least margin in a 3-D model, unless the path itself is shorter


def design_mesh(project: Project, *stations: Station, ground_spacing: float | None = None) -> Mesh:
    """A mesh around the source volume and one station, or for a direct simulation several.

    `ground_spacing` gives it the smoothed ground of another mesh.
    """
    design = Design(project, stations)
    if project.topography is None:
        return _with_margin(project, design)[0]
    around, settings = Surroundings(project.topography, frame_of(project), design.paths), project.mesh
    # Rock that hangs from a rough ground shows how fine and wide the mesh would be without relief.
    design = Design(project, stations, around.rough(design.offset / 2 + design.wavelength))
    (flat, margin), misfit = _with_margin(project, design), settings.target_misfit
    shortest, cells = flat.slowest / project.max_frequency_hz, flat.grid.widest_on_top
    given = ground_spacing or 1e3 * (settings.spacing_km or 0)
    spacing = given or around.spacing(cells, shortest, misfit)
    periods = 0 if settings.margin_km is not None else project.max_frequency_hz * project.duration_s
    margin = max(margin, LEAST_MARGIN_CELLS * min(cells, spacing))
    margin = around.margin(margin, spacing, design.wavelength, periods, misfit)
    ground, smoothing = around.ground(spacing, margin, shortest)
    mesh = Design(project, stations, ground).mesh(margin, top_cells(ground, design.paths, design.wavelength))
    return replace(mesh, smoothing=smoothing)


def _with_margin(project: Project, design: Design) -> tuple[Mesh, float]:
    if project.mesh.margin_km is not None:
        return design.mesh(1e3 * project.mesh.margin_km), 1e3 * project.mesh.margin_km
    margin = _MARGIN * design.offset
    if project.topography or not project.model.is_layered:
        margin = max(
            _MARGIN_FOR_SCATTERING * design.offset, min(_MARGIN_WAVELENGTHS * design.wavelength, design.path)
        )
    mesh = design.mesh(margin)
    if mesh.has_soft_edges:
        margin = max(margin, _MARGIN_UNDER_SOFT_GROUND * design.offset, design.wavelength)
        return design.mesh(margin), margin
    return mesh, margin
