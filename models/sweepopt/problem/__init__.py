"""An optimal control problem as formulas, and what follows from their structure."""
