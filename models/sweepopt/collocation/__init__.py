"""From a continuous-time model to a finite problem with complementarity."""
