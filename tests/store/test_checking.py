import shutil

import h5py
import numpy as np
import pytest

import store
from tests.support.stores import (
    ARRAYS,
    ATTRS,
    assert_holds,
    contents,
    flip_byte,
    make_store,
    read_field,
    shard_of,
    traces,
)

TINY = store.Layout((2, 5, 2), 8, "float32")


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def assert_right_or_refused(location, names, layout):
    for name in names:
        try:
            field = read_field(store.open_store(location).volume(name))
        except store.StoreError:
            continue
        np.testing.assert_array_equal(field, [traces(name, force, layout) for force in store.FORCES])


def repair(location):
    store.repair_store(location, store.check_store(location).damage)


def assert_only_this_part_is_redone(location, name, force):
    with pytest.raises(store.DamagedError, match=f"{name}/force{force}.*--repair"):
        read_field(store.open_store(location).volume(name))
    report = store.check_store(location)
    assert [(item.name, item.force) for item in report.damage] == [(name, force)]
    assert name not in report.sound and len(report.sound) == 1
    repair(location)
    assert store.open_store(location).unfinished() == [name]
    assert make_store(location) == [(name, force)]
    assert_holds(location)


def test_a_sound_store_has_every_byte_of_its_arrays_checked(location):
    make_store(location)
    make_store(location, ["XX.C"], forces=[])
    report = store.check_store(location)
    assert (report.sound, report.unfinished, report.damage) == (["XX.A", "XX.B"], ["XX.C"], [])
    on_disk = sum(map(len, contents(location).values()))
    assert 0.85 * on_disk < report.checked_bytes == store.open_store(location).nbytes() < on_disk


@pytest.mark.parametrize("kind", ["values", "scale"])
@pytest.mark.parametrize("harm", ["delete", "truncate", "chunk", "index", "zeros"])
def test_a_harmed_shard_raises_and_is_redone(tmp_path, kind, harm):
    make_store(tmp_path / "db.zarr")
    path = shard_of(tmp_path / "db.zarr", "XX.B", 1, kind)
    {
        "delete": path.unlink,
        "truncate": lambda: truncate(path),
        "chunk": lambda: flip_byte(path, 20),
        "index": lambda: flip_byte(path, -20),
        "zeros": lambda: path.write_bytes(bytes(path.stat().st_size)),
    }[harm]()
    assert_only_this_part_is_redone(tmp_path / "db.zarr", "XX.B", 1)


def test_a_sound_shard_in_the_wrong_place_raises(tmp_path):
    location = tmp_path / "db.zarr"
    make_store(location)
    shutil.copy(shard_of(location, "XX.A", 0), shard_of(location, "XX.A", 2))
    assert_only_this_part_is_redone(location, "XX.A", 2)


def test_a_sound_part_of_another_station_raises(tmp_path):
    stations = tmp_path / "db.zarr/stations"
    make_store(stations.parent)
    shutil.copytree(stations / "XX.A/force0", stations / "XX.B/force0", dirs_exist_ok=True)
    assert_only_this_part_is_redone(stations.parent, "XX.B", 0)


@pytest.mark.parametrize("harm", ["flip", "rewrite", "drop", "truncate"])
def test_a_harmed_hdf5_chunk_raises_and_is_redone(tmp_path, harm):
    location = tmp_path / "db.h5"
    make_store(location)
    with h5py.File(location, "r+") as file:
        part = file["stations/XX.B/force2"]
        offset = part["values"].id.get_chunk_info(11).byte_offset
        if harm == "rewrite":
            part["values"][0, 0, 0] = 0
        elif harm == "drop":
            del part["scale"]
            part.create_dataset("scale", (5, 9, 6), "float32", chunks=(4, 4, 4))
    if harm == "flip":
        flip_byte(location, offset + 30)
    elif harm == "truncate":
        location.write_bytes(location.read_bytes()[:offset])
    assert_only_this_part_is_redone(location, "XX.B", 2)


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), truncate], ids=["delete", "truncate"])
def test_the_loss_of_any_file_but_the_root_is_mended_by_repair_and_build(tmp_path, harm):
    make_store(tmp_path / "sound.zarr", ["XX.A"], TINY)
    for i, name in enumerate(sorted(set(contents(tmp_path / "sound.zarr")) - {"zarr.json"})):
        location = shutil.copytree(tmp_path / "sound.zarr", tmp_path / f"{i}.zarr")
        harm(location / name)
        assert_right_or_refused(location, ["XX.A"], TINY)
        report = store.check_store(location)
        assert report.damage or report.unfinished, name
        repair(location)
        make_store(location, ["XX.A"], TINY)
        assert_holds(location, ["XX.A"], TINY)
        assert store.check_store(location).damage == [], name


def test_every_flipped_byte_of_a_shard_is_refused(tmp_path):
    """Many leave a chunk that still decompresses, to other numbers."""
    location = tmp_path / "db.zarr"
    make_store(location, ["XX.A"], TINY)
    path = shard_of(location, "XX.A", 1, "values")
    for offset in range(0, path.stat().st_size, 13):
        flip_byte(path, offset)
        with pytest.raises(store.DamagedError):
            read_field(store.open_store(location).volume("XX.A"))
        flip_byte(path, offset)


def test_no_flipped_byte_of_an_hdf5_file_changes_what_is_read(tmp_path):
    location = tmp_path / "db.h5"
    make_store(location, ["XX.A"], TINY)
    noticed = 0
    for offset in range(0, location.stat().st_size, 151):
        flip_byte(location, offset)
        assert_right_or_refused(location, ["XX.A"], TINY)
        try:
            report = store.check_store(location)
        except store.StoreError:
            report = None
        if report and not report.damage:  # the byte lies in space that HDF5 does not use
            assert_holds(location, ["XX.A"], TINY)
            opened = store.open_store(location)
            assert opened.attrs == ATTRS and (opened.read_array("mu") == ARRAYS["mu"]).all()
        else:
            noticed += 1
        flip_byte(location, offset)
    assert noticed > 50


def test_edited_settings_and_a_deleted_station_are_noticed(tmp_path):
    location = tmp_path / "db.zarr"
    make_store(location)
    shutil.rmtree(location / "stations/XX.A")
    assert [item.name for item in store.check_store(location).damage] == ["XX.A"]
    (location / "zarr.json").write_text((location / "zarr.json").read_text().replace("0.5", "0.6"))
    with pytest.raises(store.DamagedError, match="settings fail their checksum"):
        store.open_store(location)


def test_a_damaged_root_array_of_an_hdf5_file_is_written_again_by_the_next_build(tmp_path):
    make_store(tmp_path / "db.h5")
    with h5py.File(tmp_path / "db.h5", "r+") as file:
        file["mu"][0, 0] = 7
    assert [item.name for item in store.check_store(tmp_path / "db.h5").damage] == [None]
    assert make_store(tmp_path / "db.h5") == []
    np.testing.assert_array_equal(h5py.File(tmp_path / "db.h5")["mu"], ARRAYS["mu"])


def test_an_hdf5_file_is_not_repaired_under_a_running_build(tmp_path):
    with store.create_store(tmp_path / "db.h5", ATTRS), pytest.raises(store.StoreError, match="A build is"):
        store.repair_store(tmp_path / "db.h5", [])
