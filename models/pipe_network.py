"""The cheapest stock pipes for a looped water network: a design of catalogue sizes alone."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from pyomo_cedo import Simulation

SOURCE = "Written for this library, with made-up data. No cheaper design is feasible."
BEST_KNOWN = 633_650.0

# Each pipe's ends and its length in m. Node 0 is the reservoir.
PIPES = {
    "main": (0, 1, 1200),
    "north": (1, 2, 800),
    "west": (1, 3, 900),
    "cross": (2, 4, 700),
    "middle": (3, 4, 850),
    "south": (3, 5, 1100),
    "east": (4, 5, 600),
}
# For nodes 1 to 5: the demand in m^3/s, and the height of the ground in m
DEMANDS = np.array([0.020, 0.035, 0.030, 0.045, 0.055])
GROUND = np.array([20.0, 26.0, 22.0, 28.0, 31.0])
RESERVOIR_HEAD = 75.0  # m
ROUGHNESS = 130.0  # Hazen and Williams's C
# By diameter in mm: the price of a metre, laid
PRICES = {80: 23, 100: 32, 150: 50, 200: 72, 250: 98, 300: 130, 350: 170, 400: 215}


def hydraulics(diameters: dict[str, float]) -> dict[str, NDArray[np.float64]]:
    """The pressure at each node in m of water, by Newton's method on flows and heads together."""
    starts, ends, lengths = np.array(list(PIPES.values())).T
    bores = np.array([diameters[name] for name in PIPES]) / 1000
    resistances = 10.67 * lengths / (ROUGHNESS**1.852 * bores**4.871)
    nodes = np.arange(1, len(DEMANDS) + 1)[:, None]
    inflow = (ends == nodes).astype(float) - (starts == nodes)
    flows = np.full(len(PIPES), 0.05)
    for _ in range(100):
        losses = resistances * np.abs(flows) ** 0.852 * flows
        conductances = 1 / (1.852 * resistances * (np.abs(flows) + 1e-9) ** 0.852)
        unopposed = flows + conductances * (RESERVOIR_HEAD * (starts == 0) - losses)
        heads = np.linalg.solve(inflow * conductances @ inflow.T, inflow @ unopposed - DEMANDS)
        flows, before = unopposed - conductances * (heads @ inflow), flows
        if np.abs(flows - before).max() < 1e-9:
            return {"pressure": heads - GROUND}
    raise ArithmeticError("the flows did not settle")


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("pipe_network")
    m.pipes = pyo.Set(initialize=list(PIPES))
    m.nodes = pyo.RangeSet(len(DEMANDS))
    m.stock = pyo.Set(initialize=list(PRICES), doc="diameters, mm")
    m.price = pyo.Param(m.stock, initialize=PRICES, doc="$/m")
    m.least_pressure = pyo.Param(initialize=25.0, doc="m of water")
    m.diameter = pyo.Var(m.pipes, within=m.stock, initialize=max(PRICES), doc="mm")

    m.hydraulics = Simulation(hydraulics, outputs=[("pressure", len(DEMANDS))])
    pressure = m.hydraulics(m.diameter)["pressure"]
    m.service = pyo.Constraint(m.nodes, rule=lambda m, node: pressure[node - 1] >= m.least_pressure)
    cost = sum(length * m.price[m.diameter[name]] for name, (_, _, length) in PIPES.items())
    m.cost = pyo.Objective(expr=cost, doc="$")
    return m
