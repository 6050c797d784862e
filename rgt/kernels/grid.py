"""The cells in which kernels are given: even in latitude and longitude, and at Gauss's nodes in depth.

It is the one place that knows a point's depth and a cell's volume.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fdsim.medium import Model
from rgt.database.moduli import in_the_model
from rgt.earth.geography import SourceVolume, geodesic
from rgt.meshing.design import frame_of
from rgt.meshing.survey import Survey, in_frame, lattice
from rgt.project import Project
from rgt.project.solvers import is_spherical, solver_of
from rgt.support.arrays import Array, Integers
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import InputError

# Judgements, which move the rows of validation/structure.py and the time of benchmarks/structure.py.
CELLS_A_WAVELENGTH = 4.0  # the product of two waves has half their length, so this just draws it
_NODES_A_WAVELENGTH, _SPARE_NODES = 5.0, 0.75  # in a panel of depth; Gauss's rule then holds to about 1 %
_MOST_NODES = 4  # in a panel
_FEWEST_WAVELENGTHS = 5.0  # along the volume's longer side: a smaller volume is all near field
_SURVEYED_COLUMNS = 16  # along a side
_CELLS_IN_THE_RELIEF = 8.0  # a wavelength: thin cells of one node, among which the ground lies
_HEIGHTS_A_CELL = 3  # along a side, whose mean is the cell's ground
_MOST_CELLS = 2e9  # a slip of units, not a grid


@dataclass(frozen=True, eq=False)
class Wavelengths:
    """The shortest wavelength in m that lives at each depth of the model, anywhere in the volume."""

    edges: Array
    lengths: Array

    @classmethod
    def of(cls, project: Project, frequency: float) -> Wavelengths:
        frame, volume = frame_of(project), project.volume
        model, sides = in_frame(project.model, frame), volume.bounds_in(frame)
        relief = None if project.depth_from == "surface" else volume._ground
        top = 0.0 if relief is None else -relief.highest_in_m
        lowered = Model(lambda x, y, z: model.sample(x, y, z + top), [z - top for z in model.interfaces])
        bottom = model_box(project).depth_in_m[1]
        survey = Survey.take(lowered, lattice(model, *sides, _SURVEYED_COLUMNS), bottom - top, frequency)
        longest = np.ptp(sides, axis=1).max() / _FEWEST_WAVELENGTHS
        return cls(survey.edges + top, np.minimum(survey.guided_speed.min(axis=0) / frequency, longest))

    def at(self, depth: Array) -> Array:
        return self.lengths[np.searchsorted(self.edges[1:-1], depth, "right")]

    def panels(self, edges: Array) -> list[Panel]:
        """Panels that end on all of `edges`, with as many nodes as the waves between them need."""
        cycles = np.append(0, np.cumsum(np.diff(self.edges) / self.lengths))
        panels = []
        for top, bottom in pairwise(edges):
            first, last = np.interp([top, bottom], self.edges, cycles)
            needed = _NODES_A_WAVELENGTH * (last - first)
            count = max(math.ceil(needed / (_MOST_NODES - _SPARE_NODES) - 1e-6), 1)
            inner = np.interp(np.linspace(first, last, count + 1)[1:-1], cycles, self.edges)
            nodes = math.ceil(needed / count + _SPARE_NODES - 1e-5)
            panels += [Panel(*ends, nodes) for ends in pairwise([top, *inner, bottom])]
        return panels


@dataclass(frozen=True)
class Panel:
    """A range of depth in m, within which the integrand is smooth, and its Gauss–Legendre rule."""

    top: float
    bottom: float
    nodes: int

    @cached_property
    def depth(self) -> Array:
        return self.top + (self.bottom - self.top) * (np.polynomial.legendre.leggauss(self.nodes)[0] + 1) / 2

    @cached_property
    def thickness(self) -> Array:
        return (self.bottom - self.top) * np.polynomial.legendre.leggauss(self.nodes)[1] / 2

    def lagrange(self, depth: Array) -> Array:
        """(node, *depth.shape): the polynomials that are one at a node and zero at the others."""
        nodes = self.depth
        others = [np.delete(nodes, index) for index in range(self.nodes)]
        return np.array(
            [
                np.prod((depth[..., None] - rest) / (node - rest), axis=-1)
                for node, rest in zip(nodes, others, strict=True)
            ]
        )


@dataclass(frozen=True, eq=False)
class KernelGrid:
    """It depends on the database and the spacing alone, so that all events share it."""

    volume: SourceVolume
    rows: int
    columns: int
    panels: list[Panel]
    radius: float  # m; infinite in a flat Earth

    @classmethod
    def of(cls, project: Project, frequency: float, spacing_in_m: float | None) -> KernelGrid:
        volume = project.volume
        if 0 in (sides := [*_sides(volume), np.ptp(volume.depth_in_m)]):
            raise InputError(
                "The database's volume is flat, and kernels need rock to fill. Build one whose sources span "
                "a range of latitude, longitude and depth around the paths."
            )
        top, bottom = model_box(project).depth_in_m
        if spacing_in_m is None:
            wavelengths = Wavelengths.of(project, frequency)
            spacing_in_m = float(np.median(wavelengths.at(np.linspace(top, bottom)))) / CELLS_A_WAVELENGTH
        else:
            wavelengths = Wavelengths(np.array([top, bottom]), np.array([CELLS_A_WAVELENGTH * spacing_in_m]))
        if (cells := math.prod(1 + side / spacing_in_m for side in sides)) > _MOST_CELLS:
            raise InputError(
                f"Cells of {spacing_in_m:.3g} m would number {cells:.1g}. Give a larger spacing, in metres."
            )
        is_sphere = is_spherical(project) and solver_of(project) == "layered"
        rows, columns = (math.ceil(side / spacing_in_m) for side in sides[:2])
        panels = _level_panels(project, wavelengths)
        return cls(volume, rows, columns, panels, EARTH_RADIUS_IN_M if is_sphere else math.inf)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.depth), self.rows, self.columns

    @cached_property
    def depth(self) -> Array:
        return np.concatenate([panel.depth for panel in self.panels])

    @cached_property
    def thickness(self) -> Array:
        return np.concatenate([panel.thickness for panel in self.panels])

    @cached_property
    def spacing_in_m(self) -> float:
        """The longer side of a cell."""
        return float(np.max(np.divide(_sides(self.volume), self.shape[1:])))

    def latitude(self, split: int = 1) -> Array:
        """Of the middles of the cells, each cut into `split` parts."""
        return _middles(self.volume.latitude, split * self.rows)

    def longitude(self, split: int = 1) -> Array:
        return _middles(self.volume.longitude, split * self.columns)

    def volumes(self, depth: Array, thickness: Array, latitude: Array, split: int = 1) -> Array:
        """(depth, latitude, 1) in m³, of whole cells cut into `split` parts along both sides."""
        zero, small = np.zeros(len(latitude)), 1e-4
        north = geodesic(latitude - small / 2, zero, latitude + small / 2, zero)[0] / small
        east = geodesic(latitude, zero, latitude, zero + small)[0] / small
        degrees = np.ptp(self.volume.latitude) * np.ptp(self.volume.longitude)
        area = north * east * degrees / (self.rows * self.columns * split**2)
        return np.outer(thickness * (1 - depth / self.radius) ** 2, area)[:, :, None]

    @cached_property
    def ground(self) -> Array | None:
        """(latitude, longitude): with topography, each cell's mean height above sea level in m."""
        if (relief := self.volume._ground) is None:
            return None
        split = _HEIGHTS_A_CELL
        heights = relief.at_each(self.latitude(split)[:, None], self.longitude(split))[0]
        return heights.reshape(self.rows, split, self.columns, split).mean(axis=(1, 3), dtype=float)

    @cached_property
    def cell_volumes(self) -> Array:
        """Of their rock. A cell whose node is in the air has none, and leaves it to the one below."""
        if self.ground is None:
            return np.broadcast_to(self.volumes(self.depth, self.thickness, self.latitude()), self.shape)
        top, index = self.panels[0].top, np.arange(len(self.depth))[:, None, None]
        to_the_ground = top + np.cumsum(self.thickness)[:, None, None] - np.maximum(-self.ground, top)
        first = self._first_in_rock
        thickness = np.where(index == first, to_the_ground, self.thickness[:, None, None] * (index > first))
        return thickness * self.volumes(self.depth, np.ones(len(self.depth)), self.latitude())

    def settled(self, box: tuple[slice, ...], values: Array) -> tuple[tuple[slice, ...], Array]:
        """Sums (..., depth, latitude, longitude) over a box, with those in the air moved down to the rock."""
        if self.ground is None or (first := self._first_in_rock[box[1:]]).max() <= box[0].start:
            return box, values
        index = np.arange(box[0].start, max(box[0].stop, min(first.max() + 1, len(self.depth))))
        more = np.zeros((values.ndim, 2), int)
        more[-3, 1] = len(index) - values.shape[-3]
        values = np.pad(values, more)
        in_the_air = values * (index[:, None, None] < first)
        values += in_the_air.sum(axis=-3, keepdims=True) * (index[:, None, None] == first) - in_the_air
        return (slice(box[0].start, int(index[-1]) + 1), *box[1:]), values

    @cached_property
    def _first_in_rock(self) -> Integers:
        assert self.ground is not None
        return np.searchsorted(self.depth, -self.ground)


def model_box(project: Project) -> SourceVolume:
    """A box around the volume's rock, in the model's depths and with no ground."""
    return in_the_model(project.volume, project.depth_from == "surface")


def layer_edges(project: Project) -> Array:
    """In the model's depths: the rock's top and bottom in the volume, and the interfaces between them."""
    top, bottom = model_box(project).depth_in_m
    return np.array([top, *(depth for depth in project.model.interfaces if top < depth < bottom), bottom])


def _level_panels(project: Project, wavelengths: Wavelengths) -> list[Panel]:
    """Of the cells, whose depths count from sea level."""
    edges = layer_edges(project)
    if (relief := project.volume._ground) is None:
        return wavelengths.panels(edges)
    if project.depth_from == "surface":  # the waves are shortest under the lowest ground
        edges = np.array(in_the_model(project.volume, hangs=False).depth_in_m)
        wavelengths = Wavelengths(wavelengths.edges - relief.lowest_in_m, wavelengths.lengths)
    valley = float(np.clip(-relief.lowest_in_m, edges[0], edges[-1]))
    thin = []
    for top, bottom in pairwise(np.union1d(edges[edges < valley], [valley])):
        shortest = wavelengths.at(np.linspace(top, bottom)).min()
        count = math.ceil(_CELLS_IN_THE_RELIEF * (bottom - top) / shortest)
        thin += [Panel(*ends, 1) for ends in pairwise(np.linspace(top, bottom, count + 1))]
    return thin + wavelengths.panels(np.union1d(edges[edges > valley], [valley]))


def _sides(volume: SourceVolume) -> tuple[float, float]:
    """North to south and west to east, in m."""
    (south, north), middle = volume.latitude, volume.centre[0]
    a_degree = geodesic(middle, 0.0, middle, 1e-2)[0] / 1e-2
    return geodesic(south, 0.0, north, 0.0)[0], a_degree * float(np.ptp(volume.longitude))


def _middles(span: tuple[float, float], count: int) -> Array:
    return span[0] + (span[1] - span[0]) * (np.arange(count) + 0.5) / count
