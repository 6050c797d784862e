"""Looking after a database that exists: check, repair and convert."""
