"""Chunked tensor volumes in Zarr or HDF5: encode, write, commit, read and cache. No seismology."""

from store.cache import Chunk
from store.errors import DamagedError, NotAStoreError, StoreError, UnfinishedError, VersionError
from store.layout import FORCES, Layout, Region
from store.reading import DEFAULT_CACHE_BYTES, Store, Volume, open_store
from store.records import FORMAT_VERSION
from store.spool import Spool
from store.writing import PartAddress, PartWriter, StoreWriter, create_store

__all__ = [
    "DEFAULT_CACHE_BYTES",
    "FORCES",
    "FORMAT_VERSION",
    "Chunk",
    "DamagedError",
    "Layout",
    "NotAStoreError",
    "PartAddress",
    "PartWriter",
    "Region",
    "Spool",
    "Store",
    "StoreError",
    "StoreWriter",
    "UnfinishedError",
    "VersionError",
    "Volume",
    "create_store",
    "open_store",
]
