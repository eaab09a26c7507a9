"""Test problem g04, which is Himmelblau's."""

import pyomo.environ as pyo

from . import himmelblau
from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = himmelblau.BEST_KNOWN


def build() -> pyo.ConcreteModel:
    m = himmelblau.build()
    m.name = "g04"
    return m
