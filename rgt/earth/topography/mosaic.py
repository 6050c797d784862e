"""Topography from the sheets of one or more files."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rgt.earth.models.model import digest_of
from rgt.earth.models.windowed import NODES_HASHED, WINDOW_NODES
from rgt.earth.topography.ground import Topography
from rgt.earth.topography.sheets import Share, Sheet
from rgt.earth.topography.voids import WIDEST_VOID
from rgt.support.arrays import Array
from rgt.support.errors import warn

_WHOLE = 1 - 1e-6  # the weight of a place that has all its nodes, less the rounding of coordinates
# The weight at the outer corner of a grid's corner cell, which is as far as a raster claims to reach.
_LEAST_WEIGHT = 0.25 - 1e-6
_FILLED_FROM = 0.01  # the weight on nodes in a void from which a place is said to lie in it: a judgement
_SHEETS_NAMED = 4


class Mosaic(Topography):
    """A place takes the finest sheet that has heights all around it, or else the first of equals.

    Between sheets that abut, the nodes of all count. A void is filled only where no sheet has heights.
    `stamp` changes when a file does, and stands for the content of files too large to hash.
    """

    def __init__(self, sheets: Sequence[Sheet], notes: Sequence[str] = (), stamp: str = "") -> None:
        self._size, self._stamp, self.notes = sum(sheet.size for sheet in sheets), stamp, list(notes)
        self._sheets = sorted(sheets, key=lambda sheet: sheet.spacing_in_m)
        self.spacing_in_m = self._sheets[0].spacing_in_m
        if self._size <= WINDOW_NODES:
            self._sheets = [sheet.loaded() for sheet in self._sheets]

    def __repr__(self) -> str:
        lines = [f"  {line}" for line in self._extents()] + [f"Note: {note}" for note in self.notes]
        return "\n".join([f"Topography of {self._size:,} heights", *lines])

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        places = [sheet.footprint.digest for sheet in self._sheets]
        if self._size > NODES_HASHED and self._stamp:
            return digest_of(*places, self._stamp)
        return digest_of(*places, *(part for sheet in self._sheets for part in sheet.hashes()))

    def _heights(self, latitude: Array, longitude: Array) -> Array:
        total, weight = self._combined(latitude, longitude, filled=False)
        if (short := np.flatnonzero(weight < _WHOLE)).size:
            again = self._combined(latitude[short], longitude[short], filled=True)
            in_void = short[(again.weight > weight[short] + _FILLED_FROM) & (again.weight >= _LEAST_WEIGHT)]
            total[short], weight[short] = again
            if in_void.size:
                warn(
                    f"The topography has a void at latitude {latitude[in_void[0]]:.4f}, longitude "
                    f"{longitude[in_void[0]]:.4f}. Heights in voids, at {in_void.size:,} of the places, are "
                    "interpolated from their rims. Add a grid without voids to use its heights instead."
                )
        return total / np.where(weight >= _LEAST_WEIGHT, weight, np.nan)

    def _combined(self, latitude: Array, longitude: Array, filled: bool) -> Share:
        total, weight = np.zeros((2, latitude.size))
        waiting = np.arange(latitude.size)
        for sheet in self._sheets:
            if not waiting.size:
                break
            share = sheet.share(latitude[waiting], longitude[waiting], filled)
            is_partial = share.weight < _WHOLE
            total[waiting] = share.total + is_partial * total[waiting]
            weight[waiting] = share.weight + is_partial * weight[waiting]
            waiting = waiting[is_partial]
        return Share(total, weight)

    def _why_lacking(self, latitude: float, longitude: float) -> str:
        for sheet in self._sheets:
            if sheet.surrounds(np.array([latitude]), np.array([longitude]))[0]:
                return (
                    f"{sheet.name} has a void there that reaches its corner or is over {WIDEST_VOID} cells "
                    "wide, as the sea or the edge of a survey may be. Add a grid that covers it."
                )
        return f"{'; '.join(self._extents())}. Add a grid that covers the place, or check the projection."

    def _extents(self) -> list[str]:
        named, others = self._sheets[:_SHEETS_NAMED], len(self._sheets) - _SHEETS_NAMED
        lines = [f"{sheet.name} covers {sheet.extent}, every {sheet.spacing_in_m:,.0f} m" for sheet in named]
        return lines + [f"and there are {others:,} more files"] * (others > 0)
