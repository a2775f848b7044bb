"""Gauss–Legendre collocation: order 2K out of contact, K points, none at the end."""

from numpy.polynomial import legendre

POINTS = range(1, 5)


def collocation_points(count: int) -> list[float]:
    return ((legendre.leggauss(count)[0] + 1) / 2).tolist()
