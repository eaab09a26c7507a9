"""An `ExternalGreyBoxBlock` as equations around one `Simulation`."""

import math
from typing import Any

import numpy as np

from ..base.errors import ModelError
from .simulation import Simulation

KIND = "ExternalGreyBoxBlock"
# As they end the names of a grey box's methods, in the order of the simulation's outputs
_OUTPUTS, _EQUALITIES, _OBJECTIVE = "outputs", "equality_constraints", "objective"


class GreyBox:
    """Each of its `equations` is a name, and a body that must be 0."""

    def __init__(self, block: Any) -> None:
        model = block.get_external_model() if hasattr(block, "_ex_model") else None
        if model is None:
            raise ModelError(f"{KIND} '{block.name}' has no model: call set_external_model.")
        run = GreyBoxRun(model)
        self.equations: list[tuple[str, Any]] = []
        # A term of the model's objective
        self.objective: Any = None
        if not run.names:
            return
        self._simulation = Simulation(run, run.names, name=block.name)
        results = list(self._simulation(*block.inputs.values()).values())
        if model.has_objective():
            self.objective = results.pop()
        for at, output in enumerate(block.outputs.values()):
            results[at] = output - results[at]
        pairs = zip(run.names, results, strict=False)
        self.equations = [(f"{block.name}.{name}", body) for name, body in pairs]


class GreyBoxRun:
    """Gives the outputs, the residuals of the equalities and the objective, from one run."""

    def __init__(self, model: Any) -> None:
        self.model = model
        groups = {
            _OUTPUTS: model.output_names(),
            _EQUALITIES: model.equality_constraint_names(),
            _OBJECTIVE: [0] * bool(model.has_objective()),
        }
        self.names = [f"{group}[{name}]" for group, names in groups.items() for name in names]
        self._sizes = {group: len(names) for group, names in groups.items() if len(names)}
        self._places = [(group, at) for group, size in self._sizes.items() for at in range(size)]
        self._inputs: list[float] | None = None
        # What has been computed at those inputs, by the order of derivative and the group
        self._known: dict[tuple[int, str], Any] = {}

    def __call__(self, *inputs: float) -> list[float]:
        self._inputs = None  # a simulation keeps a cache of its own, and may want a new draw
        self._move_to(inputs)
        return [value for group in self._sizes for value in self._once(0, group).tolist()]

    def derivatives(self, inputs: list[float], output: int, order: int) -> tuple[Any, Any, Any]:
        """One result with its gradient and Hessian, as `fgh` gives them."""
        self._move_to(inputs)
        group, at = self._places[output]
        value = self._once(0, group)[at]
        gradient = self._once(1, group)[at] if order else None
        return value, gradient, self._hessian(group, at) if order == 2 else None

    def _move_to(self, inputs: Any) -> None:
        if list(inputs) != self._inputs:
            self._inputs, self._known = None, {}
            self.model.set_input_values(np.array(inputs, dtype=float))
            self._inputs = list(inputs)

    def _once(self, order: int, group: str) -> Any:
        if (order, group) not in self._known:
            self._known[order, group] = self._jacobian(group) if order else self._values(group)
        return self._known[order, group]

    def _values(self, group: str) -> Any:
        values = getattr(self.model, f"evaluate_{group}")()
        if values is None:
            return np.full(self._sizes[group], math.nan)
        return np.array(values, dtype=float).reshape(self._sizes[group])

    def _jacobian(self, group: str) -> Any:
        if group == _OBJECTIVE:
            return np.array([self.model.evaluate_grad_objective()], dtype=float)
        return getattr(self.model, f"evaluate_jacobian_{group}")().toarray()

    def _hessian(self, group: str, at: int) -> Any:
        """A grey box gives only weighted sums, of which this one has a single term."""
        if not hasattr(self.model, f"evaluate_hessian_{group}"):
            return None
        weights = np.zeros(self._sizes[group])
        weights[at] = 1.0
        if group == _OUTPUTS:
            self.model.set_output_constraint_multipliers(weights)
        elif group == _EQUALITIES:
            self.model.set_equality_constraint_multipliers(weights)
        lower = getattr(self.model, f"evaluate_hessian_{group}")().toarray()
        return lower[np.tril_indices(len(lower))]
