"""A horizontal slice of the stored wavefield."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from rgt.earth.geography import geodesic, wrap_degrees
from rgt.plots.style import map_axes, new_figure
from rgt.support.errors import InputError
from rgt.support.wording import depth_words

if TYPE_CHECKING:
    from rgt.database import Database

_AIR = "#c9cdd2"
_WORDS = {"Z": "up", "N": "north", "E": "east"}


def wavefield_figure(db: Database, station: str, depth_in_m: float, time: float, force: str = "Z") -> Figure:
    """Displacement in the source volume, `time` seconds after a step force of 1 N at the station."""
    if not (np.ptp(db.volume.latitude) and np.ptp(db.volume.longitude)):
        raise InputError(
            "The source volume has no area to draw. Rebuild with ranges of sources.latitude and longitude."
        )
    latitude, longitude, motion = db.get_wavefield(station, depth_in_m, time, force)
    longitude = wrap_degrees(longitude, db.volume.longitude[0])
    peak = float(np.nanmax(np.abs(motion))) or 1.0

    figure = new_figure(12, 4.4)
    panels = figure.subplots(1, 3, sharey=True)
    for index, (axes, direction) in enumerate(zip(panels, _WORDS.values(), strict=True)):
        image = axes.pcolormesh(
            longitude, latitude, motion[..., index], cmap="RdBu_r", vmin=-peak, vmax=peak, rasterized=True
        )
        axes.set_facecolor(_AIR)
        map_axes(axes, db.volume)
        axes.tick_params(labelsize=8)
        axes.set_title(f"motion {direction}")
    figure.colorbar(image, ax=panels, label="displacement (m per N)", shrink=0.8)
    place = db.station(station)
    distance, azimuth, _ = geodesic(*db.volume.centre, place.latitude, place.longitude)
    level = depth_words(depth_in_m, "g", db.topography is not None) + " (the air is grey)" * bool(
        np.isnan(motion).any()
    )
    figure.suptitle(
        f"{level}, {time:g} s after a step force {_WORDS[force]} at {place.code} "
        f"({distance / 1e3:.0f} km away, at azimuth {azimuth:.0f}°)"
    )
    return figure
