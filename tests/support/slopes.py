"""A half-space under a tilted plane, whose answer is the flat one turned."""

import numpy as np
from pyproj import Proj
from scipy.spatial.transform import Rotation

import rgt
from rgt.sources.mechanism import ned_to_use, use_to_ned

# On the equator the map's north is true north everywhere near.
_MAP = Proj(proj="aeqd", ellps="WGS84", lat_0=0, lon_0=0)
HALF_SPACE = rgt.LayeredModel([0.0], [3500.0], [2000.0], [2400.0])
_UP_NORTH_EAST = np.array([[0, 0, -1], [1, 0, 0], [0, 1, 0.0]])


def geographic(north, east):
    longitude, latitude = _MAP(east, north, inverse=True)
    return latitude, longitude


def surface(height):
    """Topography from a function of metres north and east."""
    return lambda latitude, longitude: height(*_MAP(longitude, latitude)[::-1])


def project(north, east, depth, frequency=1.0, duration=7.0):
    """For sources within ranges in m."""
    latitude, longitude = geographic(np.array(north), np.array(east))
    return {
        "sources": {
            "latitude": list(latitude),
            "longitude": list(longitude),
            "depth_km": [z / 1e3 for z in depth],
        },
        "waveforms": {"max_frequency_hz": frequency, "duration_s": duration},
    }


class TiltedPlane:
    """Through sea level at the origin. It falls by `dip` degrees toward the bearing `downhill`."""

    def __init__(self, dip, downhill):
        bearing = np.radians(downhill)
        self.turn = Rotation.from_rotvec(
            np.radians(dip) * np.array([np.sin(bearing), -np.cos(bearing), 0])
        ).as_matrix()
        """From the flat half-space's north, east and down to the true ones."""

    def height(self, north, east):
        normal = self.turn[:, 2]
        return (normal[0] * north + normal[1] * east) / normal[2]

    def station(self, north, east):
        return rgt.Station("XX", f"S{north:.0f}".replace("-", "M"), *geographic(north, east))

    def flat_place(self, north, east, depth):
        return self.turn.T @ [north, east, depth]

    def flat_station(self, north, east):
        x, y, _ = self.flat_place(north, east, -self.height(north, east))
        return rgt.Station("XX", self.station(north, east).station, *geographic(x, y))

    def turned_partials(self, flat_db, place, tensor, station):
        """Velocity, its gradient and its Hessian in the true axes, from a database of the flat half-space."""
        x, y, z = self.flat_place(*place)
        source = rgt.Source(
            *geographic(x, y), max(z, 0), *ned_to_use(self.turn.T @ use_to_ned(np.array(tensor)) @ self.turn)
        )
        flat, turn = flat_db.get_partials(source, [station], kind="velocity", order=2), self.turn
        motion = _UP_NORTH_EAST @ turn @ _UP_NORTH_EAST.T
        return (
            motion @ flat.seismogram[0],
            np.einsum("cd,ij,djt->cit", motion, turn, flat.gradient[0]),
            np.einsum("cd,ij,kl,djlt->cikt", motion, turn, turn, flat.hessian[0]),
        )
