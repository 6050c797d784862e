"""Rounding traces to integers, with the error pushed to high frequency."""

import numba
import numpy as np


def round_traces(traces: np.ndarray, step: np.ndarray, dtype: str) -> tuple[np.ndarray, np.ndarray]:
    """Integers (z, y, x, 3, time) and the float32 scale (z, y, x) that turns them back into `traces`.

    The error is fed back to second order, which equals rounding the twice-summed trace and differencing
    twice: a running sum of the result stays within one step of the true one. The scale is `step`, or more
    at a node whose peak would not fit in the type. It is not finite at a node whose traces are not.
    """
    traces = np.ascontiguousarray(traces, np.float32)
    values = np.empty(traces.shape, dtype)
    scale = np.array(np.broadcast_to(step, traces.shape[:3]), np.float32, order="C")
    by_node = (-1, *traces.shape[3:])
    # The feedback adds up to 2 to a value, and the scale is itself rounded to float32.
    largest = (np.iinfo(dtype).max - 3) * (1 - 1e-6)
    _round_nodes(traces.reshape(by_node), largest, scale.reshape(-1), values.reshape(by_node))
    return values, scale


def _round_nodes_python(traces: np.ndarray, largest: float, scale: np.ndarray, values: np.ndarray) -> None:
    for node in range(traces.shape[0]):
        # Magnitudes of floats sort as their bits do, NaN last, and an integer maximum vectorises.
        bits = traces[node].reshape(-1).view(np.int32)
        peak_bits = np.int32(0)
        for i in range(bits.size):
            peak_bits = max(peak_bits, np.int32(bits[i] & 0x7FFFFFFF))
        peak = np.int32(peak_bits).view(np.float32)
        if not (np.isfinite(peak) and np.isfinite(scale[node])):
            scale[node] = np.nan
            continue
        scale[node] = max(scale[node], peak / largest, _SMALLEST_SCALE)
        inverse = 1 / np.float64(scale[node])

        # Three components at once, so that their chains of additions overlap in the processor.
        x1 = x2 = y1 = y2 = z1 = z2 = 0.0
        for t in range(traces.shape[2]):
            x = (traces[node, 0, t] * inverse - x2) + 2 * x1
            y = (traces[node, 1, t] * inverse - y2) + 2 * y1
            z = (traces[node, 2, t] * inverse - z2) + 2 * z1
            whole_x, whole_y, whole_z = np.rint(x), np.rint(y), np.rint(z)
            values[node, 0, t], values[node, 1, t], values[node, 2, t] = whole_x, whole_y, whole_z
            x2, y2, z2 = x1, y1, z1
            x1, y1, z1 = x - whole_x, y - whole_y, z - whole_z


_SMALLEST_SCALE = float(np.finfo(np.float32).tiny)

try:
    _round_nodes = numba.njit(nogil=True, cache=True)(_round_nodes_python)
except RuntimeError:  # numba found no folder in which it may cache
    _round_nodes = numba.njit(nogil=True)(_round_nodes_python)
