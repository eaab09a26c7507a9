"""Published problems with several objectives, each as a model and its objectives to minimise.

ZDT: Zitzler, Deb and Thiele. DTLZ: Deb, Thiele, Laumanns and Zitzler. The others are named for
their authors, or come from `pyomo_cedo.models`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo

from pyomo_cedo import models

Problem = tuple[Any, list[Any]]


def _box(bounds: list[tuple[float, float]]) -> tuple[Any, list[Any]]:
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds))), pyo.ConstraintList()
    return m, list(m.x.values())


def zdt(number: int) -> Problem:
    m, (first, *rest) = _box([(0, 1)] + ([(-5, 5)] * 9 if number == 4 else [(0, 1)] * 29))
    g = 1 + 9 * sum(rest) / len(rest)
    if number == 4:
        g = 91 + sum(x**2 - 10 * pyo.cos(4 * math.pi * x) for x in rest)
    shape = 1 - ((first / g) ** 2 if number == 2 else pyo.sqrt(first / g))
    if number == 3:
        shape -= first / g * pyo.sin(10 * math.pi * first)
    return m, [first, g * shape]


def dtlz(number: int, count: int) -> Problem:
    m, x = _box([(0, 1)] * (count - 1 + {1: 5, 7: 20}.get(number, 10)))
    head, tail = x[: count - 1], x[count - 1 :]
    if number == 7:
        g = 1 + 9 * sum(tail) / len(tail)
        h = count - sum(f / (1 + g) * (1 + pyo.sin(3 * math.pi * f)) for f in head)
        return m, [*head, (1 + g) * h]
    g = sum((v - 0.5) ** 2 for v in tail)
    if number == 1:
        g = 100 * (len(tail) + g - sum(pyo.cos(20 * math.pi * (v - 0.5)) for v in tail))
        size, along, across = (1 + g) / 2, head, [1 - v for v in head]
    else:
        if number == 5:
            head = [head[0], *((1 + 2 * g * v) / (2 + 2 * g) for v in head[1:])]
        size = 1 + g
        along, across = ([turn(math.pi / 2 * v) for v in head] for turn in (pyo.cos, pyo.sin))
    return m, [size * pyo.prod(along[:k]) * [*across, 1][k] for k in reversed(range(count))]


def binh_korn() -> Problem:
    m, (x, y) = _box([(0, 5), (0, 3)])
    m.rows.add((x - 5) ** 2 + y**2 <= 25)
    m.rows.add((x - 8) ** 2 + (y + 3) ** 2 >= 7.7)
    return m, [4 * x**2 + 4 * y**2, (x - 5) ** 2 + (y - 5) ** 2]


def tanaka() -> Problem:
    m, (x, y) = _box([(1e-9, math.pi)] * 2)
    m.rows.add(x**2 + y**2 >= 1 + 0.1 * pyo.cos(16 * pyo.atan(x / y)))
    m.rows.add((x - 0.5) ** 2 + (y - 0.5) ** 2 <= 0.5)
    return m, [x, y]


def osyczka_kundu() -> Problem:
    m, x = _box([(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)])
    a, b, c, d, e, f = x
    for slack in (a + b - 2, 6 - a - b, 2 + a - b, 2 - a + 3 * b):
        m.rows.add(slack >= 0)
    m.rows.add((c - 3) ** 2 + d <= 4)
    m.rows.add((e - 3) ** 2 + f >= 4)
    far = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    return m, [-far, sum(v**2 for v in x)]


def _library(name: str) -> Problem:
    m = models.get(name).build_trade_off()
    objectives = list(m.component_data_objects(pyo.Objective))
    for objective in objectives:
        objective.deactivate()
    return m, [int(objective.sense) * objective.expr for objective in objectives]


PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{f"zdt{number}": partial(zdt, number) for number in (1, 2, 3, 4)},
    **{f"dtlz{n}-{k}": partial(dtlz, n, k) for n, k in [(1, 3), (2, 3), (5, 3), (7, 3), (2, 5)]},
    "binh_korn": binh_korn,
    "tanaka": tanaka,
    "osyczka_kundu": osyczka_kundu,
    **{name: partial(_library, name) for name in ("i_beam", "disc_brake", "four_bar_truss")},
}
