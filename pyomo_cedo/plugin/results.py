"""An `Answer` as the results of Pyomo's new and of its legacy interface."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.core.base import Suffix, SymbolMap, minimize
from pyomo.core.kernel.block import IBlock
from pyomo.opt import SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as LegacyCondition
from pyomo.opt.results.solution import Solution, SolutionSet
from pyomo.opt.results.solution import SolutionStatus as LegacyStatus

from ..base.errors import CedoError
from ..base.garbage import without_collection
from .answer import Answer, Verdict

_CONDITIONS = {
    Verdict.SOLVED: TerminationCondition.convergenceCriteriaSatisfied,
    Verdict.UNPROVEN: TerminationCondition.unknown,
    Verdict.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Verdict.UNBOUNDED: TerminationCondition.unbounded,
    Verdict.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Verdict.EVALUATION_LIMIT: TerminationCondition.iterationLimit,
    Verdict.INTERRUPTED: TerminationCondition.interrupted,
    Verdict.WORKERS_FAILED: TerminationCondition.interrupted,
}
_MULTIPLIER_SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


def wants_duals(model: Any) -> bool:
    return any(suffix.local_name in _MULTIPLIER_SUFFIXES for suffix in _imports(model))


def _imports(model: Any) -> list[Any]:
    return [s for s in model.component_objects(Suffix, active=True) if s.import_enabled()]


def bound_suffixes(answer: Answer, reduced_cost: float) -> dict[str, float]:
    sign = 1 if answer.goal is None or answer.goal.sense == minimize else -1
    at_lower = sign * reduced_cost > 0
    return {
        "rc": reduced_cost,
        "ipopt_zL_out": reduced_cost if at_lower else 0.0,
        "ipopt_zU_out": 0.0 if at_lower else reduced_cost,
    }


class Loader(SolutionLoader):
    def __init__(self, model: Any, answer: Answer) -> None:
        self._pyomo_model = model
        self._answer = answer
        self._chosen: int | None = None

    def get_number_of_solutions(self) -> int:
        return len(self._answer.solutions)

    def get_solution_ids(self) -> list[int | None]:
        """The best one is None, as the only one of any solver is; the others count from 1."""
        return [at or None for at in range(self.get_number_of_solutions())]

    def _set_solution_id(self, solution_id: int | None) -> int | None:
        if solution_id not in (None, *range(self.get_number_of_solutions())):
            raise CedoError(f"There is no solution {solution_id!r}: see get_solution_ids().")
        before, self._chosen = self._chosen, solution_id
        return before

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, Any]:
        return self._select(lambda: self._answer.solutions[self._chosen or 0].values, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(self._select(lambda: self._rates().duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        return self._select(lambda: self._rates().reduced_costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        suffixes: dict[str, Any] = {}
        for suffix in _imports(self._pyomo_model):
            suffix.clear()
            suffixes.setdefault(suffix.local_name, suffix)
        if suffixes.keys().isdisjoint(_MULTIPLIER_SUFFIXES):
            return
        if "dual" in suffixes:
            suffixes["dual"].update(self.get_duals())
        for var, cost in self.get_reduced_costs().items():
            for name, number in bound_suffixes(self._answer, cost).items():
                if name in suffixes:
                    suffixes[name][var] = number

    def _rates(self) -> Any:
        """Only the best solution has duals."""
        rates = self._answer.duals.rates()
        return rates._replace(duals=[], reduced_costs=[]) if self._chosen else rates

    def _select(
        self, pairs: Callable[[], Iterable[tuple[Any, Any]]], wanted: Sequence[Any] | None
    ) -> Any:
        if not self._answer.has_point:
            raise NoSolutionError(self._answer.message)
        known = ComponentMap(pairs())
        return (
            known if wanted is None else ComponentMap((c, known[c]) for c in wanted if c in known)
        )


class _Kept:
    """Keeps the answer for `explain`. A pickled copy goes without, as it would hold the model."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, memo: Any) -> "_Kept":
        return self


def answer_in(results: Any) -> Answer | None:
    """None unless these are results of our solvers, in either form."""
    if isinstance(loader := getattr(results, "solution_loader", None), Loader):
        return loader._answer
    kept = getattr(results, "__dict__", {}).get("_kept")
    return kept.answer if isinstance(kept, _Kept) else None


def new_results(model: Any, answer: Answer) -> Results:
    results = Results()
    results.termination_condition = _CONDITIONS[answer.verdict]
    if answer.verdict is Verdict.INFEASIBLE and answer.proven:
        results.termination_condition = TerminationCondition.provenInfeasible
    if answer.verdict is Verdict.SOLVED:
        results.solution_status = SolutionStatus.optimal
    elif answer.has_point:
        feasible = answer.feasible
        results.solution_status = SolutionStatus.feasible if feasible else SolutionStatus.infeasible
    if answer.feasible and answer.has_point and answer.goal is not None:
        results.incumbent_objective = answer.objective
    results.objective_bound = None if answer.goal is None else answer.bound
    results.solution_loader = Loader(model, answer)
    results.solver_log = answer.log
    for name, item in {**answer.statistics, "message": answer.message}.items():
        results.extra_info.declare(name, ConfigValue()).set_value(item)
    return results


@without_collection()
def legacy_results(model: Any, solver: str, answer: Answer, with_duals: bool) -> SolverResults:
    results = SolverResults()
    solved = answer.verdict is Verdict.SOLVED
    report = results.solver
    report.name = solver
    report.status = SolverStatus.ok if solved else SolverStatus.warning
    report.termination_condition = LegacyCondition(answer.verdict.value)
    report.message = report.termination_message = answer.message
    report.time = report.wallclock_time = answer.seconds
    report.evaluations, report.max_violation = answer.evaluations, answer.violation
    if answer.standard_error is not None:
        report.standard_error = answer.standard_error
    # Outside the sections, so that printing the results does not list the whole history
    results.__dict__["extra_info"] = _Extra(answer.statistics)
    results.__dict__["_kept"] = _Kept(answer)

    problem = results.problem
    problem.name = model.name
    problem.number_of_variables = answer.variable_count
    problem.number_of_constraints = answer.constraint_count
    problem.number_of_objectives = int(answer.goal is not None)
    if answer.goal is not None:
        problem.sense = answer.goal.sense
        sides = ["upper_bound", "lower_bound"][:: int(answer.goal.sense)]
        if answer.feasible and answer.has_point:
            setattr(problem, sides[0], answer.objective)
        if answer.bound is not None:
            setattr(problem, sides[1], answer.bound)
    if answer.has_point:
        results._smap = SymbolMap()
    for rank in range(len(answer.solutions)):
        solution = _solution(answer, rank, with_duals and rank == 0, results._smap)
        if isinstance(model, IBlock):  # these load from the solution alone
            solution.__dict__.update(symbol_map=results._smap, default_variable_value=None)
        results.solution.insert(solution)
    if answer.alternatives:
        results.solution.__class__ = _CountedFromZero
    results._smap_id = None
    return results


class _CountedFromZero(SolutionSet):
    """Pyomo's own takes `solution(0)` for the last, which `load_from` would then load."""

    def __call__(self, position: int = 0) -> Solution:
        return self[position]


class _WithNames(Solution):
    """Pyomo prints only the values that are not 0, and fails on one that is no number."""

    def pprint(self, *arguments: Any, **keywords: Any) -> None:
        entries = [entry for entry in self.variable.values() if isinstance(entry["Value"], str)]
        names = [entry["Value"] for entry in entries]
        try:
            for entry in entries:
                entry["Value"] = _Nonzero(json.dumps(entry["Value"]))
            super().pprint(*arguments, **keywords)
        finally:
            for entry, name in zip(entries, names, strict=True):
                entry["Value"] = name


class _Nonzero(str):
    def __float__(self) -> float:
        return 1.0


class _Extra(dict[str, Any]):
    """Reads by key or by attribute, as the new interface's `extra_info` does."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def _solution(answer: Answer, rank: int, with_duals: bool, symbols: SymbolMap) -> Solution:
    objective, values = answer.solutions[rank]
    solution = _WithNames() if any(isinstance(x, str) for _, x in values) else Solution()
    solution.status = LegacyStatus.stoppedByLimit if answer.feasible else LegacyStatus.infeasible
    if answer.verdict is Verdict.SOLVED:
        solution.status = LegacyStatus.feasible if rank else LegacyStatus.optimal
    solution.message, solution.gap = answer.message, None
    duals, reduced_costs = answer.duals.rates() if with_duals else ([], [])
    costs = {id(var): cost for var, cost in reduced_costs}

    def label(component: Any) -> str:
        if rank:
            return symbols.byObject[id(component)]
        name = component.name or "x"
        while name in symbols.bySymbol:  # variables of other models can share a name
            name += "'"
        symbols.addSymbol(component, name)
        return name

    for var, number in values:
        extra = bound_suffixes(answer, costs[id(var)]) if id(var) in costs else {}
        solution.variable[label(var)] = {"Value": number, **extra}
    for constraint, dual in duals:
        solution.constraint[label(constraint)] = {"Dual": dual}
    if answer.goal is not None and objective is not None:
        solution.objective[label(answer.goal)] = {"Value": objective}
    return solution
