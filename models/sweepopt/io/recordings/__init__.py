"""Measured trajectories, in and out."""
