"""The problems of the four papers, and examples of our own, as ordinary Pyomo models.

    from pyomo_cedo import models

    model = models.pressure_vessel.build()      # or models.build("pressure_vessel")

Each module has `build()`, `SOURCE` and `BEST_KNOWN`.
"""

from importlib import import_module
from types import ModuleType
from typing import Any

from pyomo_cedo.base.errors import ModelError, suggestion

ENGINEERING = (
    "ceramic_grinding",
    "coil_spring",
    "disc_brake",
    "four_bar_truss",
    "gear_train",
    "heat_exchanger",
    "himmelblau",
    "i_beam",
    "pressure_vessel",
    "speed_reducer",
    "tanker_fleet",
    "tension_spring",
    "three_bar_truss",
    "thrust_bearing",
    "tubular_column",
    "welded_beam",
    "welded_beam_ragsdell",
)
G_SUITE = tuple(f"g{number:02}" for number in range(1, 14))
PAPERS = ENGINEERING + G_SUITE
NAMES = (*PAPERS, "catalogue_truss", "process_route", "batch_reactor", "pipe_network")


def get(name: str) -> ModuleType:
    """The module of one model."""
    if name not in NAMES:
        raise ModelError(f"There is no model '{name}' in the library. {suggestion(name, NAMES)}")
    return import_module(f".{name}", __name__)


def build(name: str) -> Any:
    """A new `ConcreteModel`."""
    return get(name).build()


def __getattr__(name: str) -> ModuleType:
    if name not in NAMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return get(name)
