"""The components of a model that bind at one point."""

from collections.abc import Callable, Iterator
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


def in_force(model: Any, is_on: Callable[[Any], bool]) -> Iterator[tuple[str, Any]]:
    """Each one once, after the name of its kind.

    A Disjunction within a Disjunct that is off still demands that none of its own is on. Its
    kind is "IdleDisjunction".
    """
    seen = {id(model)}
    idle: dict[int, Any] = {}
    pending = [(model, True)]
    while pending:
        block, binds = pending.pop()
        for kind, item, borrowed in _own(block):
            holds = binds and (not borrowed or _home_is_on(item, model, is_on))
            if kind == "Disjunct":
                holds = holds and is_on(item)
            visited = seen if holds else idle
            if id(item) in visited:
                continue
            if holds:
                seen.add(id(item))
                yield kind, item
            elif kind in (*_BLOCKS, "Disjunction"):
                idle[id(item)] = item
            if kind in _BLOCKS:
                pending.append((item, holds))
            elif kind == "Disjunction":
                for disjunct in (d for d in item.disjuncts if d.active and id(d) not in seen):
                    if is_on(disjunct):
                        seen.add(id(disjunct))
                    if is_on(disjunct) or id(disjunct) not in idle:
                        idle[id(disjunct)] = disjunct
                        pending.append((disjunct, is_on(disjunct)))
    for key, item in idle.items():
        if item.ctype is Disjunction and key not in seen:
            yield "IdleDisjunction", item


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


def _home_is_on(item: Any, model: Any, is_on: Callable[[Any], bool]) -> bool:
    """A Reference does not take a component out of its Disjunct."""
    home = item.parent_block()
    while home is not None and home is not model and home.ctype is Block:
        home = home.parent_block()
    return home is None or home is model or home.ctype is not Disjunct or is_on(home)
