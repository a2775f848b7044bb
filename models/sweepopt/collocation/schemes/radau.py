"""Radau IIA collocation: order 2K − 1 between switches, K points, the last at the end."""

from numpy.polynomial import legendre

POINTS = range(1, 6)


def collocation_points(count: int) -> list[float]:
    roots = sorted(legendre.legroots([0] * (count - 1) + [-1, 1]).real.tolist())  # typed complex
    return [*((root + 1) / 2 for root in roots[:-1]), 1.0]
