"""A read-only web service for one database. It needs the `server` extra."""
