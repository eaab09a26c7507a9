"""Two workers against one, on a black box that takes 20 ms, and on algebra."""

import time

import pyomo.environ as pyo


def _simulate(kink: float, *x: float) -> float:
    time.sleep(0.02)
    return sum((value - 1) ** 2 + kink * abs(value) for value in x)


def _solve(solver: str, workers: int, evaluations: int, kink: int) -> tuple[float, list[float]]:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-5, 5))
    m.simulate = pyo.ExternalFunction(_simulate)
    m.cost = pyo.Objective(expr=m.simulate(kink, *m.x.values()))
    began = time.perf_counter()
    pyo.SolverFactory(solver).solve(m, options={"workers": workers, "max_evaluations": evaluations})
    return time.perf_counter() - began, [x.value for x in m.x.values()]


def run() -> None:
    for solver in ("mde", "cedo"):
        _solve(solver, 1, 30, 0)  # loads the kernels
        for kink, label in enumerate(("smooth", "kinked")):
            (one, point), (two, other) = (_solve(solver, n, 400, kink) for n in (1, 2))
            _report(f"{solver}, {label}", one, two, point == other)
    _on_algebra()


def _report(label: str, one: float, two: float, is_same: bool) -> None:
    times = f"{one:.2f} s on one, {two:.2f} s on two ({one / two:.2f} x)"
    print(f"{label}: {times}, {'same' if is_same else 'ANOTHER'} point", flush=True)


def _chain(size: int) -> pyo.ConcreteModel:
    """Rugged, with integers, so that the search takes some seconds."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-4, 5))
    m.k = pyo.Var(range(size), within=pyo.Integers, bounds=(0, 6))
    links = [(m.x[i], m.x[i - 1], m.k[i]) for i in range(1, size)]
    m.room = pyo.Constraint(range(size - 1), rule=lambda _, i: links[i][0] * links[i][2] <= 7)
    m.cost = pyo.Objective(expr=sum(pyo.sin(x * y + k) + (x - k / 3) ** 2 / 9 for x, y, k in links))
    return m


def _on_algebra() -> None:
    for solver, sizes in (("cedo", (8, 10)), ("mde", (10, 14))):
        for size in sizes:
            seconds, ends = [], []
            for workers in (1, 2):
                m, began = _chain(size), time.perf_counter()
                pyo.SolverFactory(solver).solve(m, options={"workers": workers})
                seconds.append(time.perf_counter() - began)
                ends.append(pyo.value(m.cost))
            _report(f"{solver}, algebra of size {size}", seconds[0], seconds[1], ends[0] == ends[1])
