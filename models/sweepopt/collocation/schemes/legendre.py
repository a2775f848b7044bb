"""Gauss–Legendre collocation: order 2K out of contact, K points, none at the end."""

import pyomo.environ as pyo

POINTS = range(1, 5)


def discretize(model: pyo.ConcreteModel, elements: int, points: int) -> list[float]:
    transformation = pyo.TransformationFactory("dae.collocation")
    transformation.apply_to(model, nfe=elements, ncp=points, scheme="LAGRANGE-LEGENDRE")
    return model.t.get_discretization_info()["tau_points"][1:]
