"""The components of a model that bind at one point."""

from collections.abc import Callable, Container, Iterator
from typing import Any

from pyomo.core.base import Block, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunct, Disjunction

from ..modelling import grey_boxes

_BLOCKS = ("Block", "Disjunct", grey_boxes.KIND)
_KERNEL_KINDS = {
    "IBlock": "Block",
    "IConstraint": "Constraint",
    "IObjective": "Objective",
    "ISOS": "SOSConstraint",
    "ISuffix": "Suffix",
}


class DisjunctTree:
    """Which Disjuncts bind: those that are on, within parents that bind."""

    def __init__(self, model: Any, is_on: Callable[[Any], bool]) -> None:
        self._model, self._is_on = model, is_on
        # By the id of a Disjunct: itself, and the Disjunct that holds its Disjunction, or None
        self._named: dict[int, tuple[Any, Any]] = {}
        if not isinstance(model, IBlock):
            for item in model.component_data_objects(Disjunction, descend_into=(Block, Disjunct)):
                if item.active:
                    home = self._home_of(item)
                    self._named.update((id(d), (d, home)) for d in item.disjuncts)

    def binds(self, disjunct: Any) -> bool:
        met = set()
        while disjunct is not None and id(disjunct) not in met:
            if not self._is_on(disjunct):
                return False
            met.add(id(disjunct))
            named = self._named.get(id(disjunct))
            disjunct = self._home_of(disjunct) if named is None else named[1]
        return True

    def binds_at_home(self, item: Any) -> bool:
        """A Reference does not take a component out of its Disjunct."""
        return self.binds(self._home_of(item))

    def idle(self, given: Container[int]) -> list[Any]:
        """The nested Disjuncts that are on, and yet do not bind. `given` has ids of indicators."""
        return [
            disjunct
            for disjunct, parent in self._named.values()
            if id(disjunct.binary_indicator_var) in given
            and self._is_on(disjunct)
            and not self.binds(parent)
        ]

    def _home_of(self, item: Any) -> Any:
        """The nearest Disjunct in which it is declared, or None."""
        home = item.parent_block()
        while home is not None and home is not self._model:
            if home.ctype is Disjunct:
                return home
            home = home.parent_block()
        return None


def in_force(model: Any, tree: DisjunctTree) -> Iterator[tuple[str, Any]]:
    """Each one once, after the name of its kind."""
    seen = {id(model)}
    pending = [model]
    while pending:
        for kind, item, borrowed in _own(pending.pop()):
            if id(item) in seen:
                continue
            if kind == "Disjunct":
                if not tree.binds(item):
                    continue
            elif borrowed and not tree.binds_at_home(item):
                continue
            seen.add(id(item))
            yield kind, item
            if kind in _BLOCKS:
                pending.append(item)
            elif kind == "Disjunction":
                for disjunct in item.disjuncts:
                    if disjunct.active and id(disjunct) not in seen and tree.binds(disjunct):
                        seen.add(id(disjunct))
                        pending.append(disjunct)


def _own(block: Any) -> Iterator[tuple[str, Any, bool]]:
    if isinstance(block, IBlock):
        for item in block.components(active=True, descend_into=False):
            if item.ctype.__name__ in _KERNEL_KINDS:
                yield _KERNEL_KINDS[item.ctype.__name__], item, False
        return
    for component in block.component_objects(active=True, descend_into=False):
        kind = component.ctype.__name__
        if kind == "PiecewiseLinearFunction":
            kind = "Block"
        if component.ctype is Suffix:
            yield kind, component, False
        elif isinstance(component, ActiveComponent):
            borrowed = component.is_reference()
            yield from ((kind, item, borrowed) for item in component.values() if item.active)
