"""An IDAES script from start to end. It prints its figures for each solver that is named.

It runs in a process of its own, since importing IDAES changes the logging and the environment.
"""

import json
import logging
import sys

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, initialization
from idaes.core.solvers import get_solver
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.examples import saponification_reactions, saponification_thermo
from idaes.models.unit_models import CSTR, Heater
from pyomo.network import Arc

import sweepopt  # noqa: F401  (registers the solver)


def heated_reactor(**time):
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=bool(time), **time)
    fs.thermo = saponification_thermo.SaponificationParameterBlock()
    liquid = {"property_package": fs.thermo}
    fs.kinetics = saponification_reactions.SaponificationReactionParameterBlock(**liquid)
    fs.heater = Heater(dynamic=False, **liquid)
    fs.tank = CSTR(
        reaction_package=fs.kinetics, has_holdup=True, has_heat_of_reaction=True, **liquid
    )
    fs.pipe = Arc(source=fs.heater.outlet, destination=fs.tank.inlet)
    if time:
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=5)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    feed = fs.heater.inlet
    feed.flow_vol.fix(1e-3), feed.temperature.fix(300), feed.pressure.fix(101325)
    feed.conc_mol_comp.fix(1e-3)
    for name, value in {"H2O": 55388, "NaOH": 100, "EthylAcetate": 100}.items():
        feed.conc_mol_comp[:, name].fix(value)
    fs.heater.heat_duty.fix(0), fs.tank.volume.fix(0.01)
    if time:
        fs.fix_initial_conditions()
    return m


def flowsheet_script(name):
    """Return the steady yield, and the duties that bring the yield to 92."""
    steady, m = heated_reactor(), heated_reactor(time_set=[0, 40], time_units=pyo.units.s)
    for model in (steady, m):
        model.fs.heater.initialize(solver=name, outlvl=logging.WARNING)
        propagate_state(model.fs.pipe)
        model.fs.tank.initialize(solver=name, outlvl=logging.WARNING)
        pyo.assert_optimal_termination(get_solver(name).solve(model))
    duty, made = m.fs.heater.heat_duty, m.fs.tank.outlet.conc_mol_comp
    for t in list(m.fs.time)[1:]:
        duty[t].unfix()
        duty[t].bounds = 0, 4e4
    m.cost = pyo.Objective(
        expr=sum((made[t, "Ethanol"] - 92) ** 2 + (duty[t] / 1e5) ** 2 for t in duty)
    )
    pyo.assert_optimal_termination(get_solver(name).solve(m))
    return [steady.fs.tank.outlet.conc_mol_comp[0, "Ethanol"].value, *duty.get_values().values()]


def warmed(initializer):
    """Return the temperature after a duty that is worth one kelvin."""
    m = heated_reactor()
    m.fs.heater.heat_duty.fix(55388 * 75.327 * 1e-3)
    initializer.initialize(m.fs.heater)
    return m.fs.heater.outlet.temperature[0].value


if __name__ == "__main__":
    figures = {name: flowsheet_script(name) for name in sys.argv[1:]}
    figures["warmed"] = [
        warmed(initialization.BlockTriangularizationInitializer(block_solver="sweepopt")),
        warmed(initialization.SingleControlVolumeUnitInitializer(solver="sweepopt")),
    ]
    print(json.dumps(figures))
