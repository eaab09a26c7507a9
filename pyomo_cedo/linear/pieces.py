"""A problem split into linear forms over its variables and its nonlinear pieces."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..evaluate.derivatives import differentiate, sweeps_of
from ..evaluate.machine import NativeFunction
from ..evaluate.tape import Program
from ..limits import check_deadline, paced
from ..problem.model import Floats, Problem
from ..problem.operators import Op

BELOW, ABOVE = 1, -1  # the side from which a piece has to be estimated


class Form(NamedTuple):
    """Weights by column: first the variables, then the pieces."""

    weights: dict[int, float]
    offset: float


@dataclass
class Piece:
    node: int
    column: int
    # BELOW if convex, ABOVE if concave, and 0 otherwise: the side on which its tangents lie
    curvature: int
    sides: set[int] = field(default_factory=set)
    # The nodes (a, b, c) of `a * b = c` for a product or a quotient
    product: tuple[int, int, int] | None = None
    # The linear argument of a convex or concave function of one number
    argument: int | None = None


class Pieces:
    """Curvature is judged on `samples`. A misjudgement can mislead the search, but no more."""

    def __init__(self, problem: Problem, samples: Floats) -> None:
        self.problem = problem
        self.pieces: dict[int, Piece] = {}
        # Forms of the nodes that products and arguments name
        self.inner: dict[int, Form] = {}
        self._columns = {node: at for at, node in enumerate(problem.inputs)}
        graph = problem.graph
        forms = [graph.linear_form(root) for root in paced(problem.outputs)]
        clusters = [self._clusters(weights) for weights, _ in paced(forms)]
        nodes = [n for n in problem.nodes if graph.args[n] and graph.ops[n] is not Op.LINEAR]
        self._curvature = _curvatures(problem, nodes + [n for c in clusters for n in c], samples)
        self._pending: list[tuple[Piece, int]] = []

        limits = [(-np.inf, 0.0), *((row.lower, row.upper) for row in problem.constraints)]
        self.forms = []
        for (weights, offset), cluster, (lower, upper) in paced(
            zip(forms, clusters, limits, strict=True)
        ):
            for node, members in cluster.items():
                # Terms that are convex only together, as in a quadratic form, stay together.
                whole = self._curvature[node]
                if whole and any(self._curvature[m] * weights[m] * whole <= 0 for m in members):
                    weights.update(dict.fromkeys(members, 0.0) | {node: 1.0})
            sides = [BELOW] * (upper < np.inf) + [ABOVE] * (lower > -np.inf)
            self.forms.append(self._form(weights, offset, sides))
        while self._pending:
            check_deadline()
            self._decompose(*self._pending.pop())

        self.nodes = graph.reachable(self.pieces)
        self.sweeps = sweeps_of(graph, problem.inputs, list(self.pieces) or [graph.constant(0)])

    def tangents(self, point: Floats) -> tuple[Floats, Floats]:
        """The pieces' values, and their gradients in the pattern of `sweeps`."""
        return differentiate(self.sweeps, point)

    @cached_property
    def remedies(self) -> list[list[list[int]]]:
        """For each piece that no linear model states exactly, the sets of variables that would
        make it exact if they were fixed: either factor of a product, or else all of its own.
        """
        graph, binary, remedies = self.problem.graph, self.problem.binary, []
        for piece in paced(self.pieces.values()):
            if piece.sides - {piece.curvature}:
                is_product = graph.ops[piece.node] is Op.MUL
                factors = graph.args[piece.node] if is_product else [piece.node]
                options = [[self._columns[v] for v in graph.variables_of([f])] for f in factors]
                if not any(binary[option].all() for option in options):
                    remedies.append(options)
        return remedies

    def _clusters(self, weights: dict[int, float]) -> dict[int, set[int]]:
        """Sums of the nonlinear terms that share variables, unless those are all binary."""
        graph, problem = self.problem.graph, self.problem
        groups: dict[int, tuple[set[int], set[int]]] = {}
        owner: dict[int, int] = {}
        for term in (node for node in weights if graph.args[node]):
            support = set(graph.variables_of([term]))
            linked = sorted(
                {owner[v] for v in support if v in owner}, key=lambda g: -len(groups[g][0])
            )
            key = linked[0] if linked else term
            members, variables = groups.setdefault(key, (set(), set()))
            members.add(term)
            for other in linked[1:]:
                members |= groups[other][0]
                support |= groups.pop(other)[1]
            variables |= support
            owner.update(dict.fromkeys(support, key))
        return {
            graph.linear((weights[m], m) for m in sorted(members)): members
            for members, variables in groups.values()
            if len(members) > 1 and not all(problem.binary[self._columns[v]] for v in variables)
        }

    def _form(self, weights: dict[int, float], offset: float, sides: list[int]) -> Form:
        columns: dict[int, float] = {}
        for node, weight in weights.items():
            if not weight:
                continue
            if node not in self._columns:
                self._columns[node] = len(self._columns)
                self.pieces[node] = Piece(node, self._columns[node], self._curvature.get(node, 0))
            columns[self._columns[node]] = weight
            for side in sides if node in self.pieces else ():
                piece, needed = self.pieces[node], side if weight > 0 else -side
                if needed not in piece.sides:
                    piece.sides.add(needed)
                    self._pending.append((piece, needed))
        return Form(columns, offset)

    def _decompose(self, piece: Piece, side: int) -> None:
        """Finds what can bound a piece on the side where its tangents do not."""
        graph = self.problem.graph
        op, args = graph.ops[piece.node], graph.args[piece.node]
        varying = [arg for arg in args if not graph.is_constant(arg)]
        if side == piece.curvature:
            return
        if op is Op.MUL or op is Op.DIV:
            piece.product = (*args, piece.node) if op is Op.MUL else (piece.node, args[1], args[0])  # type: ignore[assignment]
            for node in (*args, piece.node):
                if node not in self.inner:
                    weights, offset = graph.linear_form(node)
                    self.inner[node] = self._form(
                        weights, offset, [] if node == piece.node else [BELOW, ABOVE]
                    )
        elif piece.curvature and len(varying) == 1 and op is not Op.LINEAR:
            weights, offset = graph.linear_form(varying[0])
            if not any(graph.args[node] for node in weights):
                piece.argument = varying[0]
                self.inner[varying[0]] = self._form(weights, offset, [])


def _curvatures(problem: Problem, nodes: list[int], samples: Floats) -> dict[int, int]:
    """Compares each node at the middle of many chords with the mean of their ends."""
    half = len(samples) // 2
    one, other = samples[:half], samples[half : 2 * half]
    # Short chords too, which see a bend that long ones average out
    other = one + (other - one) * np.where(np.arange(half) % 2, 1.0, 0.1)[:, None]
    function = NativeFunction(Program(problem.graph, problem.inputs, nodes))
    ends, middle = (function(one), function(other)), function((one + other) / 2)
    sag = (ends[0] + ends[1]) / 2 - middle
    noise = 1e-10 * (np.abs(ends[0]) + np.abs(ends[1]))
    convex, concave = ~(sag < -noise).any(axis=0), ~(sag > noise).any(axis=0)
    known = np.isfinite(sag).sum(axis=0) >= 8
    verdicts = np.where(known & convex, BELOW, np.where(known & concave, ABOVE, 0))
    return dict(zip(nodes, verdicts.tolist(), strict=True))
