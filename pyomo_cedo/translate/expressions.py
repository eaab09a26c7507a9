"""Pyomo expressions as graph nodes."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from pyomo.core import expr as E
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr
from pyomo.core.expr.numvalue import NonNumericValue, value
from pyomo.core.expr.template_expr import GetItemExpression

from ..base.errors import ModelError
from ..modelling.cells import plain_cell
from ..modelling.containers import Container
from ..modelling.grey_boxes import GreyBoxRun
from ..modelling.interpolants import is_map, map_at
from ..modelling.libraries import ImportedFunction, imported_function
from ..modelling.names import is_name
from ..modelling.outputs import Outputs
from ..modelling.simulation import Simulation, is_vectorized
from ..problem.black_boxes import BlackBox, BlackBoxCall, Literal, Names, Shape, Signature
from ..problem.graph import Graph
from ..problem.model import Variable
from ..problem.operators import Op
from ..problem.pieces import Pieces
from .arguments import Wholeness, literal, number_type
from .choices import Choice, Choices
from .domains import Domains, domain_of, stated_bounds
from .logic import Repeats
from .piecewise import pieces_of, warning_of_dropped_points
from .walk import CircularExpression, Unsupported, Walker

Rule = Callable[[Graph, Any, Sequence[int]], int]


def _sum(g: Graph, args: Sequence[int]) -> int:
    return g.linear((1.0, arg) for arg in args)


def _fold(g: Graph, op: Op, args: Sequence[int]) -> int:
    return reduce(lambda left, right: g.apply(op, left, right), args)


def _not(g: Graph, truth: int) -> int:
    return g.affine(truth, -1, 1)


def _ordered(g: Graph, strict: bool, left: int, right: int) -> int:
    return g.apply(Op.LESS if strict else Op.LESS_EQUAL, left, right)


def _ranged(g: Graph, e: Any, a: Sequence[int]) -> int:
    return g.apply(Op.MIN, _ordered(g, e.strict[0], *a[:2]), _ordered(g, e.strict[1], *a[1:]))


def _all_different(g: Graph, e: Any, a: Sequence[int]) -> int:
    return g.apply(Op.EQUAL, _repeats(g, e, a), g.constant(0))


def _repeats(g: Graph, e: Any, a: Sequence[int]) -> int:
    return g.apply(Op.REPEATS, *a) if len(a) > 1 else g.constant(0)


def _unary(g: Graph, e: Any, a: Sequence[int]) -> int:
    name = e.getname()
    if name.upper() not in Op.__members__:
        raise Unsupported(f"the function {name}(), which is not supported")
    return g.apply(Op[name.upper()], *a)


_RULES: dict[type, Rule] = {
    E.SumExpression: lambda g, e, a: _sum(g, a),
    E.NegationExpression: lambda g, e, a: g.affine(a[0], -1),
    E.ProductExpression: lambda g, e, a: g.apply(Op.MUL, *a),
    E.DivisionExpression: lambda g, e, a: g.apply(Op.DIV, *a),
    E.PowExpression: lambda g, e, a: g.apply(Op.POW, *a),
    E.UnaryFunctionExpression: _unary,
    E.Expr_ifExpression: lambda g, e, a: g.apply(Op.IF, *a),
    numeric_expr.MinExpression: lambda g, e, a: _fold(g, Op.MIN, a),
    numeric_expr.MaxExpression: lambda g, e, a: _fold(g, Op.MAX, a),
    E.InequalityExpression: lambda g, e, a: _ordered(g, e.strict, *a),
    E.RangedExpression: _ranged,
    E.EqualityExpression: lambda g, e, a: g.apply(Op.EQUAL, *a),
    relational_expr.NotEqualExpression: lambda g, e, a: _not(g, g.apply(Op.EQUAL, *a)),
    E.NotExpression: lambda g, e, a: _not(g, a[0]),
    E.AndExpression: lambda g, e, a: _fold(g, Op.MIN, a),
    E.OrExpression: lambda g, e, a: _fold(g, Op.MAX, a),
    E.XorExpression: lambda g, e, a: _not(g, g.apply(Op.EQUAL, *a)),
    E.EquivalenceExpression: lambda g, e, a: g.apply(Op.EQUAL, *a),
    E.ImplicationExpression: lambda g, e, a: g.apply(Op.MAX, _not(g, a[0]), a[1]),
    E.ExactlyExpression: lambda g, e, a: g.apply(Op.EQUAL, _sum(g, a[1:]), a[0]),
    E.AtMostExpression: lambda g, e, a: g.apply(Op.LESS_EQUAL, _sum(g, a[1:]), a[0]),
    E.AtLeastExpression: lambda g, e, a: g.apply(Op.LESS_EQUAL, a[0], _sum(g, a[1:])),
    logical_expr.AllDifferentExpression: _all_different,
    logical_expr.CountIfExpression: lambda g, e, a: _sum(g, a),
    Repeats: _repeats,
}
# Those that take names as well as numbers
_ON_NAMES = (
    E.EqualityExpression,
    relational_expr.NotEqualExpression,
    logical_expr.AllDifferentExpression,
    Repeats,
)
_TEXT = -1  # stands for a leaf that is no number; only a black box can take one
_CONTAINER = -2  # stands for a container of variables


def decision_variable(var: Any) -> Any:
    """The variable that decides `var`: a Boolean with a binary twin follows that twin."""
    while var.is_logical_type() and not var.fixed and var.get_associated_binary() is not None:
        var = var.get_associated_binary()
    return var


class ExpressionTranslator:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        # By id: each free Pyomo variable met so far, and its node
        self.variables: dict[int, tuple[Any, int]] = {}
        # By id: each Boolean met so far, free or not
        self.booleans: dict[int, Any] = {}
        # By id of the Pyomo expression
        self.calls: dict[int, BlackBoxCall] = {}
        # By the ids of a call's arguments
        self._signatures: dict[tuple[int, ...], tuple[Signature, list[int]]] = {}
        self._boxes: dict[int, BlackBox] = {}
        # By the library, the function's name, which arguments are constants, and its texts
        self.imported: dict[tuple[Any, ...], ImportedFunction] = {}
        self._rules: dict[type, Rule | None] = {}
        self._walk = Walker[Any](self._leaf, self._combine)
        self.domains = Domains()
        self.choices = Choices(graph, self._entry, self._variable_at)
        self.compared_names: set[str] = set()
        self.has_infinity = False
        self.warnings: list[str] = []
        self._by_node: dict[int, Any] = {}
        # By the id of a PiecewiseLinearFunction, and its number of arguments
        self._pieces: dict[tuple[int, int], Pieces] = {}
        self._is_int = Wholeness(as_int=True)
        # Those of the call that is being read, each with its members' nodes
        self._containers: list[tuple[Container, Sequence[int]]] = []

    def node(self, expression: Any, owner: str) -> int:
        try:
            node = self._walk(expression)
            _require_numbers([expression], [node])
        except Unsupported as cause:
            raise ModelError(f"'{owner}' uses {cause}.") from None
        except CircularExpression as name:
            raise ModelError(f"'{owner}' uses Expression '{name}', which holds itself.") from None
        return int(node)

    def _entry(self, entry: Any) -> Any:
        return self._or_name(entry, self._walk(entry))

    def _or_name(self, operand: Any, node: Any) -> Any:
        """Makes a `Choice` of a text."""
        if node != _TEXT:
            return node
        if not isinstance(name := literal(operand), str):
            raise Unsupported(f"{name!r} where a number or a name is needed")
        return self.choices.named(name)

    def _variable_at(self, node: int) -> Variable:
        var = self._by_node[node]
        return self.domains.variable(var, var.name, node)

    def _leaf(self, leaf: Any) -> int | Choice:
        if not hasattr(leaf, "is_variable_type"):
            return _TEXT if leaf is None else self._constant(leaf)
        if isinstance(leaf, NonNumericValue):
            return _TEXT
        if leaf.is_variable_type():
            if leaf.is_logical_type():
                self.booleans[id(leaf)] = leaf
                leaf = decision_variable(leaf)
                if leaf.is_logical_type():
                    self.booleans[id(leaf)] = leaf
            if not leaf.fixed:
                return self._variable(leaf)
        number = value(leaf, exception=False)
        if number is None:
            kind = "fixed variable" if leaf.is_variable_type() else "parameter"
            raise Unsupported(f"the {kind} '{leaf.name}', which has no value")
        if leaf.is_variable_type() and not _within_bounds(leaf, number):
            raise Unsupported(
                f"the variable '{leaf.name}', which is fixed at {number}, "
                f"outside its bounds {leaf.bounds}"
            )
        return self._constant(number)

    def _constant(self, given: Any) -> int:
        if not isinstance(number := plain_cell(given), int | float):
            return _TEXT
        self.has_infinity |= math.isinf(number)
        return self.graph.constant(number)

    def _variable(self, var: Any) -> int | Choice:
        if id(var) not in self.variables:
            self.variables[id(var)] = var, self.graph.variable()
        node = self.variables[id(var)][1]
        self._by_node[node] = var
        names = self.domains.names(var)
        return Choice(node, names) if names else node

    def _combine(self, expression: Any, args: Sequence[Any]) -> Any:
        if expression.is_named_expression_type():
            if args[0] == _TEXT and expression.args[0] is None:
                raise Unsupported("an Expression that has no value")
            return args[0]
        if isinstance(expression, Container):
            self._containers.append((expression, list(map(self._or_name, expression.args, args))))
            return _CONTAINER
        if isinstance(expression, E.ExternalFunctionExpression):
            return self._call(expression, args)
        kind = type(expression)
        if kind not in self._rules:
            self._rules[kind] = next((_RULES[c] for c in kind.__mro__ if c in _RULES), None)
        rule = self._rules[kind]
        if rule is None:
            return self._table(expression, args)
        if _TEXT in args or Choice in map(type, args):
            if isinstance(expression, _ON_NAMES):
                return self._on_names(expression, args, rule)
            _require_numbers(expression.args, args)
        return rule(self.graph, expression, args)

    def _table(self, expression: Any, args: Sequence[Any]) -> Any:
        """A look-up or an interpolation."""
        if isinstance(expression, GetItemExpression):
            table, *written = expression.args
            indices = list(map(self._or_name, written, args))
            return self.choices.look_up(table, indices, written)
        if (function := getattr(expression, "pw_linear_function", None)) is None:
            raise Unsupported(f"{type(expression).__name__}, which is not supported")
        _require_numbers(expression.args, args)
        key = id(function), len(args)
        if key not in self._pieces:
            self._pieces[key] = pieces_of(function, len(args))
            self.warnings += filter(None, [warning_of_dropped_points(function)])
        return self.graph.apply(Op.PIECEWISE, *args, data=self._pieces[key])

    def _on_names(self, expression: Any, args: Sequence[Any], rule: Rule) -> int:
        graph, choices = self.graph, []
        for operand, node in zip(expression.args, args, strict=True):
            if not isinstance(found := self._or_name(operand, node), Choice):
                if not graph.is_constant(found):
                    raise Unsupported(f"{expression!s}, which compares a name with a number")
                found = self.choices.named(graph.data[found])
            choices.append(found)
        if not isinstance(expression, relational_expr.RelationalExpression):
            return rule(graph, expression, self.choices.in_common(choices)[0])
        if not getattr(expression.args[0], "is_parameter_type", bool)():  # which can be anything
            self.compared_names.update(x for x in expression.args if isinstance(x, str))
        same = self.choices.equal(*choices)
        return same if isinstance(expression, E.EqualityExpression) else _not(graph, same)

    def _call(self, expression: Any, args: Sequence[Any]) -> int:
        external = expression._fcn
        if not isinstance(external, PythonCallbackFunction):
            return self._imported(expression, args)
        box = self._box(external)
        first = len(self._containers) - args.count(_CONTAINER)
        containers, self._containers = self._containers[first:], self._containers[:first]
        written = expression.args[box.own]
        key = tuple(map(id, written))
        if key not in self._signatures:  # the outputs of one run have the very same arguments
            self._signatures[key] = self._signature(written, args[box.own], containers)
        signature, nodes = self._signatures[key]
        function: Any = box.function
        if box.vectorized and (signature.named or function.named_positions):
            named = (at for at, node in enumerate(args[box.own]) if isinstance(node, Choice))
            function.named_positions = frozenset(named)
        output = box.outputs.positions[expression.args[0]] if box.outputs else 0
        call = self.calls[id(expression)] = BlackBoxCall(box, signature, output)
        return self.graph.apply(Op.CALL, *nodes, data=call)

    def _signature(
        self, written: Sequence[Any], args: Sequence[Any], containers: list[Any]
    ) -> tuple[Signature, list[int]]:
        """With the nodes of its numbers."""
        kinds: list[Any] = []
        nodes: list[Any] = []
        for argument, node in zip(written, args, strict=True):
            if node == _TEXT:
                kinds.append(Literal.of(literal(argument)))
            elif node == _CONTAINER:
                container, members = containers.pop(0)
                kinds.append(Shape.of_template(container.template, len(members)))
                kinds += map(self._kind, container.args, members)
                nodes += members
            else:
                kinds.append(self._kind(argument, node))
                nodes.append(node)
        return Signature(kinds), [n.node if isinstance(n, Choice) else n for n in nodes]

    def _kind(self, argument: Any, node: int | Choice) -> Any:
        return (
            Names(node.options) if isinstance(node, Choice) else number_type(argument, self._is_int)
        )

    def _imported(self, expression: Any, args: Sequence[int]) -> int:
        external, pairs = expression._fcn, zip(expression.args, args, strict=True)
        if Choice in map(type, args):
            raise Unsupported(f"the compiled function '{external.name}' with a choice of names")
        texts = [literal(argument) if node < 0 else 0 for argument, node in pairs]
        if _CONTAINER in args or not all(isinstance(text, str) or text == 0 for text in texts):
            raise Unsupported(f"'{external.name}' with an argument that is no number and no text")
        constant = tuple(node < 0 or self.graph.is_constant(node) for node in args)
        key = external._library, external._function, constant, *texts
        if key not in self.imported:
            self.imported[key] = imported_function(external, texts, constant)
        numbers = [node for node in args if node != _TEXT]
        return self.graph.apply(Op.FUNCTION, *numbers, data=self.imported[key])

    def _box(self, external: Any) -> BlackBox:
        if id(external) not in self._boxes:
            name = external.name
            if any(box.name == name for box in self._boxes.values()):
                name = f"{name}#{len(self._boxes)}"  # functions outside a model share one name
            fgh = external._fgh
            # Stored journals hold a digest of this lambda's code.
            function = external._fcn if fgh is None else lambda *x: fgh(list(x), 0, None)[0]
            given = external._fcn if fgh is None else fgh
            outputs, known, jacobian = Outputs(), (), None
            if isinstance(external, Simulation):
                given.forget()  # the data that it reads may have changed since
                outputs, known, jacobian = given.outputs, given.known, given.jacobian
                function = given = given.function
            elif is_map(given):
                function = partial(map_at, given)
            derivatives = _derivatives_of(external, function)
            vectorized = is_vectorized(function)
            box = BlackBox(name, function, given, vectorized, outputs, derivatives, known, jacobian)
            self._boxes[id(external)] = box
        return self._boxes[id(external)]


def _require_numbers(operands: Sequence[Any], nodes: Sequence[Any]) -> None:
    for operand, node in zip(operands, nodes, strict=False):
        if isinstance(node, Choice):
            raise Unsupported(
                f"'{operand!s}' where a number is needed, but it is a name. Index a Param with it"
            )
        if node == _TEXT:
            raise Unsupported(f"{operand!s} where a number is needed")


def _derivatives_of(external: Any, function: Any) -> Callable[[list[Any], int, int], Any] | None:
    """Whichever way the user gave them, in the form of `BlackBox.derivatives`."""
    fgh, gradient, hessian = external._fgh, external._grad, external._hess
    if isinstance(function, GreyBoxRun):
        return function.derivatives
    if fgh is not None:
        return lambda arguments, _, order: fgh(arguments, order, None)
    if gradient is None or isinstance(external, Simulation):
        return None
    return lambda arguments, _, order: (
        function(*arguments) if order == 0 else 0.0,
        gradient(arguments, None) if order else None,
        hessian(arguments, None) if order == 2 and hessian is not None else None,
    )


def _within_bounds(var: Any, number: Any) -> bool:
    if var.is_logical_type() or isinstance(number, str) or is_name(var):
        return True
    is_member = domain_of(var).isfinite() and number in var.domain
    lower, upper = stated_bounds(var) if is_member else var.bounds
    slack = 1e-6 * max(1.0, abs(number))  # as another solver's result may have left it
    return (lower is None or number >= lower - slack) and (upper is None or number <= upper + slack)
