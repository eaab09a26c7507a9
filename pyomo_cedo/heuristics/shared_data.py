"""What heuristic calls pass on to later ones, beside the points in the solution pool."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from ..linear.cuts import CutPool
from ..linear.secants import Breakpoints
from ..local.penalty import Penalty, RoughOptimum
from ..problem.model import Floats

# Beyond so many, only this share of that number is kept: the newest.
_MOST_CUTS, _MOST_NO_GOODS, _MOST_EXCHANGES, _KEPT_SHARE = 12_000, 300, 1000, 0.75
K = TypeVar("K")
V = TypeVar("V")


class Chain(NamedTuple):
    """Hops from one start, which may take many calls."""

    penalty: Penalty
    end: RoughOptimum
    # Whether it started from a random point, and not from the incumbent
    is_independent: bool
    idle_hops: int = 0


@dataclass
class SharedData:
    cuts: CutPool = field(default_factory=dict)
    breakpoints: Breakpoints = field(default_factory=dict)
    # Sub-MIP solutions that have been tried on the real problem, by their integers
    no_goods: dict[bytes, Floats] = field(default_factory=dict)
    # For each kind of LNS neighbourhood, the share of the integers that it frees
    neighbourhood_sizes: dict[str, float] = field(default_factory=dict)
    # The objective's usual size at random points
    typical_objective: float = 0.0
    # Whether the latest NLP solve needed too much of the time limit; None if that is no news
    nlp_is_too_dear: bool | None = None
    chain: Chain | None = None
    # Checksums of the integers that exchanges have tried, as an ordered set
    exchanges: dict[int, None] = field(default_factory=dict)
    # The bounds that decide all disjunctions for the maximal superstructure
    superstructure: tuple[Floats, Floats] | None = None

    def __or__(self, newer: "SharedData") -> "SharedData":
        return SharedData(
            _newest(self.cuts | newer.cuts, _MOST_CUTS),
            self.breakpoints | newer.breakpoints,
            _newest(self.no_goods | newer.no_goods, _MOST_NO_GOODS),
            self.neighbourhood_sizes | newer.neighbourhood_sizes,
            newer.typical_objective or self.typical_objective,
            self.nlp_is_too_dear if newer.nlp_is_too_dear is None else newer.nlp_is_too_dear,
            newer.chain or self.chain,
            _newest(self.exchanges | newer.exchanges, _MOST_EXCHANGES),
            newer.superstructure or self.superstructure,
        )


def _newest(items: dict[K, V], most: int) -> dict[K, V]:
    if len(items) <= most:
        return items
    return dict(list(items.items())[-int(_KEPT_SHARE * most) :])
