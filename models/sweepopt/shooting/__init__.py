"""Descent on the controls and parameters themselves, with the simulator's adjoint."""
