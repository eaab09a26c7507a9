"""A run of an evolutionary algorithm whose points are scored by black boxes."""

import numpy as np

from ..algorithms.batch import COUNT
from ..evaluate.sections import Route, single_section
from ..evaluate.tape import Tape, blank_tape
from ..problem.model import Floats
from ..strategies.run import Run


class SimulatedRun(Run):
    can_repair = False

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
