"""What a plan says of the ground that its meshes follow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rgt.building.station_plan import StationPlan
from rgt.meshing.relief import STEEPEST_TESTED
from rgt.project import Project
from rgt.support.wording import listed

_NOTABLE_JUMP = 0.1  # in log rigidity: a judgement, from which an interface is worth a note
_CELLS_BESIDE = 3  # within which a source feels it; a judgement


def relief_notes(project: Project, stations: Sequence[StationPlan]) -> list[str]:
    smoothed = [(each.name, each.mesh.smoothing) for each in stations if each.mesh.smoothing]
    if not smoothed:
        return []
    code, most = max(smoothed, key=lambda pair: pair[1].misfit)
    note = (
        f"The ground is smoothed of ripples shorter than about {most.wavelength_in_m:,.0f} m for {code}, "
        f"which changes its heights by {most.rms_in_m:,.1f} m rms and {most.most_in_m:,.0f} m at most. "
        f"Slopes reach {max(each.steepest_slope for _, each in smoothed):.0f}°."
    )
    if most.misfit > project.mesh.target_misfit:
        note += (
            f" At the top of the band that may change seismograms by {min(most.misfit, 1):.0%}, beyond the "
            "expected misfit. A smaller mesh.target_misfit or mesh.spacing_km smooths less."
        )
    notes = [note]
    if short := [code for code, each in smoothed if not each.is_covered]:
        notes.append(f"The topography ends inside the mesh of {listed(short)}. Its outermost heights go on.")
    return notes + _interface_notes(project, stations[0])


def slope_warnings(stations: Sequence[StationPlan]) -> list[str]:
    steep = {
        each.name: slope
        for each in stations
        if each.mesh.smoothing and (slope := each.mesh.smoothing.steepest_slope) > STEEPEST_TESTED
    }
    if not steep:
        return []
    return [
        f"The ground slopes by up to {max(steep.values()):.0f}° in the mesh of {listed(list(steep))}, and "
        f"the solver is tested to {STEEPEST_TESTED}°. Compare with a smaller mesh.target_misfit."
    ]


def _interface_notes(project: Project, station: StationPlan) -> list[str]:
    """The mesh's planes follow neither an interface that hangs from the ground, nor a shallow level one."""
    ground, (_, _, (top, bottom)) = station.mesh.grid.ground, station.mesh.bounds
    assert ground is not None
    crossing, near = [], _CELLS_BESIDE * station.mesh.grid.spacing
    for depth in project.model.interfaces:
        level = depth + (0 if station.mesh.hangs else ground.datum)
        rigidity = project.model.sample(*project.volume.centre, [depth - 1e-3, depth]).rigidity
        is_level = not station.mesh.hangs and level >= ground.level_below
        if not is_level and top - near < level < bottom + near and np.ptp(np.log(rigidity)) > _NOTABLE_JUMP:
            crossing.append(f"{depth / 1e3:g}")
    if not crossing:
        return []
    return [
        f"The model's interfaces at {listed(crossing)} km cross the mesh's sloping planes. Sources within "
        f"about {near / 1e3:.2g} km of one are less accurate, and so are their derivatives. "
        "A gradient in place of the jump avoids that."
    ]
