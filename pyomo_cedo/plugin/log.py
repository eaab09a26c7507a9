"""The progress log that `tee=True` prints."""

import math
from collections.abc import Mapping, Sequence
from typing import TextIO

from ..core.events import Event, GenerationsEnded, NewIncumbent, Progress
from ..problem.model import Problem
from ..settings import Settings
from ..text import encodable, printable
from ..version import VERSION
from .listeners import StageTotals

_QUIET_SECONDS = 5.0
# For each variable and one more: the most calls that default solves took in the benchmarks
_MOST_CALLS = 400


class Log:
    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = streams
        self._lines: list[str] = []
        self._shown: Progress | None = None

    @property
    def text(self) -> str:
        return "".join(self._lines)

    def write(self, line: str) -> None:
        self._lines.append(printable(line) + "\n")
        for stream in self._streams:
            stream.write(encodable(self._lines[-1], stream))
            stream.flush()

    def open(self, solver: str, problem: Problem, settings: Settings) -> None:
        discrete = sum(bool(v.integer or v.members) for v in problem.variables)
        path = "Python black boxes" if problem.has_black_box else "the native tape"
        self.write(f"{solver} (pyomo_cedo {VERSION}), evaluating with {path}")
        self.write(
            f"{len(problem.variables)} variables ({discrete} discrete), "
            f"{len(problem.constraints)} constraints ({problem.equality.sum()} equalities)"
        )
        if problem.has_black_box and not (settings.paper or settings.noisy):
            self.write(_calls_ahead(problem, settings))
        self.write(
            f"{'generation':>11} {'evaluations':>12} {'seconds':>9} "
            f"{'objective':>18} {'violation':>10}  found by"
        )

    def observe(self, event: Event) -> None:
        """Writes a line of progress. Lines thin out, yet a long run is never silent for long."""
        if not isinstance(event, NewIncumbent | GenerationsEnded):
            return
        shown, progress = self._shown, event.progress
        if shown is not None and progress.seconds < shown.seconds + _QUIET_SECONDS:
            changed = (progress.objective, progress.violation) != (shown.objective, shown.violation)
            due = (
                progress.evaluations >= 1.5 * shown.evaluations
                or progress.seconds > shown.seconds + 1
                or progress.strategy != shown.strategy
            )
            if not (changed and due and math.isfinite(progress.objective)):
                return
        self._shown = progress
        self.write(
            f"{progress.generation:>11} {progress.evaluations:>12} {progress.seconds:>9.3f} "
            f"{progress.objective:>18.10g} {progress.violation:>10.2e}  {progress.strategy}"
        )

    def close(self, accounts: Mapping[str, StageTotals], seconds: float) -> None:
        """Writes where the time went."""
        self.write(f"{'stage':>24} {'seconds':>9} {'turns':>7} {'gains':>7}")
        for name, account in sorted(accounts.items(), key=lambda pair: -pair[1].seconds):
            self.write(f"{name:>24} {account.seconds:>9.3f} {account.turns:>7} {account.gains:>7}")
        rest = seconds - sum(account.seconds for account in accounts.values())
        self.write(f"{'reading and checking':>24} {rest:>9.3f}")


def _calls_ahead(problem: Problem, settings: Settings) -> str:
    if settings.max_evaluations is not None:
        return f"Black-box calls: at most {settings.max_evaluations:,}, by max_evaluations."
    return (
        f"Black-box calls: a default solve may take {_MOST_CALLS * (len(problem.variables) + 1):,} "
        "or so, most of them to confirm its answer. Cap them with max_evaluations, or end sooner "
        "with a patience below 1."
    )
