"""Kernels of a 3-D database, against the layered solver's in the same rock."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import rgt
from rgt.kernels import scattering

CELL = "depth", "latitude", "longitude"


def anomalies(kernels, change=1):
    """In radians and nepers."""
    kernel = (kernels.amplitude_reduction + 1j * kernels.phase_delay) * 2 * np.pi * kernels.frequency
    return (kernel * kernels.volume * change).sum(CELL)


@pytest.fixture(scope="module")
def simulated(solid):
    with pytest.warns(rgt.RgtWarning, match=r"within 4 wavelengths \(123 km\) of XX\.A"):
        return rgt.event_kernels(*solid)


def test_denser_rock_of_the_same_speeds_only_weakens_a_wave_in_proportion(simulated):
    """The source lies within two cells of an interface."""
    assert np.abs(anomalies(simulated).sel(parameter="density") - 1).max() < 0.05


@pytest.mark.parametrize("where", ["everywhere", "in the upper layer", "around the source"])
def test_both_solvers_give_the_same_sensitivities(kernels, simulated, where):
    def felt(k):
        squared = (
            (111 * (k.latitude - 33.97)) ** 2 + (92 * (k.longitude + 118.2)) ** 2 + (k.depth / 1e3 - 11) ** 2
        )
        changes = {
            "everywhere": 1,
            "in the upper layer": k.depth < 8e3,
            "around the source": np.exp(-squared / 400),
        }
        return anomalies(k, changes[where])

    whole = np.abs(anomalies(kernels).sel(parameter=["vp", "vs"]).sum("parameter"))
    assert (np.abs(felt(simulated) - felt(kernels)) / whole).max() < 0.1


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The source is within")
def test_little_memory_and_more_threads_change_no_cell(solid, simulated, monkeypatch):
    monkeypatch.setattr(scattering, "_LOAD_BYTES", 12 * 2**20)
    monkeypatch.setattr(scattering, "_NODE_BYTES", 20 * 2**20)
    found = rgt.event_kernels(*solid, threads=2).phase_delay
    xarray.testing.assert_allclose(found, simulated.phase_delay, atol=1e-4 * float(np.abs(found).max()))


def test_another_model_is_refused(solid):
    with pytest.raises(rgt.DatabaseError, match="is not the one"):
        rgt.event_kernels(*solid, model=lambda latitude, longitude, depth: (6000 + latitude, 3400, 2700))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::rgt.RgtWarning")
def test_a_force_in_a_small_buried_volume_with_a_model_for_each_station(case, tmp_path):
    """Both stations lie outside the volume, and the 3-D database is an HDF5 file."""
    folder = Path(case.db.location).parent
    (tmp_path / "slow.csv").write_text("top_km,vp_km_s,vs_km_s,density_g_cm3,qs\n0,5.5,3.1,2.6,100\n")
    stations = [case.db.station("A"), rgt.Station("XX", "B", 33.7, -118.4)]
    force = rgt.ForceSource(33.97, -118.2, 12e3, 1e10, 2e10, -1e10)
    asked = [(code, "T", case.measurements[0][2]) for code in "AB"]
    found = []
    for solver, name in (("layered", "db.zarr"), ("3d", "db.h5")):
        project = {
            "model": {"path": str(folder / "crust.csv"), "by_station": {"XX.B": str(tmp_path / "slow.csv")}},
            "sources": {"latitude": [33.87, 34.07], "longitude": [-118.3, -118.05], "depth_km": [4, 25]},
            "waveforms": {"max_frequency_hz": 0.12, "duration_s": 30},
            "mesh": {"solver": solver},
        }
        db = rgt.build(project, tmp_path / name, stations=stations)
        found.append(anomalies(rgt.event_kernels(db, force, asked, case.frequencies, project=project)))
    assert (np.abs(found[1] - found[0]) / np.abs(found[0]).max("parameter")).max() < 0.1
    project["model"]["by_station"] = {"XX.B": "socal"}
    with pytest.raises(rgt.DatabaseError, match=r"model of XX\.B is not the one"):
        rgt.event_kernels(db, force, asked, case.frequencies, project=project)
