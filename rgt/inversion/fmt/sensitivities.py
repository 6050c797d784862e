"""How seismograms change with the 20 parameters of a finite moment tensor."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rgt.inversion.fmt.moments import COLUMNS, ROWS
from rgt.records.preparing import PreparedRecords
from rgt.sources import Source
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.database import Database

# Where each part lies among the 20 parameters.
TENSOR, CENTROID, SECOND_MOMENTS = slice(0, 6), slice(6, 10), slice(10, 20)


def waveform_derivatives(db: Database, records: PreparedRecords, source: Source) -> Array:
    """Derivatives (station, component, 20, time) of the filtered synthetics at a point source.

    The parameters are the six tensor elements (per N·m), the centroid's shift north, east, down (per m) and
    later (per s), and the packed second moments. They come from expanding the sum over the fault:

        u + μ10·∇u − μ01 ∂u/∂t + ½ μ20:∇∇u − μ11·∇∂u/∂t + ½ μ02 ∂²u/∂t²

    An isolation filter's `linearised` matrix turns them into the sensitivities of δτp and δτq.
    """
    return derivatives_of(records, source, *records.raw_partials(db, source, order=2))


def derivatives_of(records: PreparedRecords, source: Source, start: float, partials: list[Array]) -> Array:
    """The same, from unfiltered partials that begin `start` seconds after the records' origin time."""
    moment, gradient, hessian = partials
    seismogram = (source.tensor @ moment)[:, :, None]

    def filtered(motion: Array, derivative: int = 0) -> Array:
        return (-1) ** derivative * records.process(motion, start, derivative=derivative)

    first = np.concatenate([filtered(gradient), filtered(seismogram, 1)], axis=2)
    second = np.concatenate(
        [filtered(hessian[:, :, ROWS[:6], COLUMNS[:6]]), filtered(gradient, 1), filtered(seismogram, 2)],
        axis=2,
    )
    second[:, :, ROWS == COLUMNS] /= 2  # an entry off the diagonal stands for two
    return np.concatenate([filtered(moment), first, second], axis=2)
