"""Models that vary with depth alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.models.model import (
    PROPERTIES,
    Caution,
    EarthModel,
    Material,
    bracket,
    digest_of,
    require_physical,
)
from rgt.earth.models.relations import complete, completion_notes
from rgt.support.arrays import Array
from rgt.support.errors import InputError

_MOST_ROWS_SHOWN = 20  # when a model is printed


class LayeredModel(EarthModel):
    """A 1-D velocity model: material at depth nodes, linear between them and constant beyond the ends.

    `from_layers` makes one from uniform layers.

    Parameters
    ----------
    depth_in_m
        The depths of the nodes, top first. A depth that is listed twice is an interface.
    vp, vs
        Speeds in m/s, one for each node or one for all. If either is left out it is filled from the
        other (Brocher 2005). A fluid has `vs` of 0.
    density
        In kg/m³. By default it is filled from `vp` by the Nafe–Drake curve.
    qp, qs
        Quality factors. With only one, Qp = 2 Qs gives the other. With neither, nothing attenuates.
    notes
        Remarks that a plan will print.
    """

    is_layered = True

    nodes: Material
    """The material at each of the depths in `depth_in_m`."""

    refuses_below_in_m: float
    """The top of a fluid, such as the outer core, at and below which sampling is an error. Or infinity."""

    _uncut: LayeredModel | None = None  # with the layers above depth 0 that its file has

    def __init__(
        self,
        depth_in_m: ArrayLike,
        vp: ArrayLike | None = None,
        vs: ArrayLike | None = None,
        density: ArrayLike | None = None,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        depth = np.atleast_1d(np.asarray(depth_in_m, dtype=float))
        given = {
            name: np.asarray(values, dtype=float)
            for name, values in zip(PROPERTIES, (vp, vs, density, qp, qs), strict=True)
            if values is not None
        }
        if not depth.size or not np.isfinite(depth).all() or (np.diff(depth) < 0).any():
            raise InputError("A layered model needs finite depths that never decrease, top first.")
        if any(values.size not in (1, depth.size) for values in given.values()):
            raise InputError("A layered model needs one value of each property for every layer or node.")
        table = np.column_stack(np.broadcast_arrays(depth, *complete(given)))
        require_physical(
            Material(*table.T[1:]), lambda index: f"at depth {depth[index] / 1e3:g} km", fluid=True
        )
        self.depth_in_m, *columns = _without_repeats(table).T
        self.nodes = Material(*columns)
        self.has_q = bool(np.isfinite(table[:, 4:]).any())
        self.notes = [*notes, *completion_notes(given)]
        self.refuses_below_in_m = np.inf

    @classmethod
    def from_layers(
        cls,
        thickness_in_m: ArrayLike,
        vp: ArrayLike | None = None,
        vs: ArrayLike | None = None,
        density: ArrayLike | None = None,
        qp: ArrayLike | None = None,
        qs: ArrayLike | None = None,
        notes: Sequence[str] = (),
    ) -> LayeredModel:
        """A stack of uniform layers over a half-space.

        Parameters
        ----------
        thickness_in_m
            Of each layer, top first. The last layer is the half-space, whatever thickness it is given.
        vp, vs, density, qp, qs
            One value for each layer, or one for all: speeds in m/s and density in kg/m³. What is left out
            is filled as for `LayeredModel`.
        notes
            Remarks that a plan will print.
        """
        thickness = np.atleast_1d(np.asarray(thickness_in_m, dtype=float))[:-1]
        for number, value in enumerate(thickness, start=1):
            if not 0 <= value < np.inf:
                raise InputError(f"Layer {number} is {value / 1e3:g} km thick. Give a positive thickness.")
        depth = np.repeat(np.append(0.0, np.cumsum(thickness)), 2)[1:]
        vp, vs, density, qp, qs = (
            values if values is None or np.size(values) == 1 else np.repeat(values, 2)[:-1]
            for values in (vp, vs, density, qp, qs)
        )
        return cls(depth, vp, vs, density, qp, qs, notes)

    @classmethod
    def from_nodes(cls, depth_in_m: Array, material: Material, notes: Sequence[str] = ()) -> LayeredModel:
        """The model that has `material` at each of `depth_in_m`, and is linear between them.

        `notes` are remarks that a plan will print.
        """
        return cls(depth_in_m, material.vp, material.vs, material.density, material.qp, material.qs, notes)

    def layers(self) -> tuple[Array, Material]:
        """Thicknesses in m (0 for the half-space) and the material in the middle of each layer."""
        tops = np.unique(np.append(np.maximum(self.depth_in_m, 0.0), 0.0))
        thickness = np.append(np.diff(tops), 0.0)
        return thickness, self.sample(0.0, 0.0, tops + thickness / 2)

    @property
    def interfaces(self) -> tuple[float, ...]:
        jumps = np.unique(self.depth_in_m[1:][np.diff(self.depth_in_m) == 0])
        return tuple(jumps[(jumps > self._top_in_m) & (jumps < self.refuses_below_in_m)].tolist())

    @property
    def sea_floor_in_m(self) -> float:
        """The depth of the water on top, or 0."""
        return max(float(self.depth_in_m[np.argmax(self.nodes.vs > 0)]), 0.0) * (self.nodes.vs[0] == 0)

    @property
    def digest(self) -> str:
        return digest_of("layered", self.depth_in_m, *self.nodes)

    def _under_topography(self, hangs: bool) -> LayeredModel:
        """Under water the rock goes on upward or, if the model hangs, moves up to depth 0."""
        whole = self if hangs or self._uncut is None else self._uncut
        is_solid = np.cumsum(whole.nodes.vs) > 0
        if is_solid.any() and not is_solid[0]:
            floor = whole.depth_in_m[is_solid][0]
            then = "hangs from the ground" if hangs else "goes on upward"
            note = Caution(
                f"The model's water, to {floor / 1e3:g} km, is left out. The rock under it {then}."
            )
            rock = Material(*(values[is_solid] for values in whole.nodes))
            whole = self.from_nodes(whole.depth_in_m[is_solid] - hangs * floor, rock, [*self.notes, note])
            whole.is_spherical, whole.q_reference_hz = self.is_spherical, self.q_reference_hz
        return super(LayeredModel, whole)._under_topography(hangs)

    def _describe(self) -> list[str]:
        labels = ["depth km", "Vp km/s", "Vs km/s", "ρ kg/m³", "Qp", "Qs"][: 6 if self.has_q else 4]
        table = np.column_stack([self.depth_in_m, *self.nodes]) / [1e3, 1e3, 1e3, 1, 1, 1]
        rows = ["".join(f"{value:>10.5g}" for value in row[: len(labels)]) for row in table]
        if len(rows) > _MOST_ROWS_SHOWN:
            rows[_MOST_ROWS_SHOWN - 2 : -1] = [f"{'...':>10}"]
        return ["".join(f"{label:>10}" for label in labels), *rows]

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        if (depth >= self.refuses_below_in_m).any():
            raise fluid_error(self, self.refuses_below_in_m)
        upper, _, fraction = bracket(self.depth_in_m, depth)
        has_thickness = np.diff(self.depth_in_m, append=self.depth_in_m[-1]) > 0

        def between(values: Array) -> Array:
            with np.errstate(invalid="ignore"):
                change = np.diff(values, append=values[-1])
            change = np.where(np.isfinite(change) & has_thickness, change, 0.0)  # Q may be inf
            return values[upper] + fraction * change[upper] if change.any() else values[upper]

        return Material(*map(between, self.nodes))


def fluid_error(
    model: LayeredModel, top: float, where: str = "under a solid and within reach of the waves"
) -> InputError:
    """The error that names the fluid layer which starts at a depth."""
    solid = model.depth_in_m[(model.depth_in_m > top) & (model.nodes.vs > 0)]
    number = np.count_nonzero(np.unique(np.append(model.depth_in_m.clip(0), 0)) <= top)
    return InputError(
        f"The model has a fluid (Vs = 0) from depth {top / 1e3:g} km "
        f"{f'to {solid[0] / 1e3:g} km' if solid.size else 'down'} (layer {number}), {where}, where "
        "fluids cannot be simulated. Remove that layer, or make it solid with model.min_vs_km_s."
    )


def _without_repeats(table: Array) -> Array:
    """The fewest rows of depth and material that say the same, so that equal models have one digest."""
    table[:, 0] = table[:, 0].round(6)
    depth = table[:, 0]
    has_thickness = np.append(False, np.diff(depth) > 0) | np.append(np.diff(depth) > 0, True)
    table = table[has_thickness]
    table = table[np.append(True, (table[1:] != table[:-1]).any(axis=1))]
    same_as_next = np.append((table[1:, 1:] == table[:-1, 1:]).all(axis=1), True)
    needed = ~(same_as_next & np.append(False, same_as_next[:-1]))
    return table[needed]
