"""Structure kernels against what `measure_gsdf` finds between two builds, and against ray times."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import rgt
from rgt.earth.geography import displace, geodesic
from rgt.meshing.mesh import design_mesh
from rgt.project import load_project

PARAMETERS = "vp", "vs", "density"
CHANGE, MAX_FREQUENCY, FREQUENCIES = 0.02, 0.4, [0.2, 0.3]
_EPICENTRE, _DISTANCE = (34.0, -118.0), 60e3
STATION = rgt.Station("XX", "A", *displace(*_EPICENTRE, 4e3, _DISTANCE))
DEEP, SHALLOW = (
    rgt.Source.from_strike_dip_rake(*_EPICENTRE, depth, strike=20, dip=55, rake=40, M0=1e15)
    for depth in (14e3, 2.5e3)
)
# The source, component and seconds after the origin of each wave.
WAVES = {
    "P": (DEEP, "Z", (6.5, 15.5)),
    "SV": (DEEP, "R", (15.0, 23.5)),
    "SH": (DEEP, "T", (15.0, 23.5)),
    "Rayleigh": (SHALLOW, "Z", (19.0, 33.0)),
    "Love": (SHALLOW, "T", (17.0, 31.0)),
}
_AROUND_THE_PATH = {"latitude": [33.72, 34.32], "longitude": [-118.22, -117.14], "depth_km": [0, 38]}
# A change of a layer has no edge, so its kernels need all the rock from which P can return within a window.
_AS_FAR_AS_P_GOES = {"latitude": [33.3, 34.74], "longitude": [-118.7, -116.66], "depth_km": [0, 30]}
# A change of density moves a trace by less than the usual rounding does.
_FOR_MEASURING = {
    "volume": {"latitude": [33.99, 34.01], "longitude": [-118.01, -117.99], "depth_km": [2, 15]},
    "tolerance": 0,
}
LIMIT, UNIFORM_LIMIT = 0.10, 0.03
# Around so small a volume the usual mesh would end inside the changes, and absorb what they scatter.
_HOLDING_THE_CHANGE = {"margin_km": 32}
_HILL_IN_M = 2500


def bell(north_km, east_km, depth_km, width_km, height_km):
    """A Gaussian about a place that is given from the epicentre."""
    centre = displace(*_EPICENTRE, 1e3 * north_km, 1e3 * east_km)

    def shape(latitude, longitude, depth):
        across = (111 * (latitude - centre[0])) ** 2 + (92 * (longitude - centre[1])) ** 2
        return np.exp(-across / width_km**2 - ((depth / 1e3 - depth_km) / height_km) ** 2)

    return shape


def crust(latitude, longitude, depth, basin=0.25, parameter=None, shape=None):
    """Speeds that rise to an interface at 6 km, Qs from 60 to 200, and a basin beside the path."""
    vs = np.where(depth < 6e3, 2500 + 0.08 * depth, 3500 + 0.008 * np.minimum(depth, 40e3))
    vs = vs * (1 - basin * bell(8, 35, 0, 12, 3)(latitude, longitude, depth))
    rock, q = {"vp": 1.75 * vs, "vs": vs, "density": 1700 + 0.3 * vs}, np.where(depth < 6e3, 60.0, 200.0)
    if parameter:
        rock[parameter] = rock[parameter] * (1 + CHANGE * shape(latitude, longitude, depth))
    return *rock.values(), 2 * q, q


def layers(parameter=None, shape=None):
    depth = np.sort(np.append(np.arange(0, 41e3, 1e3), 6e3))
    inside = depth - 1e-3 * np.append(np.diff(depth) == 0, False)
    return rgt.LayeredModel.from_nodes(depth, rgt.Material(*crust(*_EPICENTRE, inside, 0, parameter, shape)))


def solid(parameter=None, shape=None):
    return partial(crust, parameter=parameter, shape=shape)


def hill(latitude, longitude):
    """With slopes of up to 12°. The station stands on its far side."""
    return _HILL_IN_M * bell(0, 51, 0, 10, 1)(latitude, longitude, 0)


class Earth(NamedTuple):
    """The crust hangs from any topography."""

    model: Callable
    volume: dict
    mesh: dict
    topography: Callable | None = None


_LAYERED, _SOLID = Earth(layers, _AS_FAR_AS_P_GOES, {}), Earth(solid, _AROUND_THE_PATH, _HOLDING_THE_CHANGE)
_HILLY = Earth(solid, _AROUND_THE_PATH | {"depth_km": [-_HILL_IN_M / 1e3, 24]}, {}, hill)
CASES = {
    "Layered, in the upper crust": (_LAYERED, bell(0, 0, 4, np.inf, 9)),
    "3-D, along the path": (_SOLID, bell(2, 32, 4, 18, 10)),
    "3-D, around the source": (_SOLID, bell(0, 3, 6, 14, 14)),
    "In and under a hill": (_HILLY, bell(2, 50, 0, 10, 6)),
}


def _build(location, model, volume, mesh=None, topography=None, duration=36, tolerance=0.005):
    project = {
        "model": {"depth_from": "surface"} if topography else {},
        "sources": volume,
        "waveforms": {"max_frequency_hz": MAX_FREQUENCY, "duration_s": duration},
        "store": {"tolerance": tolerance},
        "mesh": mesh or {},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The duration")  # it need hold only the windows
        return rgt.build(project, location, model=model, stations=[STATION], topography=topography)


def _for_measuring(location, earth, *change):
    """On the unchanged model's mesh. A mesh of its own would move the waves by up to a few ms."""
    settings = {"mesh": earth.mesh, "topography": earth.topography, **_FOR_MEASURING}

    def unchanged_mesh(project, station, ground_spacing):
        return design_mesh(load_project(project, model=earth.model()), station)

    with patch("rgt.building.station_plan.design_mesh", unchanged_mesh):
        return _build(location, earth.model(*change), **settings)


def _window(source, span):
    return [source.origin_time + time for time in span]


def kernels_in(earth, location):
    """By wave."""
    model, found = earth.model(), {}
    db = _build(location, model, earth.volume, topography=earth.topography)
    for source in (DEEP, SHALLOW):
        own = {name: wave for name, wave in WAVES.items() if wave[0] is source}
        asked = [(STATION, component, _window(source, span)) for _, component, span in own.values()]
        kernels = rgt.event_kernels(db, source, asked, FREQUENCIES, model, topography=earth.topography)
        found |= {name: kernels.isel(measurement=index) for index, name in enumerate(own)}
    return found


def predicted(kernels, parameter, shape):
    """By frequency: the amplitude reduction and the phase delay as one complex number of seconds."""
    burial = kernels.depth + kernels.get("ground", 0)
    change = CHANGE * shape(kernels.latitude, kernels.longitude, burial) * kernels.volume
    kernel = (kernels.amplitude_reduction + 1j * kernels.phase_delay).sel(parameter=parameter)
    return (kernel * change).sum(["depth", "latitude", "longitude"]).values


def measured(wave, changed, unchanged):
    source, component, span = WAVES[wave]
    traces = [
        db.get_seismograms(source, STATION, component, "velocity", 0.2)[0] for db in (changed, unchanged)
    ]
    gsdf = rgt.measure_gsdf(*traces, _window(source, span), FREQUENCIES)
    return gsdf.amplitude_reduction + 1j * gsdf.phase_delay


def _row(folder, name, earth, parameter, shape, kernels, unchanged):
    """Its cells, and whether all hold. A larger miss is tried against the measurement's linear part."""
    changed = _for_measuring(folder / f"{name}.zarr", earth, parameter, shape)
    cells, holds = [], True
    for wave in WAVES:
        expected, found = predicted(kernels[wave], parameter, shape), measured(wave, changed, unchanged)
        errors = np.abs(expected / found - 1)
        size = 1e3 * abs(found[errors.argmax()])
        cells.append(f"{100 * errors.max():.1f} % of {size:.{int(size < 10)}f}")
        if errors.max() > LIMIT:
            opposite = parameter, lambda *place: -shape(*place)
            other = _for_measuring(folder / f"{name}-opposite.zarr", earth, *opposite)
            linear = np.abs(2 * expected / (found - measured(wave, other, unchanged)) - 1).max()
            cells[-1] += f" ({100 * linear:.1f} %)"
            holds &= linear <= LIMIT
        cells[-1] = cells[-1] if errors.max() <= LIMIT else f"**{cells[-1]}**"
    return cells, holds


def between_builds(folder):
    """A table, and whether it is within its limits."""
    rows = [f"| Change | Of | {' | '.join(WAVES)} |", "|---|---|" + "--:|" * len(WAVES)]
    all_hold, last = True, None
    for index, (case, (earth, shape)) in enumerate(CASES.items()):
        if earth is not last:
            unchanged = _for_measuring(folder / f"{index}-unchanged.zarr", earth)
            last, kernels = earth, kernels_in(earth, folder / f"{index}.zarr")
        for parameter in PARAMETERS:
            cells, holds = _row(folder, f"{index}-{parameter}", earth, parameter, shape, kernels, unchanged)
            rows.append(f"| {case} | {parameter} | {' | '.join(cells)} |")
            print(rows[-1], flush=True)
            all_hold &= holds
    return "\n".join(rows), all_hold


def uniform_change(folder):
    """In a half-space, speeds that are higher by a share e shorten a direct wave's time T by e T."""
    place, vp, vs = (*displace(*_EPICENTRE, 0, 20e3), 24e3), 6000.0, 3460.0
    model = rgt.LayeredModel.from_layers([0], [vp], [vs], [2700])
    distance = geodesic(*place[:2], STATION.latitude, STATION.longitude)[0]
    # P is an explosion's. A fault's S is so strong that its precursors would fill this short path's P window.
    waves = {
        "P": (rgt.Source(*place, 1e15, 1e15, 1e15, 0, 0, 0), "Z", vp),
        "S": (rgt.Source.from_strike_dip_rake(*place, strike=0, dip=75, rake=45, M0=1e15), "T", vs),
    }
    volume = _AROUND_THE_PATH | {"longitude": [-118.05, -117.14], "depth_km": [0, 48]}
    setups = {
        "`layered`": (volume, {"solver": "layered"}, None),
        "`3d`": (volume, {"solver": "3d"}, None),
        "`3d`, on the hill": (volume | {"depth_km": [-_HILL_IN_M / 1e3, 48]}, {}, hill),
    }
    rows, errors = ["| Solver | Wave | Ray time | From the kernels | Error |", "|---|---|--:|--:|--:|"], []
    for index, (solver, (box, mesh, ground)) in enumerate(setups.items()):
        db = _build(folder / f"uniform-{index}.zarr", model, box, mesh, ground, duration=22)
        for wave, (source, component, speed) in waves.items():
            time = np.hypot(distance, place[2] + db.stations[0].elevation_in_m) / speed
            window = _window(source, (time - 3, time + 3))
            k = rgt.structure_kernels(
                db, source, STATION, component, window, FREQUENCIES, model, topography=ground
            )
            found = -float((k.travel_time * k.volume).sel(parameter=["vp", "vs"]).sum())
            errors.append(abs(found / time - 1))
            rows.append(f"| {solver} | {wave} | {time:.3f} s | {found:.3f} s | {100 * errors[-1]:.1f} % |")
            print(rows[-1], flush=True)
    return "\n".join(rows), max(errors) <= UNIFORM_LIMIT


def singular_cells(folder):
    """The 3-D solver's kernels against the layered one's, on a short path. It has no limit."""
    model = rgt.LayeredModel.from_layers([3e3, 0], [4500, 6400], [2500, 3700], [2400, 2800], qs=[80, 200])
    project = {
        "sources": {"latitude": [33.5, 34.5], "longitude": [-118.95, -117.3], "depth_km": [0, 60]},
        "waveforms": {"max_frequency_hz": 0.12, "duration_s": 30},
    }

    def sums(solver, depth, burial):
        station = rgt.Station("XX", "A", 34.05, -117.85, burial)
        source = rgt.Source.from_strike_dip_rake(33.97, -118.2, depth, strike=10, dip=60, rake=50, M0=3e15)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rgt.RgtWarning)
            location, settings = (
                folder / f"near-{solver}-{burial}.zarr",
                project | {"mesh": {"solver": solver}},
            )
            db = rgt.build(settings, location, model=model, stations=[station])
            asked = [(station, component, _window(source, (1, 25))) for component in "ZT"]
            k = rgt.event_kernels(db, source, asked, [0.05, 0.1], model)
        kernel = (k.amplitude_reduction + 1j * k.phase_delay) * k.volume
        return kernel.sum(["depth", "latitude", "longitude"]).values.reshape(-1, 3)

    rows = ["| Source depth | Station depth | Vp or Vs | Density |", "|--:|--:|--:|--:|"]
    for depth, burial in ((11e3, 0), (3.3e3, 0), (500, 0), (11e3, 2500)):
        found, expected = (sums(solver, depth, burial) for solver in ("3d", "layered"))
        errors = np.abs(found - expected)
        speeds = (errors[:, :2].max(axis=1) / np.abs(expected[:, :2].sum(axis=1))).max()
        density = (errors[:, 2] / np.abs(expected[:, 2])).max()
        rows.append(
            f"| {depth / 1e3:g} km | {burial / 1e3:g} km | {100 * speeds:.0f} % | {100 * density:.0f} % |"
        )
    return "\n".join(rows), True
