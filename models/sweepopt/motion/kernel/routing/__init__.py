"""Shortest ways round walls."""
