"""`Campaign`: asks for runs, and is told their outputs, over any number of days and processes."""

import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ExternalFunction
from pyomo.opt import SolverResults

from ..base.errors import CedoError, ModelError, OptionError, suggestion
from ..base.text import shortened
from ..calls.arguments import arguments_of
from ..calls.black_boxes import BlackBoxes
from ..calls.failures import Failures
from ..calls.invoke import values_told
from ..calls.journal import Journal
from ..calls.ledger import Asked, Told
from ..calls.store import Store
from ..core.budget import Budget
from ..core.events import EventStream
from ..modelling.known import plain
from ..modelling.simulation import Simulation
from ..options.catalog import SOLVERS
from ..options.kinds import Option, whole
from ..options.settings import Settings
from ..plugin.results import legacy_results
from ..plugin.run import solve_model
from ..plugin.settings import as_mapping, settings_for
from ..plugin.solvers import load_answer
from ..problem.model import Problem
from ..search.numerics import quiet_numerics
from ..search.state import Search
from ..translate.model import translate
from .replay import Replay

_NOT_FOR_A_CAMPAIGN = {
    "time_limit": "It has no clock: use max_evaluations, or stop asking",
    "executor": "You make its runs",
    "call_timeout": "Tell None for a run that you give up",
    "callback": "Call results() whenever you like",
    "rel_gap": "Nothing can be proven of a black box",
}


class Run(NamedTuple):
    """A run that a campaign has asked for."""

    number: int
    # That of the simulation in the model
    name: str
    # As its function would get them
    arguments: tuple[Any, ...]


class Campaign:
    """Ask and tell, for runs that are made elsewhere: in a laboratory, or by a batch queue.

    All of its state is in the file `checkpoint`, so any process can open it again with the same
    model. The model is read once, here.
    """

    def __init__(
        self,
        model: Any,
        checkpoint: Any,
        solver: str = "cedo",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if solver not in SOLVERS:
            raise CedoError(
                f"A Campaign cannot use solver '{solver}'. {suggestion(solver, SOLVERS)}"
            )
        self._solver, self._settings = solver, _settings(solver, checkpoint, as_mapping(options))
        self._translation = translate(model, self._settings.feasibility_tolerance)
        self._problem = self._translation.problem
        if not self._problem.has_black_box:
            raise ModelError("A Campaign needs a model that uses a Simulation. Solve this one.")
        # By thread, since a search that is paused belongs to one
        self._live: dict[int, Replay] = {}
        weakref.finalize(self, _close_own, self._live)
        with self._journal():
            pass

    def ask(self, count: int = 1) -> list[Run]:
        """Up to `count` new runs. There are none once the search or its budget has ended."""
        count = Option("count", 1, whole(0), "").validate(count)
        with self._journal() as journal, quiet_numerics(single_thread=False):
            # It is kept only if all goes well, so that it never gets ahead of the journal.
            replay = self._live.pop(threading.get_ident(), None)
            if replay is None or not replay.catch_up(journal):
                if replay is not None:
                    replay.close()
                budget = Budget(None, self._settings.max_evaluations)
                replay = self._replay(journal, budget, EventStream())
            had_ended = replay.has_ended
            asked = replay.ask(count, len(journal.ledger.runs) + 1)
            if asked.runs or (replay.has_ended and not had_ended):
                journal.enter(asked)
                self._live[threading.get_ident()] = replay
            else:
                replay.close()
            return [self._run(journal, asked.first + at) for at in range(len(asked.runs))]

    def tell(self, run: Run | int, outputs: Any) -> None:
        """Gives a run's outputs, as its function would return them. `None` is a failed run.

        Runs may be told in any order. Telling the same again changes nothing.
        """
        with self._journal() as journal:
            asked = self._asked(journal, run)
            if (box := self._problem.boxes.get(asked.name)) is None:
                raise ModelError(f"Run {asked.number} is of '{asked.name}', which the model lacks.")
            value = journal.value_of(asked.name, values_told(box, outputs))
            if asked.number not in journal.ledger.told:
                journal.enter(Told(asked.number, value))
            elif (before := journal.ledger.told[asked.number]) != value:
                raise CedoError(
                    f"Run {asked.number} was told already, with other outputs: "
                    f"{shortened(repr(before))}. Those were kept."
                )

    @property
    def pending(self) -> list[Run]:
        """The runs that are still out, oldest first."""
        with self._journal() as journal:
            return [self._run(journal, number) for number in journal.ledger.pending]

    def results(self) -> SolverResults:
        """The best point so far, checked and loaded into the model as after a solve."""
        translation, solver = self._translation, self._solver
        answer = solve_model(translation, solver, self._settings, search=self._concluded)
        for component in translation.model.component_objects(ExternalFunction):
            if isinstance(component, Simulation) and component.name in answer.calls:
                component._fcn.learn(answer.calls[component.name])
        results = legacy_results(translation.model, solver, answer, with_duals=False)
        load_answer(translation.model, answer, results)
        return results

    @contextmanager
    def _journal(self) -> Iterator[Journal]:
        assert self._settings.checkpoint is not None
        with closing(Journal(self._settings.checkpoint, self._problem)) as journal, journal.held():
            yield journal

    def _replay(self, journal: Journal, budget: Budget, events: EventStream) -> Replay:
        entries = journal.ledger.entries
        anew = [at for at, e in enumerate(entries) if isinstance(e, Asked) and e.is_anew]
        for start in (max(anew, default=0), len(entries)):
            search = Search(self._problem, self._solver, self._settings, budget, events)
            if (replay := Replay(search, journal, start)).catch_up(journal):
                break
            replay.close()
            search.pool.clear()
        return replay

    @contextmanager
    def _concluded(
        self,
        _problem: Problem,
        _solver: str,
        _settings: Settings,
        budget: Budget,
        events: EventStream,
    ) -> Iterator[tuple[Search, BlackBoxes]]:
        """In place of a solve's search."""
        with quiet_numerics(single_thread=False):
            with self._journal() as journal:
                replay = self._replay(journal, budget, events)
            replay.conclude()
            failures, replay.boxes.failures = replay.boxes.failures, Failures()
            yield replay.search, replay.boxes
            replay.boxes.failures = failures  # a run that the check lacks has not failed

    def _asked(self, journal: Journal, run: Any) -> Run:
        number, runs = run.number if isinstance(run, Run) else run, journal.ledger.runs
        if not isinstance(number, Integral) or isinstance(number, bool):
            raise CedoError(f"tell() takes a run or its number, not {shortened(repr(run))}.")
        if number not in runs:
            known = f"those from 1 to {len(runs)}" if runs else "none yet"
            raise CedoError(f"This campaign has no run {number}: it has asked for {known}.")
        asked = self._run(journal, int(number))
        if isinstance(run, Run) and (run.name, plain(run.arguments)) != (
            asked.name,
            plain(asked.arguments),
        ):
            raise CedoError(
                f"Run {number} of this campaign has other arguments, "
                f"{shortened(repr(asked.arguments))}. Is this one from another campaign?"
            )
        return asked

    def _run(self, journal: Journal, number: int) -> Run:
        """A run of a form that the model no longer has keeps its arguments as they are stored."""
        name, parts = journal.ledger.runs[number]
        calls = [call for call in self._problem.calls if call.box.name == name]
        for box, signature in dict.fromkeys((call.box, call.signature) for call in calls):
            store = Store(box)
            row = store.add([store.key_of(parts)], np.full((1, 1), np.nan))
            if len(numbers := store.numbers_of(signature, row)[1]):
                return Run(number, name, arguments_of(signature, numbers[0]))
        return Run(number, name, tuple(parts))


def _settings(solver: str, checkpoint: Any, options: Mapping[str, Any]) -> Settings:
    if checkpoint is None:
        raise OptionError("A Campaign needs the path of a checkpoint, in which it keeps its state.")
    if options.get("checkpoint") is not None:
        raise OptionError(
            "A Campaign takes its checkpoint as its second argument, not as an option."
        )
    settings = settings_for(solver, options, {"checkpoint": checkpoint})
    for name, advice in _NOT_FOR_A_CAMPAIGN.items():
        if getattr(settings, name) is not None:
            raise OptionError(f"A Campaign cannot use the option '{name}'. {advice}.")
    return settings


def _close_own(live: dict[int, Replay]) -> None:
    if (replay := live.get(threading.get_ident())) is not None:
        with np.errstate(all="ignore"):  # and no lock, as the collector may run at any time
            replay.close()
