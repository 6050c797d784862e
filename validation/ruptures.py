"""Random earthquakes, recorded in one Earth and to be inverted in another.

Each is a sum of point sources with uneven slip and mechanism. None of them uses the second-order expansion,
or the inversion's own idea of a rupture or of errors.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from obspy import UTCDateTime
from scipy.signal import resample
from scipy.spatial.transform import Rotation

import rgt
from rgt.earth.geography import Frame
from rgt.earth.models import FunctionModel, LayeredModel
from rgt.sources import mechanism

CENTRE = Frame(34.0, -117.8)
ORIGIN = UTCDateTime(2020, 1, 1)
_MODELS = 6  # perturbed layered models of each setting
_STATIONS, _MANY, _FEW = 24, 16, 8  # in a network; and those that record an event well, and poorly

# The crust about which all models vary, and by what share each layer does (one standard deviation).
_THICKNESS = np.array([1500.0, 4000, 10_500, 16_000, 0])
_VS, _VS_SPREAD = np.array([2300.0, 3150, 3550, 3850, 4500]), np.array([0.08, 0.04, 0.025, 0.025, 0.015])
_DENSITY, _QS = np.array([2300.0, 2550, 2700, 2850, 3250]), np.array([80.0, 200, 400, 500, 600])
_THICKNESS_SPREAD, _RATIO_SPREAD, _Q_SPREAD = 0.15, 0.015, 0.3
_ROUGHNESS = 0.05  # of the 3-D model's speeds, rms, at wavelengths from 10 to 80 km


@dataclass(frozen=True)
class Setting:
    """Events of some sizes, with the network and the database that one would use for them."""

    name: str
    magnitudes: tuple[float, float]
    max_frequency_hz: float
    duration_s: float
    distances_km: tuple[float, float]
    half_width_km: float
    rough: bool = False

    @property
    def label(self):
        return (
            "Mw {} to {}, at {} to {} km".format(*self.magnitudes, *self.distances_km) + ", 3-D" * self.rough
        )


SETTINGS = (
    Setting("small", (3.5, 4.5), 2.5, 20, (5, 30), 6),
    Setting("moderate", (4.5, 5.5), 1.2, 36, (10, 60), 14),
    Setting("large", (5.5, 6.5), 0.4, 70, (20, 100), 24),
    Setting("near", (5.7, 6.4), 0.35, 50, (10, 50), 24),
    Setting("rough", (5.4, 6.0), 0.3, 40, (20, 55), 14, rough=True),
)
_DEPTHS_KM = 1, 19


@dataclass
class Earthquake:
    setting: str
    db: rgt.Database  # of the wrong model
    records: object
    source: rgt.Source  # the centroid, as wrong as a catalogue's
    aftershocks: list
    plane: tuple[float, float, float]
    moments: np.ndarray
    magnitude: float
    well_recorded: bool

    @property
    def strike_slip(self):
        return abs(np.sin(np.radians(self.plane[2]))) < 0.5


def _crust(random=None):
    spread = np.zeros((4, 5)) if random is None else random.normal(size=(4, 5))
    vs, qs = _VS * np.exp(_VS_SPREAD * spread[0]), _QS * np.exp(_Q_SPREAD * spread[1])
    thickness = _THICKNESS * np.exp(_THICKNESS_SPREAD * spread[2])
    vp = 1.74 * vs * np.exp(_RATIO_SPREAD * spread[3])
    return LayeredModel.from_layers(thickness, vp, vs, _DENSITY, 2 * qs, qs)


def _rough_crust(latitude, longitude, depth):
    random, anomaly = np.random.default_rng(2016), 0.0
    north, east = (latitude - CENTRE.latitude) * 111e3, (longitude - CENTRE.longitude) * 92e3
    for wavelength in np.geomspace(10e3, 80e3, 18):
        direction = random.normal(size=3)
        k = 2 * np.pi / wavelength * direction / np.linalg.norm(direction)
        anomaly += _ROUGHNESS / 3 * np.sin(k[0] * north + k[1] * east + k[2] * depth + random.uniform(0, 7))
    rock = _crust().sample(latitude, longitude, depth)
    return rock.vp * (1 + anomaly), rock.vs * (1 + anomaly), rock.density


def network(setting, count=_STATIONS):
    turns = np.arange(count)
    azimuth = 2 * np.pi * (turns + 0.4 * np.sin(2.0 * turns)) / count
    distance = 1e3 * np.interp(0.618 * turns % 1, (0, 1), setting.distances_km)
    places = CENTRE.to_geographic(distance * np.cos(azimuth), distance * np.sin(azimuth))
    return [rgt.Station("XX", f"S{i:02}", *place) for i, place in enumerate(zip(*places, strict=True))]


@cache
def database(folder, setting, model, count=_STATIONS):
    """`model` is a seed, or "rough". What the folder already holds is not built again."""
    span = setting.half_width_km / 111 * np.array([-1, 1])
    project = {
        "sources": {
            "latitude": (CENTRE.latitude + span).tolist(),
            "longitude": (CENTRE.longitude + 1.21 * span).tolist(),
            "depth_km": list(_DEPTHS_KM),
        },
        "waveforms": {"max_frequency_hz": setting.max_frequency_hz, "duration_s": setting.duration_s},
    }
    if model == "rough":
        project |= {"model": {"attenuation": False}, "mesh": {"target_misfit": 0.05}}
    earth = FunctionModel(_rough_crust) if model == "rough" else _crust(np.random.default_rng(model))
    location = Path(folder) / f"{setting.name}-{model}-{count}.zarr"
    if not (done := location.with_suffix(".done")).exists():
        rgt.build(project, location, model=earth, stations=network(setting, count), progress=False, threads=1)
        done.touch()
    return rgt.open_db(location)


def earthquake(folder, series, number, stations=None, astray=0.0):
    """Event `number` of a series. Series share no rupture and no layered model.

    With `stations`, that many record it. `astray` is as in `_with_stray_waves`.
    """
    random = np.random.default_rng([series, number])
    setting = SETTINGS[number % len(SETTINGS)]
    first = 100 * series + 10 * SETTINGS.index(setting)
    true, believed = (first + random.choice(_MODELS, 2, replace=False)).tolist()
    count = stations or (_MANY if setting.rough else _STATIONS)
    earth = database(folder, setting, "rough" if setting.rough else true, count)
    db = database(folder, setting, first if setting.rough else believed, count)
    turn = number // len(SETTINGS)  # every hundred events hold each kind in the same share
    has_neighbour, strike_slip, well_recorded = turn % 2, turn // 2 % 2, turn // 4 % 5 > 0
    chosen = random.choice(count, stations or (_MANY if well_recorded else _FEW), replace=False)
    codes = [db.stations[index].code for index in sorted(chosen)]

    strike, side = random.uniform(0, 360), random.choice([-1, 1])
    if strike_slip:
        plane = strike, random.uniform(65, 90), 90 + 90 * side + random.uniform(-25, 25)
    else:
        plane = strike, random.uniform(25, 65), 90 * side + random.uniform(-35, 35)
    magnitude = random.uniform(*setting.magnitudes)
    rupture, centroid, moments = _rupture(random, plane, magnitude, 1400 * setting.half_width_km)
    paths, shift = int(random.integers(2**31)), random.normal(0, 25 * setting.half_width_km + 300, 3)

    def record(source, noise):
        stream = earth.get_seismograms(source, stations=codes, kind="velocity", dt=earth.dt / 2)
        stream = _with_stray_waves(stream, earth, setting, paths, astray) if astray else stream
        return _spoilt(stream, earth, source.origin_time, setting, paths, noise, random)

    aftershocks = []
    if has_neighbour:
        size = 2 * np.sqrt(np.trace(moments[:3, :3]))
        small = _moved(_turned(centroid, random, 6), random.normal(0, 150 + 0.1 * size, 3), 600, 10**-3)
        given = _moved(_turned(small, random, 4), shift + random.normal(0, 100, 3), random.normal(0, 0.2))
        aftershocks.append((record(small, 0.01), given))
    later, factor = random.normal(0, 0.2), np.exp(random.normal(0, 0.15))
    given = _moved(_turned(centroid, random, 4), shift + random.normal(0, 100, 3), later, factor)
    records = record(rupture, 0.003)
    return Earthquake(setting.name, db, records, given, aftershocks, plane, moments, magnitude, well_recorded)


def _moved(source, shift, later, factor=1.0):
    latitude, longitude = map(float, Frame(source.latitude, source.longitude).to_geographic(*shift[:2]))
    depth = float(np.clip(source.depth_in_m + shift[2], 2000, 18_000))
    place = {"latitude": latitude, "longitude": longitude, "depth_in_m": depth}
    return replace(source, **place, origin_time=source.origin_time + later).with_tensor(
        factor * source.tensor
    )


def _turned(source, random, degrees):
    """With its mechanism turned by about this much around each of three axes."""
    turn = Rotation.from_rotvec(random.normal(0, degrees, 3), degrees=True).as_matrix()
    return source.with_tensor(mechanism.ned_to_use(turn @ mechanism.use_to_ned(source.tensor) @ turn.T))


def _rupture(random, plane, magnitude, longest):
    """Patchy slip on a rectangle behind a circular front. Returns it, its centroid and its second moments."""
    moment = mechanism.magnitude_to_moment(magnitude)
    radius = (7 * moment / (16 * 10 ** random.uniform(5.6, 7.1))) ** (1 / 3)
    aspect, speed = random.uniform(1, 3), random.uniform(2200, 3100)
    length, width = np.minimum(2 * radius * aspect ** np.array([0.5, -0.5]), (longest, 14e3))
    tilt = random.uniform(0, np.pi) if length < 10e3 else 0.0
    x, y = (each.ravel() for each in np.meshgrid((np.arange(9) - 4) / 9, (np.arange(5) - 2) / 5))

    def patches():
        waves = random.normal(0, 5, (6, 2)) @ [x, y] + random.uniform(0, 7, (6, 1))
        return np.sin(waves).sum(axis=0) / np.sqrt(3)

    slip = np.sqrt(np.maximum(1.2 - 4 * x**2 - 4 * y**2, 0.05)) * np.exp(random.uniform(0.4, 1.2) * patches())
    slip /= slip.sum()
    start = random.uniform(-0.5, 0.5, 2)
    onset = np.hypot((x - start[0]) * length, (y - start[1]) * width) / speed
    along, down, _ = mechanism.fault_axes(*plane[:2])
    long, wide = np.cos(tilt) * along + np.sin(tilt) * down, np.cos(tilt) * down - np.sin(tilt) * along
    points = np.column_stack([np.outer(x * length, long) + np.outer(y * width, wide), onset])
    points -= slip @ points
    top, bottom = 1e3 * np.array(_DEPTHS_KM) - (points[:, 2].min(), points[:, 2].max())
    depth = np.clip(random.uniform(4e3, 14e3), top + 1, bottom - 1)
    rise = rgt.TriangleSTF(random.uniform(0.1, 0.6) * width / speed)

    angles = np.array(plane) + np.column_stack([3 * patches(), 3 * patches(), 8 * patches()])
    tensors = moment * slip[:, None] * np.array([mechanism.double_couple(*each) for each in angles])
    places = zip(*CENTRE.to_geographic(*points[:, :2].T), depth + points[:, 2], strict=True)
    sources = [
        rgt.Source(*place, *tensor, origin_time=ORIGIN + time, stf=rise)
        for place, tensor, time in zip(places, tensors, points[:, 3], strict=True)
    ]
    moments = points.T * slip @ points
    moments[3, 3] += rise.half_duration**2 / 6
    centroid = rgt.Source(CENTRE.latitude, CENTRE.longitude, depth, *tensors.sum(axis=0), origin_time=ORIGIN)
    return rgt.FiniteSource(sources), centroid, moments


def _with_stray_waves(stream, earth, setting, paths, share):
    """Add waves that left the source towards other stations, at this share of each station's rms motion.

    A rupture changes them otherwise than the waves that the model has, so they spoil the sensitivities too.
    """
    random, dt, count = np.random.default_rng([paths, 0]), stream[0].stats.delta, len(stream[0])
    stations = [earth.station(trace.id.rsplit(".", 2)[0]) for trace in stream[::3]]
    distances = np.array([np.hypot(*CENTRE.locate(s.latitude, s.longitude)[:2]) for s in stations])
    spectra = np.fft.rfft([trace.data for trace in stream], 2 * count).reshape(len(stations), 3, -1)
    sizes, frequency = np.linalg.norm(spectra, axis=(1, 2)), np.fft.rfftfreq(2 * count, dt)
    for row, motion in enumerate(spectra):
        for other in random.choice(len(stations), 4):
            delay = (distances[row] - distances[other]) / 3200 + random.exponential(setting.duration_s / 15)
            turn = np.linalg.qr(random.normal(size=(3, 3)))[0] * share / 2 * sizes[row] / sizes[other]
            motion = motion + turn @ spectra[other] * np.exp(-2j * np.pi * frequency * delay)
        for trace, samples in zip(stream[3 * row : 3 * row + 3], np.fft.irfft(motion), strict=True):
            trace.data = samples[:count]
    return stream


def _spoilt(stream, earth, origin_time, setting, paths, noise, random):
    """Add what no smooth model has. The seed `paths` gives a station the same errors for every event.

    They are a site's gain, resonance and misorientation; scattered waves, of which a fifth of the power
    changes with the event; noise; and in layered models a speed and a focusing that vary with azimuth.
    """
    lobes = np.random.default_rng(paths).normal(size=(2, 3, 2))
    origin_time = ORIGIN + 600 * round((origin_time - ORIGIN) / 600)
    for first in range(0, len(stream), 3):
        three, fixed = stream[first : first + 3], np.random.default_rng([paths, first + 1])
        turn = Rotation.from_euler("x", fixed.normal(0, 4), degrees=True).as_matrix()
        stats = three[0].stats
        station = earth.station(f"{stats.network}.{stats.station}")
        north, east = CENTRE.locate(station.latitude, station.longitude)[:2]
        orders = np.arctan2(east, north) * np.arange(1, 4)
        smooth = (lobes[..., 0] @ np.cos(orders) + lobes[..., 1] @ np.sin(orders)) / np.sqrt(3)
        slower, focus = (smooth + fixed.normal(size=2)) * (0.0 if setting.rough else 1.0) * (0.01, 0.1)

        quiet = round(0.6 * setting.duration_s / stats.delta)
        motion = np.pad([trace.data for trace in three], ((0, 0), (quiet, stats.npts)))
        count = motion.shape[1]
        time = stats.starttime - origin_time + stats.delta * (np.arange(8 * count) / 8 - quiet)
        fine = resample(motion, 8 * count, axis=1)
        motion = np.array([np.interp(time[::8] / (1 + slower), time, each) for each in fine])

        frequency = np.fft.rfftfreq(count, stats.delta)
        rising = frequency / setting.max_frequency_hz
        natural = np.exp(fixed.normal(0.9, 0.4))
        site = 1 / (1 - (rising / natural) ** 2 + 0.7j * rising / natural)
        gains = np.exp(fixed.normal(0, 0.15) + fixed.normal(0, 0.08, (3, 1)) + focus * np.sqrt(rising))
        lag = stats.delta * np.arange(count) * setting.max_frequency_hz  # in shortest periods
        # Drawn last, and sample by sample, so that records of different lengths share their errors.
        echoes = 0.9 * fixed.normal(size=(count, 3, 3)).T + 0.45 * random.normal(size=(3, 3, count))
        echoes *= np.exp(-lag / 6) / np.linalg.norm(np.exp(-lag / 6)) * (0.07 if setting.rough else 0.17)
        spectra = np.fft.rfft(motion)
        spectra += np.einsum("ijf,jf->if", np.fft.rfft(echoes), spectra) * np.sqrt(np.minimum(rising, 1))
        motion = turn @ np.fft.irfft(spectra * gains * site ** np.array([[0.3], [1], [1]]), count)
        motion = motion[:, : quiet + stats.npts]
        motion += noise * np.abs(motion).max() * random.normal(size=motion.shape)
        for trace, samples in zip(three, motion, strict=True):
            trace.data = samples
            trace.stats.starttime -= quiet * stats.delta
    return stream
