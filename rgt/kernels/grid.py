"""The cells in which kernels are given: even in latitude and longitude, and at Gauss's nodes in depth.

It is the one place that knows a point's depth and a cell's volume.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from rgt.earth.geography import SourceVolume, geodesic
from rgt.meshing.mesh import frame_of
from rgt.meshing.survey import Survey, in_frame, lattice
from rgt.project import Project
from rgt.project.solvers import is_spherical, solver_of
from rgt.support.arrays import Array
from rgt.support.checks import EARTH_RADIUS_IN_M
from rgt.support.errors import InputError

# Judgements, which move the rows of validation/structure.py and the time of benchmarks/structure.py.
CELLS_A_WAVELENGTH = 4.0  # the product of two waves has half their length, so this just draws it
_NODES_A_WAVELENGTH, _SPARE_NODES = 5.0, 0.75  # in a panel of depth; Gauss's rule then holds to about 1 %
_MOST_NODES = 4  # in a panel
_FEWEST_WAVELENGTHS = 5.0  # along the volume's longer side: a smaller volume is all near field
_SURVEYED_COLUMNS = 16  # along a side
_MOST_CELLS = 2e9  # a slip of units, not a grid


@dataclass(frozen=True, eq=False)
class Wavelengths:
    """The shortest wavelength in m that lives at each depth, anywhere in the volume."""

    edges: Array
    lengths: Array

    @classmethod
    def of(cls, project: Project, frequency: float) -> Wavelengths:
        frame, volume = frame_of(project), project.volume
        model, sides = in_frame(project.model, frame), volume.bounds_in(frame)
        survey = Survey.take(
            model, lattice(model, *sides, _SURVEYED_COLUMNS), volume.depth_in_m[1], frequency
        )
        longest = np.ptp(sides, axis=1).max() / _FEWEST_WAVELENGTHS
        return cls(survey.edges, np.minimum(survey.guided_speed.min(axis=0) / frequency, longest))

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

    @property
    def depth(self) -> Array:
        return self.top + (self.bottom - self.top) * (np.polynomial.legendre.leggauss(self.nodes)[0] + 1) / 2

    @property
    def thickness(self) -> Array:
        return (self.bottom - self.top) * np.polynomial.legendre.leggauss(self.nodes)[1] / 2

    def lagrange(self, depth: Array) -> Array:
        """(node, depth): the polynomials that are one at a node and zero at the others."""
        nodes = self.depth
        others = [np.delete(nodes, index) for index in range(self.nodes)]
        return np.array(
            [
                np.prod((depth[:, None] - rest) / (node - rest), axis=1)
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
        top, bottom = volume.depth_in_m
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
        panels = wavelengths.panels(layer_edges(project))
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
        """(depth, latitude, 1) in m³, of cells cut into `split` parts along both sides."""
        zero, small = np.zeros(len(latitude)), 1e-4
        north = geodesic(latitude - small / 2, zero, latitude + small / 2, zero)[0] / small
        east = geodesic(latitude, zero, latitude, zero + small)[0] / small
        degrees = np.ptp(self.volume.latitude) * np.ptp(self.volume.longitude)
        area = north * east * degrees / (self.rows * self.columns * split**2)
        return np.outer(thickness * (1 - depth / self.radius) ** 2, area)[:, :, None]

    @cached_property
    def cell_volumes(self) -> Array:
        return np.broadcast_to(self.volumes(self.depth, self.thickness, self.latitude()), self.shape)


def layer_edges(project: Project) -> Array:
    """The volume's top and bottom, and the model's interfaces between them."""
    top, bottom = project.volume.depth_in_m
    return np.array([top, *(depth for depth in project.model.interfaces if top < depth < bottom), bottom])


def _sides(volume: SourceVolume) -> tuple[float, float]:
    """North to south and west to east, in m."""
    (south, north), middle = volume.latitude, volume.centre[0]
    a_degree = geodesic(middle, 0.0, middle, 1e-2)[0] / 1e-2
    return geodesic(south, 0.0, north, 0.0)[0], a_degree * float(np.ptp(volume.longitude))


def _middles(span: tuple[float, float], count: int) -> Array:
    return span[0] + (span[1] - span[0]) * (np.arange(count) + 0.5) / count
