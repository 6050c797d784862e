"""From the store to traces: read a source-centred subgrid, differentiate it, and shape it in time."""

from rgt.database.database import Database, open_db
from rgt.database.results import Batch, Partials

__all__ = ["Batch", "Database", "Partials", "open_db"]
