"""Shortest ways round the walls, for discs."""
