"""The progress log that `tee=True` prints."""

import math
from collections.abc import Mapping, Sequence
from typing import TextIO

from ..base.text import counted, encodable, percentage, printable
from ..core.events import Event, GenerationsEnded, NewBound, NewIncumbent, Notice, Progress
from ..options.settings import Settings
from ..problem.model import Problem
from ..problem.operators import TABULAR, Op
from ..version import VERSION
from .answer import Answer, relative_gap
from .listeners import StageTotals, logger

_HEADERS = ("seconds", "evaluations", "objective", "violation", "dual bound", "gap", "found by")
_WIDTHS = (8, 12, 17, 10, 15, 9)
# By whether it has discrete variables, and whether it is linear
_KINDS = {
    (False, True): "linear (LP)",
    (True, True): "mixed-integer linear (MILP)",
    (False, False): "nonlinear (NLP)",
    (True, False): "mixed-integer nonlinear (MINLP)",
}
# A line comes after so many seconds, and a change is shown once the evaluations have grown so much.
_QUIET_SECONDS, _GROWTH_OF_EVALUATIONS = 5.0, 1.5
# For each variable and one more: the most calls that default solves took in the benchmarks
_MOST_CALLS = 400


class Log:
    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = list(streams)
        self._lines: list[str] = []
        self._shown: Progress | None = None

    @property
    def text(self) -> str:
        return "".join(self._lines)

    def write(self, line: str) -> None:
        self._lines.append(printable(line) + "\n")
        for stream in tuple(self._streams):
            try:
                stream.write(encodable(self._lines[-1], stream))
                stream.flush()
            except OSError as error:  # a full disk must not cost the search
                self._streams.remove(stream)
                logger.warning("The log ends here, as it cannot be written: %s.", error.strerror)

    def open(self, solver: str, problem: Problem, settings: Settings) -> None:
        discrete = sum(bool(v.integer or v.members or v.intervals) for v in problem.variables)
        self.write(f"{solver} (pyomo_cedo {VERSION})")
        self.write(f"Model: {_kind_of(problem, discrete > 0)}")
        self.write(
            f"{counted(len(problem.variables), 'variable')} ({discrete:,} discrete), "
            f"{counted(len(problem.constraints), 'constraint')} "
            f"({counted(problem.equality.sum(), 'equality', 'equalities')})"
        )
        if problem.has_black_box and not (settings.paper or settings.noisy):
            self.write(_calls_ahead(problem, settings))

    def observe(self, event: Event) -> None:
        if isinstance(event, Notice):
            self.write(event.text)
        elif isinstance(event, NewIncumbent | GenerationsEnded | NewBound):
            if self._shown is None:
                self.write(_row(*_HEADERS))
            if self._shown is None or _is_due(event.progress, self._shown):
                self._show(event.progress)

    def close(self, accounts: Mapping[str, StageTotals], answer: Answer) -> None:
        """Writes where the time went, and the outcome."""
        self.write("")
        self.write(f"{'stage':>24} {'seconds':>9} {'calls':>7} {'improved':>9}")
        for name, account in sorted(accounts.items(), key=lambda pair: -pair[1].seconds):
            self.write(f"{name:>24} {account.seconds:>9.3f} {account.turns:>7} {account.gains:>9}")
        rest = answer.seconds - sum(account.seconds for account in accounts.values())
        self.write(f"{'reading and checking':>24} {rest:>9.3f}")
        self.write("")
        self.write(answer.message)
        objective = math.nan if answer.objective is None else answer.objective
        bound = "" if answer.bound is None else f"dual bound {answer.bound:.10g}, "
        gap = "" if answer.gap is None else f"gap {percentage(answer.gap)}, "
        self.write(
            f"objective {objective:.10g}, {bound}{gap}largest violation {answer.violation:.2e}, "
            f"{answer.evaluations} evaluations, {answer.seconds:.3f} s"
        )

    def _show(self, progress: Progress) -> None:
        self._shown = progress
        gap = relative_gap(progress.objective, progress.bound) if progress.feasible else None
        cells = (
            f"{progress.seconds:.3f}",
            str(progress.evaluations),
            f"{progress.objective:.10g}",
            f"{progress.violation:.2e}",
            "-" if progress.bound is None else f"{progress.bound:.8g}",
            "-" if gap is None else percentage(gap),
            progress.strategy,
        )
        self.write(_row(*cells))


def _row(*cells: str) -> str:
    numbers = (cell.rjust(width) for cell, width in zip(cells[:-1], _WIDTHS, strict=True))
    return f"{' '.join(numbers)}  {cells[-1]}"


def _is_due(progress: Progress, shown: Progress) -> bool:
    """Lines thin out, yet a long run is never silent for long."""
    if progress.seconds >= shown.seconds + _QUIET_SECONDS:
        return True
    has_changed = any(
        getattr(progress, name) != getattr(shown, name)
        for name in ("objective", "violation", "bound")
    )
    is_far = (
        progress.evaluations >= _GROWTH_OF_EVALUATIONS * shown.evaluations
        or progress.seconds > shown.seconds + 1
        or progress.strategy != shown.strategy
        or (progress.bound is None) != (shown.bound is None)
    )
    return has_changed and is_far and math.isfinite(progress.objective)


def _kind_of(problem: Problem, is_discrete: bool) -> str:
    graph, operators = problem.graph, problem.operators
    nodes = problem.nodes
    if problem.has_conditions:
        nodes = graph.reachable([problem.objective, *(row.body for row in problem.constraints)])
    is_linear = all(
        not graph.args[node] or graph.ops[node] in TABULAR or graph.is_linear_step(node)
        for node in nodes
    )
    features = {
        "disjunctions or logic": problem.has_conditions,
        "tables": not operators.isdisjoint(TABULAR - {Op.REPEATS}),
        "all_different": Op.REPEATS in operators,
        "kinks or jumps": not problem.is_smooth and Op.PIECEWISE not in operators,
        "external functions": Op.FUNCTION in operators,
        "splines": Op.CURVE in operators,
        "black boxes": problem.has_black_box,
    }
    present = ", ".join(name for name, is_present in features.items() if is_present)
    return _KINDS[is_discrete, is_linear] + (f", with {present}" if present else "")


def _calls_ahead(problem: Problem, settings: Settings) -> str:
    if settings.max_evaluations is not None:
        return f"Black-box calls: at most {settings.max_evaluations:,}, by max_evaluations."
    return (
        f"Black-box calls: a default solve may take {_MOST_CALLS * (len(problem.variables) + 1):,} "
        "or so, most of them to confirm its answer. Cap them with max_evaluations, or end sooner "
        "with a patience below 1."
    )
