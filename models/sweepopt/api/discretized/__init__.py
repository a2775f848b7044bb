"""Solve a Pyomo model or Block on its own grid, and export a problem as an MPCC."""
