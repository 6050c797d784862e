"""Finite-source properties: GSDF measurements, second moments, the fault plane and Haskell directivity."""

from rgt.inversion.fmt.gsdf import measure_gsdf

__all__ = ["measure_gsdf"]
