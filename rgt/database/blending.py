"""Each patch's share in the field at a source."""

from typing import Any

import numpy as np

from fdsim.compiled import inline, kernel


@inline
def _cell(nodes: Any, position: float) -> tuple[int, float]:
    """The cell that holds a position, and the weight of its far node: a step with two smooth derivatives."""
    cell = min(max(int(np.searchsorted(nodes, position, "right")) - 1, 0), len(nodes) - 2)
    width = nodes[cell + 1] - nodes[cell]
    t = min(max((position - nodes[cell]) / width, 0.0), 1.0) if width > 0 else 1.0
    return cell, t * t * t * (10 - 15 * t + 6 * t * t)


@kernel
def add_shares(z: Any, y: Any, x: Any, owners: Any, positions: Any, shares: Any) -> None:
    """Add to shares (patch, source) the weights of the eight nodes around each position (source, 3)."""
    for source in range(len(positions)):
        k, wz = _cell(z, positions[source, 0])
        j, wy = _cell(y, positions[source, 1])
        i, wx = _cell(x, positions[source, 2])
        for corner in range(8):
            c, b, a = corner // 4, corner // 2 % 2, corner % 2
            weight = (wz if c else 1 - wz) * (wy if b else 1 - wy) * (wx if a else 1 - wx)
            shares[owners[k + c, j + b, i + a], source] += weight
