"""Variation operators that several algorithms share."""

from ..evaluate.native import helper
from ..problem.model import Floats
from .batch import Batch
from .random import Stream, below, uniform


@helper
def other_than(stream: Stream, size: int, a: int, b: int, c: int) -> int:
    while True:
        pick = below(stream, size)
        if (pick != a) & (pick != b) & (pick != c):
            return pick


@helper
def three_others(stream: Stream, size: int, i: int) -> tuple[int, int, int]:
    first = other_than(stream, size, i, i, i)
    second = other_than(stream, size, i, first, first)
    return first, second, other_than(stream, size, i, first, second)


@helper
def mutate(trial: Floats, base: Floats, plus: Floats, minus: Floats, scale: float) -> None:
    for j in range(len(trial)):
        trial[j] = base[j] + scale * (plus[j] - minus[j])


@helper
def cross(stream: Stream, trial: Floats, target: Floats, rate: float) -> None:
    """Binomial crossover: `trial` holds the mutant, and keeps at least one of its components."""
    kept = below(stream, len(trial))
    certain = trial[kept]
    for j in range(len(trial)):
        mutant, own = trial[j], target[j]
        trial[j] = mutant if uniform(stream) < rate else own
    trial[kept] = certain


@helper
def redraw_outside(batch: Batch, trial: Floats) -> None:
    """Components outside their bounds get a uniform value inside them."""
    for j in range(len(trial)):
        if not (trial[j] >= batch.low[j]) & (trial[j] <= batch.high[j]):
            trial[j] = batch.low[j] + uniform(batch.stream) * (batch.high[j] - batch.low[j])


@helper
def clip(batch: Batch, trial: Floats) -> None:
    for j in range(len(trial)):
        trial[j] = min(max(trial[j], batch.low[j]), batch.high[j])
