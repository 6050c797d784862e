"""`rgt info`."""

from __future__ import annotations

import rgt
from rgt.cli.options import DatabaseArgument, JsonOption
from rgt.cli.output import print_json
from rgt.support.aliases import JsonObject


def info(database: DatabaseArgument, as_json: JsonOption = False) -> None:
    """Show a database's volume, band and stations.

    \b
    Example:
      rgt info la.zarr
    """
    found = rgt.open_db(database).info()
    if as_json:
        print_json(found)
    else:
        print("\n".join([*_summary(found), "", *_station_table(found["stations"], "ground_in_m" in found)]))


def _summary(info: JsonObject) -> list[str]:
    from rgt.support.wording import listed, size_text

    volume, settings = info["volume"], info["settings"]
    (south, north), (west, east), (top, bottom) = (
        volume[key] for key in ("latitude", "longitude", "depth_in_m")
    )
    physics = (
        f"attenuation, speeds at {settings['q_reference_hz']:g} Hz" if settings["attenuation"] else "elastic"
    )
    target = f"target misfit {settings['mesh.target_misfit']:g}, "
    has_meshes = sum(len(table["stations"]) for table in info["tables"]) < max(len(info["stations"]), 1)
    lines = [
        f"Database:   {info['location']}, {size_text(info['store_bytes'])}",
        f"Sources:    latitude {south:.7g} to {north:.7g}, longitude {west:.7g} to {east:.7g}, "
        f"depth {top / 1e3:g} to {bottom / 1e3:g} km",
        f"Waveforms:  to {info['max_frequency_hz']:g} Hz, {info['duration_s']:g} s long, "
        f"stored every {info['dt']:.4g} s",
        f"Model:      digest {settings['model_digest'][:12]}, {physics}",
        f"Accuracy:   {target * has_meshes}storage tolerance {settings['tolerance']:g}",
        f"Made by:    rgtdb {info['program_version']}, format {info['format_version']}",
        f"Stations:   {len(info['stations'])} finished",
    ]
    if heights := info.get("ground_in_m"):
        model = "hangs from it" if settings["model.depth_from"] == "surface" else "counts from sea level"
        span = "{:,.0f} to {:,.0f} m high".format(*heights)
        lines.insert(2, f"Ground:     {span}. Depths are below sea level, and the model {model}")
    for table in info["tables"]:
        near, far = table["distances_in_m"]
        lines.append(
            f"Table:      {'path average' if table['is_path_average'] else 'layered'}, "
            f"{table['earth']} Earth, {near / 1e3:.4g} to {far / 1e3:.4g} km from stations "
            f"at depth {table['depth_in_m']:g} m: {listed(table['stations'])}"
        )
    if info["unfinished"]:
        lines.append(f"Unfinished: {', '.join(info['unfinished'])}. If no build is running, run it again.")
    return lines


def _station_table(stations: list[JsonObject], has_ground: bool) -> list[str]:
    return [
        f"{'Station':<14}{'latitude':>10}{'longitude':>11}{'depth, m':>10}"
        + f"{'ground, m':>11}" * has_ground,
        *(
            f"{s['code']:<14}{s['latitude']:>10.4f}{s['longitude']:>11.4f}{s['depth_in_m']:>10g}"
            + f"{s['elevation_in_m']:>11.0f}" * has_ground
            for s in stations
        ),
    ]
