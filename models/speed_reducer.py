"""The lightest gearbox with two shafts."""

import pyomo.environ as pyo

from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 2994.471066


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("speed_reducer")
    m.face_width = pyo.Var(bounds=(2.6, 3.6), doc="cm")
    m.tooth_module = pyo.Var(bounds=(0.7, 0.8), doc="cm")
    m.teeth = pyo.Var(within=pyo.Integers, bounds=(17, 28), doc="on the pinion")
    m.shaft_length = pyo.Var([1, 2], bounds=(7.3, 8.3), doc="between bearings, cm")
    m.shaft_diameter = pyo.Var([1, 2], bounds={1: (2.9, 3.9), 2: (5, 5.5)}, doc="cm")
    face, module, teeth = m.face_width, m.tooth_module, m.teeth
    length, diameter = m.shaft_length, m.shaft_diameter
    pitch = module * teeth

    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = sum(
        (7.4777 * diameter[s] + 0.7854 * length[s] - 1.508 * face) * diameter[s] ** 2
        for s in (1, 2)
    )
    m.weight = pyo.Objective(expr=gears + shafts)

    torque, strength, clearance = {1: 16.9e6, 2: 157.5e6}, {1: 110, 2: 85}, {1: 1.5, 2: 1.1}
    m.tooth_bending = pyo.Constraint(expr=27 / (face * module * pitch) <= 1)
    m.tooth_contact = pyo.Constraint(expr=397.5 / (face * pitch**2) <= 1)
    m.shaft_deflection = pyo.Constraint(
        [1, 2], rule=lambda _, s: 1.93 * length[s] ** 3 / (pitch * diameter[s] ** 4) <= 1
    )
    m.shaft_stress = pyo.Constraint(
        [1, 2],
        rule=lambda _, s: (
            pyo.sqrt((745 * length[s] / pitch) ** 2 + torque[s]) / (strength[s] * diameter[s] ** 3)
            <= 1
        ),
    )
    m.pinion_size = pyo.Constraint(expr=pitch / 40 <= 1)
    m.narrowest_face = pyo.Constraint(expr=5 * module / face <= 1)
    m.widest_face = pyo.Constraint(expr=face / (12 * module) <= 1)
    m.shaft_fit = pyo.Constraint(
        [1, 2], rule=lambda _, s: (clearance[s] * diameter[s] + 1.9) / length[s] <= 1
    )
    return m
