"""The welded beam in Ragsdell's formulation: half the polar moment, and a lower buckling load."""

from math import sqrt

import pyomo.environ as pyo

from . import welded_beam
from ._sources import MDE_RESTATED

SOURCE = MDE_RESTATED
BEST_KNOWN = 2.38095658


def build() -> pyo.ConcreteModel:
    modulus = sqrt(welded_beam.YOUNG_MODULUS * welded_beam.SHEAR_MODULUS)
    m = welded_beam.build(polar_factor=1, buckling_modulus=modulus)
    m.name = "welded_beam_ragsdell"
    return m
