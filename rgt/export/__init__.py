"""Synthetics in the formats and layouts of other programs.

Each function returns bytes, or a dict from relative file name to bytes, and touches no disk: the command
writes them, and the server sends them.
"""
