"""The cheapest fleet of oil tankers (a reconstruction; its best value is that of this model).

It follows one secondary source, romden/engineering on GitHub, after Ray and Tai. It gives mDE's
published cost at mDE's point. The cargo demand is inferred from the published designs.
"""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 14_069_552


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("tanker_fleet")
    m.breadth = pyo.Var(bounds=(0.01, 50), doc="m")
    m.depth = pyo.Var(bounds=(0.01, 50), doc="m")
    m.deadweight = pyo.Var(bounds=(0.01, 5e5), doc="t")
    m.length = pyo.Var(bounds=(150, 480), doc="m")
    m.ships = pyo.Var(within=pyo.Integers, bounds=(1, 50))
    m.draft = pyo.Var(bounds=(0.01, 50), doc="m")
    m.utilisation = pyo.Var(bounds=(0.01, 1))
    m.speed = pyo.Var(bounds=(0.01, 30), doc="knots")
    m.displacement = pyo.Var(bounds=(0.01, 6e5), doc="t")
    length, breadth, depth, draft = m.length, m.breadth, m.depth, m.draft
    distance = 2900  # nautical miles

    fullness = m.displacement / (length * breadth * draft)
    block = fullness / 1.025
    power = m.speed**3 * m.displacement ** (2 / 3)
    machinery = power**0.72
    steel_price = (
        3689.03
        * (4 / length ** (1 / 3) + 3 / length + 0.2082)
        * (3 / (2.58 + fullness) - 0.07 * (1 - fullness / 0.65))
    )
    lengthwise = (0.2771 + 0.02053 * length / breadth) * (100 * length / depth) ** -0.78
    crosswise = (0.029 + 0.00235 * m.displacement / 1e5) * (1.009 - 0.004 * length / breadth)
    steel = 0.25 * m.displacement * (lengthwise + 0.06 * crosswise * (28.7 - length / depth))
    cargo_rate = m.deadweight * m.speed / distance - 0.00005 * power / 427.1
    sailing_time = distance / m.speed
    metacentre = 0.08 * breadth**2 / (draft * 0.98**0.5) + draft * (0.9 - 0.3 * 0.98 - 0.1 * block)

    m.cost = pyo.Objective(
        expr=m.ships * (steel_price * steel + (2 + 0.8 * m.utilisation) * machinery),
        doc="hull, machinery and fuel",
    )
    m.demand = pyo.Constraint(
        expr=8640 * m.ships * m.utilisation * cargo_rate >= 2e7, doc="t a year"
    )
    m.buoyancy = pyo.Constraint(expr=steel + 0.02 * machinery + m.deadweight <= m.displacement)
    m.hold_volume = pyo.Constraint(expr=m.deadweight / (length * breadth * depth) <= 1 / 3)
    m.port_time = pyo.Constraint(
        expr=m.utilisation * (sailing_time + 2 * m.deadweight / 2500) <= sailing_time
    )
    m.freeboard = pyo.Constraint(expr=0.0019 * length**1.43 + draft <= depth)
    m.stability = pyo.Constraint(expr=1.5 + 0.45 * depth <= metacentre)
    m.froude_number = pyo.Constraint(expr=(0.14, m.speed / pyo.sqrt(9.8065 * length), 0.32))
    m.block_coefficient = pyo.Constraint(expr=(0.6, block, 0.72))
    m.length_to_breadth = pyo.Constraint(expr=(5, length / breadth, 7))
    m.length_to_depth = pyo.Constraint(expr=(10, length / depth, 14))
    m.breadth_to_draft = pyo.Constraint(expr=(2, breadth / draft, 4))
    m.draft_to_depth = pyo.Constraint(expr=(0.61, draft / depth, 0.87))
    return m
