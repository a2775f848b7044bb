"""A controlled sweeping process as a Pyomo model. Knows nothing of crowds."""
