"""The solver for Pyomo's two SolverFactories."""
