"""Ruptures as sums of point sources, and a closed-form whole space that answers like a database."""

import itertools
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from obspy import Stream, Trace, UTCDateTime

from rgt.earth.geography import Frame, SourceVolume, geodesic
from rgt.earth.stations import Station
from rgt.sources import FiniteSource, Source
from rgt.sources.mechanism import fault_axes, use_to_ned

CENTRE = Frame(33.918, -117.781)
ORIGIN = UTCDateTime(2002, 9, 3, 7, 8, 52)


@dataclass
class Rupture:
    """Point sources, with the characteristic values that their own mean and covariance give."""

    source: FiniteSource
    centroid: Source
    covariance: np.ndarray

    def __post_init__(self):
        self.width_in_m, self.length_in_m = 2 * np.sqrt(
            np.abs(np.linalg.eigvalsh(self.covariance[:3, :3])[1:])
        )
        self.duration = 2 * np.sqrt(self.covariance[3, 3])
        self.directivity_vector = self.covariance[:3, 3] / self.covariance[3, 3]
        self.directivity = np.linalg.norm(self.directivity_vector) * self.duration / self.length_in_m


def point_source(plane, depth=9500.0, moment=1e16, north=0.0, east=0.0, time=ORIGIN):
    latitude, longitude = CENTRE.to_geographic(north, east)
    return Source.from_strike_dip_rake(
        float(latitude), float(longitude), depth, *plane, moment, origin_time=time
    )


def rupture(plane, along, down, time, weight=None, **centroid):
    """Points at these places on the plane and times, moved so that their centroid is `point_source`."""
    weight = np.ones(along.size) if weight is None else weight.ravel()
    weight = weight / weight.sum()
    along_strike, down_dip, _ = fault_axes(*plane[:2])
    points = np.column_stack([np.outer(along, along_strike) + np.outer(down, down_dip), time.ravel()])
    points -= weight @ points
    centre = point_source(plane, **centroid)
    places = Frame(centre.latitude, centre.longitude).to_geographic(points[:, 0], points[:, 1])
    subsources = [
        Source(lat, lon, centre.depth_in_m + z, *(w * centre.tensor), origin_time=centre.origin_time + t)
        for lat, lon, z, t, w in zip(*places, points[:, 2], points[:, 3], weight, strict=True)
    ]
    return Rupture(FiniteSource(subsources), centre, points.T * weight @ points)


def _middles(length, count):
    return ((np.arange(count) + 0.5) / count - 0.5) * length


def rectangle(plane, length, width, start=-1.0, speed=2800.0, rise=0.0, tilt=0.0, **centroid):
    """Uniform slip behind a straight front. `start` is −1 for unilateral and 0 for bilateral.

    `tilt` turns the long side upward from the strike, in degrees.
    """
    x, y, slipping = np.meshgrid(_middles(length, 12), _middles(width, 5), _middles(rise, 5 if rise else 1))
    cos, sin = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    time = np.abs(x - start * length / 2) / speed + slipping
    return rupture(plane, cos * x + sin * y, cos * y - sin * x, time, **centroid)


def crack(plane, radius, speed=2800.0, **centroid):
    """Sato and Hirasawa's (1973) crack: at time t, slip rate t / √(V²t² − r²) inside r < Vt < R."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    front, angle, azimuth = np.meshgrid((nodes + 1) / 2, (nodes + 1) * np.pi / 4, np.arange(8) * np.pi / 4)
    r = radius * front * np.sin(angle)  # the substitution removes the singularity at the front
    weight = front**2 * np.sin(angle) * weights[None, :, None] * weights[:, None, None]
    return rupture(
        plane, r * np.cos(azimuth), r * np.sin(azimuth), front * radius / speed, weight, **centroid
    )


def assert_recovered(fmt, truth):
    assert fmt.length_in_m == pytest.approx(truth.length_in_m, rel=0.1)
    assert fmt.width_in_m == pytest.approx(truth.width_in_m, rel=0.25)
    assert fmt.duration == pytest.approx(truth.duration, rel=0.1)
    assert fmt.directivity == pytest.approx(truth.directivity, abs=0.1)


def is_plane(found, plane):
    return abs(fault_axes(found.strike, found.dip)[2] @ fault_axes(*plane[:2])[2]) > np.cos(np.radians(20))


def ring(count=10, nearest=15e3, farthest=50e3):
    """Stations all round the centre, at uneven azimuths and mixed distances."""
    azimuth = np.radians(360 / count * (np.arange(count) + 0.3 * np.sin(2.0 * np.arange(count))) + 8)
    distance = nearest + (farthest - nearest) * (0.618 * np.arange(count) % 1)
    places = CENTRE.to_geographic(distance * np.cos(azimuth), distance * np.sin(azimuth))
    return tuple(
        Station("XX", f"S{i:02}", lat, lon) for i, (lat, lon) in enumerate(zip(*places, strict=True))
    )


def with_noise(records, level, seed, band=(0.05, 0.6)):
    """Add noise, flat in the band, whose rms is `level` times the largest motion at each station."""
    random, noisy = np.random.default_rng(seed), records.copy()
    for trace in noisy:
        peak = max(np.abs(other.data).max() for other in records.select(station=trace.stats.station))
        frequency = np.fft.rfftfreq(len(trace), trace.stats.delta)
        spectrum = np.fft.rfft(random.normal(size=len(trace))) * (
            (frequency > band[0]) & (frequency < band[1])
        )
        noise = np.fft.irfft(spectrum, len(trace))
        trace.data = trace.data + level * peak * noise / noise.std()
    return noisy


class WholeSpace:
    """Velocity from Aki and Richards' (2002) equation 4.29 in frequency, with partials by differences."""

    volume = SourceVolume((33.8, 34.04), (-117.92, -117.64), (0.0, 20e3))
    topography = None
    density = 2700.0

    def __init__(self, stations=None, max_frequency_hz=0.6, duration_s=32.0, vp=6000.0, vs=3460.0):
        self.stations, self.vp, self.vs = stations or ring(), vp, vs
        self.max_frequency_hz, self.duration_s = max_frequency_hz, duration_s
        self.dt = 1 / (3 * max_frequency_hz)

    def station(self, code):
        return next(station for station in self.stations if station.code == code)

    def material(self, latitude, longitude, depth_in_m):
        ones = np.ones(np.shape(depth_in_m))
        return SimpleNamespace(vp=self.vp * ones, vs=self.vs * ones, density=self.density * ones)

    def vp_profile(self, latitude, longitude):
        return np.array(self.volume.depth_in_m), np.full(2, self.vp)

    def get_seismograms(self, source, stations=None, components="ZNE", kind="velocity", dt=None):
        points = list(source) if isinstance(source, FiniteSource) else [source]
        places = np.array([self._place(point) for point in points])
        delays = np.array([point.origin_time - source.origin_time for point in points])
        tensors = use_to_ned([point.tensor for point in points])
        traces = []
        for station in self._chosen(stations):
            time, motion = self._motion(source, station, components, kind, dt, places, tensors, delays, True)
            header = {"network": station.network, "station": station.station, "kind": kind}
            header |= {"starttime": source.origin_time + time[0], "delta": time[1] - time[0]}
            traces += [
                Trace(x, header | {"channel": f"BX{c}"}) for c, x in zip(components, motion, strict=True)
            ]
        return Stream(traces)

    def get_partials(self, source, stations=None, components="ZNE", kind="velocity", dt=None, order=2):
        step, chosen = 5.0, self._chosen(stations)
        shifts = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
        places = self._place(source) + step * np.vstack([shifts, np.zeros((6, 3))])
        tensors = use_to_ned([source.tensor] * 27 + list(np.eye(6)))
        found = [self._motion(source, s, components, kind, dt, places, tensors, np.zeros(33)) for s in chosen]
        motion = np.array([x for _, x in found]).transpose(0, 2, 1, 3)
        stencils = np.array([[0, 1, 0], [-0.5 / step, 0, 0.5 / step], np.array([1, -2, 1]) / step**2])

        def derivative(orders):
            return np.einsum("i,j,k->ijk", *stencils[orders]).ravel() @ motion[:, :, :27]

        unit = np.eye(3, dtype=int)
        return SimpleNamespace(
            stations=[station.code for station in chosen],
            time=found[0][0],
            seismogram=motion[:, :, 13],
            moment=motion[:, :, 27:],
            gradient=np.stack([derivative(i) for i in unit], axis=2),
            hessian=np.stack([np.stack([derivative(i + j) for j in unit], axis=2) for i in unit], axis=2),
        )

    def get_batch(self, sources, stations=None, components="ZNE", kind="velocity", dt=None):
        places = np.array([self._place(source) for source in sources])
        arguments = (
            components,
            kind,
            dt,
            places,
            use_to_ned([s.tensor for s in sources]),
            np.zeros(len(sources)),
        )
        found = [self._motion(sources[0], station, *arguments) for station in self._chosen(stations)]
        return SimpleNamespace(time=found[0][0], data=np.stack([x for _, x in found], axis=1))

    def _chosen(self, codes):
        return self.stations if codes is None else [self.station(code) for code in codes]

    def _place(self, point):
        return np.array([*CENTRE.locate(point.latitude, point.longitude)[:2], point.depth_in_m])

    def _motion(self, source, station, components, kind, dt, places, tensors, delays, summed=False):
        assert kind == "velocity"
        dt = dt or self.dt
        before, after = round(6 / self.max_frequency_hz / dt), int(self.duration_s / dt) + 2
        n_fft = 2 * (before + after)
        frequency = np.fft.rfftfreq(n_fft, dt)
        frequency = np.maximum(frequency[frequency < 1.5 * self.max_frequency_hz], 1e-4)
        s = 2j * np.pi * frequency

        offset = self._place(station) - places
        r = np.linalg.norm(offset, axis=1)[:, None]
        g = offset / r
        mg, trace = np.einsum("pij,pj->pi", tensors, g), g * np.einsum("pii->p", tensors)[:, None]
        ggg = g * (g * mg).sum(axis=1, keepdims=True)
        p_wave, s_wave = np.exp(-s * r / self.vp), np.exp(-s * r / self.vs)
        near = (p_wave * (1 + s * r / self.vp) - s_wave * (1 + s * r / self.vs)) / s**2
        terms = [
            (15 * ggg - 3 * trace - 6 * mg, near / r**4),
            (6 * ggg - trace - 2 * mg, p_wave / (self.vp * r) ** 2),
            (-6 * ggg + trace + 3 * mg, s_wave / (self.vs * r) ** 2),
            (ggg, s * p_wave / self.vp**3 / r),
            (mg - ggg, s * s_wave / self.vs**3 / r),
        ]
        spectra = sum(pattern[:, :, None] * pulse[:, None] for pattern, pulse in terms)
        roll_off = np.cos(np.pi * np.clip(frequency / self.max_frequency_hz - 1, 0, 0.5)) ** 2
        spectra *= (roll_off * np.exp(-s * (delays[:, None] + before * dt)))[:, None]
        if getattr(source, "stf", None):
            spectra *= source.stf.spectrum(frequency)

        centre = getattr(source, "centroid", source)
        back = np.radians(geodesic(centre.latitude, centre.longitude, station.latitude, station.longitude)[2])
        directions = {"Z": (0, 0, -1), "N": (1, 0, 0), "E": (0, 1, 0)}
        directions |= {"R": (-np.cos(back), -np.sin(back), 0), "T": (np.sin(back), -np.cos(back), 0)}
        spectra = np.array([directions[c] for c in components]) @ (spectra.sum(axis=0) if summed else spectra)
        motion = np.fft.irfft(spectra, n_fft)[..., : before + after] / (4 * np.pi * self.density * dt)
        return dt * np.arange(-before, after), motion
