"""Many solves in parallel."""
