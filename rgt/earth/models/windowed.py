"""Gridded models too large to hold, read a window at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from rgt.earth.models.footprint import Rectangle
from rgt.earth.models.gridded import Coverage, GriddedModel, PartialModel
from rgt.earth.models.model import Material, bracket, digest_of
from rgt.earth.models.relations import completion_notes
from rgt.support.arrays import Array, Flags
from rgt.support.errors import InputError

WINDOW_NODES = 4_000_000  # the most held at once: 80 MB for five properties in single precision
NODES_HASHED = 100_000_000  # a larger model is known by its file's size and date: a judgement of patience
_MARGIN_AROUND_GAPS = 32  # nodes read around a window with gaps, to fill them from: a judgement
_NOWHERE = Material(6000.0, 3500.0, 2700.0)  # stands in for a window with no data, and is given no weight

Window = tuple[slice, slice, slice]


class NodeReader(Protocol):
    stamp: str
    """Changes when the file does."""

    def read(self, window: Window) -> Mapping[str, Array]:
        """Properties as GriddedModel takes them, for slices of y, x and depth."""


class WindowedModel(PartialModel):
    """Samples as a GriddedModel does, and holds only the nodes around the points last asked for."""

    footprint: Rectangle
    _hangs: bool | None = None  # set under topography

    def __init__(
        self, footprint: Rectangle, depth_in_m: Array, reader: NodeReader, notes: Sequence[str] = ()
    ) -> None:
        self.footprint, self.depth_in_m, self.reader = footprint, depth_in_m, reader
        self._axes = footprint.y, footprint.x, depth_in_m
        self._held: tuple[Window, GriddedModel] | None = None
        given = reader.read((slice(1), slice(1), slice(1)))
        self.has_q = "qp" in given or "qs" in given
        self.notes = [*notes, *completion_notes(given), "The model is read only where it is needed."]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_held": None}

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        """Of every node or, where reading them would take minutes, of the file's size and date."""
        ny, nx, nz = (axis.size for axis in self._axes)
        parts = [self.reader.stamp]
        if ny * nx * nz <= NODES_HASHED or not self.reader.stamp:
            rows = max(1, WINDOW_NODES // (nx * nz))
            bands = (self.reader.read((slice(y, y + rows), slice(nx), slice(nz))) for y in range(0, ny, rows))
            parts = [digest_of(*(np.nan_to_num(band[name]) for name in sorted(band))) for band in bands]
        return digest_of(self.footprint.digest, self.depth_in_m, *parts)

    def sample_and_cover(self, latitude: Array, longitude: Array, depth: Array) -> tuple[Material, Coverage]:
        x, y = self.footprint.coordinates(latitude.ravel(), longitude.ravel())
        window = _around(self._axes[0], y), _around(self._axes[1], x), _around(self.depth_in_m, depth)
        if self._hangs is not None:  # air and water take the values of the rock under them, however deep
            window = *window[:2], slice(0, self.depth_in_m.size)
        rows, columns, levels = (part.stop - part.start for part in window)
        if rows * columns * levels > WINDOW_NODES and max(rows, columns) > 3:
            along = y if rows > columns else x
            axis = self._axes[0 if rows > columns else 1]
            along = along.clip(axis[0], axis[-1])
            first = (along <= (along.min() + along.max()) / 2).reshape(latitude.shape)
            return self._in_halves(first, latitude, longitude, depth)
        if (model := self._load(window)) is None:
            return _NOWHERE, Coverage(np.full(latitude.shape, np.inf), np.zeros(latitude.shape))
        material, (outside, bottom) = model.sample_and_cover(latitude, longitude, depth)
        reaches_on = bottom > model.depth_in_m[-1] - 1e-3
        return material, Coverage(outside, np.where(reaches_on, self.depth_in_m[-1], bottom))

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        material, coverage = self.sample_and_cover(latitude, longitude, depth)
        if np.isinf(coverage.outside).any():
            raise InputError("The model has no values near some of the points needed. Set model.background.")
        return material

    def _under_topography(self, hangs: bool) -> WindowedModel:
        model = super()._under_topography(hangs)
        model._hangs, model._held = hangs, None
        return model

    def _in_halves(
        self, first: Flags, latitude: Array, longitude: Array, depth: Array
    ) -> tuple[Material, Coverage]:
        shape = np.broadcast_shapes(latitude.shape, depth.shape)
        values, cover = np.empty((5, *shape)), np.empty((2, *latitude.shape))
        whole_columns = (
            latitude.shape[-1:] == (1,) and depth.size == shape[-1] and len(shape) == latitude.ndim
        )
        for half in (first, ~first):
            chosen = np.broadcast_to(half, shape)
            if whole_columns:
                points = [latitude[half][:, None], longitude[half][:, None], depth.reshape(1, -1)]
            else:
                points = [np.broadcast_to(part, shape)[chosen] for part in (latitude, longitude, depth)]
            material, coverage = self.sample_and_cover(*points)
            for target, part in zip(values, material, strict=True):
                target[chosen] = np.broadcast_to(part, np.broadcast_shapes(*map(np.shape, points))).ravel()
            places = np.arange(latitude.size).reshape(latitude.shape)
            places = places[half] if whole_columns else np.broadcast_to(places, shape)[chosen]
            cover.reshape(2, -1)[:, places] = np.reshape(coverage, (2, -1))
        return Material(*values), Coverage(*cover)

    def _load(self, window: Window) -> GriddedModel | None:
        held = self._held
        if held and all(
            a.start <= b.start and b.stop <= a.stop for a, b in zip(held[0], window, strict=True)
        ):
            return held[1]
        read = window
        given = self.reader.read(read)
        if any(np.isnan(values).any() for values in given.values()):
            # A gap is filled from the nodes around it.
            rows, columns = (
                slice(max(0, part.start - _MARGIN_AROUND_GAPS), part.stop + _MARGIN_AROUND_GAPS)
                for part in window[:2]
            )
            read = rows, columns, slice(self.depth_in_m.size)
            given = self.reader.read(read)
            if all(np.isnan(given[name]).all() for name in ("vp", "vs") if name in given):
                return None
        y, x, depth = (axis[part] for axis, part in zip(self._axes, read, strict=True))
        model = GriddedModel(Rectangle(x, y, self.footprint.projection), depth, given)
        if self._hangs is not None:
            model = model._under_topography(self._hangs)
        self._held = window, model
        return model


def _around(axis: Array, values: Array) -> slice:
    before, after, _ = bracket(axis, np.array([values.min(initial=axis[-1]), values.max(initial=axis[0])]))
    return slice(int(before.min()), int(after.max()) + 1)
