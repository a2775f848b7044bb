"""What is read from an answer's Lagrange multipliers."""
