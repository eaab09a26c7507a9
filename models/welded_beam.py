"""The cheapest cantilever welded to a support, in Rao's formulation."""

from math import sqrt

import pyomo.environ as pyo

from ._sources import EVOLUTION_STRATEGIES

SOURCE = EVOLUTION_STRATEGIES
BEST_KNOWN = 1.724852309

YOUNG_MODULUS, SHEAR_MODULUS = 30e6, 12e6  # psi


def build(polar_factor: float = 2, buckling_modulus: float = YOUNG_MODULUS) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("welded_beam")
    m.force = pyo.Param(initialize=6000, doc="lb")
    m.overhang = pyo.Param(initialize=14, doc="in")
    m.young_modulus = pyo.Param(initialize=YOUNG_MODULUS, doc="psi")
    m.weld_size = pyo.Var(bounds=(0.1, 2), doc="in")
    m.weld_length = pyo.Var(bounds=(0.1, 10), doc="in")
    m.bar_height = pyo.Var(bounds=(0.1, 10), doc="in")
    m.bar_width = pyo.Var(bounds=(0.1, 2), doc="in")
    weld, seam, height, width = m.weld_size, m.weld_length, m.bar_height, m.bar_width

    arm = (weld + height) / 2
    radius = pyo.sqrt(seam**2 / 4 + arm**2)
    polar_moment = polar_factor * sqrt(2) * weld * seam * (seam**2 / 12 + arm**2)
    direct = m.force / (sqrt(2) * weld * seam)
    torsion = m.force * (m.overhang + seam / 2) * radius / polar_moment
    m.shear = pyo.Expression(
        expr=pyo.sqrt(direct**2 + direct * torsion * seam / radius + torsion**2), doc="psi"
    )
    taper = 1 - height / (2 * m.overhang) * sqrt(YOUNG_MODULUS / (4 * SHEAR_MODULUS))
    m.buckling_load = pyo.Expression(
        expr=4.013 * buckling_modulus * height * width**3 / (6 * m.overhang**2) * taper, doc="lb"
    )
    bar_cost = 0.04811 * height * width * (m.overhang + seam)

    m.cost = pyo.Objective(expr=1.10471 * weld**2 * seam + bar_cost, doc="$")
    m.shear_stress = pyo.Constraint(expr=m.shear <= 13_600)
    m.bending_stress = pyo.Constraint(expr=6 * m.force * m.overhang / (width * height**2) <= 30_000)
    m.weld_fits_bar = pyo.Constraint(expr=weld <= width)
    m.material_cost = pyo.Constraint(expr=0.10471 * weld**2 + bar_cost <= 5)
    m.smallest_weld = pyo.Constraint(expr=weld >= 0.125)
    m.deflection = pyo.Constraint(
        expr=4 * m.force * m.overhang**3 / (m.young_modulus * height**3 * width) <= 0.25
    )
    m.buckling = pyo.Constraint(expr=m.buckling_load >= m.force)
    return m
