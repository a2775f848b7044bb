"""The explicit and the implicit stepper, and their adjoints."""
