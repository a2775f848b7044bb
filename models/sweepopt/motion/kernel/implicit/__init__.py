"""The implicit stepper: stiff or implicit equations, any complementarity, and impacts."""
