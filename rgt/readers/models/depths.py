"""The unit and direction of a model's depths, judged by the rock that they would put at each depth."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rgt.earth.models.model import Caution
from rgt.earth.models.relations import complete
from rgt.readers.columns import LENGTH
from rgt.readers.models.quantities import require_finite
from rgt.readers.options import table_setting
from rgt.support.arrays import Array
from rgt.support.checks import EARTH_RADIUS_IN_M, HIGHEST_IN_M
from rgt.support.errors import InputError

# All of these are judgements with a wide margin, since the two units that they choose between differ a
# thousandfold. tests/rgt/readers/models/test_depths.py holds the cases on each side of them.
_DEEPEST_IN_M = 1.01 * EARTH_RADIUS_IN_M  # some models take the equatorial radius
_THICKEST_CRUST_IN_KM = 80.0
_HIGHEST_NODE_IN_KM = 1000.0  # tomography pads its grid with nodes a few hundred km up
_SLOWEST_MANTLE_VS, _SLOWEST_MANTLE_VP = 4000.0, 7200.0  # m/s
_SLOWEST_BEDROCK_VS = 1500.0  # m/s
_VP_AT_800_KM = 9000.0  # m/s, at the least
# Vs and Vp that mark the mantle and the middle crust, and the depth in m above which each does not begin.
_MANTLE_BELOW, _MIDDLE_CRUST_BELOW = (4200.0, 7600.0, 4e3), (3400.0, 6000.0, 50.0)
_FASTEST_SOIL_VS = 1000.0  # m/s: soil may lie right on fast bedrock
# Rock slower than this Vs and Vp does not lie below this depth: loose sediment, sedimentary rock, the crust.
_TOO_SLOW_BELOW = ((1500.0, 4000.0, 15e3), (2500.0, 5000.0, 30e3), (3900.0, 7000.0, 100e3))
_FASTEST_FLUID_VS = 20.0  # m/s: some programs want a tiny Vs in water
_LEEWAY_WHEN_STATED = 3.0  # a unit that is stated is doubted only this many times beyond those depths
_HALF_SPACE_JUMP = 4.0  # a last depth this many times the one before may only stand for "and so on"
_POINTS_JUDGED = 200_000  # of a 3-D model


class Profile(NamedTuple):
    """A model's mean speeds in m/s at each of its depths, which rise and are in the unit of the file."""

    depth: Array
    vp: Array
    vs: Array

    @classmethod
    def of(cls, depths: Array, given: Mapping[str, Array]) -> Profile:
        """From a depth beside each value of Vp, Vs or their ratio. Fluids and gaps are left out."""
        some = np.arange(depths.size)
        if some.size > _POINTS_JUDGED:  # at random, as a regular step could miss the same levels everywhere
            some = np.random.default_rng(0).choice(some.size, _POINTS_JUDGED)
        speeds = {name: given[name].flat[some] for name in ("vp", "vs", "vp_vs") if name in given}
        material = complete(speeds)
        solid = np.isfinite(material.vp) & (material.vs > _FASTEST_FLUID_VS)
        levels, level, counts = np.unique(depths.flat[some][solid], return_inverse=True, return_counts=True)
        vp, vs = (np.bincount(level, values[solid]) / counts for values in (material.vp, material.vs))
        return cls(levels, vp, vs)

    def nonsense(self, scale: float, leeway: float = 1.0) -> str | None:
        """What could not be so on Earth if the depths were in this unit; None if all could."""
        changes = np.flatnonzero((np.abs(np.diff(self.vp)) > 1) | (np.abs(np.diff(self.vs)) > 1))
        if not changes.size:
            return None
        depth, vp, vs = (values[: changes[-1] + 2] for values in (scale * self.depth, self.vp, self.vs))
        counts = np.ones(depth.size, bool)
        counts[-1] = not ends_in_half_space(depth)
        wrong = counts & (depth > _DEEPEST_IN_M)
        for least_vs, least_vp, deepest in _TOO_SLOW_BELOW:
            wrong |= counts & (vs < least_vs) & (vp < least_vp) & (depth > deepest * leeway)
        for most_vs, most_vp, shallowest in [_MANTLE_BELOW] + [_MIDDLE_CRUST_BELOW] * int(
            vs[0] > _FASTEST_SOIL_VS
        ):
            is_fast = (vs >= most_vs) | (vp >= most_vp)
            if depth[0] > 0 or not is_fast[0]:  # bare rock may be fast from the surface on
                wrong |= is_fast & (depth > 0) & (depth < shallowest / leeway)
        if not wrong.any():
            return None
        at = wrong.argmax()
        return f"Vs {vs[at]:.0f} m/s and Vp {vp[at]:.0f} m/s at depth {depth[at] / 1e3:.4g} km"


def ends_in_half_space(depths: Array) -> bool:
    """Whether the last of these rising depths may be a large number that was written for "no bottom"."""
    return depths.size > 2 and bool(depths[-1] >= _HALF_SPACE_JUMP * depths[-2] > 0)


def depth_in_si(
    name: str, values: Array, scale: float | None, given: Mapping[str, Array], notes: list[str]
) -> Array:
    """Metres down, from a column of depth, z or elevation beside the material at each of its values."""
    require_finite(name, values)
    is_mostly_negative = -values.min() > values.max()
    if is_mostly_negative and values.max() > 0:  # as a volcano's depths may be
        is_mostly_negative = not _slows_with_depth(Profile.of(-values, given))
    if name == "elevation" or is_mostly_negative:
        values = -values
        if name != "elevation":
            notes.append(f"{name} is mostly negative, so it is taken as positive up.")
    elif name == "z" and _slows_with_depth(Profile.of(values, given)):
        raise InputError('z may be up or down. Name it "depth" or "elevation" with model.columns.')
    return (values * length_scale(name, values, scale, given, notes)).round(6)


def length_scale(
    name: str, depths: Array, stated: float | None, given: Mapping[str, Array], notes: list[str]
) -> float:
    """Metres in the unit of `depths`. Without a `stated` one, it is whichever of km and m makes sense."""
    profile = Profile.of(depths, given)
    if stated:
        other = LENGTH["m" if stated == LENGTH["km"] else "km"]
        if (nonsense := profile.nonsense(stated, _LEEWAY_WHEN_STATED)) and not profile.nonsense(other):
            notes.append(Caution(f"The stated unit of {name} puts {nonsense}. Check the unit."))
        return stated
    if (deepest := depths.max()) <= 0 and -HIGHEST_IN_M / 1e3 <= depths.min() < 0:
        notes.append(f"{name} has no unit and is taken as km: it rises to {-depths.min():g}.")
        return LENGTH["km"]
    if deepest <= 0 or depths.min() < -_HIGHEST_NODE_IN_KM:
        return 1.0
    unit = _unit_by_bottom(deepest, profile)
    in_km, in_m = (profile.nonsense(LENGTH[each]) for each in ("km", "m"))
    if unit is None or (unit == "km" and in_km and not in_m):
        likelier = "m" if in_km or deepest > _THICKEST_CRUST_IN_KM else "km"
        raise InputError(
            f"{name} reaches {deepest:g}, which could be km or m. Head the column {name}_km or {name}_m, "
            f"or set {table_setting('model.units', {name: likelier})}."
        )
    if in_km and in_m:
        notes.append(
            Caution(
                f"{name} has no unit and is taken as {unit}, but neither makes sense: km puts {in_km}, and m "
                f"puts {in_m}. Check the column, and set {table_setting('model.units', {name: unit})}."
            )
        )
    elif unit == "m" and in_m:
        unit = "km"
        notes.append(Caution(f"{name} has no unit and is taken as km, since m would put {in_m}."))
    else:
        bottom = f"it reaches {deepest:g}, at Vs {profile.vs[-1]:.0f} m/s"
        notes.append(f"{name} has no unit and is taken as {unit}: {bottom}.")
    return LENGTH[unit]


def _unit_by_bottom(deepest: float, profile: Profile) -> str | None:
    """km or m, where only one of them puts the deepest material at a depth where it could lie."""
    if not profile.depth.size:
        return None
    vp, vs = profile.vp[-1], profile.vs[-1]
    if deepest > _DEEPEST_IN_M / 1e3 or (deepest >= 10 * _THICKEST_CRUST_IN_KM and vp < _VP_AT_800_KM):
        return "m"
    is_mantle = vs >= _SLOWEST_MANTLE_VS or vp >= _SLOWEST_MANTLE_VP
    return "km" if is_mantle or (deepest <= _THICKEST_CRUST_IN_KM and vs >= _SLOWEST_BEDROCK_VS) else None


def _slows_with_depth(profile: Profile) -> bool:
    return bool(profile.depth.size and (profile.vs[-1], profile.vp[-1]) < (profile.vs[0], profile.vp[0]))
