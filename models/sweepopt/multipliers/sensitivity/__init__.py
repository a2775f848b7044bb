"""Compute the cost's sensitivities to Params and right-hand sides, and load an answer."""
