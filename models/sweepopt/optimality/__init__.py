"""Checks of a result: feasibility, the paper's conditions, descent."""
