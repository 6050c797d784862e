"""A coarse look at the model, from which the mesh is designed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsim.ground import Ground
from fdsim.layout import Doubles
from fdsim.medium import Model, Properties
from rgt.earth.geography import Frame
from rgt.earth.models import EarthModel

Range = tuple[float, float]
Spans = tuple[Range, Range]  # of x and y

_RAYLEIGH_OVER_SHEAR = 0.92  # the ratio of these speeds in a Poisson solid
# A guided wave is taken to travel at the mean shear speed over this many periods of vertical travel time.
# A judgement, which decides how thin a slow layer may be before the mesh ignores it (test_mesh.py).
_SENSED_PERIODS = 0.4
# How closely the model is looked at: judgements that keep `rgt plan` quick.
MOST_COLUMNS_A_SIDE = 40
_SCATTERED_COLUMNS, _GOLDEN_RATIO = 4181, (1 + 5**0.5) / 2
_SLAB_EDGES = 140
_THINNEST_SLAB_AT_1_HZ = 10  # m; sets the scale of the slabs at the surface
_SLAB_GROWTH = 0.04  # metres of that scale gained with each metre of depth


def widened(spans: Spans, margin: float) -> Spans:
    x, y = ((low - margin, high + margin) for low, high in spans)
    return x, y


def distance_outside(spans: Spans, x: Doubles, y: Doubles) -> Doubles:
    """The greater of those along x and y."""
    return np.maximum(*(np.abs(at - np.clip(at, *span)) for at, span in zip((x, y), spans, strict=True)))


def in_frame(model: EarthModel, frame: Frame) -> Model:
    """The model as the solver sees it."""

    def sample(x: Doubles, y: Doubles, z: Doubles) -> Properties:
        if model.is_layered:
            return Properties(*model.sample(frame.latitude, frame.longitude, z))
        return Properties(*model.sample(*frame.to_geographic(x, y), z))

    return Model(sample, model.interfaces, model.is_layered)


def under_ground(model: Model, ground: Ground | None, hangs: bool) -> Model:
    """The model by level in place of depth. One that `hangs` has its depths from the ground, not sea level.

    Only interfaces that stay level count as such. The others are contrasts like any in a 3-D model.
    """
    if ground is None:
        return model

    def sample(x: Doubles, y: Doubles, level: Doubles) -> Properties:
        height = ground.height(x, y)
        top = height if hangs else -ground.datum
        return model.sample(x, y, level + top - height * ground.share(level))

    if hangs:
        return Model(sample)
    level = [depth + ground.datum for depth in model.interfaces if depth + ground.datum >= ground.level_below]
    return Model(sample, level, layered_below=ground.level_below if model.is_layered else np.inf)


def lattice(model: Model, x: Range, y: Range, most: int = MOST_COLUMNS_A_SIDE) -> tuple[Doubles, Doubles]:
    """Points spread over a rectangle. One is enough for a layered model."""
    count = 1 if model.is_layered else most
    all_x, all_y = np.meshgrid(np.linspace(*x, count), np.linspace(*y, count))
    return all_x.ravel(), all_y.ravel()


def scattered(model: Model, x: Range, y: Range) -> tuple[Doubles, Doubles]:
    """Points of which no two share an x or a y, so that a valley cannot hide between two rows."""
    count = 1 if model.is_layered else _SCATTERED_COLUMNS
    return np.linspace(*x, count), y[0] + (y[1] - y[0]) * (np.arange(count) * _GOLDEN_RATIO % 1)


@dataclass(frozen=True, eq=False)
class Survey:
    """Properties of shape (column, slab), in slabs that thicken with depth and end on interfaces."""

    edges: Doubles
    properties: Properties
    frequency: float
    interfaces: Sequence[float]

    @classmethod
    def take(cls, model: Model, points: tuple[Doubles, Doubles], bottom: float, frequency: float) -> Survey:
        thinnest = min(_THINNEST_SLAB_AT_1_HZ / frequency, bottom / 100)
        stretched = np.linspace(0, np.log1p(_SLAB_GROWTH * bottom / thinnest), _SLAB_EDGES)
        edges = thinnest / _SLAB_GROWTH * np.expm1(stretched)
        interfaces = [depth for depth in model.interfaces if depth > 0]
        edges = np.union1d(edges, [depth for depth in interfaces if depth < bottom])
        return cls(edges, model.columns(*points, (edges[1:] + edges[:-1]) / 2), frequency, interfaces)

    @cached_property
    def depths(self) -> Doubles:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def vertical_time(self, speeds: Doubles) -> Doubles:
        """(column, edge): seconds from the surface straight down."""
        return np.pad(np.cumsum(np.diff(self.edges) / speeds, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def guided_speed(self) -> Doubles:
        """(column, slab): about the slowest horizontal phase speed of a wave that lives at that depth.

        A layer much thinner than a wavelength guides nothing, however slow it is.
        """
        span, speeds = _SENSED_PERIODS / self.frequency, np.empty(self.properties.vs.shape)
        for speed, time, vs in zip(
            speeds, self.vertical_time(self.properties.vs), self.properties.vs, strict=True
        ):
            time, edges = (
                np.append(time, time[-1] + span),
                np.append(self.edges, self.edges[-1] + span * vs[-1]),
            )
            start = np.maximum((time[1:-1] + time[:-2] - span) / 2, 0)
            speed[:] = (np.interp(start + span, time, edges) - np.interp(start, time, edges)) / span
        return _RAYLEIGH_OVER_SHEAR * speeds
