"""Models that need no file."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rgt.earth.geography import wrap_degrees
from rgt.earth.models.layered import LayeredModel
from rgt.earth.models.model import EarthModel, Material, digest_of
from rgt.support.arrays import Array
from rgt.support.errors import InputError

_KM_PER_DEGREE = 111.2  # on a sphere of the Earth's mean radius


def socal() -> LayeredModel:
    """The standard Southern California model (Dreger & Helmberger 1993), with a Moho at 32 km."""
    return LayeredModel.from_layers(
        thickness_in_m=[5500, 10500, 16000, 0],
        vp=[5500, 6300, 6700, 7800],
        vs=[3180, 3640, 3870, 4500],
        density=[2400, 2670, 2800, 3000],
        qp=600,
        qs=300,
    )


class SocalBasin(EarthModel):
    """`socal` with a smooth elliptical bowl of sediment where the Los Angeles basin lies.

    It is idealised, and fitted to no data.
    """

    has_q = True
    centre = (33.93, -118.15)
    strike = 305.0
    half_axes_in_km = (38.0, 22.0)
    depth_in_m = 5500.0
    sediment = Material(vp=2600.0, vs=1200.0, density=2100.0, qp=200.0, qs=100.0)

    def __init__(self) -> None:
        self.bedrock = socal()
        self.notes = ["socal-basin is idealised: its basin is a smooth bowl, fitted to no data."]

    @property
    def interfaces(self) -> tuple[float, ...]:
        return self.bedrock.interfaces

    @property
    def digest(self) -> str:
        shape = (*self.centre, self.strike, *self.half_axes_in_km, self.depth_in_m)
        return digest_of(self.bedrock.digest, shape, *self.sediment)

    def _sample(self, latitude: Array, longitude: Array, depth: Array) -> Material:
        north = (latitude - self.centre[0]) * _KM_PER_DEGREE
        east = wrap_degrees(longitude - self.centre[1]) * _KM_PER_DEGREE * np.cos(np.radians(self.centre[0]))
        cosine, sine = np.cos(np.radians(self.strike)), np.sin(np.radians(self.strike))
        along = (north * cosine + east * sine) / self.half_axes_in_km[0]
        across = (east * cosine - north * sine) / self.half_axes_in_km[1]
        down = np.maximum(depth, 0.0) / self.depth_in_m
        share = np.maximum(1 - (along**2 + across**2) - down**2, 0.0) ** 2
        rock = self.bedrock._sample(latitude, longitude, depth)
        return Material(
            *(hard + share * (soft - hard) for hard, soft in zip(rock, self.sediment, strict=True))
        )


BUILT_IN: dict[str, Callable[[], EarthModel]] = {"socal": socal, "socal-basin": SocalBasin}


def built_in(name: str) -> EarthModel:
    if name.lower() not in BUILT_IN:
        raise InputError(
            f"No built-in model is named {name!r}. Choose from {', '.join(BUILT_IN)}, or give a path."
        )
    return BUILT_IN[name.lower()]()
