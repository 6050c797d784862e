"""A layered model's table in distance and depth, and the field that it gives to any station within reach."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import store
from rgt.database.batches import run_in_batches
from rgt.database.excitation import Excitation
from rgt.earth.geography import geodesic
from rgt.earth.stations import Station
from rgt.signal import motion
from rgt.signal.splines import DEGREE, SUPPORT
from rgt.support.aliases import JsonObject
from rgt.support.arrays import Array, Integers
from rgt.support.errors import InputError, warn

_SLACK_IN_M = 2.0  # by which a source on a face of the volume may lie beyond the table's distances


class Link(NamedTuple):
    """What a station's record says of its table. docs/format.md describes each field."""

    model_digest: str
    sea_floor_in_m: float
    depth_in_m: float
    distances_in_m: tuple[float, float]
    near_field_in_m: float
    is_path_average: bool

    @classmethod
    def of(cls, attrs: JsonObject) -> Link | None:
        """None for a station with a volume of its own."""
        if (link := attrs.get("table")) is None:
            return None
        near, far = link["distances_in_m"]
        return cls(**{**{name: link[name] for name in cls._fields}, "distances_in_m": (near, far)})

    def covers(self, near: float, far: float) -> bool:
        return self.distances_in_m[0] - _SLACK_IN_M <= near and far <= self.distances_in_m[1] + _SLACK_IN_M

    def depth_of(self, station: Station) -> float:
        """A station with no depth of its own stands on the sea floor."""
        return station.depth_in_m or self.sea_floor_in_m

    def require_reach(self, station: Station, distance: float) -> None:
        if not self.covers(distance, distance):
            near, far = self.distances_in_m
            raise InputError(
                f"Station {station.code} is {distance / 1e3:,.4g} km from the source, and the database's "
                f"table reaches from {near / 1e3:,.4g} to {far / 1e3:,.4g} km. Add it with `rgt build`."
            )


class Table:
    """The slabs of one table."""

    def __init__(self, slabs: Sequence[store.Volume]) -> None:
        self._slabs, attrs = slabs, [slab.attrs for slab in slabs]
        self._radius: float = attrs[0]["radius_in_m"] or np.inf
        self._unit, self._stored = attrs[0]["unit_in_m_per_n"], np.empty(0, slabs[0].dtype)
        first = np.cumsum([0, *(len(each["squared_knots"]) for each in attrs)])
        self._knots = np.concatenate([each["squared_knots"] for each in attrs])
        # One row for each element, in the order of the columns that `table_kernel` names.
        self._elements = np.array(
            sorted(
                (
                    *edges,
                    *each["distances_in_m"],
                    each["orders"],
                    each["length_unit_in_m"],
                    *first[i : i + 2],
                    i,
                    place,
                )
                for i, each in enumerate(attrs)
                for place, edges in enumerate(pairwise(each["edges_in_m"]))
            )
        )
        if any(slab.chunk_shape != (slab.attrs["orders"], slab.shape[1], SUPPORT) for slab in slabs):
            raise store.StoreError(f"The chunks of {slabs[0].name} have a shape that is not ours.")

    def evaluate(
        self, offsets: Array, order: int, mixes: Array, directions: Array, accumulate: bool, out: Array
    ) -> None:
        """As `Field.evaluate`, for sources at (x, y) from the station, and at a depth: (source, 3)."""
        from rgt.database import table_kernel as kernel

        places = kernel.locate(self._elements, self._knots, offsets)
        terms = kernel.derivative_terms(order)

        def task(which: Integers) -> Callable[[], None]:
            addresses, held = self._fetch(places[which])

            def run(_chunks_kept_alive: object = held) -> None:
                kernel.contract(
                    addresses, self._stored, self._slabs[0].n_samples, self._elements, self._knots, places,
                    offsets, self._radius, self._unit, order, terms, mixes, directions, accumulate,
                    which, out,
                )  # fmt: skip

            return run

        run_in_batches(
            task, len(offsets), lambda: np.lexsort(places.T[::-1]), bool(kernel.contract.overloads)
        )

    def _fetch(self, places: Integers) -> tuple[Integers, list[store.Chunk]]:
        """For each source, the addresses of the two chunks that hold its splines, and all those chunks."""
        addresses, held = [], []
        box, pair = None, (0, 0, 0, 0)
        for element, first in places.tolist():
            if (wanted := (element, first // SUPPORT, (first + DEGREE) // SUPPORT)) != box:
                box, (slab, place) = wanted, self._volume_and_place[element]
                chunks = slab.chunks([(place, 0, x) for x in range(wanted[1], wanted[2] + 1)])
                pair = (*chunks[0].addresses, *chunks[-1].addresses)
                held += chunks
            addresses.append(pair)
        return np.array(addresses, np.intp).reshape(-1, 2, 2), held

    @cached_property
    def _volume_and_place(self) -> list[tuple[store.Volume, int]]:
        return [(self._slabs[int(slab)], int(place)) for slab, place in self._elements[:, -2:]]


class TableField:
    """One station's Green's tensor: the table, turned to the azimuth of each source."""

    def __init__(self, station: Station, link: Link, table: Table) -> None:
        self.station, self.link, self.table = station, link, table
        self._last: tuple[Excitation, tuple[Array, Array, Array]] | None = None

    def directions(self, components: str, sources: Excitation) -> Array:
        """(source, component, 3): unit vectors north, east and down at the station."""
        return motion.directions(components, self._paths(sources)[2])

    def warn_if_near(self, sources: Excitation) -> None:
        near = self.link.near_field_in_m
        if np.hypot(self._paths(sources)[0], sources.positions[:, 0] - self.link.depth_in_m).min() < near:
            warn(
                f"A source is within {near:.3g} m of {self.station.code}, where the table holds a smoothed "
                "field, so those traces may be inaccurate. Leave the station out."
            )

    def evaluate(
        self, sources: Excitation, order: int, mixes: Array, directions: Array, accumulate: bool, out: Array
    ) -> None:
        from rgt.database.table_kernel import along_paths

        distance, azimuth, back_azimuth = self._paths(sources)
        self.link.require_reach(self.station, distance.max())
        offsets, turned = along_paths(
            distance, azimuth, back_azimuth, sources.positions, sources.turns, directions
        )
        self.table.evaluate(offsets, order, mixes, turned, accumulate, out)

    def _paths(self, sources: Excitation) -> tuple[Array, Array, Array]:
        """Distance, azimuth and back azimuth. A call asks three times for the same sources."""
        last = self._last
        if last is None or last[0] is not sources:
            zero = np.zeros(len(sources.latitude))
            here = zero + self.station.latitude, zero + self.station.longitude
            self._last = last = sources, geodesic(sources.latitude, sources.longitude, *here)
        return last[1]
