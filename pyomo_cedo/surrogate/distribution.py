"""The normal distribution of CMA-ES, as in Hansen, "The CMA Evolution Strategy: A Tutorial".

The `cma` package takes seconds to import, and cannot start from a full covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from ..problem.model import Floats

# Safeguards beyond the tutorial: the most that the rates of the covariance add up to, the least
# share of a variance that one update leaves, and the largest deviation of a coordinate
_LARGEST_RATE, _LEAST_VARIANCE, _LARGEST_DEVIATION = 0.9, 0.1, 0.5
_LEAST_LENGTH = 1e-100


class _Rates(NamedTuple):
    """The default strategy parameters, each beside its symbol in the tutorial's Table 1."""

    weights: Floats
    mass: float  # mu_eff
    step_size: float  # c_sigma
    damping: float  # d_sigma
    path: float  # c_c
    rank_one: float  # c_1
    rank_mu: float  # c_mu
    expected_length: float  # E|N(0, I)|


def _default_rates(n: int, count: int) -> _Rates:
    """The tutorial's formulas, with its constants, for n variables and a population of `count`."""
    raw = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[raw > 0], raw[raw <= 0]
    mass = good.sum() ** 2 / (good @ good)
    step_size = (mass + 2) / (n + mass + 5)
    rank_one = 2 / ((n + 1.3) ** 2 + mass)
    rank_mu = min(2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass), _LARGEST_RATE - rank_one)
    bad_mass = bad.sum() ** 2 / (bad @ bad)
    negative_total = min(
        1 + rank_one / rank_mu,
        1 + 2 * bad_mass / (mass + 2),
        (1 - rank_one - rank_mu) / (n * rank_mu),
    )
    return _Rates(
        weights=np.concatenate([good / good.sum(), -negative_total * bad / bad.sum()]),
        mass=mass,
        step_size=step_size,
        damping=1 + step_size + 2 * max(math.sqrt((mass - 1) / (n + 1)) - 1, 0),
        path=(4 + mass / n) / (n + 4 + 2 * mass / n),
        rank_one=rank_one,
        rank_mu=rank_mu,
        expected_length=math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)),
    )


class Distribution:
    """`axes` has a column for each principal direction, as long as its standard deviation."""

    def __init__(self, mean: Floats, axes: Floats, count: int) -> None:
        self.mean, self.axes, self.count = mean, axes, count
        self._rates = _default_rates(len(mean), count)
        # The evolution paths: of the step size, and of the covariance
        self._step_path, self._path = np.zeros(len(mean)), np.zeros(len(mean))

    def sample(self, random: np.random.Generator) -> Floats:
        return self.mean + random.standard_normal((self.count, len(self.mean))) @ self.axes.T

    def learn(self, ranked: Floats, least: Floats) -> None:
        """Updates it from samples, best first. No coordinate's deviation falls below `least`."""
        n, rates = len(self.mean), self._rates
        weights = rates.weights
        steps = np.linalg.solve(self.axes, (ranked - self.mean).T).T
        lengths = np.sqrt((steps * steps).sum(axis=1)) + _LEAST_LENGTH
        # Points that were mended or injected can lie far outside.
        longest = math.sqrt(n) + 2 * n / (n + 2)
        factors = np.where(weights > 0, np.minimum(longest / lengths, 1), math.sqrt(n) / lengths)
        steps *= factors[:, None]
        shift = np.maximum(weights, 0) @ steps
        self.mean = self.mean + self.axes @ shift
        self._step_path = self._followed(self._step_path, shift, rates.step_size)
        self._path = self._followed(self._path, shift, rates.path)
        change = (1 - rates.rank_one - rates.rank_mu * weights.sum()) * np.eye(n)
        change += rates.rank_one * np.outer(self._path, self._path)
        change += rates.rank_mu * (steps.T * weights) @ steps
        variances, rotation = np.linalg.eigh(change)
        root = (rotation * np.sqrt(np.maximum(variances, _LEAST_VARIANCE))) @ rotation.T
        excess = np.linalg.norm(self._step_path) / rates.expected_length - 1
        axes = self.axes @ root * math.exp(min(rates.step_size / rates.damping * excess, 1.0))
        self._path = np.linalg.solve(root, self._path)
        spread = np.sqrt((axes * axes).sum(axis=1))
        allowed = np.clip(spread, least, np.maximum(least, _LARGEST_DEVIATION))
        self.axes = axes * (allowed / spread)[:, None]

    @property
    def spread(self) -> Floats:
        """Each coordinate's standard deviation."""
        return np.sqrt((self.axes * self.axes).sum(axis=1))

    def _followed(self, path: Floats, shift: Floats, rate: float) -> Floats:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._rates.mass) * shift
