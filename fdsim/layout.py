"""Where the solver's numbers lie in memory.

Arrays are indexed [z, quantity, y, x], so that a tile is a few long runs of memory. With normal
stresses on the nodes, each velocity is half a cell further along its own axis, and each shear
stress half a cell further along both of its axes.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]
Complexes = NDArray[np.complexfloating]
Doubles = NDArray[np.floating]

VX, VY, VZ, SXX, SYY, SZZ, SXY, SXZ, SYZ = range(9)
FIELDS = 9

# Buoyancies, stiffnesses in Voigt notation, and with attenuation the loss moduli at the nodes
# and 1/Qs half a cell below them.
BX, BY, BZ, C11, C12, C13, C33, C44, C55, C66, LOSS_P, LOSS_S, INVERSE_QS = range(13)
ELASTIC_PROPERTIES, LOSSY_PROPERTIES = 10, 13

MOST_MECHANISMS = 3  # standard linear solids
# numba keys its cache by the same features, so a cached kernel always has the right width.
_CHOSEN_FEATURES = getattr(config, "CPU_FEATURES", None)
_CPU_FEATURES = get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES
WIDTH = 16 if "+avx512f" in _CPU_FEATURES else 8  # values in a vector
ROW_MULTIPLE = 16  # rows are whole vectors long on any machine
GHOST_PLANES = 2  # above and below a slab, where its neighbours' planes are carried
GHOST_ROWS = 3  # zeros beyond each end of y
GHOST_COLUMNS = WIDTH  # zeros before each row of x, which also follow the row before
_CACHE_WAY = 1024  # values: addresses 4,096 bytes apart share a set of the usual first-level cache

ON_NODES, ON_HALVES = 0, 1  # where along an axis a derivative is wanted

# A memory variable turns an input into GAIN * input + past, then past becomes DECAY * past + FEED * input.
GAIN, DECAY, FEED, SLACK = range(4)
SCALE = 4  # beside those along x and y: the near difference's weight, times the step, over the cell's width


class Absorber(NamedTuple):
    """The absorbing layers at both ends of one axis."""

    low: int  # cells before this index absorb,
    high: int  # and so do those from this index on
    coefficients: Floats  # [ON_NODES or ON_HALVES, GAIN..SCALE, cell]
    memory: Floats  # [z, half step, y, 3 vectors for each of x], less the cells low..high of this axis


class State(NamedTuple):
    """All that the kernel reads and writes in one slab. Derivative weights include the time step."""

    fields: Floats  # [ghosts + z + ghosts, FIELDS, ghosts + y + ghosts, ghosts + x] as in `field_shape`
    medium: Floats  # [z, property, y or 1, x]
    horizontal: tuple[np.float32, ...]  # weights of the farther differences, over that of the near one
    first_plane: NDArray[np.intp]  # [ON_NODES or ON_HALVES, z]: first plane of the vertical stencil
    vertical: Floats  # [half step, ON_NODES or ON_HALVES, z, 5]: its weights
    closure_planes: int  # planes under the free surface that use the fifth weight
    x: Absorber
    y: Absorber
    z: Absorber
    slack: Floats  # [z, sides or corners]: scales the share of stress that SLACK takes away each step
    relaxation: Floats  # [standard linear solid, GAIN..FEED]
    anelastic: Floats  # [z, shear or normal, y, 3 vectors a solid for each of x]: memory variables
    source_corner: tuple[int, int, int]
    source: Floats  # [z, VX..VZ, y, x]: what a unit amplitude adds in one step, from the corner on


# Planes of `Terrain.ground`: heights at the nodes, the horizontal velocities and sxy. Then at each velocity
# in turn the differences of height along x, and then those along y.
HEIGHT, HEIGHT_X, HEIGHT_Y, HEIGHT_XY, RISES = range(5)
SCRATCH_PLANES = 10


class Terrain(NamedTuple):
    """What the kernel needs for the sloping planes at the top of the first slab. See `fdsim.ground`."""

    ground: Floats  # [HEIGHT..RISES + 5, y, x], with the ghosts of a field
    profile: Floats  # [z, ON_NODES or ON_HALVES]: −w′
    down: Floats  # [half step, ON_NODES or ON_HALVES, z, 6]: d/dζ on planes of one kind, with w
    scratch: Floats  # [SCRATCH_PLANES, a tile's rows with ghosts, x with ghosts], of one thread


def field_shape(nz: int, ny: int, nx: int) -> tuple[int, int, int, int]:
    """With ghosts, and with spare zeros after them that spread a stencil over the first-level cache.

    Quantities that lie a multiple of 4,096 bytes apart evict each other, which halves the speed.
    """

    def crowding(plane: tuple[int, int]) -> int:
        rows, length = plane
        neighbours = np.outer((length, FIELDS * rows * length), (-2, -1, 0, 1, 2))
        places = np.add.outer(rows * length * np.arange(FIELDS), np.unique(neighbours)).ravel()
        return int(np.sum(np.subtract.outer(places, places) % _CACHE_WAY < _CACHE_WAY // 32))

    rows, length = ny + 2 * GHOST_ROWS, nx + GHOST_COLUMNS
    choices = product(range(rows, rows + 4), (length, length + WIDTH))
    return nz + 2 * GHOST_PLANES, FIELDS, *min(choices, key=crowding)


def without_ghosts(fields: Floats, shape: tuple[int, int, int]) -> Floats:
    """A view [z, field, y, x] of a slab's own cells."""
    nz, ny, nx = shape
    return fields[GHOST_PLANES:, :, GHOST_ROWS:, GHOST_COLUMNS:][:nz, :, :ny, :nx]


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    return _aligned(np.zeros(math.prod(shape) + 32, np.float32), shape)


def aligned_empty(*shape: int) -> Floats:
    return _aligned(np.empty(math.prod(shape) + 32, np.float32), shape)


def _aligned(spare: Floats, shape: tuple[int, ...]) -> Floats:
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + math.prod(shape)].reshape(shape)


def memory_coefficients(rate: ArrayLike, strength: ArrayLike, dt: float) -> Doubles:
    """GAIN, DECAY and FEED that solve psi' + rate * psi = strength * input by the trapezoid rule."""
    half = np.asarray(rate) * dt / 2
    decay, feed = (1 - half) / (1 + half), np.asarray(strength) * dt / (1 + half)
    return np.array([feed / 2, decay, (1 + decay) / 2 * feed])
