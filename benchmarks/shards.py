"""Our own reading and writing of Zarr shards beside zarr-python's, on the same files."""

import time

import numpy as np
import zarr

import store
from benchmarks.builds import build, write_project

_ROUNDS, _BOXES = 3, 20


def _best_seconds(call):
    def seconds(round_):
        start = time.perf_counter()
        call(round_)
        return time.perf_counter() - start

    return min(map(seconds, range(_ROUNDS)))


def main(folder):
    location = build(write_project(folder / "shards", "socal", (50, 50), (3, 20), 0.4, 40)).location
    volume = store.open_store(location).volume("XX.STA")
    layout, group = volume.layout, zarr.open_group(location, mode="r")["stations/XX.STA/force0"]
    theirs = {kind: group[group.attrs[kind]] for kind in ("values", "scale")}
    whole = {kind: array[:] for kind, array in theirs.items()}

    def side_by_side(what, ours, other):
        mine, zarrs = _best_seconds(ours), _best_seconds(other)
        print(f"{what}: {1e3 * mine:.0f} ms, and {1e3 * zarrs:.0f} ms by zarr-python, {zarrs / mine:.1f} x")

    corners = np.random.default_rng(0).integers(0, np.array(layout.shape) // 4 - 2, (_BOXES, 3))

    def read_ours(_):
        for corner in corners:
            indices = [tuple(corner + step) for step in np.ndindex(3, 3, 3)]
            values = np.empty((27, *layout.chunk_shape, *layout.trace_shape), layout.dtype)
            volume.parts[0].read(indices, list(values), list(np.empty(values.shape[:4], np.float32)))

    def read_theirs(_):
        for corner in corners:
            for array in theirs.values():
                array[tuple(slice(4 * n, 4 * n + 12) for n in corner)]

    def write_ours(round_):
        with (
            store.create_store(folder / f"ours-{round_}.zarr", {}) as writer,
            writer.announce("XX.STA", layout, {})[0].open(1, folder) as part,
        ):
            for region in part.regions:
                part.write_stored(region, whole["values"][region], whole["scale"][region])

    def write_theirs(round_):
        for kind, array in theirs.items():
            zarr.from_array(folder / f"theirs-{round_}-{kind}", data=array, write_data=False)[:] = whole[kind]

    print(f"zarr-python {zarr.__version__}")
    side_by_side(f"Reading the 27 chunks around each of {_BOXES} sources", read_ours, read_theirs)
    side_by_side(f"Writing one force, {whole['values'].nbytes / 1e6:.0f} MB", write_ours, write_theirs)
    next(location.glob("stations/XX.STA/force0/values*/c.*")).unlink()
    print(f"With a shard deleted, zarr-python raises nothing and reads {theirs['values'][0, 0, 0, 0, 0]}")
