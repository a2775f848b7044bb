"""Implicit Euler, which is Moreau's catching-up scheme: order 1, one point."""

POINTS = range(1, 2)


def collocation_points(count: int) -> list[float]:
    return [1.0]
