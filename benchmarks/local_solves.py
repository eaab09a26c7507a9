"""`patience=0` against Ipopt's program, on the small repeated solves that tools make.

    python -m benchmarks.local_solves [--ipopt PROGRAM]

Whole `solve` calls are timed, and the two solvers take turns. The default peer is POUNCE's native
program. The flowsheet needs a C compiler.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from .minlplib import load_kernels
from .smooth import pounce

SOURCE = Path(__file__).parent.parent / "tests" / "functions" / "library.c"


def controller(steps: int = 30) -> Any:
    """A tank with a reaction of second order, steered by its flow."""
    m = pyo.ConcreteModel()
    m.held = pyo.Var(range(steps + 1), bounds=(0, 5), initialize=1)
    m.flow = pyo.Var(range(steps), bounds=(0, 3), initialize=0.5)
    m.held[0].fix(1)

    @m.Constraint(range(steps))
    def balance(m: Any, t: int) -> Any:
        change = m.flow[t] * (4 - m.held[t + 1]) - 0.5 * m.held[t + 1] ** 2
        return m.held[t + 1] == m.held[t] + 0.2 * change

    m.miss = pyo.Objective(
        expr=sum((m.held[t + 1] - 2) ** 2 + 0.1 * m.flow[t] ** 2 for t in m.flow)
    )
    return m


def next_step(m: Any, step: int) -> None:
    m.held[0].fix(m.held[1].value - 0.3 * (step % 7 == 0))


def flowsheet(library: str, stages: int = 100) -> Any:
    """Heaters in series, each with two calls of a compiled function."""
    m = pyo.ConcreteModel()
    m.heat = pyo.ExternalFunction(library=library, function="heat")
    m.warmth = pyo.Var(range(stages + 1), bounds=(0.5, 20), initialize=2)
    m.pressure = pyo.Var(range(stages), bounds=(0.5, 3), initialize=1)
    m.duty = pyo.Var(range(stages), bounds=(0, 10), initialize=1)
    m.warmth[0].fix(1)

    @m.Constraint(range(stages))
    def balance(m: Any, at: int) -> Any:
        inlet, outlet = (m.heat(m.warmth[k], "water", m.pressure[at]) for k in (at, at + 1))
        return outlet == 0.98 * inlet + m.duty[at]

    m.target = pyo.Constraint(expr=m.warmth[stages] >= 8)
    m.cost = pyo.Objective(expr=sum(m.duty[at] ** 2 + (m.pressure[at] - 1) ** 2 for at in m.duty))
    return m


def start_afresh(m: Any, step: int) -> None:
    for variables, start in ((m.warmth, 2), (m.pressure, 1), (m.duty, 1)):
        for variable in (v for v in variables.values() if not v.fixed):
            variable.value = start


def compare(
    name: str, peer: Any, build: Callable[[], Any], change: Callable[[Any, int], None], count: int
) -> None:
    solvers = peer, pyo.SolverFactory("cedo", options={"patience": 0})
    models, seconds = (build(), build()), [0.0, 0.0]
    for step in range(count + 1):
        for at, (solver, model) in enumerate(zip(solvers, models, strict=True)):
            began = time.perf_counter()
            pyo.assert_optimal_termination(solver.solve(model))
            seconds[at] += (time.perf_counter() - began) * (step > 0)  # the first one loads
            if step < count:
                change(model, step)
    theirs, ours = (pyo.value(next(m.component_data_objects(pyo.Objective))) for m in models)
    print(
        f"{name}: {seconds[1] / seconds[0]:.2f} times the peer's {seconds[0] / count:.3f} s; "
        f"last objective {ours:.7g}, against {theirs:.7g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ipopt", help="its program")
    program = parser.parse_args().ipopt
    peer = pyo.SolverFactory("ipopt", executable=program) if program else pounce()
    load_kernels()
    compare("control loop", peer, controller, next_step, 100)
    with tempfile.TemporaryDirectory() as folder:
        library = str(Path(folder) / "library.so")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", SOURCE, "-o", library, "-lm"], check=True)
        compare("flowsheet", peer, lambda: flowsheet(library), start_afresh, 10)


if __name__ == "__main__":
    main()
