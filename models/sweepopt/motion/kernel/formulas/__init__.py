"""The interpreter of formulas."""
