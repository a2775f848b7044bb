"""The solver that Pyomo's factories hand out."""
