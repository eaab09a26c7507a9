"""The validated options of one solve. `catalog.py` has their defaults and meanings."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from .parameters import Parameters, parameters_in_force


@dataclass(frozen=True)
class IpoptSettings:
    """Ipopt's own options, for the first local solve."""

    # Those that POUNCE takes as they are
    options: dict[str, float | int | str] = field(default_factory=dict)
    output_file: str | None = None
    file_append: bool = False
    file_print_level: int = 5


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options that the search reads. A solver that lacks one has the value given here."""

    seed: int
    time_limit: float | None
    max_evaluations: int | None
    target: float | None
    rel_gap: float | None
    feasibility_tolerance: float
    solutions: int
    tol: float | None
    max_iter: int | None
    callback: Callable[[Any], Any] | None
    workers: int
    # None leaves it to whether there is a time limit.
    deterministic: bool | None
    executor: Executor | None
    call_timeout: float | None
    checkpoint: str | None
    patience: float
    population: int | None
    generations: int | None = None
    paper: bool = False
    batch: int | None = None
    noisy: bool = False
    ipopt: IpoptSettings = field(default_factory=IpoptSettings)
    parameters: Parameters = field(default_factory=parameters_in_force)

    def is_deterministic(self, time_limit: float) -> bool:
        """`time_limit` may be a front's. Paper mode always is, to keep its generations whole."""
        by_default = time_limit == math.inf
        return self.paper or (by_default if self.deterministic is None else self.deterministic)


@dataclass(frozen=True, kw_only=True)
class MdeSettings(Settings):
    best_base_period: int
    inversion_probability: float
    objective_weight: float
    scale_adaptation: float
    crossover_adaptation: float
    scale_min: float
    scale_range: float
    mean_violation_tolerance: float
    spread_tolerance: float


@dataclass(frozen=True, kw_only=True)
class DiversityDeSettings(Settings):
    offspring: int
    selection_ratio: float
    crossover_rate: float
    scale_min: float
    scale_max: float
    equality_tolerance: float


@dataclass(frozen=True, kw_only=True)
class ComdeSettings(Settings):
    directed_probability: float
    directed_scale_min: float
    directed_scale_max: float
    crossover_min: float
    crossover_max: float
    crossover_power: float
    initial_tolerance: float
    tolerance_power: float
    equality_tolerance: float


@dataclass(frozen=True, kw_only=True)
class VesSettings(Settings):
    step_size: float
    step_factor: float
    equality_tolerance: float


@dataclass(frozen=True, kw_only=True)
class EsSettings(Settings):
    offspring: int | None
    selection: str
    correlated: bool
    recombination: str
    step_size: float
    equality_tolerance: float


@dataclass(frozen=True, kw_only=True)
class GaSettings(Settings):
    crossover_rate: float
    mutation_rate: float
    crossover_index: float
    mutation_index: float
    equality_tolerance: float
