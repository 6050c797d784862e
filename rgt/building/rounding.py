"""How finely each node of a station's volume is rounded, and how many bits that will take."""

import math
from collections.abc import Sequence

import numpy as np

from fdsim.layout import Doubles, Floats
from rgt.meshing.design import Mesh
from rgt.meshing.storage import DOWN_OVER_ACROSS
from rgt.signal.patches import Patchwork
from rgt.signal.splines import SplineGrid

# Between these depths in wavelengths, the rounding step grows through these shares of the tolerance.
# A judgement, which moves the row of `make validate` for sources near the surface.
_SHALLOW_WAVELENGTHS, _SHALLOW_SHARES = (0.2, 0.8), (0.25, 1)
# Where neighbouring nodes differ by less than this share of the amplitude, the rounding step shrinks with
# the square of the difference, by up to the second factor. Judgements, which move the size of a database
# and the Hessian's row of `make validate`.
_SMOOTH_BELOW, _FINEST_FOR_SMOOTHNESS = 0.4, 0.02
_FULL_INFLUENCE, _LEAST_INFLUENCE = 0.5, 1e-3  # judgements, which move the test of seams

# Compressed, a sample: an estimate that only the plan's disk space depends on. `make bench` measures it.
_BITS_AT_DEFAULT_TOLERANCE = {False: 7.0, True: 6.0}  # without and with attenuation
# A longer record has more quiet coda: this many bits fewer a doubling, between these counts of samples.
_BITS_AN_OCTAVE, _SAMPLES = 0.7, (90, 360)
_JUMPS, _BITS_FOR_RINGING = (0.3, 0.7), (0, 2.2)  # a basin with a sharp edge stays loud
_SHARE_NOT_AT_REST = 0.8  # of the samples, which gain a bit when the step is halved


def step_shares(patchwork: Patchwork, mesh: Mesh) -> np.ndarray:
    """(z, y, x): factors on the tolerance. They are large beyond a patch's edge, where nodes say little."""
    return patchwork.packed(
        [
            _shares_down(grid, mesh)[:, None, None]
            / np.clip(patchwork.influence(number) / _FULL_INFLUENCE, _LEAST_INFLUENCE, 1)
            for number, grid in enumerate(patchwork.grids)
        ]
    ).astype(np.float32)


def _shares_down(grid: SplineGrid, mesh: Mesh) -> Doubles:
    """Rounding is finer under the surface, where some mechanisms radiate little and it shows more.

    It is also finer where knots are closer in depth than across, which magnifies it.
    """
    depths = np.multiply(_SHALLOW_WAVELENGTHS, mesh.slowest / mesh.schedule.max_frequency)
    shallow = np.interp(grid.z.centres, depths, _SHALLOW_SHARES)
    return np.minimum(shallow, np.minimum(grid.z.spacings / (DOWN_OVER_ACROSS * grid.spacing), 1) ** 2)


def derivative_scale(plane: Floats, tile: int | None) -> Floats:
    """(y, x): the size of the differences between neighbouring nodes, which are what retrieval amplifies.

    Where the field is much smoother than the knots, higher differences are smaller still. With a `tile`,
    nodes are neighbours only within squares of that size.
    """
    values = plane.reshape(*plane.shape[:2], -1)

    def mean_square(array: Floats) -> Floats:
        return np.einsum("...t,...t", array, array) / array.shape[-1]

    def squared_slope(axis: int) -> Floats:
        nodes = np.arange(values.shape[axis])
        is_last = (nodes + 1) % (tile or len(nodes)) == 0
        return mean_square(np.diff(values, axis=axis)).take(nodes - is_last, axis)

    amplitude = mean_square(values)
    slopes = [squared_slope(axis) for axis in (0, 1) if values.shape[axis] > 1]
    slope = np.mean(slopes, axis=0) if slopes else _SMOOTH_BELOW**2 / 4 * amplitude
    return np.sqrt(slope) * _for_smoothness(slope / np.maximum(amplitude, 1e-34))


def _for_smoothness(squared_difference: Doubles) -> Doubles:
    """A factor on the step, from the difference between neighbours as a share of the amplitude."""
    return np.clip(squared_difference / _SMOOTH_BELOW**2, _FINEST_FOR_SMOOTHNESS, 1)


def bits_a_sample(patchwork: Patchwork, mesh: Mesh, fineness: Sequence[float]) -> float:
    """An estimate for the nodes that are used, at the default tolerance. See `StationPlan.fineness`."""
    usual = _BITS_AT_DEFAULT_TOLERANCE[mesh.attenuation is not None]
    usual -= _BITS_AN_OCTAVE * math.log2(np.clip(mesh.schedule.samples, *_SAMPLES) / _SAMPLES[0])
    usual += float(np.interp(mesh.sharpest_jump, _JUMPS, _BITS_FOR_RINGING))
    differences = np.minimum(1 / np.array(fineness), 1)
    scales = differences * _for_smoothness(differences**2)
    by_node = patchwork.packed(
        [np.full(g.shape, each) for g, each in zip(patchwork.grids, scales, strict=True)]
    )
    steps = (step_shares(patchwork, mesh) * by_node)[patchwork.all_nodes_used()]
    return float(np.mean(np.maximum(usual - _SHARE_NOT_AT_REST * np.log2(steps), 0)))
