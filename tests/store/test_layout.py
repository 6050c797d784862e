from math import prod

import numpy as np
from hypothesis import given, strategies as st

from store.layout import REGION_BYTES, Layout, region_shape
from tests.support.stores import ARRAYS, contents, make_store

sizes = st.integers(1, 150)


@given(st.tuples(sizes, sizes, sizes), st.integers(50, 3000))
def test_regions_are_whole_chunks_that_cover_the_volume_once_shard_after_shard(shape, n_samples):
    layout = Layout(shape, n_samples, "int16")
    covered, shards = np.zeros(shape, int), []
    shard_nodes = layout.nodes(layout.shard_chunks)
    for region in layout.regions():
        covered[region] += 1
        assert all(span.start % n == 0 for span, n in zip(region, layout.chunk_shape, strict=True))
        assert 12 * n_samples * prod(region_shape(region)) <= REGION_BYTES
        first, last = np.array([(span.start, span.stop - 1) for span in region]).T // shard_nodes
        assert (first == last).all()
        shards.append(tuple(first))
    assert (covered == 1).all()
    assert shards == sorted(shards)


def test_48_stations_on_36_million_nodes_stay_under_50000_files(tmp_path):
    """That is the papers' whole mesh with no thinning at all. A real store checks the count."""

    def files(layout, stations):
        shards = prod(-(-n // size) for n, size in zip(layout.chunk_grid, layout.shard_chunks, strict=True))
        return 2 + 2 * len(ARRAYS) + stations * (1 + 3 * (3 + 2 * shards))

    small = Layout((2, 90, 170), 2, "float32")
    make_store(tmp_path / "db.zarr", ["XX.A"], small)
    assert len(contents(tmp_path)) == files(small, 1) == 52
    for shape in [(130, 520, 540), (330, 330, 331), (81, 667, 667)]:
        assert files(Layout(shape, 300, "int16"), 48) < 50_000
