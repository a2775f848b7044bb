"""Radau IIA collocation: order 2K − 1 between switches, K points, the last at the end."""

import pyomo.environ as pyo

POINTS = range(1, 6)


def discretize(model: pyo.ConcreteModel, elements: int, points: int) -> list[float]:
    transformation = pyo.TransformationFactory("dae.collocation")
    transformation.apply_to(model, nfe=elements, ncp=points, scheme="LAGRANGE-RADAU")
    return model.t.get_discretization_info()["tau_points"][1:]
