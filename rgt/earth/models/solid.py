"""A model made fit to simulate: Vs raised to a floor, Q filled, and fluids refused but for a layered sea."""

from __future__ import annotations

from typing import cast

import numpy as np

from rgt.earth.models.layered import LayeredModel, fluid_error
from rgt.earth.models.model import EarthModel, Material, digest_of, place_among, require_physical
from rgt.earth.models.relations import qs_from_vs
from rgt.support.arrays import Array
from rgt.support.errors import InputError

# When Vs is raised to the floor, Vp/Vs is kept up to this ratio. A judgement: mud's ratio of 7 would
# otherwise give it the Vp of the lower crust.
_GREATEST_RATIO_KEPT = 2.0
_Q_NOTE = "Q is filled from Vs (Brocher 2008), with Qp = 2 Qs."


def solid(model: EarthModel, min_vs: float = 0.0, needs_q: bool = False) -> EarthModel:
    """The model with Vs of at least `min_vs` m/s and, if `needs_q`, with Q. Sampling a fluid raises.

    The exception is water on top of a layered model.
    """
    fill_q = needs_q and not model.has_q
    if not isinstance(model, LayeredModel):
        return SolidModel(model, min_vs, fill_q)
    notes = model.notes + [_Q_NOTE] * fill_q
    if (least := model.nodes.vs.min()) < min_vs:
        notes.append(f"Vs as low as {least:.0f} m/s is raised to model.min_vs_km_s, {min_vs:g} m/s.")
    nodes = _adjusted(model.nodes, min_vs, fill_q)
    is_sea = np.cumsum(nodes.vs) == 0
    if is_sea.all():
        raise fluid_error(model, 0.0, "with no solid under it")
    if fill_q:  # the relation is for rock, and water barely attenuates
        nodes.qp[is_sea] = nodes.qs[is_sea] = np.inf
    result = LayeredModel.from_nodes(model.depth_in_m, nodes, notes)
    result.is_spherical, result._top_in_m = model.is_spherical, model._top_in_m
    if model._uncut is not None:
        result._uncut = cast("LayeredModel", solid(model._uncut, min_vs, needs_q))
    if is_sea.any() and model.depth_in_m[is_sea][-1] < result.sea_floor_in_m:
        raise InputError(
            f"Vs grows from 0 at depth {model.depth_in_m[is_sea][-1] / 1e3:g} km. Give the sea floor as an "
            "interface, by listing its depth twice, or raise Vs with model.min_vs_km_s."
        )
    result.refuses_below_in_m = model.depth_in_m[(nodes.vs == 0) & ~is_sea].min(initial=np.inf)
    return result


class SolidModel(EarthModel):
    """A 3-D model whose floor on Vs and missing Q are applied as it is sampled."""

    def __init__(self, model: EarthModel, min_vs: float, fill_q: bool) -> None:
        self.model, self.min_vs, self.fill_q = model, min_vs, fill_q
        self.is_layered, self.is_spherical = model.is_layered, model.is_spherical
        self.has_q = model.has_q or fill_q
        self.notes = model.notes + [_Q_NOTE] * fill_q
        if min_vs:
            self.notes.append(f"Vs below model.min_vs_km_s, {min_vs:g} m/s, is raised to it.")

    @property
    def interfaces(self) -> tuple[float, ...]:
        return self.model.interfaces

    @property
    def digest(self) -> str:
        if not (self.min_vs or self.fill_q):
            return self.model.digest
        return digest_of(self.model.digest, self.min_vs, self.fill_q)

    def _under_topography(self, hangs: bool) -> SolidModel:
        return SolidModel(self.model._under_topography(hangs), self.min_vs, self.fill_q)

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        material = _adjusted(self.model._sample(latitude, longitude, depth), self.min_vs, self.fill_q)
        if not np.all(material.vs > 0):
            require_physical(material, place_among(latitude, longitude, depth))
        return material


def _adjusted(material: Material, min_vs: float, fill_q: bool) -> Material:
    vp, vs, density, qp, qs = material
    if np.any(vs < min_vs):
        ratio = vp / np.maximum(vs, vp / _GREATEST_RATIO_KEPT)
        vp, vs = np.where(vs < min_vs, np.maximum(vp, ratio * min_vs), vp), np.maximum(vs, min_vs)
    if fill_q:
        qs = qs_from_vs(vs)
        qp = 2 * qs
    return Material(vp, vs, density, qp, qs)
