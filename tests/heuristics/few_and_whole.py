"""Models that choose a few out of many, or have an equality in integers."""

import itertools

import numpy as np
import pyomo.environ as pyo
from helpers import box


def resistors(count=7):
    """Different whole resistances that make 1 ohm in parallel. The largest is to be small."""
    m = box([(1, None)] * count, lambda *x: x[-1], lambda *x: sum(1 / ohms for ohms in x) == 1)
    m.x.domain = pyo.Integers
    m.rising = pyo.Constraint(range(1, count), rule=lambda m, k: m.x[k - 1] + 1 <= m.x[k])
    return m


def portfolio(seed, assets=30, most=3, by_count=False):
    """The best ratio of return to risk, and its value by enumeration of the subsets."""
    random, every = np.random.default_rng(seed), range(assets)
    factors, gain = random.normal(0.05, 0.1, (assets, 4)), random.uniform(0.03, 0.15, assets)
    risk = factors @ factors.T + np.diag(random.uniform(0.1, 0.3, assets) ** 2)
    m = box([(0, 1)] * assets, None, lambda *x: sum(x) == 1)
    variance = sum(risk[i, j].item() * m.x[i] * m.x[j] for i in every for j in every)
    ratio = sum(gain[i].item() * m.x[i] for i in every) / pyo.sqrt(variance)
    m.goal = pyo.Objective(expr=ratio, sense=pyo.maximize)
    if by_count:
        m.few = pyo.Constraint(expr=sum(pyo.Expr_if(x > 0, 1, 0) for x in m.x.values()) <= most)
    else:
        m.held = pyo.Var(every, within=pyo.Binary)
        m.links = pyo.Constraint(every, rule=lambda m, i: m.x[i] <= m.held[i])
        m.few = pyo.Constraint(expr=sum(m.held.values()) <= most)
    subsets = np.array(list(itertools.combinations(every, most)))
    blocks = risk[subsets[:, :, None], subsets[:, None]]
    shares = np.linalg.solve(blocks, gain[subsets][..., None])[..., 0]
    return m, np.sqrt((shares * gain[subsets]).sum(axis=1)[(shares > 0).all(axis=1)].max())
