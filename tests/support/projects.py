"""Small projects that tests share."""

from rgt.geography import displace
from rgt.stations import Station

CENTRE = 34.0, -117.8


def station_at(name, north_km, east_km, depth_in_m=0.0, centre=CENTRE):
    return Station("XX", name, *displace(*centre, 1e3 * north_km, 1e3 * east_km), depth_in_m)
