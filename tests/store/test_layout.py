from math import prod

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from store.layout import REGION_BYTES, Layout, region_shape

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
