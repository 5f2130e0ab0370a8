"""Simplicial decomposition: growing hulls of vertices, one for each block of the set."""
