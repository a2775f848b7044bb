"""Implicit Euler, which is Moreau's catching-up scheme: order 1, one point."""

import pyomo.environ as pyo

POINTS = range(1, 2)


def discretize(model: pyo.ConcreteModel, elements: int, points: int) -> list[float]:
    transformation = pyo.TransformationFactory("dae.finite_difference")
    transformation.apply_to(model, nfe=elements, scheme="BACKWARD")
    return [1.0]
