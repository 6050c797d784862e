"""What the plans and the tasks of both solvers share."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict

import store
from rgt.earth.models import EarthModel
from rgt.project.keys import Solver

Models = Mapping[str | None, EarthModel]
"""The models that 3-D simulations sample, by their key in `[model.by_station]`. They are sent once."""

_DEFAULT_TOLERANCE = 0.005
_FEWEST_BITS, _BITS_OF_FLOATS = 2, 28


class Worker(NamedTuple):
    """What a task may use where it runs."""

    scratch: Path
    threads: int
    on_progress: Callable[[float], None]
    checkpoint_minutes: float | None = None


class MeshSummary(TypedDict):
    """A station's mesh, as `Plan.to_dict` gives it.

    For the 3-D solver `shape` counts all planes, and the rows and columns of the finest slab. `spacing_in_m`
    is the finest across. For the layered solver it is the table: `shape` counts coefficients in depth,
    functions and the most coefficients in distance, `spacing_in_m` is the widest between knots, and the steps
    are stored samples.

    With topography, `smoothing` has the `wavelength_in_m` of the ripples that keep half their height, the
    `rms_in_m` and `most_in_m` of the heights removed, the `misfit` that this causes, and the
    `steepest_slope` left, in degrees.
    """

    solver: Solver
    shape: list[int]
    origin_in_m: list[float]
    spacing_in_m: float
    bottom_in_m: float
    absorbing_cells: int
    time_step_s: float
    steps: int
    attenuation_mechanisms: int
    expected_misfit: float
    smoothing: NotRequired[dict[str, float]]


def compressed_bytes(layout: store.Layout, tolerance: float, bits_by_default: float) -> int:
    """An estimate, from the bits a sample at the default tolerance. Each halving of it adds one."""
    bits: float = _BITS_OF_FLOATS
    if tolerance:
        bits = min(max(bits_by_default + math.log2(_DEFAULT_TOLERANCE / tolerance), _FEWEST_BITS), bits)
    return round(layout.parts * math.prod((*layout.shape, *layout.trace_shape)) * bits / 8)
