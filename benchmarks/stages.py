"""Switches stages and mechanisms of the solver off, to measure what they contribute."""

from contextlib import AbstractContextManager
from typing import Any

from pyomo_cedo.heuristics.annealing import AnnealingParameters
from pyomo_cedo.heuristics.discretisation import DiscretisationParameters
from pyomo_cedo.heuristics.evolution import EvolutionParameters
from pyomo_cedo.heuristics.exchange import ExchangeParameters
from pyomo_cedo.heuristics.hopping import HoppingParameters
from pyomo_cedo.heuristics.lns import LnsParameters
from pyomo_cedo.heuristics.multistart import MultistartParameters
from pyomo_cedo.heuristics.nlp_diving import NlpDivingParameters
from pyomo_cedo.heuristics.outer_approximation import OuterApproximationParameters
from pyomo_cedo.heuristics.pairwise_annealing import PairwiseParameters
from pyomo_cedo.heuristics.pruning import PruningParameters
from pyomo_cedo.heuristics.relax_and_fix import RelaxAndFixParameters
from pyomo_cedo.heuristics.slope_scaling import SlopeScalingParameters
from pyomo_cedo.heuristics.sub_mip import SubMipParameters
from pyomo_cedo.heuristics.superstructure import SuperstructureParameters
from pyomo_cedo.heuristics.swaps import SwapParameters
from pyomo_cedo.heuristics.tabu import TabuParameters
from pyomo_cedo.linear.cones import ConeParameters
from pyomo_cedo.linear.cuts import CutParameters
from pyomo_cedo.linear.secants import SecantParameters
from pyomo_cedo.local.barrier import BarrierParameters
from pyomo_cedo.local.integer_moves import IntegerMoveParameters
from pyomo_cedo.local.parameters import LocalParameters
from pyomo_cedo.local.repair import RepairParameters
from pyomo_cedo.local.restoration import RestorationParameters
from pyomo_cedo.options.parameters import overriding
from pyomo_cedo.presolve.pipeline import PresolveParameters
from pyomo_cedo.search.algebra.shares import ShareParameters

# By stage: its parameter set, and the values that switch it off
_OFF: dict[str, tuple[type, dict[str, Any]]] = {
    "tightening": (PresolveParameters, {"tightens_bounds": False}),
    "elimination": (PresolveParameters, {"elimination_passes": 0}),
    "repair": (RepairParameters, {"enabled": False}),
    "restoration": (RestorationParameters, {"enabled": False}),
    "polish": (LocalParameters, {"optimises": False}),
    "integer_moves": (IntegerMoveParameters, {"enabled": False}),
    "annealing": (AnnealingParameters, {"weight": 0.0}),
    "pairwise_annealing": (PairwiseParameters, {"weight": 0.0}),
    "pruning": (PruningParameters, {"weight": 0.0}),
    "swaps": (SwapParameters, {"weight": 0.0}),
    "barrier": (BarrierParameters, {"enabled": False}),
    "relax_and_fix": (RelaxAndFixParameters, {"most_windows": 0}),
    "tabu": (TabuParameters, {"weight": 0.0}),
    "multistart": (MultistartParameters, {"weight": 0.0}),
    "evolution": (EvolutionParameters, {"weight": 0.0}),
    "outer_approximation": (OuterApproximationParameters, {"weight": 0.0}),
    "LNS": (LnsParameters, {"weight": 0.0}),
    "exchange": (ExchangeParameters, {"weight": 0.0}),
    "slope_scaling": (SlopeScalingParameters, {"weight": 0.0}),
    "hopping": (HoppingParameters, {"weight": 0.0}),
    "discretisation": (DiscretisationParameters, {"weight": 0.0}),
    "superstructure": (SuperstructureParameters, {"weight": 0.0}),
    "oversizing": (NlpDivingParameters, {"margins": ()}),
    "adaptive_shares": (ShareParameters, {"largest_reward": 0.0}),
    "adaptive_size": (LnsParameters, {"growth": 1.0, "shrinkage": 1.0}),
    "perspective_cuts": (CutParameters, {"perspective": False}),
    "no_good_cuts": (SubMipParameters, {"no_good_chance": 0.0}),
    "secants": (SecantParameters, {"enabled": False}),
    "breakpoints": (SecantParameters, {"most_breakpoints": 0}),
    "cones": (ConeParameters, {"enabled": False}),
    "kelley_rounds": (OuterApproximationParameters, {"kelley_rounds": 0}),
}
STAGES = list(_OFF)


def stages(text: str) -> str:
    """For argparse: one stage, or several joined by +."""
    if not set(text.split("+")) <= set(STAGES):
        raise ValueError(text)
    return text


def without(text: str | None) -> AbstractContextManager[None]:
    """Solves in the block run without those stages."""
    changes: dict[type, dict[str, Any]] = {}
    for name in text.split("+") if text else []:
        kind, values = _OFF[name]
        changes.setdefault(kind, {}).update(values)
    return overriding(*(kind(**values) for kind, values in changes.items()))
