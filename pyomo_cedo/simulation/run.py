"""A run of an evolutionary algorithm whose points are scored by black boxes."""

from collections.abc import Callable

import numpy as np

from ..algorithms.batch import COUNT
from ..evaluate.sections import Route, single_section
from ..evaluate.tape import Tape, blank_tape
from ..local.continuous import LocalSolver
from ..problem.model import Floats
from ..strategies.run import Plan, Run


class SimulatedRun(Run):
    def __init__(
        self,
        local: LocalSolver,
        plan: Plan,
        random: np.random.Generator,
        report: Callable[[int], None],
        stepwise: bool,
    ) -> None:
        super().__init__(local, plan, random, report, stepwise=True)
        self._repairs = False

    def _score(self, generations: int) -> None:
        try:
            self._call_black_boxes()
        finally:
            # Whatever ends the calls, those that finished are scored.
            self._run_kernel(generations)
            self._take_best()

    def _call_black_boxes(self) -> None:
        landscape, problem, tape = self.landscape, self.landscape.problem, self.scoring.tape
        points = problem.snap(self.batch.trials.genes[: self.batch.counters[COUNT]])
        try:
            values = landscape.evaluate(points)
        except BaseException:
            values = landscape.recall(points)
            tape.registers[tape.outputs, : len(points)] = values.T
            landscape.budget.evaluations += int(np.isfinite(values).all(axis=1).sum())
            raise
        tape.registers[tape.outputs, : len(points)] = values.T
        landscape.budget.evaluations += len(points)

    def _tape(self) -> tuple[Tape, Route]:
        problem, width = self.landscape.problem, len(self.batch.trials.genes)
        tape = blank_tape(len(problem.inputs), len(problem.outputs), width)
        return tape, single_section(problem, 0)

    def _scaled_weights(self) -> Floats:
        return np.ones(len(self.landscape.problem.constraints))
