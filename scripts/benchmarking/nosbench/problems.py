"""Every problem by name, with NOSBENCH's own name for it."""

from collections.abc import Callable
from functools import partial

import pyomo.environ as pyo

from benchmarking.field import in_pyomo
from benchmarking.nosbench import carts, discs, flight, hysteresis, legs, projected
from benchmarking.nosbench.switched import SWITCHED

PROBLEMS: dict[str, Callable[[], pyo.ConcreteModel]] = {
    **{name: partial(in_pyomo, problem) for name, problem in SWITCHED.items()},
    "hysteresis": hysteresis.car,  # CARHYS
    "ellipse": projected.ellipse,  # PDSOCP
    "handover": projected.handover,  # PSDSK
    "gate": projected.gate,  # OPNGT
    "carts": carts.damped,  # 3CPTF
    "carts_friction": carts.with_friction,  # 3CPCLS
    "discs_push": discs.push,  # DISCM
    "discs_swap": discs.swap,  # DSCSP
    "discs_obstacle": partial(discs.round_obstacle, 5),  # DSCOB
    "discs_obstacle_fast": partial(discs.round_obstacle, 4),  # DAOBCLS
    "ball_in_box": flight.ball_in_box,  # TFBIB
    "drone": flight.drone,  # DRNLND
    "hopper": legs.hopper,  # HOPOCP
    "monoped": legs.monoped,  # MNPED
}
