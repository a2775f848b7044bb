"""Add a sweeping or a mechanical process to a Pyomo model."""
