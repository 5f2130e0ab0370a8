"""Sweeps: from a command line to cells, and from cells to finished runs in the store."""
