"""Two workers against one, on a black box that computes for 20 ms."""

import time

import pyomo.environ as pyo


def _simulate(*x: float) -> float:
    finish = time.process_time() + 0.02
    while time.process_time() < finish:
        pass
    return sum((value - 1) ** 2 + abs(value) for value in x)


def _seconds(solver: str, workers: int, evaluations: int) -> float:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(-5, 5))
    m.simulate = pyo.ExternalFunction(_simulate)
    m.cost = pyo.Objective(expr=m.simulate(*m.x.values()))
    began = time.perf_counter()
    pyo.SolverFactory(solver).solve(m, options={"workers": workers, "max_evaluations": evaluations})
    return time.perf_counter() - began


def run() -> None:
    for solver in ("mde", "cedo"):
        _seconds(solver, 1, 30)  # loads the kernels
        one, two = _seconds(solver, 1, 400), _seconds(solver, 2, 400)
        print(
            f"{solver}, 400 evaluations: "
            f"{one:.2f} s on one worker, {two:.2f} s on two ({one / two:.2f} x)"
        )
