"""Copying a database into either container, optionally cut to some stations or a smaller volume."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import store
from rgt.database.access import database_errors, require_suffix
from rgt.database.header import Header
from rgt.database.levels import ground_from_attrs
from rgt.earth.geography import SourceVolume, depth_range
from rgt.earth.stations import select_codes
from rgt.earth.topography.relief import Relief
from rgt.meshing.relief import level_range
from rgt.signal.patches import Patchwork
from rgt.support.aliases import Location
from rgt.support.errors import DatabaseError, InputError, warn

Bounds = tuple[float, float] | None


def convert(
    db: Location,
    out: Location,
    stations: Iterable[str] | None = None,
    latitude: Bounds = None,
    longitude: Bounds = None,
    depth_in_m: Bounds = None,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> list[str]:
    """Write `out`, which must be new, and return the codes of its stations. No value changes."""
    with database_errors():
        source = store.open_store(db, 0)
        require_suffix(store.normalised(out))
        codes = _codes(source, stations)
        attrs, selections = source.attrs, [store.Selection(code, source.volume_attrs(code)) for code in codes]
        if latitude or longitude or depth_in_m:
            # The settings keep the whole volume: only its project gives stations in this frame.
            header = Header.from_attrs(attrs)
            header = replace(header, volume=_smaller(header.volume, latitude, longitude, depth_in_m))
            if heights := header.ground_in_m:
                _require_rock(header.volume, Relief(source.read_array, (heights[0], heights[1])))
            attrs = {**attrs, **header.to_attrs()}
            selections = [each if source.tables_of(each.name) else _cut(each, header) for each in selections]
        arrays = {name: source.read_array(name) for name in source.array_names}
        store.copy_store(source, out, attrs, arrays, selections, on_progress)
    return codes


def _codes(source: store.Store, stations: Iterable[str] | None) -> list[str]:
    finished, unfinished = source.complete(), source.unfinished()
    if not finished:
        raise DatabaseError(f"{source.location} has no finished station. Run `rgt build` first.")
    if stations is not None:
        return select_codes(sorted({*finished, *unfinished}), stations, source.location)
    if unfinished:
        warn(f"Unfinished stations are left out: {', '.join(unfinished)}.")
    return finished


def _smaller(whole: SourceVolume, latitude: Bounds, longitude: Bounds, depth_in_m: Bounds) -> SourceVolume:
    try:
        part = SourceVolume(
            latitude or whole.latitude, longitude or whole.longitude, depth_in_m or whole.depth_in_m
        )
    except InputError as error:
        raise InputError(str(error).replace("sources.", "--").replace("depth_km", "depth-km")) from None
    if not all(map(whole.contains, part.latitude, part.longitude, part.depth_in_m)):
        raise InputError(
            f"The cut ({_describe(part)}) reaches outside the database's volume ({_describe(whole)}). "
            "Give bounds within it."
        )
    return part


def _require_rock(part: SourceVolume, ground: Relief) -> None:
    volume = part._under(ground)
    if not volume.contains(*volume.clip(*part.centre, part.depth_in_m[1])):
        raise InputError(f"The cut ({_describe(part)}) is all in the air. Give a deeper --depth-km.")


def _describe(volume: SourceVolume) -> str:
    (south, north), (west, east), (top, bottom) = volume.latitude, volume.longitude, volume.depth_in_m
    return f"latitude {south:g} to {north:g}, longitude {west:g} to {east:g}, {depth_range(top, bottom)}"


def _cut(whole: store.Selection, header: Header) -> store.Selection:
    x_range, y_range = header.volume.bounds_in(header.frame)
    depths = header.volume.depth_in_m
    if "ground" in whole.attrs:
        depths = level_range(ground_from_attrs(whole.attrs["ground"]), x_range, y_range, depths)
    patchwork, ranges = Patchwork.from_attrs(whole.attrs), (depths, y_range, x_range)
    if patchwork.owners is None:
        grid, region = patchwork.grids[0].cut(*ranges)
        return store.Selection(whole.name, {**whole.attrs, "grid": grid.to_attrs()}, region)
    smaller, chunks = patchwork.cut(*ranges)
    z, y, x = (slice(0, size) for size in smaller.shape)
    return store.Selection(whole.name, {**whole.attrs, **smaller.to_attrs()}, (z, y, x), chunks.tolist())
