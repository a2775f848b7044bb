"""Compute dual arcs and sensitivities from an answer's Lagrange multipliers."""
