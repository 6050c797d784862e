"""First motions of P waves, as evidence beside the waveforms.

A pick of sign s on a ray γ is predicted by A = γᵀMγ / M0. It costs nothing while s A is clearly positive,
and at most ln 19 when it is not, as if one pick in twenty were wrong. The inversion minimises

    n/2 ln(misfit + floor) + Σ costs,

where the waveforms count as n independent numbers. So picks decide between tensors that fit about equally,
such as a tensor and its opposite half a period later, but no single pick outweighs a clearly better fit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import geodesic
from rgt.earth.rays import takeoff_angle
from rgt.inversion.cmt import tensor_fit
from rgt.inversion.cmt.settings import Constraint
from rgt.records.arrivals import layers_rise
from rgt.sources import Source, mechanism
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.database import Database

# All are judgements. The rates of right signs in docs/cmt.md move with them.
WRONG_PICK = math.log(19)  # the greatest cost of one pick
NEAR_NODAL = 0.2  # A within which a pick may disagree for errors of ray or tensor alone, of about 6°
_MARGIN = 0.05  # A from which an agreeing pick costs nothing, so that it does not end on a nodal plane
_MISFIT_FLOOR = 0.03  # share of the records' energy that no Earth model is trusted to explain
_NUMBERS_A_STATION, _LEAST_NUMBERS = 4, 20  # n; the least lets one pick outweigh a third more misfit at most
_MOST_PICKS = 20  # more share this many's weight, since the errors of their rays are not independent
_DRAWS = 600  # tensors tried about the best fit, among those that the waveforms allow


@dataclass(frozen=True)
class PolarityFit:
    """One first motion, and what the solution predicts for it.

    Attributes
    ----------
    station
        Its code, as in `"IU.WCI"`.
    polarity
        As picked: +1 for up (compression), −1 for down.
    predicted
        The P wave's radiation along the ray, from −1 to 1 for a double couple. It is 0 on a nodal plane.
    azimuth, takeoff_angle
        Of the first P wave at the source, in degrees from north and from straight down.
    """

    station: str
    polarity: int
    predicted: float
    azimuth: float
    takeoff_angle: float

    @property
    def agrees(self) -> bool:
        """Whether the solution predicts the sign that was picked."""
        return self.polarity * self.predicted > 0


@dataclass(frozen=True)
class Pick:
    sign: int
    latitude: float
    longitude: float
    depth_in_m: float = 0.0
    ground_in_m: float | None = None  # its height, with topography. If unknown it is taken as at the source


@dataclass(frozen=True, eq=False)
class Picks:
    """The first motions at stations whose places are known, by code."""

    db: Database
    by_station: Mapping[str, Pick]
    _angles: dict[tuple[float, float, float], Array] = field(default_factory=dict)

    def angles(self, source: Source) -> Array:
        """(pick, 2): azimuth and take-off angle in degrees."""
        place = source.latitude, source.longitude, source.depth_in_m
        if place not in self._angles:
            profile, rows = self.db.vp_profile(source.latitude, source.longitude), []
            for pick in self.by_station.values():
                distance, azimuth, _ = geodesic(
                    source.latitude, source.longitude, pick.latitude, pick.longitude
                )
                here = 0.0 if self.db.topography is None else -profile[0][0]
                ground = here if pick.ground_in_m is None else pick.ground_in_m
                ends = source.depth_in_m, pick.depth_in_m - ground
                rise = float(layers_rise(self.db, profile[0], np.array(ground)))
                rows.append((azimuth, takeoff_angle(*profile, *ends, distance, rise)))
            self._angles[place] = np.array(rows)
        return self._angles[place]

    def evidence(self, source: Source, n_stations: int) -> Evidence:
        """For tensors at this source's place, beside the waveforms of so many stations."""
        azimuth, takeoff = np.radians(self.angles(source)).T
        rays = np.stack(
            [np.sin(takeoff) * np.cos(azimuth), np.sin(takeoff) * np.sin(azimuth), np.cos(takeoff)]
        )
        kernels = np.einsum("ip,eij,jp->ep", rays, mechanism.use_to_ned(np.eye(6)), rays)
        numbers = max(_LEAST_NUMBERS, _NUMBERS_A_STATION * n_stations)
        weight = 2 / numbers * min(1, _MOST_PICKS / len(self.by_station))
        return Evidence(kernels * [pick.sign for pick in self.by_station.values()], weight)

    def fits(self, source: Source) -> Iterator[PolarityFit]:
        agreements = self.evidence(source, 0).agreements(source.tensor).tolist()
        for (code, pick), agreement, angles in zip(
            self.by_station.items(), agreements, self.angles(source).tolist(), strict=True
        ):
            yield PolarityFit(code, pick.sign, pick.sign * agreement, *angles)

    def without(self, codes: Sequence[str]) -> Picks | None:
        kept = {code: pick for code, pick in self.by_station.items() if code not in codes}
        return replace(self, by_station=kept, _angles={}) if kept else None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the picks say of tensors (..., 6) at one place. Misfits are shares of the records' energy."""

    kernels: Array  # (6, pick): s γᵀMγ for each element
    weight: float  # 2 / n

    def agreements(self, tensors: Array) -> Array:
        """s A (..., pick)."""
        moments = np.sqrt((tensors @ tensor_fit.FROBENIUS * tensors).sum(axis=-1, keepdims=True) / 2)
        return tensors @ self.kernels / (moments + np.finfo(float).tiny)

    def root_costs(self, tensors: Array) -> Array:
        """(..., pick)"""
        return math.sqrt(WRONG_PICK) * np.tanh(np.maximum(_MARGIN - self.agreements(tensors), 0) / NEAR_NODAL)

    def cost(self, tensors: Array) -> Array:
        return np.square(self.root_costs(tensors)).sum(axis=-1)

    def settles_sign(self, tensor: Array) -> bool:
        """Whether the picks favour this tensor over its opposite by more than one pick could."""
        return bool(self.cost(-tensor) - self.cost(tensor) > WRONG_PICK)

    def penalised(self, misfits: Array, tensors: Array) -> Array:
        """The misfit that would be as bad as this one together with the picks' costs."""
        return misfits + (np.abs(misfits) + _MISFIT_FLOOR) * np.expm1(self.weight * self.cost(tensors))

    def residuals(self, misfit: float, tensors: Array) -> Array:
        """What to append to the waveforms' residuals, in a descent that stays near this misfit."""
        return math.sqrt(self.weight * (abs(misfit) + _MISFIT_FLOOR)) * self.root_costs(tensors)

    def reconciled(self, normal: Array, projection: Array, best: Array, constraint: Constraint) -> Array:
        """The tensor that suits waveforms and picks together, given the `best` for the waveforms alone.

        `normal` and `projection` are for records of unit energy.
        """
        if not (self.cost(best) and best.any()):
            return best
        grid = tensor_fit.mechanism_grid()
        moments = grid @ projection / (np.abs(tensor_fit.grid_energy(normal)) + np.finfo(float).tiny)
        basis = tensor_fit.linear_basis(constraint)
        spread = self.weight * (abs(1 - tensor_fit.explained(normal, projection, best)) + _MISFIT_FLOOR)
        # What the records cannot see may be as large as the tensor itself.
        precision = basis.T @ normal @ basis / spread + np.eye(basis.shape[1]) / (best @ best)
        values, vectors = np.linalg.eigh(precision)
        draws = best + _unit_draws()[:, : values.size] / np.sqrt(np.abs(values)) @ (basis @ vectors).T
        if constraint == "double-couple":
            draws = tensor_fit.nearest_double_couple(draws)
        trials = np.vstack([best, draws, grid * moments[:, None]])
        misfits = 1 - tensor_fit.explained(normal, projection, trials)
        # Among those that fit alike, the one that departs least.
        misfits += spread * np.square(trials - best).sum(axis=1) / (best @ best)
        return trials[np.argmin(self.penalised(misfits, trials))]


@cache
def _unit_draws() -> Array:
    """Always the same, and of all sizes from a tenth of a standard deviation to two."""
    return np.random.default_rng(0).standard_normal((_DRAWS, 6)) * np.geomspace(0.1, 2, _DRAWS)[:, None]
