import numpy as np
import pytest

import store

SHAPE, N_TIMES = (5, 7, 6, 3), 11
REGIONS = [(z, y, slice(0, 6)) for z in (slice(0, 4), slice(4, 5)) for y in (slice(0, 4), slice(4, 7))]
SNAPSHOTS = np.random.default_rng(0).normal(size=(N_TIMES, *SHAPE)).astype("float32")


@pytest.mark.parametrize("held", [0, 1, 4, 10, 11, 100])
@pytest.mark.parametrize("appended", [N_TIMES, 6])
def test_regions_come_back_whatever_share_fits_in_memory(tmp_path, held, appended):
    expected = SNAPSHOTS.copy()
    expected[appended:] = 0
    with store.Spool(SHAPE, N_TIMES, REGIONS, held * SNAPSHOTS[0].nbytes, tmp_path) as spool:
        for snapshot in SNAPSHOTS[:appended]:
            spool.append(snapshot)
        assert not list(tmp_path.iterdir()), "a file with a name would outlive kill -9"
        for region in REGIONS:
            np.testing.assert_array_equal(spool.read(region), expected[:, *region])


def test_a_missing_scratch_folder_is_named(tmp_path):
    with pytest.raises(store.StoreError, match=r"scratch files to .*gone"):
        store.Spool(SHAPE, N_TIMES, REGIONS, 0, tmp_path / "gone").__enter__()
