"""Variation operators that several algorithms share."""

from ..evaluate.native import helper
from ..problem.model import Floats
from .batch import Batch
from .random import Stream, below, first_toss, next_toss, odds, uniform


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
def mutate_and_cross(
    stream: Stream,
    trial: Floats,
    target: Floats,
    donors: tuple[Floats, Floats, Floats],
    scale: float,
    rate: float,
) -> None:
    """Binomial crossover of `target` with the mutant `base + scale * (plus - minus)`.

    One pass does both, which is much faster for short vectors. At least one component is mutant.
    """
    base, plus, minus = donors
    toss, threshold = first_toss(stream), odds(rate)
    for j in range(len(trial)):
        toss = next_toss(toss)
        mutant, own = base[j] + scale * (plus[j] - minus[j]), target[j]
        trial[j] = mutant if toss < threshold else own
    j = below(stream, len(trial))
    trial[j] = base[j] + scale * (plus[j] - minus[j])


@helper
def redraw_outside(batch: Batch, count: int) -> None:
    """Components of the trial points that are outside their bounds get a uniform value inside."""
    genes = batch.trials.genes
    for j in range(genes.shape[1]):
        low, high = batch.low[j], batch.high[j]
        for i in range(count):
            if not (genes[i, j] >= low) & (genes[i, j] <= high):
                genes[i, j] = low + uniform(batch.stream) * (high - low)
