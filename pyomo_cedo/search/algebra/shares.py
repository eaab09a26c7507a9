"""Adaptive shares of the work: a heuristic's grows with its gains, as in a multi-armed bandit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...core.candidate import Candidate
from ...heuristics.call import Exhaustion, Heuristic


@dataclass(frozen=True)
class ShareParameters:
    # A share is the heuristic's weight times one more than its reward, which counts up to this.
    largest_reward: float = 3.0
    # Once objectives have improved, the reward is multiplied by this for the heuristic with the
    # largest gain for its work, and in proportion for the others.
    for_the_best_rate: float = 3.0
    # A call counts in that rate by the share of all work that was done at its end, to this power.
    forgetting: float = 3.0
    # No relative gain counts for more.
    largest_gain: float = 0.2
    # The reward for a gain is 1, or this if the point is not feasible. It decays with each failure.
    infeasible_reward: float = 0.2
    decay: float = 0.85
    # So many modelled seconds without a gain halve a share, but this part of it always stays.
    fruitless_work: float = 2.0
    kept_when_fruitless: float = 0.4
    # Factors on the weight: after a call in which it ran out of things to try, and for an
    # improvement heuristic while there is no feasible point to start from
    when_exhausted: float = 0.3
    around_infeasible: float = 0.4


class Gain(NamedTuple):
    found: Candidate
    beaten: Candidate | None

    @property
    def size(self) -> float:
        """Relative, in the objective; 0 unless both points are feasible."""
        if self.beaten is None or not self.beaten.feasible:
            return 0.0
        old, new = self.beaten.merit, self.found.merit
        return (old - new) / max(abs(old), abs(new)) if old < math.inf else 0.0


@dataclass(eq=False)
class Account:
    """What one heuristic has had and has brought."""

    heuristic: Heuristic
    weight: float
    work: float = 0.0
    work_since_gain: float = 0.0
    turns: int = 0
    reward: float = 0.0
    # Relative gains of the objective, and work, with old calls counting less
    recent_gain: float = 0.0
    recent_work: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / self.recent_work if self.recent_work else 0.0


class Shares:
    def __init__(self, accounts: list[Account], parameters: ShareParameters) -> None:
        self._accounts, self._parameters = accounts, parameters

    def choose(
        self, out: list[Account], work: float, incumbent: Candidate | None, optima: int
    ) -> Account:
        """The heuristic that is furthest behind its share. `out` are those of unfinished calls."""
        ready = [a for a in self._accounts if incumbent is not None or not a.heuristic.needs_point]
        ready = [a for a in ready if optima >= a.heuristic.fewest_optima]
        turns = sum(account.turns for account in self._accounts) - len(out)
        usual = max(sum(account.work for account in self._accounts) / max(turns, 1), work)

        def lead(account: Account) -> float:
            """Where it would stand halfway through its next call."""
            unfinished = out.count(account)
            finished = account.turns - unfinished
            length = max(account.work / finished, work) if finished else usual
            return (account.work + (unfinished + 0.5) * length) / self._share(account, incumbent)

        return min(ready, key=lead)

    def settle(
        self, account: Account, work: float, gain: Gain | None, exhaustion: Exhaustion
    ) -> None:
        """Books a call, and its gain if it found a new incumbent."""
        account.work += work
        kept = (1 - work / sum(own.work for own in self._accounts)) ** self._parameters.forgetting
        for own in self._accounts:
            own.recent_gain *= kept
            own.recent_work *= kept
        account.recent_work += work
        account.work_since_gain = account.work_since_gain + work if gain is None else 0.0
        if exhaustion is not Exhaustion.NONE:
            account.weight *= self._parameters.when_exhausted
        if gain is None:
            account.reward *= self._parameters.decay
        else:
            account.reward += 1.0 if gain.found.feasible else self._parameters.infeasible_reward
            account.recent_gain += min(gain.size, self._parameters.largest_gain)

    def _share(self, account: Account, incumbent: Candidate | None) -> float:
        parameters = self._parameters
        reward = min(account.reward, parameters.largest_reward)
        if best_rate := max(own.rate for own in self._accounts):
            reward *= parameters.for_the_best_rate * account.rate / best_rate
        share = account.weight * (1 + reward)
        left = 1 / (1 + account.work_since_gain / parameters.fruitless_work)
        share *= max(left, parameters.kept_when_fruitless)
        if account.heuristic.needs_point and not (incumbent is not None and incumbent.feasible):
            share *= parameters.around_infeasible
        return share
