"""Statistics over runs, as the papers use them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .record import Run

SIGNIFICANCE = 0.05
SUCCESS_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Summary:
    """The objective's statistics are over the feasible runs; the rates are over all runs."""

    model: str
    solver: str
    runs: int
    feasible_rate: float
    # None without a best known value
    success_rate: float | None
    evaluations: float | None
    seconds: float | None
    max_violation: float | None
    best: float | None = None
    median: float | None = None
    mean: float | None = None
    worst: float | None = None
    std: float | None = None
    # The 95% bootstrap interval of the mean, from 1000 resamples
    mean_low: float | None = None
    mean_high: float | None = None


@dataclass(frozen=True)
class Comparison:
    model: str
    first: str
    second: str
    t_test_p: float
    rank_test_p: float
    # The solver whose mean is better by Welch's t-test at the 5% level, if either
    better: str | None


def objectives(runs: Sequence[Run]) -> list[float]:
    return [run.objective for run in runs if run.feasible and run.objective is not None]


def _mean(numbers: Sequence[float | None]) -> float | None:
    known = [number for number in numbers if number is not None]
    return float(np.mean(known)) if known else None


def summarise(runs: Sequence[Run], sign: float, best_known: float | None) -> Summary:
    """`sign` is -1 where the objective is maximised."""
    values = np.array(objectives(runs))
    success = None
    if best_known is not None:
        margin = SUCCESS_TOLERANCE * (abs(best_known) or 1.0)
        success = float(np.sum(sign * (values - best_known) <= margin)) / len(runs)
    spread: list[float] = []
    if len(values):
        ordered = np.sort(values)[:: int(sign)]
        deviation = values.std(ddof=1) if len(values) > 1 else 0.0
        numbers = (ordered[0], np.median(values), values.mean(), ordered[-1], deviation)
        spread = [*map(float, numbers), *_interval(values)]
    return Summary(
        runs[0].model,
        runs[0].solver,
        len(runs),
        len(values) / len(runs),
        success,
        _mean([run.evaluations for run in runs]),
        _mean([run.seconds for run in runs]),
        max((run.violation for run in runs if run.violation is not None), default=None),
        *spread,
    )


def _interval(values: np.ndarray) -> tuple[float, float]:
    if np.ptp(values) == 0:
        return float(values[0]), float(values[0])
    result = stats.bootstrap((values,), np.mean, n_resamples=1000, method="percentile", rng=0)
    return float(result.confidence_interval.low), float(result.confidence_interval.high)


def compare(first: Sequence[Run], second: Sequence[Run], sign: float) -> Comparison | None:
    """None unless both have at least two feasible runs."""
    a, b = objectives(first), objectives(second)
    if min(len(a), len(b)) < 2:
        return None
    names = first[0].solver, second[0].solver
    # Differences in the last digits are no finding, however consistent they are.
    if np.ptp(a + b) <= 1e-9 * np.abs(a + b).max():
        return Comparison(first[0].model, *names, 1.0, 1.0, None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SciPy warns of constant samples
        t_test = float(stats.ttest_ind(a, b, equal_var=False).pvalue)
    better = names[bool(sign * np.mean(a) > sign * np.mean(b))] if t_test < SIGNIFICANCE else None
    return Comparison(
        first[0].model, *names, t_test, float(stats.mannwhitneyu(a, b).pvalue), better
    )
