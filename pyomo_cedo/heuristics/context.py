"""The search context: what all heuristic calls of one solve share within a process."""

from dataclasses import dataclass
from functools import cached_property

from ..core.evaluator import Evaluator
from ..core.events import EventStream
from ..core.pool import SolutionPool
from ..linear.terms import NonlinearTerms
from ..local.solver import LocalSolver
from ..options.settings import Settings
from ..problem.model import Problem
from .annealing_kernel import Walk, walk_of
from .cardinality import Cardinality, cardinalities
from .evolution_run import EvolutionRun
from .pairwise_kernel import Pairs, pairs_of
from .perturbations import Perturbations
from .pruning_kernel import Tree, tree_of


@dataclass
class SearchContext:
    local: LocalSolver
    events: EventStream
    # The evolutionary algorithm, by the name of its module, and the class that runs it
    algorithm: str
    run_class: type[EvolutionRun] = EvolutionRun

    @property
    def evaluator(self) -> Evaluator:
        return self.local.evaluator

    @property
    def pool(self) -> SolutionPool:
        return self.local.pool

    @property
    def settings(self) -> Settings:
        return self.local.settings

    @property
    def problem(self) -> Problem:
        return self.local.evaluator.problem

    @cached_property
    def terms(self) -> NonlinearTerms:
        return NonlinearTerms(self.evaluator)

    @cached_property
    def perturbations(self) -> Perturbations:
        return Perturbations(self.evaluator)

    @cached_property
    def walk(self) -> Walk | None:
        """The state of simulated annealing."""
        return walk_of(self.evaluator)

    @cached_property
    def pairs(self) -> Pairs | None:
        """The state of annealing on an ordering whose cost is a sum over pairs."""
        return pairs_of(self.problem)

    @cached_property
    def tree(self) -> Tree:
        """The state of branch and prune."""
        return tree_of(self.evaluator)

    @cached_property
    def cardinalities(self) -> list[Cardinality]:
        return cardinalities(self.evaluator)
