"""Made-up designs. The seed draws each one's data."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import Simulation

STIFFNESS, STRENGTH = 21000.0, 23.5  # kN/cm^2


def _cantilever(random: Any, joints: int) -> tuple[Any, Any, Any]:
    """Each joint hangs on the two before it: the bars' lengths, and their forces under three
    load cases and under a unit load at each of five joints."""
    places = np.array([(100.0 * k, 300.0 * (k % 2)) for k in range(joints + 2)])
    places[2:] += random.uniform(-25, 25, (joints, 2))
    bars = [(end - back, end) for end in range(2, joints + 2) for back in (1, 2)]
    balance = np.zeros((joints + 2, 2, len(bars)))
    lengths = np.array([math.dist(places[a], places[b]) for a, b in bars])
    for bar, (a, b) in enumerate(bars):
        along = (places[b] - places[a]) / lengths[bar]
        balance[a, :, bar], balance[b, :, bar] = -along, along
    matrix = balance[2:].reshape(2 * joints, -1)
    loads = random.uniform([-6, -8], [6, 2], (3, joints, 2)).reshape(3, -1)
    probes = -np.eye(2 * joints)[2 * joints - 1 : 0 : -2 * joints // 5]
    return lengths, np.linalg.solve(matrix, loads.T).T, np.linalg.solve(matrix, probes.T).T


def truss(seed: int, with_binaries: bool = False, rows: int = 100) -> Any:
    """50 bars, with limits on stress, buckling and 15 deflections."""
    random = np.random.default_rng(seed)
    lengths, forces, virtual = _cantilever(random, 25)
    area = random.uniform(3, 120, rows)
    inertia, price = area**2 * random.uniform(0.3, 2.5, rows), area * random.uniform(0.9, 1.3, rows)
    m, bars = pyo.ConcreteModel(), range(len(lengths))
    m.limits = pyo.ConstraintList()
    if with_binaries:
        m.takes = pyo.Var(bars, range(rows), within=pyo.Binary)
        m.one = pyo.Constraint(bars, rule=lambda m, bar: sum(m.takes[bar, :]) == 1)

        def chosen(column: Any) -> list[Any]:
            return [sum(x * m.takes[bar, row] for row, x in enumerate(column)) for bar in bars]

        prices, per_area, per_inertia = map(chosen, (price, 1 / area, 1 / inertia))
    else:
        m.pick = pyo.Var(bars, within=pyo.Integers, bounds=(0, rows - 1), initialize=0)
        m.area, m.inertia, m.price = (
            pyo.Param(range(rows), initialize=dict(enumerate(column.tolist())))
            for column in (area, inertia, price)
        )
        prices = [m.price[pick] for pick in m.pick.values()]
        per_area = [1 / m.area[pick] for pick in m.pick.values()]
        per_inertia = [1 / m.inertia[pick] for pick in m.pick.values()]
    m.cost = pyo.Objective(expr=sum(lengths[bar] / 100 * prices[bar] for bar in bars))
    for bar, own in enumerate(forces.T):
        m.limits.add(abs(own).max() / STRENGTH * per_area[bar] <= 1)
        if own.min() < 0:
            euler = math.pi**2 * STIFFNESS / lengths[bar] ** 2
            m.limits.add(-own.min() / euler * per_inertia[bar] <= 1)
    for weights in (virtual[:, None] * forces * lengths / STIFFNESS).reshape(-1, len(bars)):
        limit = abs(weights).sum() / 60
        m.limits.add((-limit, sum(w * x for w, x in zip(weights, per_area, strict=True)), limit))
    return m


def flows(seed: int, size: int) -> Any:
    random = np.random.default_rng(seed)
    half = np.tril(random.integers(1, 10, (size, size)) * (random.random((size, size)) < 0.45), -1)
    return (half + half.T).astype(float)


def ordering(size: int) -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), within=pyo.Integers, bounds=(0, size - 1))
    m.distinct = pyo.LogicalConstraint(expr=pyo.all_different(m.x))
    return m


def machines(flow: Any) -> Any:
    """Each machine's place in a row, for the least flow times distance."""
    m, pairs = ordering(len(flow)), np.argwhere(np.tril(flow)).tolist()
    m.cost = pyo.Objective(expr=sum(flow[i, j] * abs(m.x[i] - m.x[j]) for i, j in pairs))
    return m


def row_cost(seed: int, size: int) -> Callable[[Any], float]:
    flow = flows(seed, size)
    return lambda places: float((flow * np.abs(np.subtract.outer(places, places))).sum() / 2)


def tour_cost(seed: int, size: int) -> Callable[[Any], float]:
    towns = np.random.default_rng(seed).random((size, 2))

    def length(order: Any) -> float:
        stops = towns[np.asarray(order)]
        return float(np.linalg.norm(stops - np.roll(stops, 1, axis=0), axis=1).sum())

    return length


class Beam(NamedTuple):
    """A cantilever of five segments, each with a material and a side."""

    # By name: price, strength and stiffness
    materials: dict[str, tuple[float, float, float]]
    segments: int = 5
    sides: tuple[float, float] = (1.0, 12.0)

    @classmethod
    def drawn(cls, seed: int) -> "Beam":
        random = np.random.default_rng(seed)
        strength, stiffness = np.exp(random.uniform(0, 2, (2, 8)))
        price = strength**0.35 * stiffness**0.25 * random.uniform(0.85, 1.15, 8)
        rows = map(tuple, np.column_stack([price, strength, stiffness]).tolist())
        return cls(dict(zip("ABCDEFGH", rows, strict=True)))

    def __call__(self, names: Any, sides: Any) -> tuple[float, list[float]]:
        """The cost, and what must not be positive: each segment's stress, and the sag."""
        price, strength, stiffness = np.array([self.materials[name] for name in names]).T
        sides, arms = np.asarray(sides, dtype=float), np.arange(self.segments, 0, -1)
        sag = ((arms**3 - (arms - 1) ** 3) / (stiffness * sides**4)).sum()
        return float(price @ sides**2), [*(60 * arms / (strength * sides**3) - 1), sag / 0.12 - 1]

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.materials = pyo.Set(initialize=list(self.materials))
        m.material = pyo.Var(range(self.segments), within=m.materials)
        m.side = pyo.Var(range(self.segments), bounds=self.sides)
        m.bend = Simulation(self.__call__, outputs=["cost", ("excess", self.segments + 1)])
        result = m.bend(list(m.material.values()), list(m.side.values()))
        m.cost = pyo.Objective(expr=result["cost"])
        m.limits = pyo.Constraint(
            range(self.segments + 1), rule=lambda _, k: result["excess"][k] <= 0
        )
        return m
