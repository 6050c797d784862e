"""The quick evaluation of whole blocks, against retrieval at single points."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rgt
from rgt.database.field import StationField
from rgt.kernels.functionals import Spectral
from rgt.kernels.media import station_wavefield
from rgt.kernels.spline_strains import turn_at
from rgt.kernels.strains import GAIN, STRAIN_PAIRS, Columns

SAMPLES = 22
USE = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # north, east and down (rows) of up, south and east


def retrieved(db, component, place, axes):
    """By reciprocity, a force gives the station's field there, and a tensor its strain."""
    axes = axes @ USE
    tensors = [(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2 for i, j in STRAIN_PAIRS]
    sources = [rgt.ForceSource(*place, *axis) for axis in axes]
    sources += [rgt.Source(*place, *np.diag(m), m[0, 1], m[0, 2], m[1, 2]) for m in tensors]
    traces = [db.get_seismograms(each, "A", component)[0] for each in sources]
    return np.array([trace.slice(sources[0].origin_time).data for trace in traces])


@pytest.mark.filterwarnings("ignore::rgt.RgtWarning")
@pytest.mark.parametrize("which", ["case", "solid"])
def test_a_block_holds_the_motion_and_strain_that_retrieval_gives(which, request):
    db, random = request.getfixturevalue(which).db, np.random.default_rng(0)
    (stored,), lead = db._roster.fields(["A"]), db._header.lead_samples
    places = random.uniform(*db.volume.latitude, 5), random.uniform(*db.volume.longitude, 5)
    columns = Columns(*places, np.array([300, 7900, 8100, 41e3]), 24e3)
    forces = np.array([[0, 0, -1.0], [0, 1, 0]])
    field = station_wavefield(db, stored, forces, Spectral(db._header, SAMPLES, 65, 32))
    with ThreadPoolExecutor(1) as pool:
        for component, sampler in zip("ZE", field.over(columns, pool), strict=True):
            for plane, depth in enumerate(columns.depth):
                for found, *place in zip(sampler(plane), *places, strict=True):
                    axes = (
                        turn_at(db._header.frame, *place) if isinstance(stored, StationField) else np.eye(3)
                    )
                    expected = retrieved(db, component, (*place, depth), axes)[:, : SAMPLES - lead]
                    error = np.cumsum(found, axis=1)[:, lead:] / GAIN - expected
                    for entries in (slice(3), slice(3, None)):
                        assert np.linalg.norm(error[entries]) < 0.003 * np.linalg.norm(expected[entries])


def test_the_finest_points_resolve_the_knots_at_a_station(solid):
    """With points more than a knot apart, a density kernel's sum can be out by its own size."""
    (stored,) = solid.db._roster.fields(["A"])
    field = station_wavefield(solid.db, stored, np.eye(3), Spectral(solid.db._header, SAMPLES, 65, 32))
    owner = stored.patches[stored.shares(stored._position[None]).argmax()]
    assert field.singularity.blur_in_m < 0.8 * owner.splines.spacing
