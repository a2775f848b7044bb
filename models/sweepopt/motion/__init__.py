"""Step a problem forwards, and its adjoint backwards."""
