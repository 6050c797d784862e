import numpy as np
import obspy
import pytest
import xarray

import rgt
from rgt.plots import section
from tests.support.cli import refusal, run_rgt
from tests.support.fronts import ORIGIN, cmtsolution, flags_for, relative_error, source_in

PNG = b"\x89PNG"


@pytest.fixture
def source_file(layered_db, tmp_path):
    path = tmp_path / "CMTSOLUTION"
    path.write_text(cmtsolution(source_in(layered_db)))
    return path


def test_miniseed_holds_what_python_gives(layered_db, source_file, tmp_path):
    output, code = tmp_path / "out.mseed", layered_db.stations[1].code
    options = ["--components", "zrt", "--kind", "velocity", "--dt", 0.25, "-s", code, "--plot"]
    assert run_rgt("synth", layered_db.location, source_file, "-o", output, *options).code == 0

    expected = layered_db.get_seismograms(rgt.read_sources(source_file)[0], [code], "ZRT", "velocity", 0.25)
    for found, trace in zip(obspy.read(output), expected, strict=True):
        assert (found.id, found.stats.starttime) == (trace.id, trace.stats.starttime)
        assert relative_error(found.data, trace.data) < 1e-6
    assert (tmp_path / "out.png").read_bytes().startswith(PNG)


def test_flags_give_a_folder_of_sac_files(layered_db, tmp_path):
    assert (
        run_rgt("synth", layered_db.location, "-o", tmp_path / "sac", "--dt", 1, *flags_for(layered_db)).code
        == 0
    )
    stream = obspy.read(tmp_path / "sac" / "*.sac")
    source = rgt.Source.from_strike_dip_rake(
        *layered_db.volume.centre, 7400, 30, 83, -16, 10 ** (1.5 * 4.3 + 9.1), origin_time=ORIGIN
    )
    assert len(stream) == 3 * len(layered_db.stations)
    for trace in layered_db.get_seismograms(source, dt=1):
        assert relative_error(stream.select(id=trace.id)[0].data, trace.data) < 1e-6


def test_each_event_gets_a_folder_inside_the_output(layered_db, source_file, tmp_path):
    source = source_in(layered_db)
    source_file.write_text(cmtsolution(source, "../../escaped", day=3) + cmtsolution(source, "second", day=9))
    output = tmp_path / "a" / "b"
    assert run_rgt("synth", layered_db.location, source_file, "-o", output).code == 0
    assert {path.parent.parent for path in tmp_path.rglob("*.sac")} == {output}
    assert len(list(output.iterdir())) == 2

    assert run_rgt("synth", layered_db.location, source_file, "-o", tmp_path / "both.mseed").code == 0
    assert {trace.stats.starttime.day for trace in obspy.read(tmp_path / "both.mseed")} == {3, 9}
    assert "--event" in refusal("partials", layered_db.location, source_file, "-o", tmp_path / "p.nc")


def test_event_outside_the_volume_is_named_and_nothing_is_written(layered_db, source_file, tmp_path):
    deep = source_in(layered_db, depth_in_m=90e3)
    source_file.write_text(cmtsolution(source_in(layered_db), "good") + cmtsolution(deep, "deep", day=9))
    assert "Event deep: Source depth 90 km" in refusal(
        "synth", layered_db.location, source_file, "-o", tmp_path / "o"
    )
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "out.txt"], ".txt is not a format"),
        (["-o", "out.mseed", "--format", "sac"], "name a folder"),
        (["-o", "out.mseed", "-s", "XX.NONE"], "XX.NONE"),
        (["-o", "out.mseed", "--components", "ZQ"], "ZQ"),
        (["-o", "out.mseed", "--dt", "0"], "dt"),
        (["-o", "out.mseed", "--figure", "section.doc"], "section.doc"),
        (["-o", "CMTSOLUTION"], "is a file"),
    ],
)
def test_bad_request_writes_nothing(layered_db, source_file, monkeypatch, options, words):
    monkeypatch.chdir(source_file.parent)
    assert words in refusal("synth", layered_db.location, source_file, *options)
    assert list(source_file.parent.iterdir()) == [source_file]


def test_existing_output_is_kept_unless_told(layered_db, source_file, tmp_path):
    output = tmp_path / "records.mseed"
    output.write_bytes(b"precious")
    assert "--overwrite" in refusal("synth", layered_db.location, source_file, "-o", output)
    assert output.read_bytes() == b"precious"
    assert run_rgt("synth", layered_db.location, source_file, "-o", output, "--overwrite").code == 0
    assert len(obspy.read(output)) == 3 * len(layered_db.stations)


def test_folder_that_is_no_database_is_refused(source_file, tmp_path):
    assert str(tmp_path) in refusal("synth", tmp_path, source_file, "-o", tmp_path / "out.mseed")


def test_partials_are_netcdf_with_units(layered_db, source_file, tmp_path):
    output = tmp_path / "partials.nc"
    assert run_rgt("partials", layered_db.location, source_file, "-o", output, "--plot").code == 0
    expected = layered_db.get_partials(rgt.read_sources(source_file)[0])
    with xarray.open_dataset(output) as found:
        for name in ("seismogram", "moment", "gradient", "hessian"):
            np.testing.assert_array_equal(found[name], getattr(expected, name))
            assert found[name].attrs["units"]
        np.testing.assert_array_equal(found["time"], expected.time)
        assert list(found["station"].values) == list(expected.stations)
    assert (tmp_path / "partials.png").read_bytes().startswith(PNG)


def test_partials_by_the_tensor_alone_can_be_drawn(layered_db, source_file, tmp_path):
    options = ["-o", tmp_path / "p.nc", "--order", 0, "--components", "Z", "--figure", tmp_path / "p.svg"]
    assert run_rgt("partials", layered_db.location, source_file, *options).code == 0
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_wavefield_slice(layered_db, tmp_path):
    command = ["wavefield", layered_db.location, layered_db.stations[0].code, "--time-s", 12]
    assert run_rgt(*command, "--depth-km", 5, "-o", tmp_path / "slice.png").code == 0
    assert (tmp_path / "slice.png").read_bytes().startswith(PNG)
    assert "90 km" in refusal(*command, "--depth-km", 90, "-o", tmp_path / "deep.png")


def test_a_plot_reaches_the_peaks_between_the_stored_samples(layered_db, tmp_path, monkeypatch):
    drawn, draw = [], section.record_section
    monkeypatch.setattr(
        section, "record_section", lambda *arguments: drawn.append(arguments) or draw(*arguments)
    )
    command = "synth", layered_db.location, *flags_for(layered_db), "--kind", "velocity", "--plot"
    assert run_rgt(*command, "-o", tmp_path / "out.mseed").code == 0
    ((stream, source, _),) = drawn
    finest = layered_db.get_seismograms(source, kind="velocity", dt=0.02)
    assert np.abs(stream.max()) == pytest.approx(np.abs(finest.max()), rel=0.03)
