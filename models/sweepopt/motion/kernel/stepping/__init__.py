"""What both steppers share, and the explicit one for discs, with its adjoint."""
