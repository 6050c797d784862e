"""Readers for the files that seismologists have."""
