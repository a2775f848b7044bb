"""Read a Pyomo model into a Problem."""
