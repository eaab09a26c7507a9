"""Finds all that is active in a model. Each component is understood, or refused by name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.core.base import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.base import _convert_ctype
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from ..base.errors import ModelError
from ..modelling import grey_boxes
from .logic import logic_rows
from .nesting import Nesting
from .rows import Row, complementarity_rows, constraint_rows, disjunction_rows, ordered_set_rows

Conditions = tuple[Any, ...]

_ADVICE = {
    "Objective": "An objective cannot be inside a Disjunct.",
    "Arc": "Apply the transformation 'network.expand_arcs' first.",
}
_PASSIVE_IN_KERNEL = ("IVariable", "IParameter", "IExpression")
# Suffixes that number special ordered sets, each with the one that orders their members
_SET_SUFFIXES = {"sosno": "ref", "sos": "sosref"}
# AMPL's solvers take these to relax a model, or to weigh its objectives.
_REFUSED_SUFFIXES = ("relax", "lbpen", "ubpen", "rhspen")


class Components:
    """The rows and objectives of a block, and of all that it holds or names."""

    def __init__(self, model: Any, tolerance: float | None, nesting: Nesting) -> None:
        self.rows: list[Row] = []
        self.objectives: list[Any] = []
        self.disjuncts: list[Any] = []
        # By the id of the block
        self.grey_boxes: dict[int, grey_boxes.GreyBox] = {}
        # By the id of a component; an outer block's factor wins
        self.scaling_factors: dict[int, Any] = {}
        # Of all blocks, by name
        self._suffixes: dict[str, dict[int, tuple[Any, Any]]] = defaultdict(dict)
        self._model, self._tolerance, self._nesting = model, tolerance, nesting
        self._read: set[int] = {id(model)}
        # Disjuncts that a Disjunction has named, by id
        self._named: set[int] = set()
        self._blocks: list[tuple[Any, Conditions]] = [(model, ())]
        # These wait, since a component binds where it is declared if it is reached there.
        self._strays: list[tuple[Any, Conditions]] = []
        self._references: list[tuple[Any, Any, Conditions]] = []
        self._read_all()
        self._read_suffixes()

    def _read_all(self) -> None:
        borrowed: set[tuple[int, ...]] = set()
        while self._blocks or self._strays or self._references:
            if self._blocks:
                block, conditions = self._blocks.pop()
                below = len(self._blocks)
                self._read_block(block, conditions)
                self._blocks[below:] = self._blocks[below:][::-1]
            elif self._strays:
                disjunct, conditions = self._strays.pop()
                if id(disjunct) not in self._read:
                    self._enter(disjunct, self._nesting.conditions_of_stray(disjunct, conditions))
            else:
                # Blocks come first: they may be the homes of the others.
                references, self._references = self._references, []
                blocks = [found for found in references if found[0] in (Block, Disjunct)]
                if blocks:
                    self._references = [r for r in references if r[0] not in (Block, Disjunct)]
                for kind, item, conditions in blocks or references:
                    conditions = (*conditions, *self._conditions_at_home(item))
                    key = id(item), *map(id, conditions)
                    if id(item) not in self._read and key not in borrowed:
                        borrowed.add(key)
                        self._read_item(kind, item, conditions)
        for disjunct in self.disjuncts:
            if id(disjunct) not in self._named and not disjunct.indicator_var.fixed:
                raise ModelError(
                    f"Disjunct '{disjunct.name}' is active but in no active Disjunction. "
                    "Add it to one, fix its indicator_var, or deactivate it."
                )

    def _conditions_at_home(self, item: Any) -> Conditions:
        block = item.parent_block()
        while block is not None and block is not self._model:
            if block.ctype is Disjunct:
                return (self._nesting.switch_of(block),)
            block = block.parent_block()
        return ()

    def _read_block(self, block: Any, conditions: Conditions) -> None:
        stated = _stands_for_complementarity(block)
        if stated is not None:
            self._add(complementarity_rows(block, block.name), conditions)
        for kind, items, borrowed in _members(block):
            for item in items:
                if borrowed:
                    self._references.append((kind, item, conditions))
                elif kind is Disjunct:
                    self._strays.append((item, conditions))
                elif id(item) not in self._read and item is not stated:
                    self._read.add(id(item))
                    self._read_item(kind, item, conditions)

    def _enter(self, disjunct: Any, conditions: Conditions) -> None:
        if id(disjunct) not in self._read:
            self._read.add(id(disjunct))
            self.disjuncts.append(disjunct)
            self._blocks.append((disjunct, conditions))

    def _read_item(self, kind: Any, item: Any, conditions: Conditions) -> None:
        if kind is Constraint:
            self._add(constraint_rows(item, item.name), conditions)
        elif kind is Block:
            self._read.add(id(item))
            self._blocks.append((item, conditions))
        elif kind is Disjunct:
            self._strays.append((item, conditions))
        elif kind is Objective and not conditions:
            self.objectives.append(item)
        elif kind is Disjunction:
            self._read_disjunction(item, conditions)
        elif kind is LogicalConstraint:
            self._add(logic_rows(item.expr, item.name, self._tolerance), conditions)
        elif kind is SOSConstraint:
            weighted = list(item.get_items() if hasattr(item, "get_items") else item.items())
            self._add(ordered_set_rows(weighted, item.level, item.name), conditions)
        elif kind is Complementarity:
            self._add(complementarity_rows(item, item.name), conditions)
        elif kind is Suffix:
            if item.local_name == "scaling_factor":
                self.scaling_factors = {id(k): v for k, v in item.items()} | self.scaling_factors
            elif item.export_enabled():
                self._suffixes[item.local_name].update((id(k), (k, v)) for k, v in item.items())
        elif kind.__name__ == grey_boxes.KIND:
            self._read_grey_box(item, conditions)
        elif kind.__name__ != "Port":
            advice = _ADVICE.get(kind.__name__, "Deactivate it, or transform the model.")
            raise ModelError(f"{kind.__name__} '{item.name}' is not supported. {advice}")

    def _read_grey_box(self, item: Any, conditions: Conditions) -> None:
        box = self.grey_boxes[id(item)] = grey_boxes.GreyBox(item)
        if conditions and item.get_external_model().has_objective():
            raise ModelError(f"The grey box '{item.name}' has an objective, inside a Disjunct.")
        self._add((Row(name, body, 0.0, 0.0) for name, body in box.equations), conditions)
        self._blocks.append((item, conditions))

    def _read_disjunction(self, item: Any, conditions: Conditions) -> None:
        """A Disjunct belongs to the Disjunction that names it, wherever it is declared."""
        parent, nesting = conditions[-1] if conditions else 1, self._nesting
        for disjunct in item.disjuncts if conditions else ():
            self.rows += nesting.nest(disjunct, parent)
        switches = [nesting.switch_of(disjunct) for disjunct in item.disjuncts]
        self.rows.extend(disjunction_rows(item, item.name, parent, switches))
        for disjunct, switch in zip(item.disjuncts, switches, strict=True):
            self._named.add(id(disjunct))
            if disjunct.active:
                self._enter(disjunct, (switch,))

    def _add(self, rows: Iterable[Row], conditions: Conditions) -> None:
        if conditions:
            rows = (row._replace(conditions=conditions + row.conditions) for row in rows)
        self.rows.extend(rows)

    def _read_suffixes(self) -> None:
        for name in _REFUSED_SUFFIXES:
            if any(number for _, number in self._suffixes[name].values()):
                raise ModelError(
                    f"Suffix '{name}' would change what the model means, and is not supported. "
                    "State that change in the model, or deactivate the Suffix."
                )
        for numbering, ordering in _SET_SUFFIXES.items():
            sets = defaultdict(list)
            for key, (var, number) in self._suffixes[numbering].items():
                if number and var.is_variable_type():
                    sets[number].append((var, self._suffixes[ordering].get(key, (var, 0))[1]))
            for number, weighted in sets.items():
                width = 1 if numbering == "sosno" and number > 0 else 2
                self.rows.extend(ordered_set_rows(weighted, width, f"{numbering}[{number:g}]"))


def _members(block: Any) -> Iterator[tuple[Any, Iterable[Any], bool]]:
    """Each kind of active component, its active members, and whether a Reference holds them."""
    if isinstance(block, IBlock):
        kinds = {kernel: usual for usual, kernel in _convert_ctype.items()}
        for item in block.components(active=True, descend_into=False):
            if item.ctype.__name__ not in _PASSIVE_IN_KERNEL:
                yield kinds.get(item.ctype, item.ctype), [item], False
        return
    for component in block.component_objects(active=True, descend_into=False):
        kind = component.ctype
        if kind.__name__ == "PiecewiseLinearFunction":
            kind = Block
        if kind.__name__ in ("DerivativeVar", "Integral"):
            raise ModelError(
                f"{kind.__name__} '{component.name}' is not discretised. Apply the "
                "transformation 'dae.finite_difference' or 'dae.collocation' first."
            )
        if kind is Suffix:
            yield kind, [component], False
        elif isinstance(component, ActiveComponent):
            yield kind, (i for i in component.values() if i.active), component.is_reference()


def _stands_for_complementarity(block: Any) -> Any:
    """The Constraint that 'mpec.nl' or 'mpec.standard_form' left to mark the block's condition."""
    marked = block.component("c") if "_args" in getattr(block, "__dict__", ()) else None
    is_marked = hasattr(marked, "_complementarity") or hasattr(marked, "_complementarity_type")
    return marked if is_marked and marked is not None and marked.active else None
