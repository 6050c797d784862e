"""A 3-D velocity-stress wave solver: fourth order, staggered, Cartesian (z down), SI.

Arrays go in and snapshots come out. The kernel is compiled on first use.
"""
