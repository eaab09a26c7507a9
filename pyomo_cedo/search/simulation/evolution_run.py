"""A run of an evolutionary algorithm whose points are scored by black boxes."""

import numpy as np

from ...algorithms.batch import COUNT
from ...calls.evaluator import SimulatedEvaluator
from ...core.candidate import Candidate
from ...core.sampling import Box
from ...evaluate.sections import Route, single_section
from ...evaluate.tape import Tape, blank_tape
from ...heuristics.call import Call
from ...heuristics.evolution_run import EvolutionRun, Plan
from ...options.settings import Settings
from ...problem.model import Flags, Floats


def start_run(
    call: Call,
    settings: Settings,
    seeds: list[Floats],
    effort: float = 1.0,
    evaluations: int | None = None,
) -> EvolutionRun:
    """`seeds` are points that join the first population."""
    evaluator, (low, high, anchor) = call.evaluator, call.box(call.request.turn)
    assert isinstance(evaluator, SimulatedEvaluator)
    low, high, *genes = (_as_genes(evaluator, point) for point in (low, high, *seeds))
    box = Box(low, high, np.where(_by_place(evaluator), np.nan, anchor))
    plan = Plan(call.context.algorithm, settings, box, effort, False, tuple(genes), evaluations)
    return call.start_evolution(plan)


def _as_genes(evaluator: SimulatedEvaluator, points: Floats) -> Floats:
    """Outside paper mode, a variable that ranges over magnitudes evolves by its place."""
    return np.where(_by_place(evaluator), evaluator.space.of(points), points)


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
        evaluator = self.evaluator
        try:
            if self.plan.paper:
                self._values = evaluator.values(points)
            else:
                self._values = evaluator.screened(points, evaluator.most_values)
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
            moved = np.clip(_as_genes(evaluator, mended), self.batch.low, self.batch.high)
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
