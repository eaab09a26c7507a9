"""A run of an evolutionary algorithm whose points are scored by black boxes."""

import numpy as np

from ...algorithms.batch import COUNT
from ...calls.evaluator import SimulatedEvaluator
from ...core.candidate import Candidate
from ...core.sampling import Box
from ...evaluate.sections import Route, single_section
from ...evaluate.tape import Tape, blank_tape
from ...heuristics.evolution_run import EvolutionRun
from ...problem.model import Flags, Floats


def as_genes(evaluator: SimulatedEvaluator, points: Floats) -> Floats:
    """Outside paper mode, a variable that ranges over magnitudes evolves by its place."""
    return np.where(_by_place(evaluator), evaluator.space.of(points), points)


def box_of_genes(evaluator: SimulatedEvaluator, box: Box) -> Box:
    anchor = np.where(_by_place(evaluator), np.nan, box.anchor)
    return Box(as_genes(evaluator, box.low), as_genes(evaluator, box.high), anchor)


def _by_place(evaluator: SimulatedEvaluator) -> Flags:
    return evaluator.space.warped & ~evaluator.problem.integer


class SimulatedRun(EvolutionRun):
    can_repair = False
    evaluator: SimulatedEvaluator
    _scored = 0

    @property
    def evaluations(self) -> int:
        """Repeated points too, so that a run among few points ends."""
        return self._scored

    def _slice(self, generations: int) -> None:
        """The evaluator keeps the caps, since only it knows which points need a call."""
        first, tape = self.generation, self.scoring.tape
        points = self._trial_points()
        # Those that the kernel scores, and their genes
        self._points, self._genes = points, self.batch.trials.genes[: len(points)].copy()
        evaluate = self.evaluator.values if self.plan.paper else self.evaluator.screened
        try:
            self._values = evaluate(points)
        except BaseException:
            self._values = self.evaluator.recall(points)
            raise
        finally:
            # Whatever ends the calls, those that finished are scored.
            tape.registers[tape.outputs, : len(points)] = self._values.T
            self._run_kernel(1)
            self._charge(1)
            self._take_best()
        self._scored += len(points)
        if (shrunk := self.evolution.shrunk) is not None:
            self.evolution = shrunk(self.evolution, self.batch, self._scored)
        self.report(self.generation - max(first, 1))

    def _trial_points(self) -> Floats:
        evaluator, genes = self.evaluator, self.batch.trials.genes[: self.batch.counters[COUNT]]
        points = evaluator.problem.snap(genes)
        if self.plan.paper:
            return points
        if (by_place := _by_place(evaluator)).any():
            points = np.where(by_place, evaluator.space.points(genes), points)
        mended = evaluator.screen.mended(points)
        if mended is not points:
            moved = np.clip(as_genes(evaluator, mended), self.batch.low, self.batch.high)
            genes[:] = np.where(mended != points, moved, genes)
        return mended

    def _best_found(self) -> Candidate:
        at = int((self._genes == self.batch.best_genes).all(axis=1).argmax())
        return self.evaluator.judge(self._points[at], self._values[at])

    def _tape(self) -> tuple[Tape, Route]:
        problem, width = self.evaluator.problem, len(self.batch.trials.genes)
        tape = blank_tape(len(problem.inputs), len(problem.outputs), width)
        return tape, single_section(problem, 0)

    def _scaled_weights(self) -> Floats:
        return np.ones(len(self.evaluator.problem.constraints))
