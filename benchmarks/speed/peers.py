"""The peers, each given a library model in its best form: NumPy functions of whole populations."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from scipy.optimize import NonlinearConstraint, differential_evolution

from pyomo_cedo import compile_model, models

EQUALITY_TOLERANCE = 1e-6


class Arrays:
    """Minimised, with discrete sets as indices. Points are rows."""

    def __init__(self, name: str) -> None:
        self.compiled = compiled = compile_model(models.build(name))
        self.sign = 1 if compiled.sense == "minimize" else -1
        best = self.sign * models.get(name).BEST_KNOWN
        self.target = best + 1e-6 * abs(best)
        self.integer = np.array([kind != "continuous" for kind in compiled.kinds])
        self.lower, self.upper = compiled.lower.copy(), compiled.upper.copy()
        self.tables = {compiled.names.index(n): np.array(m) for n, m in compiled.members.items()}
        for column, table in self.tables.items():
            self.lower[column], self.upper[column] = 0, len(table) - 1
        slack = EQUALITY_TOLERANCE * (compiled.constraint_lower == compiled.constraint_upper)
        self.limits = compiled.constraint_lower - slack, compiled.constraint_upper + slack

    def _decoded(self, points: Any) -> Any:
        if self.integer.any():
            points = np.where(self.integer, np.rint(points), points)
            for column, table in self.tables.items():
                points[..., column] = table[points[..., column].astype(int)]
        return points

    def objective(self, points: Any) -> Any:
        return np.nan_to_num(self.sign * self.compiled.objective(self._decoded(points)), nan=1e300)

    def constraints(self, points: Any) -> Any:
        return np.nan_to_num(self.compiled.constraints(self._decoded(points)), nan=1e300)


def scipy_de(arrays: Arrays, seed: int, generations: int, **keywords: Any) -> Any:
    bodies = NonlinearConstraint(lambda x: arrays.constraints(x.T).T, *arrays.limits)
    return differential_evolution(
        lambda x: arrays.objective(x.T),
        list(zip(arrays.lower, arrays.upper, strict=True)),
        constraints=[bodies] if len(arrays.limits[0]) else [],
        integrality=arrays.integer,
        vectorized=True,
        updating="deferred",
        maxiter=generations,
        tol=0,
        atol=-1,
        polish=False,
        rng=seed,
        **keywords,
    )


class _PymooProblem(Problem):
    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.sides = np.isfinite(np.r_[arrays.limits])
        shape = {"n_var": len(arrays.lower), "n_ieq_constr": int(self.sides.sum())}
        super().__init__(n_obj=1, xl=arrays.lower, xu=arrays.upper, **shape)

    def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = self.arrays.objective(x)
        if self.sides.any():
            bodies, (lower, upper) = self.arrays.constraints(x), self.arrays.limits
            out["G"] = np.hstack([lower - bodies, bodies - upper])[:, self.sides]


def pymoo_de(arrays: Arrays, seed: int) -> Any:
    """Ready to be stepped with `next()`."""
    algorithm = DE(variant="DE/rand/1/bin", CR=0.9)  # its default variant solves far fewer
    return algorithm.setup(_PymooProblem(arrays), termination=("n_gen", 10**6), seed=seed)
