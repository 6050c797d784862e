"""Which first motions an inversion uses, and what its user is told of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from rgt.earth.geography import geodesic
from rgt.inversion.cmt.faults import RecordFault
from rgt.inversion.cmt.polarities import NEAR_NODAL, Pick, Picks, PolarityFit
from rgt.readers.polarities import Bulletin, FirstMotion
from rgt.readers.station_names import StationNames
from rgt.readers.weights import StationWeights
from rgt.sources import Source
from rgt.support.errors import warn
from rgt.support.wording import listed

if TYPE_CHECKING:
    from obspy import Stream

    from rgt.database import Database

# m. Judgements: farther rays turn below the stored profile, and feel the Earth's curvature.
_FARTHEST = 1000e3
_DEEP_PROFILE, _NEAREST_PN = 60e3, 100e3  # a profile that ends higher may lack the Moho, which matters beyond
_LEAST_TO_DOUBT_SIGN = 3  # picks, most of which disagree


def gather_picks(
    db: Database,
    records: Stream,
    start: Source,
    bulletin: Bulletin | None,
    weights: Mapping[str, StationWeights],
) -> Picks | None:
    """Those of `bulletin`, and of the weight file for other stations. Any that go unused are warned of."""
    if bulletin is not None and bulletin.is_empty:
        warn("The polarities hold no first motion of P, so none is used.")
    given = [] if bulletin is None or bulletin.is_empty else bulletin.of_event(start.origin_time)
    in_weights = [FirstMotion(name, row.polarity) for name, row in weights.items() if row.polarity]
    if not given and not in_weights:
        return None
    places = _places(db, records)
    names = StationNames(places)
    first, second = (_by_station(motions, names) for motions in (given, in_weights))
    if differing := [code for code in first if code in second and first[code].sign != second[code].sign]:
        warn(f"The weight file has the opposite first motion for {listed(differing)}, which is overridden.")

    picks, unplaced, distances = {}, [], {}
    for code, motion in (second | first).items():
        if (place := places.get(code) or motion.place) is None:
            unplaced.append(code)
        else:
            picks[code] = pick = Pick(motion.sign, *place)
            distances[code] = geodesic(start.latitude, start.longitude, pick.latitude, pick.longitude)[0]
    if unplaced:
        warn(
            f"The first motions of {listed(unplaced)} are not used: neither the database nor the records "
            f"say where they are. Give names such as {db.stations[0].code}."
        )
    if far := [code for code, distance in distances.items() if distance > _FARTHEST]:
        warn(f"The first motions of {listed(far)} are not used: they lie beyond {_FARTHEST / 1e3:g} km.")
    depths, _ = db.vp_profile(start.latitude, start.longitude)
    regional = [code for code, distance in distances.items() if _NEAREST_PN < distance <= _FARTHEST]
    if regional and depths[-1] < _DEEP_PROFILE:
        warn(
            f"The database's model ends at {depths[-1] / 1e3:.0f} km, so the rays to {listed(regional)} may "
            "lack Pn, and their first motions be mispredicted. Build the database again."
        )
    return Picks(db, picks).without(far)


def _places(db: Database, records: Stream) -> dict[str, tuple[float, ...]]:
    places: dict[str, tuple[float, ...]] = {
        f"{trace.stats.network}.{trace.stats.station}": (site["latitude"], site["longitude"])
        for trace in records
        if (site := trace.stats.get("coordinates"))
    }
    for at in db.stations:
        ground = () if db.topography is None else (at.elevation_in_m,)
        places[at.code] = at.latitude, at.longitude, at.depth_in_m, *ground
    return places


def _by_station(motions: Sequence[FirstMotion], names: StationNames) -> dict[str, FirstMotion]:
    found: dict[str, list[FirstMotion]] = {}
    for motion in motions:
        found.setdefault(names.code(motion.name), []).append(motion)
    if both := [code for code, own in found.items() if len({motion.sign for motion in own}) > 1]:
        warn(f"The first motions of {listed(both)} are not used: they are given as both up and down.")
    return {code: max(own, key=lambda m: bool(m.place)) for code, own in found.items() if code not in both}


def trusted_picks(picks: Picks | None, faults: Sequence[RecordFault]) -> Picks | None:
    """A vertical that is wired backwards gives the wrong first motion too."""
    doubted = [
        fault.station
        for fault in faults
        if fault.left_out and "Z" in fault.components and fault.kind in ("polarity", "orientation")
    ]
    return picks and picks.without(doubted)


def polarity_warnings(fits: Sequence[PolarityFit], given: Picks | None) -> Iterator[str]:
    used = {fit.station for fit in fits}
    if doubted := [code for code in (given.by_station if given else ()) if code not in used]:
        yield f"The first motions of {listed(doubted)} are not used, since their verticals seem to be faulty."
    clear = [fit for fit in fits if abs(fit.predicted) > NEAR_NODAL]
    wrong = [fit.station for fit in clear if not fit.agrees]
    if len(wrong) >= _LEAST_TO_DOUBT_SIGN and len(wrong) > len(clear) / 2:
        yield (
            f"Most first motions contradict the solution: {listed(wrong)}. Check that +1 means up, "
            "the sign of the records, and the origin time."
        )
    elif wrong:
        yield f"The first motions of {listed(wrong)} contradict the solution. Check those picks."
