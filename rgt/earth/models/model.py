"""What every Earth model offers."""

from __future__ import annotations

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rgt.support.arrays import Array, Flags, Integers
from rgt.support.checks import HIGHEST_IN_M
from rgt.support.errors import InputError

PROPERTIES = ("vp", "vs", "density", "qp", "qs")
LEAST_VP_OVER_VS = (4 / 3) ** 0.5  # below it the bulk modulus is negative

# What a rock could be. They are judgements: wide enough for loose soil and the inner core, and narrow
# enough that km/s or g/cm³ read as SI, or SI read as those, fall outside.
_LEAST_VP, _GREATEST_VP = 20, 20_000  # m/s
_LEAST_DENSITY, _GREATEST_DENSITY = 100, 20_000  # kg/m³


@dataclass(frozen=True, eq=False, init=False)
class Material:
    """Isotropic elastic and anelastic properties at some points.

    Each attribute is an array shaped like the points, or a NumPy number for a single point. It unpacks in
    order: `vp, vs, density, qp, qs = material`.

    Attributes
    ----------
    vp, vs
        P-wave and S-wave speeds in m/s. `vs` is 0 in a fluid.
    density
        In kg/m³.
    qp, qs
        Quality factors of P and S waves, which are `inf` where nothing attenuates.
    """

    vp: Array
    vs: Array
    density: Array
    qp: Array
    qs: Array

    def __init__(
        self,
        vp: Array | float,
        vs: Array | float,
        density: Array | float,
        qp: Array | float = np.inf,
        qs: Array | float = np.inf,
    ) -> None:
        for name, values in zip(PROPERTIES, (vp, vs, density, qp, qs), strict=True):
            vars(self)[name] = np.float64(values) if type(values) in (float, int) else values

    def __iter__(self) -> Iterator[Array]:
        return iter((self.vp, self.vs, self.density, self.qp, self.qs))

    @property
    def rigidity(self) -> Array:
        """The shear modulus μ = ρ Vs², in Pa."""
        return self.density * self.vs**2


class Caution(str):
    """A note on input that goes beyond the method's limits, or that could be meant another way."""


class Clipped(str):
    """A note that a model's part above depth 0 is not used, which topography makes untrue."""


class EarthModel(ABC):
    """A velocity model: isotropic material as a function of latitude, longitude and depth.

    `read_model` makes one from a file, and `plan` and `build` take one as `model=`.
    """

    notes: list[str]
    """What was filled, clipped or taken from elsewhere."""

    is_layered: bool = False
    """True when nothing varies sideways."""

    is_spherical: bool = False
    """True when the file says that its depths lie in a sphere: `.nd`, `.tvel` and CPS `SPHERICAL EARTH`.

    `sample` gives the values as they are written, never flattened, and the digest leaves this out.
    """

    has_q: bool = False
    """True when the model gives attenuation."""

    q_reference_hz: float = 1.0
    """The frequency at which the speeds hold in an attenuating model. It is 1 Hz unless the file says."""

    _top_in_m: float = 0.0  # interfaces at and above it are of no use

    @property
    def interfaces(self) -> tuple[float, ...]:
        """Depths in m at which the material may jump across a horizontal plane."""
        return ()

    @property
    @abstractmethod
    def digest(self) -> str:
        """A hash of the content, the same however the model was saved."""

    def sample(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material:
        """The material at some points.

        Parameters
        ----------
        latitude, longitude
            Degrees north and east.
        depth_in_m
            Metres below the top of the model, or below sea level. Above its first depth a model keeps the
            values there. A point exactly on an interface takes the material below it.

        Returns
        -------
        Material
            Read-only arrays, of the shape to which the three arguments broadcast.
        """
        try:
            points = [np.asarray(value, dtype=float) for value in (latitude, longitude, depth_in_m)]
            shape = np.broadcast_shapes(*(point.shape for point in points))
        except (TypeError, ValueError) as error:
            raise InputError(f"A model is sampled with numbers or arrays that broadcast: {error}") from None
        if not all(np.isfinite(point).all() for point in points) or (np.abs(points[0]) > 90).any():
            raise InputError("Sample a model at finite points, with latitude first and within −90..90°.")
        latitudes, longitudes = np.broadcast_arrays(*points[:2])
        material = self._sample(latitudes, longitudes, points[2])
        return Material(*(np.broadcast_to(values, shape)[()] for values in material))

    def __repr__(self) -> str:
        heading = f"{'Layered' if self.is_layered else '3-D'} model, {'with' if self.has_q else 'without'} Q"
        return "\n".join(
            [heading, *(f"  {line}" for line in self._describe()), *(f"Note: {note}" for note in self.notes)]
        )

    def _under_topography(self, hangs: bool) -> Self:
        """A copy with rock in place of any air or water on top, for a surface that is given apart.

        Its depths count from the ground if it `hangs`, and otherwise from sea level.
        """
        model = copy.copy(self)
        vars(model).pop("digest", None)
        model._top_in_m = 0.0 if hangs else -HIGHEST_IN_M
        model.notes = [note for note in self.notes if not isinstance(note, Clipped)]
        if hangs and len(model.notes) < len(self.notes):
            model.notes.append(
                Caution(
                    "The model has negative depths, which are not used as it hangs from the ground. "
                    "If its depths count from sea level, leave model.depth_from out."
                )
            )
        return model

    def _describe(self) -> list[str]:
        """Lines for `repr`."""
        return []

    @abstractmethod
    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        """Arrays that broadcast to the points' shape. Latitude and longitude share one shape."""


def bracket(axis: Array, values: Array) -> tuple[Integers, Integers, Array]:
    """The nodes before and after each value, and the fraction of the way. Beyond an end both are that end."""
    after = np.searchsorted(axis, values, side="right")
    before, after = np.maximum(after - 1, 0), np.minimum(after, axis.size - 1)
    span = axis[after] - axis[before]
    return before, after, (values - axis[before]) / np.where(span > 0, span, np.inf)


def digest_of(*parts: ArrayLike) -> str:
    """A hash of text and numbers. Numbers count to single precision, which hides changes of unit."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            total.update(part.encode())
        else:
            values = np.asarray(part, dtype="<f4") + np.float32(0)  # −0 becomes 0
            total.update(repr(values.shape).encode() + values.tobytes())
    return total.hexdigest()


def is_rock(material: Material) -> Flags:
    """False for a fluid, and for what stands for air or for no value."""
    vp, vs, density, _, _ = material
    return np.isfinite(vp + vs + density) & (vp >= _LEAST_VP) & (vs > 0) & (density >= _LEAST_DENSITY)


def is_air(material: Material, depth: Array) -> Flags:
    """What no rock or water could be, above sea level."""
    return (depth < 0) & ((material.vp < _LEAST_VP) | (material.density < _LEAST_DENSITY))


def require_physical(
    material: Material, place: Callable[[tuple[int, ...]], str], fluid: bool = False
) -> None:
    """Refuse what no rock can be. `place` words an index of the arrays; `fluid` lets Vs be zero."""
    vp, vs, density, qp, qs = (np.asarray(values) for values in material)
    shape = np.broadcast_shapes(vp.shape, vs.shape, density.shape, qp.shape, qs.shape)

    def require(holds: Flags | bool, problem: str) -> None:
        if not np.all(holds):
            index = tuple(map(int, np.unravel_index(np.argmin(np.broadcast_to(holds, shape)), shape)))
            found = {
                name: np.broadcast_to(values, shape)[index]
                for name, values in zip(PROPERTIES, material, strict=True)
            }
            raise InputError(f"The model has {problem.format(place=place(index), **found)}")

    require(
        np.isfinite(vp + vs + density),
        "a value that is NaN or infinite {place} (Vp {vp:g}, Vs {vs:g}, density {density:g}). Give a number.",
    )
    require(
        (vp >= _LEAST_VP) & (vp <= _GREATEST_VP),
        f"Vp {{vp:g}} m/s {{place}}, outside {_LEAST_VP} to {_GREATEST_VP:,} m/s. "
        "Check the value and its unit.",
    )
    require(vs >= 0, "Vs {vs:g} m/s {place}. Give a positive speed.")
    require(
        fluid or vs > 0,
        "a fluid (Vs = 0) {place}, and fluids cannot be simulated. "
        "Remove it, or make it solid with model.min_vs_km_s.",
    )
    require(
        vp > LEAST_VP_OVER_VS * vs,
        "Vp {vp:g} m/s and Vs {vs:g} m/s {place}, but Vp must exceed 1.155 Vs. Are Vp and Vs swapped?",
    )
    require(
        (density >= _LEAST_DENSITY) & (density <= _GREATEST_DENSITY),
        f"density {{density:g}} kg/m³ {{place}}, outside {_LEAST_DENSITY} to {_GREATEST_DENSITY:,} kg/m³. "
        "Check the value and its unit.",
    )
    require(
        (qp >= 1) & (qs >= 1),
        "Qp {qp:g} and Qs {qs:g} {place}. Give Q of 1 or more, or inf for no attenuation.",
    )


def place_among(latitude: Array, longitude: Array, depth: Array) -> Callable[[tuple[int, ...]], str]:
    """Words for an index into material sampled at these points."""

    def place(index: tuple[int, ...]) -> str:
        points = np.broadcast_arrays(latitude, longitude, depth)
        index = (0,) * (points[0].ndim - len(index)) + index
        north, east, down = (values[index] for values in points)
        return f"at {north:.4f}°, {east:.4f}°, depth {down / 1e3:.4g} km"

    return place
