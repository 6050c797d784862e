"""The cells and time steps that a model needs, within a given margin around the paths."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fdsim.absorbing import side_relaxation
from fdsim.attenuation import Attenuation
from fdsim.differences import Weights
from fdsim.grid import DepthAxis, Grid
from fdsim.ground import Ground
from fdsim.layout import BZ, C55, ROW_MULTIPLE, Doubles
from fdsim.medium import ColumnAverager, Model
from fdsim.stability import stable_time_step
from fdsim.terrain import sloping_planes
from fdsim.timing import Schedule
from rgt.earth.geography import Frame
from rgt.earth.models import EarthModel
from rgt.earth.stations import Station
from rgt.meshing.contrasts import Contrasts
from rgt.meshing.depth import deepest_echo, stretched_axis
from rgt.meshing.dispersion import FOUR_POINTS, SIX_POINTS, USUAL_MISFIT, Scheme
from rgt.meshing.lattices import ABSORBING_CELLS, Need, cheapest_slabs
from rgt.meshing.relief import Smoothing, level_range
from rgt.meshing.survey import (
    MOST_COLUMNS_A_SIDE,
    Range,
    Survey,
    distance_outside,
    in_frame,
    lattice,
    scattered,
    under_ground,
    widened,
)
from rgt.support.errors import BuildError

if TYPE_CHECKING:
    from rgt.project import Project

# These are judgements unless a source is given. A "row" is one of `make validate`, in docs/accuracy.md.

_HALO_CELLS = 6  # that the stencils reach below a source or station
LEAST_MARGIN_CELLS = 11  # between the absorbing layers and any source or station

_FEWEST_CELLS_ON_THE_PATH = 20  # from the station to the farthest source, to resolve the near field,
_MOST_POINTS_A_WAVELENGTH = 25  # unless that takes more points than this
_TYPICAL_FREQUENCY = 0.68  # of the maximum, at which the misfit feels attenuation
_TWO_MECHANISM_ERROR = 0.03  # typical relative error of the attenuation, with two standard linear solids
# Shares of the target misfit that a neglected echo from depth, and the error in Q, may each take.
_FAINTEST_ECHO, _ERROR_IN_Q = 1 / 4, 1 / 3

_DEPTH = 0.2  # the least depth of the bottom, as a share of the longest offset
# Metres of spacing gained with each metre: below the ground's knots, and beyond the near field of the paths.
_GROWTH_UNDER_RELIEF, _GROWTH_BEYOND_THE_PATHS = 0.1, 0.08
_POINTS_A_PATH = 16  # at which a 3-D model is sampled between the station and a source
_FASTEST_ECHO = 5000.0  # m of depth a second of record: there and back at 10 km/s
_SURVEY_BEYOND_THE_SOURCES = 1.5  # times the deepest source or station: a judgement
_DEEPEST_SURVEY = 800e3  # m; or half as deep again as the deepest source
_MOST_CELLS_A_SIDE, _MOST_PLANES = 100_000, 5000  # beyond any machine: such a mesh is refused unplanned
_MOST_PLANES_ANALYSED = 300  # for the longest stable step; a deeper mesh takes the Courant number
_COURANT_NUMBER = 0.8  # under 6/7, the limit of the fourth-order staggered scheme in uniform rock
# A slow wave guided outside the source volume counts as faster by exp(this × wavenumber × distance).
_GUIDED_WAVE_DECAY = 0.1


@dataclass(frozen=True, eq=False)
class Mesh:
    """The grid and time steps of a simulation, with what the planner learnt of the model on the way.

    Under relief, `position` and `bounds` have levels in place of depths. See `fdsim.ground`.
    """

    grid: Grid
    attenuation: Attenuation | None
    schedule: Schedule
    position: tuple[float, float, float]  # of the station
    bounds: tuple[Range, Range, Range]  # of the source volume
    slowest: float  # horizontal phase speed in m/s, anywhere
    slowest_at_sources: float
    slowest_arrival: float  # seconds that surface waves take from the farthest source
    expected_misfit: float
    has_soft_edges: bool  # at which the absorbing layers reflect more than usual
    sharpest_jump: float = 0.0  # in ln Vs, at a contrast that is not flat
    smoothing: Smoothing | None = None
    hangs: bool = False  # whether the model's depths count from the ground
    layered_below: float = math.inf  # as in `Model`

    def model(self, earth: EarthModel, frame: Frame) -> Model:
        """The Earth as the solver sees it."""
        return under_ground(in_frame(earth, frame), self.grid.ground, self.hangs)

    @property
    def cell_updates(self) -> int:
        return self.grid.cells * self.schedule.steps


def frame_of(project: Project) -> Frame:
    return Frame(*project.volume.centre)


def place_of(station: Station, frame: Frame, ground: Ground | None) -> tuple[float, float, float]:
    """Its x, y and level."""
    x, y, _ = frame.locate(station.latitude, station.longitude)
    if ground is None or not station.depth_in_m:
        return x, y, station.depth_in_m
    return x, y, float(ground.level(x, y, ground.depth(x, y, 0) + station.depth_in_m))


class Design:
    """Under a `ground` with no level planes, it designs as if that were flat."""

    def __init__(self, project: Project, stations: tuple[Station, ...], ground: Ground | None = None) -> None:
        frame, settings = frame_of(project), project.mesh
        self._project, self._name, self._frequency = project, stations[0].code, project.max_frequency_hz
        flat, self._hangs = in_frame(project.model, frame), project.depth_from == "surface"
        self._model = under_ground(flat, ground, self._hangs)
        # With level ground at the datum the model keeps all its interfaces, whose echoes set the bottom.
        level = ground and Ground(np.full((1, 1), ground.datum), (0, 0), 1.0, ground.datum, 1e-3)
        unbent = under_ground(flat, None if self._hangs else level, hangs=False)
        self._ground = ground if ground and ground.level_below < math.inf else None
        self._schemes = (SIX_POINTS,) if project.topography else (FOUR_POINTS, SIX_POINTS)
        self._places = [place_of(at, frame, ground) for at in stations]
        x, y = project.volume.bounds_in(frame)
        depths = project.volume.depth_in_m
        levels = level_range(ground, x, y, depths) if ground else (max(depths[0], 0), max(depths[1], 0))
        self._bounds = x, y, levels
        corners = np.hstack([np.transpose(self._places), self._bounds])
        self._low, self._high = corners.min(axis=1), corners.max(axis=1)
        self.paths = (self._low[0], self._high[0]), (self._low[1], self._high[1])
        reach = np.abs(np.array(self._places)[:, :, None] - self._bounds).max(axis=2)
        self.offset, self.path = (float(np.linalg.norm(reach[:, :axes], axis=1).max()) for axes in (2, 3))

        deepest = self._high[2]
        surveyed = min(
            deepest + _FASTEST_ECHO * project.duration_s,
            max(_DEEPEST_SURVEY, _SURVEY_BEYOND_THE_SOURCES * deepest),
        )
        deep = Survey.take(unbent, self._around(0, 8), surveyed, self._frequency)
        speed = np.interp(deepest, deep.depths, np.median(deep.guided_speed, axis=0))
        self.wavelength = float(speed) / self._frequency
        if settings.bottom_km is None:
            faintest = _FAINTEST_ECHO * settings.target_misfit
            echo = deepest_echo(deep, deepest, self.offset, project.duration_s, faintest)
            self._bottom = max(deepest, echo, _DEPTH * self.offset)
        else:
            self._bottom = max(deepest, 1e3 * settings.bottom_km)
        self._bottom = max(self._bottom, self._ground.level_below if self._ground else 0)
        self._on_paths = self._survey(self._along_paths())

    def mesh(self, margin: float, top_cells: float = 1.0) -> Mesh:
        """`top_cells` is a factor on their usual thickness."""
        project, columns = self._project, scattered(self._model, *widened(self.paths, margin))
        survey = self._survey(columns)
        slowest = float(survey.guided_speed.min())
        wavenumber = 2 * math.pi * self._frequency / slowest
        along = self._by_path(self._on_paths.guided_speed.min(axis=1))
        # In cells of one size, dispersion builds up with the fifth power of the wavenumber.
        felt = self._periods(self.path / slowest) * float(((slowest / along) ** 5).mean(axis=1).max())
        spacing = self._even_spacing(wavenumber, felt, margin)
        contrasts, is_automatic = (
            Contrasts.around(self._model, columns, survey, spacing),
            project.mesh.spacing_km is None,
        )
        at_contrasts = contrasts.spacings(
            project.mesh.target_misfit if is_automatic else np.inf, wavenumber * spacing
        )
        if self._ground:
            at_contrasts = np.minimum(
                at_contrasts, self._ground.spacing + _GROWTH_UNDER_RELIEF * survey.depths
            )
        axis = stretched_axis(
            survey,
            spacing,
            slowest,
            at_contrasts.min(axis=0),
            (self._bounds[2][0], self._high[2]),
            self._bottom,
            _HALO_CELLS + ABSORBING_CELLS,
            top_cells,
        )
        if is_automatic:
            slowness = float((1 / along).mean(axis=1).max())
            grid, misfit, wanted = self._following_the_rock(
                survey, columns, axis, margin, slowness, at_contrasts
            )
            sharp_misfit = contrasts.misfit(wanted)
        else:
            typical_wavenumber = wavenumber * min(slowest / float(along.mean(axis=1).min()), 1)
            scheme = self._schemes[0]
            grid = self._even_grid(spacing, margin, axis, scheme.weights(typical_wavenumber * spacing))
            misfit, sharp_misfit = scheme.misfit(wavenumber * spacing, felt), contrasts.misfit(spacing)
        grid = replace(grid, ground=self._ground)
        attenuation = self._attenuation(slowest) if project.attenuation else None
        step, has_soft_edges = self._stability(grid, attenuation, survey, margin)
        return Mesh(
            grid=grid,
            attenuation=attenuation,
            schedule=Schedule(self._frequency, project.duration_s, step),
            position=self._places[0],
            bounds=self._bounds,
            slowest=slowest,
            slowest_at_sources=max(slowest, self._slowest_at_sources()),
            slowest_arrival=self.path
            * float(self._by_path(1 / self._on_paths.guided_speed[:, 0]).mean(axis=1).max()),
            expected_misfit=max(misfit, sharp_misfit),
            has_soft_edges=has_soft_edges,
            sharpest_jump=float(contrasts.jump.max()),
            hangs=self._hangs,
            layered_below=-math.inf if self._model.is_layered else self._model.layered_below,
        )

    def _periods(self, travel_time: float) -> float:
        """Dispersion builds up for no longer than the record lasts."""
        return min(travel_time, self._project.duration_s) * self._frequency

    def _for_near_field(self, wavelength: float) -> float:
        """A path of few wavelengths is mostly near field, which varies over the path's own length."""
        short = max(self.path / _FEWEST_CELLS_ON_THE_PATH, wavelength / _MOST_POINTS_A_WAVELENGTH)
        return (self._project.mesh.target_misfit / USUAL_MISFIT) ** 0.25 * short

    def _even_spacing(self, wavenumber: float, periods: float, margin: float) -> float:
        """For four points and one size of cell. The stencil in depth has four, so this sets the planes."""
        settings = self._project.mesh
        if settings.spacing_km is not None:
            spacing = 1e3 * settings.spacing_km
        else:
            phase = FOUR_POINTS.phase(settings.target_misfit, periods)
            spacing = min(phase / wavenumber, self._for_near_field(2 * math.pi / wavenumber))
        if max((self.offset + margin) / _MOST_CELLS_A_SIDE, self._bottom / 4 / _MOST_PLANES) > spacing:
            raise BuildError(
                f"The mesh for {self._name} would need cells of {spacing:.3g} m over "
                f"{self.path / 1e3:.0f} km, more than any memory holds. "
                "Lower waveforms.max_frequency_hz, or raise model.min_vs_km_s."
            )
        return spacing

    def _even_grid(self, spacing: float, margin: float, axis: DepthAxis, weights: Weights) -> Grid:
        rim = max(margin / spacing, LEAST_MARGIN_CELLS) + ABSORBING_CELLS
        nx, ny = (math.ceil(width / spacing + 2 * rim) + 1 for width in (self._high - self._low)[:2])
        nx = -(-nx // ROW_MULTIPLE) * ROW_MULTIPLE
        x0, y0 = ((self._low + self._high)[:2] - (np.array([nx, ny]) - 0.5) * spacing) / 2
        return Grid.even((x0, y0), spacing, nx, ny, axis, ABSORBING_CELLS, weights)

    def _following_the_rock(
        self,
        survey: Survey,
        columns: tuple[Doubles, Doubles],
        axis: DepthAxis,
        margin: float,
        slowness: float,
        widest: Doubles,
    ) -> tuple[Grid, float, Doubles]:
        """The cheaper grid of the two schemes, its misfit in smooth rock, and the spacings that it serves.

        `slowness` is the slowest path's. Spacings are for each place of the survey, and at most `widest`.
        """
        periods, target = self._periods(self.path * slowness), self._project.mesh.target_misfit
        per_radian = survey.guided_speed / (2 * math.pi * self._frequency)
        near_field = self._for_near_field(2 * math.pi * float(per_radian.min()))

        def design(scheme: Scheme) -> tuple[float, Grid, float, Doubles]:
            phase = min(scheme.phase(target, periods), near_field / float(per_radian.min()))
            wanted = np.minimum(phase * per_radian, near_field)
            if self._ground:  # whose margin may be far wider than the paths are long
                away = distance_outside(self.paths, *columns)
                wanted = np.minimum(
                    wanted + _GROWTH_BEYOND_THE_PATHS * away[:, None],
                    scheme.phase(target, periods) * per_radian,
                )
            wanted = np.minimum(wanted, widest)
            spans = widened(self.paths, max(margin, LEAST_MARGIN_CELLS * float(wanted.min(axis=1).max())))
            x, y = (
                Need.of(span, at, survey.depths, wanted, axis)
                for span, at in zip(spans, columns, strict=True)
            )
            first_cut = sloping_planes(axis, self._ground.level_below) if self._ground else 0
            slabs, cells = cheapest_slabs(x, y, len(axis) - ABSORBING_CELLS - _HALO_CELLS, first_cut)
            grid = Grid(axis, slabs, ABSORBING_CELLS, scheme.weights(phase))
            return scheme.cost * cells, grid, scheme.misfit(phase, periods), wanted

        return min((design(scheme) for scheme in self._schemes), key=lambda each: each[0])[1:]

    def _attenuation(self, slowest: float) -> Attenuation:
        shallow = self._on_paths.depths < max(self._high[2], self.wavelength / 2)
        inverse_q = (1 / self._on_paths.properties.qs)[:, shallow].mean(axis=0).max()
        exponent = math.pi * _TYPICAL_FREQUENCY * self._frequency * self.path / slowest * inverse_q
        two_suffice = _TWO_MECHANISM_ERROR * exponent < _ERROR_IN_Q * self._project.mesh.target_misfit
        return Attenuation(self._frequency, self._project.q_reference_hz, 2 if two_suffice else 3)

    def _stability(
        self, grid: Grid, attenuation: Attenuation | None, survey: Survey, margin: float
    ) -> tuple[float, bool]:
        """The time step, and whether the absorbing layers must relax along the sides."""
        if len(grid.depth) > _MOST_PLANES_ANALYSED:  # the analysis would keep `rgt plan` waiting
            vp = np.interp(grid.depth.halves, survey.depths, survey.properties.vp.max(axis=0))
            rate = np.max(vp * np.sqrt(2 / grid.spacing**2 + 1 / grid.depth.spacings**2))
            return _COURANT_NUMBER / rate, False
        x, y = self._around(margin)
        columns = ColumnAverager(grid, self._model, attenuation).isolated(x, y)
        on_rim = np.isin(x, (x.min(), x.max())) | np.isin(y, (y.min(), y.max()))
        speeds = np.sqrt(columns[:, C55, 0] * columns[:, BZ, 0])[:, on_rim]
        return stable_time_step(grid, [columns[slab.planes] for slab in grid.slabs]), bool(
            side_relaxation(speeds).any()
        )

    def _slowest_at_sources(self) -> float:
        """The phase speed that storage must resolve. Waves guided outside the volume reach it weakened."""
        survey = self._survey(lattice(self._model, *self._bounds[:2]))
        speed = survey.guided_speed.min(axis=0)
        gap = np.abs(survey.depths - np.clip(survey.depths, *self._bounds[2]))
        decay = _GUIDED_WAVE_DECAY * gap * 2 * np.pi * self._frequency / speed
        return float(np.min(speed * np.exp(np.minimum(decay, 9))))  # capped only against overflow

    def _survey(self, points: tuple[Doubles, Doubles]) -> Survey:
        return Survey.take(self._model, points, self._bottom + self.wavelength, self._frequency)

    def _around(self, margin: float, most: int = MOST_COLUMNS_A_SIDE) -> tuple[Doubles, Doubles]:
        return lattice(self._model, *widened(self.paths, margin), most)

    def _along_paths(self) -> tuple[Doubles, Doubles]:
        """Points on the straight lines from each station to nine places in the source volume."""
        ends = lattice(self._model, *self._bounds[:2], 3)
        shares = np.linspace(0, 1, 1 if self._model.is_layered else _POINTS_A_PATH)
        x, y = (np.ravel([at[a] + np.outer(ends[a] - at[a], shares) for at in self._places]) for a in (0, 1))
        return x, y

    def _by_path(self, values: Doubles) -> Doubles:
        return values.reshape(-1, 1 if self._model.is_layered else _POINTS_A_PATH)
