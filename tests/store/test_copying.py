import numpy as np
import pytest

import store
from tests.support.stores import ARRAYS, ATTRS, contents, flip_byte, make_store, read_field, shard_of, traces

BOTH = [store.Selection(name, {"code": name}) for name in ("XX.A", "XX.B")]


def copy(source, destination, selections=BOTH):
    store.copy_store(store.open_store(source), destination, ATTRS, ARRAYS, selections)


def test_zarr_to_hdf5_and_back_gives_the_same_bytes(tmp_path):
    make_store(tmp_path / "a.zarr")
    copy(tmp_path / "a.zarr", tmp_path / "b.h5")
    copy(tmp_path / "b.h5", tmp_path / "c.zarr")
    for kind in ("values", "scale"):
        first, last = (shard_of(tmp_path / name, "XX.B", 1, kind) for name in ("a.zarr", "c.zarr"))
        assert first.read_bytes() == last.read_bytes()
    assert (tmp_path / "a.zarr/zarr.json").read_bytes() == (tmp_path / "c.zarr/zarr.json").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zarr", "b.h5", "c.zarr"]


@pytest.mark.parametrize("name", ["cut.zarr", "cut.h5"])
def test_a_cut_across_chunks_keeps_the_values(location, name):
    make_store(location)
    region = (slice(3, 5), slice(1, 8), slice(None))
    copy(location, location.with_name(name), [store.Selection("XX.B", {"cut": True}, region)])
    cut = store.open_store(location.with_name(name))
    assert cut.complete() == ["XX.B"] and cut.volume_attrs("XX.B") == {"cut": True}
    np.testing.assert_array_equal(
        read_field(cut.volume("XX.B")), [traces("XX.B", f)[region] for f in range(3)]
    )


def test_nothing_is_overwritten_and_a_failed_copy_leaves_nothing(location, tmp_path):
    make_store(tmp_path / "source.zarr")
    flip_byte(shard_of(tmp_path / "source.zarr", "XX.B", 2), 100)
    before = contents(tmp_path)
    with pytest.raises(store.DamagedError):
        copy(tmp_path / "source.zarr", location)
    with pytest.raises(store.StoreError, match="exists"):
        copy(tmp_path / "source.zarr", tmp_path / "source.zarr")
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 1
