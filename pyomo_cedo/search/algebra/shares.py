"""Adaptive shares of the work: a heuristic's grows with its gains, as in a multi-armed bandit."""

from dataclasses import dataclass

from ...core.candidate import Candidate
from ...heuristics.call import Exhaustion, Heuristic


@dataclass(frozen=True)
class ShareParameters:
    # A share is the heuristic's weight times one more than its reward, which counts up to this.
    largest_reward: float = 3.0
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


@dataclass(eq=False)
class Account:
    """What one heuristic has had and has brought."""

    heuristic: Heuristic
    weight: float
    work: float = 0.0
    work_since_gain: float = 0.0
    turns: int = 0
    reward: float = 0.0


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
        self, account: Account, work: float, gain: Candidate | None, exhaustion: Exhaustion
    ) -> None:
        """Books a call, and the new incumbent if it found one."""
        account.work += work
        account.work_since_gain = account.work_since_gain + work if gain is None else 0.0
        if exhaustion is not Exhaustion.NONE:
            account.weight *= self._parameters.when_exhausted
        if gain is None:
            account.reward *= self._parameters.decay
        else:
            account.reward += 1.0 if gain.feasible else self._parameters.infeasible_reward

    def _share(self, account: Account, incumbent: Candidate | None) -> float:
        parameters = self._parameters
        share = account.weight * (1 + min(account.reward, parameters.largest_reward))
        left = 1 / (1 + account.work_since_gain / parameters.fruitless_work)
        share *= max(left, parameters.kept_when_fruitless)
        if account.heuristic.needs_point and not (incumbent is not None and incumbent.feasible):
            share *= parameters.around_infeasible
        return share
