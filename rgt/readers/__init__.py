"""Readers for the files that seismologists have."""

from rgt.readers.models import read_model
from rgt.readers.sources import read_sources
from rgt.readers.stations import read_stations
from rgt.readers.topography import read_topography

__all__ = ["read_model", "read_sources", "read_stations", "read_topography"]
