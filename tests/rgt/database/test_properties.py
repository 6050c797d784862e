import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import rgt
from rgt.earth.geography import Frame, displace, geodesic
from rgt.signal.misfit import misfit
from rgt.signal.patches import Patchwork
from rgt.sources.mechanism import ned_to_use, use_to_ned

pytestmark = pytest.mark.filterwarnings("ignore:The source is only")

places = st.tuples(st.floats(33.955, 34.045), st.floats(-117.855, -117.745), st.floats(0, 20_000))
tensors = st.integers(0, 2**32).map(lambda seed: 1e15 * np.random.default_rng(seed).normal(size=6))


def traces(db, place, tensor, station="XX.B", components="ZNE"):
    return np.array(
        [t.data for t in db.get_seismograms(rgt.Source(*place, *tensor), station, components, "velocity")]
    )


@given(places, tensors, tensors, st.floats(-1e3, 1e3))
def test_seismograms_are_linear_in_the_tensor(layered_db, place, first, second, factor):
    a, b = traces(layered_db, place, first), factor * traces(layered_db, place, second)
    combined = traces(layered_db, place, first + factor * second)
    np.testing.assert_allclose(combined, a + b, atol=1e-5 * (np.abs(a).max() + np.abs(b).max()))
    moment = layered_db.get_partials(rgt.Source(*place), "XX.B", kind="velocity", order=0).moment[0]
    np.testing.assert_allclose(first @ moment, a, atol=1e-5 * np.abs(a).max())


@given(places, tensors, st.floats(-5, 5))
def test_moving_and_turning_source_and_station_together_changes_nothing(layered_db, place, tensor, swing):
    """The path to one station is laid down again to another, which has another azimuth and its own mesh."""
    here, there = layered_db.station("XX.C"), layered_db.station("XX.E")
    distance, azimuth, _ = geodesic(*place[:2], here.latitude, here.longitude)
    bearing = np.radians(geodesic(there.latitude, there.longitude, 34.0, -117.8)[1] + swing)
    moved = (
        *displace(there.latitude, there.longitude, distance * np.cos(bearing), distance * np.sin(bearing)),
        place[2],
    )
    assume(layered_db.volume.contains(*moved))
    turn = np.radians(geodesic(*moved[:2], there.latitude, there.longitude)[1] - azimuth)
    rotation = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    turned = traces(layered_db, moved, ned_to_use(rotation @ use_to_ned(tensor) @ rotation.T), "XX.E", "ZRT")
    assert misfit(turned, traces(layered_db, place, tensor, "XX.C", "ZRT"), layered_db.dt, 0.2) < 0.02


@given(st.tuples(st.floats(33.96, 34.04), st.floats(-117.85, -117.75), st.floats(6000, 15_000)), tensors)
def test_hessian_is_symmetric_as_the_gradients_own_differences_are(layered_db, place, tensor):
    def gradient(north, east, down):
        source = rgt.Source(*displace(*place[:2], north, east), place[2] + down, *tensor)
        return layered_db.get_partials(source, "XX.B", order=1).gradient

    hessian = layered_db.get_partials(rgt.Source(*place, *tensor), "XX.B").hessian
    differences = np.stack([(gradient(*shift) - gradient(*-shift)) / 100 for shift in 50 * np.eye(3)], axis=2)
    np.testing.assert_array_equal(hessian, hessian.swapaxes(2, 3))
    assert np.linalg.norm(differences - hessian) < 0.01 * np.linalg.norm(hessian)


@given(st.sampled_from("xyz"), st.integers(0, 100), tensors)
def test_nothing_jumps_as_a_source_crosses_a_node_or_a_chunk_edge(meshed_db, axis, which, tensor):
    """Every fourth knot is the edge of a chunk, and each axis has more than four."""
    pieces = getattr(Patchwork.from_attrs(meshed_db._store.volume_attrs("XX.B")).grids[0], axis).pieces
    knots = [
        knot
        for piece in pieces
        for knot in piece.knots[8:-8]
        if abs(knot) < (19_900 if axis == "z" else 4900)
    ]

    def at(shift):
        point = {"x": 700.0, "y": -300.0, "z": 9000.0, axis: knots[which % len(knots)] + shift}
        place = Frame(*meshed_db.volume.centre).to_geographic(point["x"], point["y"])
        return meshed_db.get_partials(rgt.Source(*map(float, place), point["z"], *tensor), "XX.B")

    before, after = at(-0.01), at(0.01)
    for name in ("seismogram", "gradient", "hessian"):
        assert np.linalg.norm(getattr(after, name) - getattr(before, name)) < 2e-4 * np.linalg.norm(
            getattr(after, name)
        )
