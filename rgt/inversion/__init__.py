"""Source inversions, built on the database's public methods alone."""
