"""Seismograms in layered models from PyGRT (Zhu Dengda's wavenumber integration), in our conventions."""

import tempfile
from pathlib import Path

import numpy as np
import obspy
from pyproj import Geod

from fdsim.timing import wavelet_spectrum
from rgt.sources import ForceSource

_ZETA = 1.0  # PyGRT damps by exp(−ζπt/T)
_NO_ATTENUATION = 1e9
_CM_PER_DYNE_CM, _CM_PER_DYNE = 1e5, 1e3  # in m per N·m, and m per N


class LayeredReference:
    """Green's functions for one source depth, one station depth and some distances.

    They have the database's band. `window` is the period of the Fourier series in durations: what
    arrives later wraps around, damped.
    """

    def __init__(
        self, model, depth_in_m, distances_in_m, max_frequency_hz, duration_s,
        station_depth_in_m=0.0, attenuation=False, q_reference_hz=1.0, window=2.0,
    ):  # fmt: skip
        import pygrt

        self._max_frequency, self._dt = max_frequency_hz, 1 / (3 * max_frequency_hz)
        self._count = 2 * int(window * (duration_s + 10 / max_frequency_hz) / self._dt / 2)
        self._damping = _ZETA * np.pi / (self._count * self._dt)
        distances = np.unique(np.round(np.asarray(distances_in_m, float), 3))
        thickness, (vp, vs, density, qp, qs) = model.layers()
        qp, qs = (
            np.minimum(q if attenuation else np.full(len(vp), np.inf), _NO_ATTENUATION) for q in (qp, qs)
        )
        # PyGRT takes speeds at its highest frequency.
        vp, vs = (
            v * (0.5 / self._dt / q_reference_hz) ** (np.arctan(1 / q) / np.pi)
            for v, q in ((vp, qp), (vs, qs))
        )
        with tempfile.TemporaryDirectory() as folder:
            table = np.column_stack([thickness / 1e3, vp / 1e3, vs / 1e3, density / 1e3, qp, qs])
            np.savetxt(f"{folder}/model", table, "%.8f")
            # The fictitious sources of the discrete wavenumber sum stay silent for a whole period.
            spacing = (distances[-1] + vp.max() * self._count * self._dt) / distances[-1]
            pygrt.PyModel1D(grn=f"{folder}/g", modelpath=f"{folder}/model").greenfn(
                depsrc=depth_in_m / 1e3, deprcv=station_depth_in_m / 1e3, dists=distances / 1e3,
                nt=self._count, dt=self._dt, zeta=_ZETA, keepAllFreq=True, Length=max(2 * spacing, 20),
                print_log=False,
            )  # fmt: skip
            found = sorted(
                Path(folder, "g").glob("model_*"), key=lambda path: float(path.name.split("_")[-1])
            )
            self._spectra = [{path.stem: self._read(path) for path in each.glob("*.sac")} for each in found]
        assert len(found) == len(distances)
        self._distances = distances

    def _read(self, path):
        (trace,) = obspy.read(str(path), "SAC", round_sampling_interval=False)
        return np.fft.rfft(trace.data * np.exp(-self._damping * self._dt * np.arange(self._count)))

    def motion(self, source, distance, azimuth, times, kind="velocity"):
        """(Z R T, time) at `times` after the origin, with the source's strength but not its position."""
        g = self._spectra[np.argmin(np.abs(self._distances - distance))]
        cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
        if isinstance(source, ForceSource):
            north, east, down = -source.f_t, source.f_p, -source.f_r
            along = {"VF": down, "HF": north * cos + east * sin}
            across, unit = {"HF": east * cos - north * sin}, _CM_PER_DYNE * 1e-15
        else:
            zz, xx, yy, xz, yz, xy = source.tensor * [1, 1, 1, 1, -1, -1]
            cos2, sin2 = cos**2 - sin**2, 2 * sin * cos
            along = {
                "EX": (xx + yy + zz) / 3,
                "DD": (2 * zz - xx - yy) / 6,
                "DS": -(xz * cos + yz * sin),
                "SS": (xx - yy) / 2 * cos2 + xy * sin2,
            }
            across = {"DS": xz * sin - yz * cos, "SS": xy * cos2 - (xx - yy) / 2 * sin2}
            unit = _CM_PER_DYNE_CM * 1e-20
        spectra = np.array(
            [sum(w * g[n + c] for n, w in (across if c == "T" else along).items()) for c in "ZRT"]
        )
        # The series is of the damped signal, so filters act at a complex frequency.
        s = self._damping + 2j * np.pi * np.fft.rfftfreq(self._count, self._dt)
        spectra *= self._band(source.stf)
        spectra[:, 1:-1] *= 2
        before = -5 / self._max_frequency + (source.stf.support[0] if source.stf else 0)
        # For shallow sources PyGRT's lowest frequency is noisy. Causality gives it: nothing moves this early.
        quiet = before - self._dt * np.arange(12)
        spectra[:, 0] -= (spectra @ np.exp(np.outer(s - self._damping, quiet))).real.mean(axis=1)
        spectra *= s ** (["displacement", "velocity", "acceleration"].index(kind) - 1)
        series = unit * (spectra @ np.exp(np.outer(s, np.append(before, times)))).real / self._count
        # The static offset wraps around too, and shows as a constant before the first motion.
        return series[:, 1:] - series[:, :1] * (kind == "displacement")

    def _band(self, stf):
        frequency = np.fft.rfftfreq(self._count, self._dt)
        pulse = np.fft.irfft(
            wavelet_spectrum(frequency, self._max_frequency) * (stf.spectrum(frequency) if stf else 1)
        )
        lag = np.fft.fftfreq(self._count) * self._count * self._dt
        return np.fft.rfft(pulse * np.exp(-self._damping * lag))


def path_to(source, station):
    """Distance in m, azimuth and back azimuth."""
    azimuth, back, distance = Geod(ellps="WGS84").inv(
        source.longitude, source.latitude, station.longitude, station.latitude
    )
    return distance, azimuth, back


def rotated(zrt, back_azimuth, components):
    from obspy.signal.rotate import rotate_rt_ne

    north, east = rotate_rt_ne(zrt[1], zrt[2], back_azimuth % 360)
    rows = dict(zip("ZRTNE", [*zrt, north, east], strict=True))
    return np.array([rows[component] for component in components])


def pygrt_seismograms(
    model,
    source,
    stations,
    max_frequency_hz,
    duration_s,
    dt,
    components="ZNE",
    kind="displacement",
    **options,
):
    """An obspy.Stream like the database's. Options go to LayeredReference, such as attenuation=True."""
    paths = [path_to(source, station) for station in stations]
    times = dt * np.arange(np.floor(-4 / max_frequency_hz / dt + 1e-9), np.ceil(duration_s / dt - 1e-9) + 1)
    references = {
        depth: LayeredReference(
            model,
            source.depth_in_m,
            [path[0] for path in paths],
            max_frequency_hz,
            duration_s,
            depth,
            **options,
        )
        for depth in {station.depth_in_m for station in stations}
    }
    stream = obspy.Stream()
    for station, (distance, azimuth, back) in zip(stations, paths, strict=True):
        zrt = references[station.depth_in_m].motion(source, distance, azimuth, times, kind)
        for component, row in zip(components, rotated(zrt, back, components), strict=True):
            names = {"network": station.network, "station": station.station, "channel": f"MX{component}"}
            stream += obspy.Trace(
                row, names | {"delta": dt, "starttime": source.origin_time + times[0], "kind": kind}
            )
    return stream
