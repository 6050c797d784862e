"""The centroid moment tensor, by waveform inversion or cut-and-paste."""

from rgt.inversion.cmt.catalogue import invert_catalogue
from rgt.inversion.cmt.inversion import invert_cmt
from rgt.inversion.cmt.solution import CmtSolution

__all__ = ["CmtSolution", "invert_catalogue", "invert_cmt"]
