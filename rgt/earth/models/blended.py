"""A regional model set into a background."""

from __future__ import annotations

import numpy as np

from rgt.earth.models.gridded import PartialModel
from rgt.earth.models.model import EarthModel, Material, digest_of
from rgt.earth.models.relations import qs_from_vs
from rgt.support.arrays import Array

# How far the fade runs, unless model.blend_km says. A judgement: a few S wavelengths at 1 Hz.
DEFAULT_WIDTH_IN_M = 10_000.0


class BlendedModel(EarthModel):
    """The regional model's values stand wherever it has data. Beyond, they fade into the background.

    The fade takes `width_in_m` sideways. Downward it takes half of that, and at most a quarter of the
    model's depth, so that a thin model does not smear its sediments into the crust.
    """

    def __init__(
        self, regional: PartialModel, background: EarthModel, width_in_m: float = DEFAULT_WIDTH_IN_M
    ) -> None:
        self.regional, self.background = regional, background
        self.width_in_m = width_in_m
        self._bottom = float(regional.depth_in_m[-1])
        self.thickness_in_m = min(
            width_in_m / 2, (self._bottom if self._bottom > 0 else np.ptp(regional.depth_in_m)) / 4
        )
        self.has_q = regional.has_q
        self.notes = [
            *regional.notes,
            f"Beyond the model's edges and below {self._bottom / 1e3:g} km the background takes over, "
            f"blended across {width_in_m / 1e3:g} km sideways and {self.thickness_in_m / 1e3:g} km in depth.",
            *(type(note)(f"Background: {note}") for note in background.notes),
        ]
        if regional.has_q and not background.has_q:
            self.notes.append("Background: Q is filled from Vs (Brocher 2008), with Qp = 2 Qs.")

    @property
    def interfaces(self) -> tuple[float, ...]:
        unblended = () if self.thickness_in_m else (self._bottom,)
        return tuple(sorted({*self.regional.interfaces, *self.background.interfaces, *unblended}))

    @property
    def digest(self) -> str:
        return digest_of(self.regional.digest, self.background.digest, self.width_in_m)

    def _under_topography(self, hangs: bool) -> BlendedModel:
        regional, background = (
            self.regional._under_topography(hangs),
            self.background._under_topography(hangs),
        )
        return BlendedModel(regional, background, self.width_in_m)

    def _describe(self) -> list[str]:
        return self.regional._describe()

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        near, (outside, bottom) = self.regional.sample_and_cover(latitude, longitude, depth)
        far = self.background._sample(latitude, longitude, depth)
        if bottom.size and np.ptp(bottom) < 1e-6:
            bottom = np.array(bottom.flat[0])  # so the fade downward is worked out once for all columns
        weight = _fade(outside, self.width_in_m) * _fade(depth - bottom, self.thickness_in_m)
        vp, vs, density = (_mix(a, b, weight) for a, b in zip(list(near)[:3], far, strict=False))
        if not self.has_q:
            return Material(vp, vs, density)
        far_qs = far.qs if self.background.has_q else qs_from_vs(far.vs)
        far_qp = far.qp if self.background.has_q else 2 * far_qs
        with np.errstate(divide="ignore"):
            qp, qs = (1 / _mix(1 / a, 1 / b, weight) for a, b in ((near.qp, far_qp), (near.qs, far_qs)))
        return Material(vp, vs, density, qp, qs)


def _mix(near: Array, far: Array, weight: Array) -> Array:
    return weight * (near - far) + far


def _fade(distance: Array, width: float) -> Array:
    """1 up to distance 0 and 0 from `width` on, with no kink."""
    fraction = np.clip(distance / max(width, 1e-3), 0, 1)
    return 1 - fraction * fraction * (3 - 2 * fraction)
