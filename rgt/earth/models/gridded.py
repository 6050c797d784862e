"""3-D models given at nodes: columns over a footprint, all at the same depths."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgt.earth.models.footprint import Footprint, Neighbours
from rgt.earth.models.model import Caution, EarthModel, Material, bracket, digest_of, is_air, require_physical
from rgt.earth.models.relations import complete, completion_notes, qs_from_vs
from rgt.support.arrays import Array, Flags, Integers
from rgt.support.errors import InputError, warn

_NO_ATTENUATION = 1e9  # stands for an infinite Q, which could not be interpolated
# How far beyond a model's data a point may lie without remark. Judgements, which allow for rounded positions.
ON_THE_EDGE_IN_M = 100.0
ON_THE_BOTTOM_IN_M = 1.0
_FASTEST_AIR = 350.0  # m/s. Tomography gives its air the speed of sound, with a Vs to match
_FLUID_NOTE = "nodes are fluid (Vs = 0), which cannot be simulated."
_LEAST_ORDINARY_VP_OVER_VS = 1.414  # √2 rounded down: below it Poisson's ratio is negative


class Coverage(NamedTuple):
    """For each place: metres to the nearest data sideways, and the depth at which the data end."""

    outside: Array
    bottom: Array


class PartialModel(EarthModel):
    """A model that covers a region. Beyond it, the values at its edge go on."""

    footprint: Footprint
    depth_in_m: Array

    @abstractmethod
    def sample_and_cover(
        self, latitude: Array, longitude: Array, depth: Array
    ) -> tuple[Material, Coverage]: ...

    def coverage(self, latitude: ArrayLike, longitude: ArrayLike) -> Coverage:
        places = np.broadcast_arrays(np.asarray(latitude, dtype=float), np.asarray(longitude, dtype=float))
        return self.sample_and_cover(places[0], places[1], np.zeros(()))[1]

    @property
    def interfaces(self) -> tuple[float, ...]:
        jumps = np.unique(self.depth_in_m[1:][np.diff(self.depth_in_m) == 0])
        return tuple(jumps[jumps > self._top_in_m].tolist())

    def sample(self, latitude: ArrayLike, longitude: ArrayLike, depth_in_m: ArrayLike) -> Material:
        material = super().sample(latitude, longitude, depth_in_m)
        outside, bottom = self.coverage(latitude, longitude)
        if (outside > ON_THE_EDGE_IN_M).any() or (np.asarray(depth_in_m) > bottom + ON_THE_BOTTOM_IN_M).any():
            warn("Some points lie beyond the model's data and take its nearest values. Give it a background.")
        return material

    def _describe(self) -> list[str]:
        latitude, longitude = self.footprint.places()
        return [
            f"{latitude.size:,} columns of {self.depth_in_m.size} nodes",
            f"latitude {latitude.min():.6g} to {latitude.max():.6g}, "
            f"longitude {longitude.min():.6g} to {longitude.max():.6g}, "
            f"depth {self.depth_in_m[0] / 1e3:g} to {self.depth_in_m[-1] / 1e3:g} km",
        ]

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        return self.sample_and_cover(latitude, longitude, depth)[0]


class GriddedModel(PartialModel):
    """Linear between nodes.

    `given` holds any of vp, vs, vp_vs, density, qp and qs in SI, shaped (columns, depths), with NaN where
    there is no value. Gaps are bridged within each column, and an empty column copies its nearest neighbour.
    """

    def __init__(
        self, footprint: Footprint, depth_in_m: Array, given: Mapping[str, Array], notes: Sequence[str] = ()
    ) -> None:
        self.footprint, self.depth_in_m = footprint, depth_in_m
        self.has_q = "qp" in given or "qs" in given
        self.notes = [*notes, *completion_notes(given)]
        self._fields = self._completed(given)
        if depth_in_m[0] < 0:
            self._fields[0][is_air(Material(*self._fields), depth_in_m)] = np.nan
        known = ~np.isnan(self._fields[0])
        self._bottom = depth_in_m[-1 - np.argmax(known[:, ::-1], axis=1)]
        self._gap = np.zeros(len(known))
        if not known.any():
            raise InputError("The model has no values here, only gaps or fill values.")
        if not known.all():
            self._bridge_gaps(known)
            self.notes.append(f"{np.sum(~known):,} of {known.size:,} nodes have no value and are filled.")
        self._check()

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        return digest_of(self.footprint.digest, self.depth_in_m, self._gap, self._bottom, *self._fields)

    def sample_and_cover(self, latitude: Array, longitude: Array, depth: Array) -> tuple[Material, Coverage]:
        neighbours = self.footprint.neighbours(latitude.ravel(), longitude.ravel())
        outside = (neighbours.outside + neighbours.interpolate(self._gap)).reshape(latitude.shape)
        bottom = neighbours.interpolate(self._bottom).reshape(latitude.shape)
        whole_columns = latitude.shape[-1:] in ((), (1,)) and depth.size > 1 and depth.size == depth.shape[-1]
        interpolate = _down_columns if whole_columns else _at_points
        levels = bracket(self.depth_in_m, depth)
        values = [interpolate(field, neighbours, latitude.shape, *levels) for field in self._fields]
        if self._fluid is not None:
            # Interpolating toward Vs = 0 would pass a fluid off as a very slow solid.
            is_fluid = interpolate(self._fluid, neighbours, latitude.shape, *levels) >= 0.5
            values[1] = np.where(is_fluid, 0.0, values[1])
        return Material(*values), Coverage(outside, bottom)

    def _under_topography(self, hangs: bool) -> GriddedModel:
        model = super()._under_topography(hangs)
        vp, vs = self._fields[:2]
        is_solid = (vs > 0) & ((vp > _FASTEST_AIR) | (self.depth_in_m >= 0))
        if (first := is_solid.argmax(axis=1)[:, None]).any():
            levels = np.maximum(np.arange(self.depth_in_m.size), first)
            model._fields = [np.take_along_axis(field, levels, axis=1) for field in self._fields]
            model.notes = [note for note in model.notes if not note.endswith(_FLUID_NOTE)]
            model.notes.append(
                f"{first.sum():,} nodes of air or water take the values of the rock under them."
            )
            model._mark_fluids()
        return model

    def _completed(self, given: Mapping[str, Array]) -> list[Array]:
        """vp, vs, density and any qp, qs. A node with some of them has all."""
        fields = list(complete(given))[: 5 if self.has_q else 3]
        lacking = np.isnan(sum(fields)) & ~(np.isnan(fields[0]) & np.isnan(fields[1]))
        if lacking.any():
            fields = [field.copy() for field in fields]
            self.notes.append(
                Caution(f"{lacking.sum():,} nodes have NaN for some values, which are filled (Brocher 2005).")
            )
            vp, vs = (field[lacking] for field in fields[:2])
            vp = np.where(np.isnan(vp), complete({"vs": vs}).vp, vp)
            vs = np.where(np.isnan(vs), complete({"vp": vp}).vs, vs)
            for field, filled in zip(
                fields, complete({"vp": vp, "vs": vs, "qs": qs_from_vs(vs)}), strict=False
            ):
                field[lacking] = np.where(np.isnan(field[lacking]), filled, field[lacking])
        fields[3:] = [np.minimum(quality, _NO_ATTENUATION) for quality in fields[3:]]
        return [field.astype(np.float32) for field in fields]

    def _bridge_gaps(self, known: Flags) -> None:
        from scipy.spatial import KDTree

        has_data = known.any(axis=1)
        ragged = np.flatnonzero(has_data & ~known.all(axis=1))
        levels, last = np.arange(self.depth_in_m.size), self.depth_in_m.size
        upper = np.maximum.accumulate(np.where(known[ragged], levels, -1), axis=1)
        lower = np.minimum.accumulate(np.where(known[ragged], levels, last)[:, ::-1], axis=1)[:, ::-1]
        upper, lower = np.where(upper < 0, lower, upper), np.where(lower == last, upper, lower)
        span = self.depth_in_m[lower] - self.depth_in_m[upper]
        fraction = (self.depth_in_m - self.depth_in_m[upper]) / np.where(span > 0, span, np.inf)
        for field in self._fields:
            above, below = field[ragged[:, None], upper], field[ragged[:, None], lower]
            field[ragged] = above + fraction * (below - above)

        if not has_data.all():
            positions = self.footprint.positions()
            self._gap[~has_data], nearest = KDTree(positions[has_data]).query(positions[~has_data])
            for values in (*self._fields, self._bottom):
                values[~has_data] = values[np.flatnonzero(has_data)[nearest]]

    def _check(self) -> None:
        def place(index: tuple[int, ...]) -> str:
            latitude, longitude = (values[index[0]] for values in self.footprint.places())
            return f"at {latitude:.4f}°, {longitude:.4f}°, depth {self.depth_in_m[index[1]] / 1e3:.4g} km"

        require_physical(Material(*self._fields), place, fluid=True)
        vp, vs = self._fields[:2]
        self._mark_fluids()
        if count := np.sum(vp < _LEAST_ORDINARY_VP_OVER_VS * vs):
            self.notes.append(
                f"{count:,} nodes have Vp/Vs below √2 (a negative Poisson's ratio) and are kept."
            )

    def _mark_fluids(self) -> None:
        is_fluid = self._fields[1] == 0
        self._fluid = is_fluid.astype(np.int8) if is_fluid.any() else None
        if self._fluid is not None:
            self.notes.append(f"{self._fluid.sum():,} {_FLUID_NOTE}")


def _down_columns(
    field: Array,
    neighbours: Neighbours,
    shape: tuple[int, ...],
    upper: Integers,
    lower: Integers,
    fraction: Array,
) -> Array:
    """Every place at every depth, with the work across done once a column."""
    levels, where = np.unique([upper.ravel(), lower.ravel()], return_inverse=True)
    upper_at, lower_at = where.reshape(2, -1)
    profiles = reduce(
        np.add,
        (
            weights[:, None] * field[columns[:, None], levels]
            for columns, weights in zip(neighbours.columns, neighbours.weights, strict=True)
        ),
    )
    values, change = profiles.take(upper_at, axis=1), profiles.take(lower_at, axis=1)
    change -= values
    change *= fraction.ravel()
    values += change
    return values.reshape(np.broadcast_shapes(shape, fraction.shape))


def _at_points(
    field: Array,
    neighbours: Neighbours,
    shape: tuple[int, ...],
    upper: Integers,
    lower: Integers,
    fraction: Array,
) -> Array:
    total = np.zeros(())
    for columns, weights in zip(neighbours.columns, neighbours.weights, strict=True):
        above, below = field[columns.reshape(shape), upper], field[columns.reshape(shape), lower]
        total = total + weights.reshape(shape) * (above + fraction * (below - above))
    return total
