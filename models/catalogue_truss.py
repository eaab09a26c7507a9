"""The cheapest Warren bridge whose bars are tubes from a catalogue."""

from math import pi, sqrt

import pyomo.environ as pyo

SOURCE = "An example of our own, with made-up prices"
BEST_KNOWN = 1159.239967

BAYS, BAY, HEIGHT = 6, 300.0, 250.0  # cm
LOAD = 60.0  # kN, on each inner joint of the lower chord
# Outer diameter and wall in mm, and the price for a metre
TUBES = {
    "48x3": (48.3, 3.2, 6.1),
    "60x3": (60.3, 3.2, 7.4),
    "60x5": (60.3, 5.0, 11.8),
    "76x3": (76.1, 3.2, 9.9),
    "76x5": (76.1, 5.0, 14.2),
    "89x4": (88.9, 4.0, 13.1),
    "89x6": (88.9, 6.3, 21.5),
    "114x4": (114.3, 3.6, 16.9),
    "114x6": (114.3, 6.3, 26.4),
    "140x5": (139.7, 5.0, 27.8),
    "140x8": (139.7, 8.0, 43.0),
}


def bar_forces(loads: dict[int, float]) -> dict[str, float]:
    """Tension in kN, by the method of sections, for loads on the lower joints."""

    def moment(bays: float) -> float:
        """At so many bays from the left support."""
        lever = {at: min(at, bays) * (BAYS - max(at, bays)) / BAYS for at in loads}
        return BAY * sum(load * lever[at] for at, load in loads.items())

    forces = {f"upper{k}": -moment(k) / HEIGHT for k in range(1, BAYS)}
    for k in range(BAYS):
        shear = (moment(k + 1) - moment(k)) / BAY
        forces[f"lower{k}"] = moment(k + 0.5) / HEIGHT
        forces[f"rising{k}"] = -shear * length("rising") / HEIGHT
        forces[f"falling{k}"] = shear * length("falling") / HEIGHT
    return forces


def length(bar: str) -> float:
    return BAY if bar.startswith(("upper", "lower")) else sqrt((BAY / 2) ** 2 + HEIGHT**2)


def build() -> pyo.ConcreteModel:
    force = bar_forces(dict.fromkeys(range(1, BAYS), LOAD))
    unit_force = bar_forces({BAYS // 2: 1.0})
    outer = {tube: diameter / 10 for tube, (diameter, _, _) in TUBES.items()}
    inner = {tube: (diameter - 2 * wall) / 10 for tube, (diameter, wall, _) in TUBES.items()}

    m = pyo.ConcreteModel("catalogue_truss")
    m.bars = pyo.Set(initialize=list(force))
    m.tubes = pyo.Set(initialize=list(TUBES))
    m.area = pyo.Param(m.tubes, initialize=lambda _, t: pi / 4 * (outer[t] ** 2 - inner[t] ** 2))
    m.inertia = pyo.Param(
        m.tubes, initialize=lambda _, t: pi / 64 * (outer[t] ** 4 - inner[t] ** 4)
    )
    m.price = pyo.Param(m.tubes, initialize=lambda _, t: TUBES[t][2], doc="for a metre")
    m.stiffness = pyo.Param(initialize=21000, doc="kN/cm^2")
    m.strength = pyo.Param(initialize=23.5, doc="kN/cm^2")
    m.largest_sag = pyo.Param(initialize=3.0, doc="at midspan, cm")
    m.tube = pyo.Var(m.bars, within=m.tubes, initialize="140x8")

    m.cost = pyo.Objective(expr=sum(length(bar) / 100 * m.price[m.tube[bar]] for bar in m.bars))

    @m.Constraint(m.bars)
    def stress(m: pyo.ConcreteModel, bar: str) -> object:
        return abs(force[bar]) / m.area[m.tube[bar]] <= m.strength

    @m.Constraint([bar for bar in m.bars if force[bar] < 0])
    def buckling(m: pyo.ConcreteModel, bar: str) -> object:
        return -force[bar] <= pi**2 * m.stiffness * m.inertia[m.tube[bar]] / length(bar) ** 2

    work = (force[bar] * unit_force[bar] * length(bar) / m.area[m.tube[bar]] for bar in m.bars)
    m.sag = pyo.Constraint(expr=sum(work) / m.stiffness <= m.largest_sag)
    return m
