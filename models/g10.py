"""Test problem g10, which is the heat exchanger."""

import pyomo.environ as pyo

from . import heat_exchanger
from ._sources import DIVERSITY_DE

SOURCE = DIVERSITY_DE
BEST_KNOWN = heat_exchanger.BEST_KNOWN


def build() -> pyo.ConcreteModel:
    m = heat_exchanger.build()
    m.name = "g10"
    return m
