"""The operands of a Pyomo expression, as a walk should see them: all of them, and each once."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import ExternalFunctionExpression, SumExpression
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.template_expr import GetItemExpression

from .containers import Container

# A list of terms that this many shorter sums have used is read in blocks from then on.
_FEW_SHARERS = 2
_BLOCK = 8


class Operands:
    """Gives `node.args`, but with containers of variables opened, and long shared sums cut short.

    `total = total + term` in a loop makes sums that share one list of terms. Reading each whole
    takes quadratic time, so each becomes the sum of the blocks before it and a few more terms.
    A look-up's operands are its indices, without the table.
    """

    def __init__(self) -> None:
        # By the id of a list of terms, which the expressions keep alive
        self._sharers = Counter[int]()
        self._blocks: defaultdict[int, list[Any]] = defaultdict(list)

    def __call__(self, node: Any) -> Sequence[Any]:
        if isinstance(node, SumExpression):
            terms = _shared_terms(node)
            if _BLOCK < node.nargs() < len(terms):
                return self._shortened(terms, node.nargs())
        elif isinstance(node, ExternalFunctionExpression):
            return [Container.around(argument) or argument for argument in node.args]
        elif isinstance(node, GetItemExpression):
            return node.args[1:]
        return node.args

    def _shortened(self, terms: list[Any], count: int) -> list[Any]:
        self._sharers[id(terms)] += 1
        if self._sharers[id(terms)] <= _FEW_SHARERS:
            return terms[:count]
        blocks, whole = self._blocks[id(terms)], count // _BLOCK
        for at in range(len(blocks), whole):
            blocks.append(SumExpression(blocks[-1:] + terms[at * _BLOCK : (at + 1) * _BLOCK]))
        return [blocks[whole - 1], *terms[whole * _BLOCK : count]]


def _shared_terms(node: Any) -> list[Any]:
    """The list that a sum is the start of. Pyomo 6.10 has the older name for it."""
    return node._args if hasattr(node, "_args") else node._args_


def hides_variables(expression: Any) -> bool:
    """Whether it passes a container of variables to a function, which Pyomo does not see."""
    operands, pending, seen = Operands(), [expression], set[int]()
    while pending:
        node = pending.pop()
        if isinstance(node, Container):
            return True
        if id(node) not in seen and getattr(node, "is_expression_type", bool)():
            seen.add(id(node))
            pending += operands(node)
    return False


def is_known(expression: Any) -> bool:
    """Whether no free variable can change its value."""
    if expression is None or type(expression) in native_types:
        return True
    return is_fixed(expression) and not hides_variables(expression)
