"""The kernel of simulated annealing on integers, with incremental evaluation.

A move costs only the nodes that it reaches. It steps one variable, and then others that mend the
linear constraints which it has broken, as an ejection chain does. A name or a row steps to any
other, and an ordering moves as a whole.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..algorithms.random import Stream, below, uniform
from ..core.evaluator import Evaluator
from ..evaluate.derivatives import sweeps_from
from ..evaluate.machine import LINEAR
from ..evaluate.nodes import Nodes, Places, nodes_of, value_of
from ..native.kernels import helper, hot_helper, kernel
from ..problem.model import Floats, Indices
from ..problem.tolerance import TINY
from .reordering import KINDS, Orderings, Rates, draw_kind, flattened, new_rates, plan_reordering

# These tuned numbers are constants, since they are compiled into the kernel.
# Steps in one move, and variables that are looked at to mend one row
_LONGEST_MOVE, _MOST_CANDIDATES = 12, 24
_MOST_BROKEN_ROWS = 64
_MOST_CONE_NODES = 3e7
# The walk keeps rows this many times closer than their allowance.
_STRICTNESS = 10
_UNDEFINED_EXCESS = 1e9
# Random noise on the harm that a mending step does to other rows
_HARM_NOISE = 0.3
# The chance that a move takes a second random step, and then each further one
_SECOND_STEP, _FURTHER_STEP = 0.1, 0.3
# The chance that a row of a table steps to any other, and not to the next
_ANY_ROW = 0.6
# The objective's usual change is the mean of its first so many.
_SAMPLED_CHANGES = 500
_LEAST_PENALTY, _LARGEST_PENALTY = 0.1, 1e9
# Places in `Walk.numbers`, and in `Walk.counts`
_NUMBERS, _COUNTS = 8, 4
VIOLATION, BROKEN, BEST, BEST_VIOLATION, PENALTY, CHANGE, CHANGES, TOUCHED = range(_NUMBERS)
_LOGGED, _STACKED, _MOVE, _KIND = range(_COUNTS)


class Links(NamedTuple):
    """A sparse matrix by rows."""

    start: Places
    members: Places
    weights: Floats


class Walk(NamedTuple):
    """The state of the random walk, and the links along which a change spreads."""

    nodes: Nodes
    # By node: the nodes that take it as an argument, and the constraints whose body it is
    users: Links
    bodies: Links
    # By variable: all the nodes that depend on it, users first; and its linear constraints
    cones: Links
    rows_of: Links
    variables_of: Links
    row_weights: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    # By variable: the chance that it steps to any other value
    leaps: Floats
    orderings: Orderings
    rates: Rates
    # A node's change since it was last computed, and whether there is any
    pending: Floats
    stale: Places
    # What a move has overwritten, and the constraints that it has left broken
    logged: Places
    earlier: Floats
    stack: Places
    moved_in: Indices
    best: Floats
    numbers: Floats
    counts: Indices


def walk_of(evaluator: Evaluator) -> Walk | None:
    """Sets up a walk; None where so much depends on each variable that memory would run out."""
    problem, linear, nodes = evaluator.problem, evaluator.linear, evaluator.nodes
    if kept := {ordering.node for ordering in problem.orderings}:  # no move breaks those
        outputs = [problem.graph.constant(0) if node in kept else node for node in problem.outputs]
        nodes = nodes_of(problem.graph, problem.inputs, outputs)
    n, count, rows = len(problem.inputs), len(nodes.ops), len(problem.constraints)
    owners = np.repeat(np.arange(count), np.diff(nodes.start).astype(np.int64))
    users = _links(nodes.args, owners, nodes.weights, count)
    upwards = nodes._replace(start=users.start, args=users.members)
    cones = sweeps_from(upwards, 0, np.arange(n, dtype=np.uint32), _MOST_CONE_NODES)
    if cones is None:
        return None
    row_of = np.repeat(linear.constraint, np.diff(linear.start))
    # A constraint counts by how many usual steps it is away from holding.
    sizes = csr_array((np.abs(linear.weights), (row_of, linear.columns)), (rows, n))
    totals, lengths = sizes.sum(axis=1), np.diff(sizes.indptr)
    weights = np.where(totals > 0, lengths / np.maximum(totals, TINY), 1.0)
    longest = max((len(ordering.columns) for ordering in problem.orderings), default=1)
    room = (_LONGEST_MOVE + longest) * (int(np.diff(cones.step_start).max()) + 1)
    return Walk(
        nodes._replace(values=nodes.values.copy()),
        users,
        _links(nodes.outputs[1:], np.arange(rows), weights, count),
        Links(cones.step_start.astype(np.uint32), cones.steps, np.zeros(0)),
        _links(linear.columns, row_of, linear.weights, n),
        _links(row_of, linear.columns, linear.weights, rows),
        weights,
        problem.row_lower - evaluator.allowance / _STRICTNESS,
        problem.row_upper + evaluator.allowance / _STRICTNESS,
        evaluator.lower,
        evaluator.upper,
        np.where(problem.named, 1.0, _ANY_ROW * problem.unordered),
        flattened(problem),
        new_rates(),
        np.zeros(count),
        np.zeros(count, dtype=np.uint32),
        np.zeros(room, dtype=np.uint32),
        np.zeros(room),
        np.zeros(_MOST_BROKEN_ROWS, dtype=np.uint32),
        np.zeros(n, dtype=np.int64),
        np.zeros(n),
        np.zeros(_NUMBERS),
        np.zeros(_COUNTS, dtype=np.int64),
    )


def _links(keys: Indices | Places, members: Indices, weights: Floats, count: int) -> Links:
    order = np.argsort(keys, kind="stable")
    start = np.searchsorted(keys[order], np.arange(count + 1))
    return Links(start.astype(np.uint32), members[order].astype(np.uint32), weights[order])


@hot_helper
def _excess(w: Walk, row: int, body: float) -> float:
    if body != body:
        return _UNDEFINED_EXCESS
    return max(w.row_lower[row] - body, body - w.row_upper[row], 0.0)


@hot_helper
def _set(w: Walk, node: int, value: float) -> None:
    """Changes a node, with a log for undoing it, and marks what that changes in turn."""
    before = w.nodes.values[node]
    w.logged[w.counts[_LOGGED]], w.earlier[w.counts[_LOGGED]] = node, before
    w.counts[_LOGGED] += 1
    w.nodes.values[node] = value
    for link in range(w.users.start[node], w.users.start[node + 1]):
        user = w.users.members[link]
        w.stale[user] = 1
        w.pending[user] += w.users.weights[link] * (value - before)
    for link in range(w.bodies.start[node], w.bodies.start[node + 1]):
        row = w.bodies.members[link]
        old, new = _excess(w, row, before), _excess(w, row, value)
        if old != new:
            w.numbers[VIOLATION] += w.bodies.weights[link] * (new - old)
            w.numbers[BROKEN] += int(new > 0) - int(old > 0)
            if new > old and w.counts[_STACKED] < len(w.stack):
                w.stack[w.counts[_STACKED]] = row
                w.counts[_STACKED] += 1


@hot_helper
def _step(w: Walk, j: int, direction: float) -> None:
    """Steps one variable, and evaluates the nodes that this reaches."""
    nodes, first, last = w.nodes, w.cones.start[j], w.cones.start[j + 1]
    w.moved_in[j] = w.counts[_MOVE]
    w.numbers[TOUCHED] += last - first
    _set(w, j, nodes.values[j] + direction)
    for place in range(np.int64(last) - 2, np.int64(first) - 1, -1):
        node = w.cones.members[place]
        if w.stale[node]:
            value = nodes.values[node] + w.pending[node]
            if nodes.ops[node] != LINEAR or value != value:
                value = value_of(nodes, node)
            w.stale[node], w.pending[node] = 0, 0.0
            if value != nodes.values[node]:
                _set(w, node, value)


@hot_helper
def _mending_step(w: Walk, stream: Stream, row: int) -> tuple[int, float]:
    """The step that mends a row and harms the other linear ones least; -1 if there is none."""
    values, outputs = w.nodes.values, w.nodes.outputs
    first = np.int64(w.variables_of.start[row])
    length = np.int64(w.variables_of.start[row + 1]) - first
    rises = values[outputs[row + 1]] < w.row_lower[row]
    chosen, chosen_direction, least, tried = -1, 0.0, math.inf, 0
    offset = below(stream, length) if length else 0
    for count in range(length):
        link = first + (offset + count if offset + count < length else offset + count - length)
        j = w.variables_of.members[link]
        direction = 1.0 if (w.variables_of.weights[link] > 0) == rises else -1.0
        if (
            w.moved_in[j] == w.counts[_MOVE]
            or w.orderings.owner[j] >= 0
            or not w.lower[j] <= values[j] + direction <= w.upper[j]
        ):
            continue
        harm = _HARM_NOISE * uniform(stream)
        for entry in range(w.rows_of.start[j], w.rows_of.start[j + 1]):
            other = w.rows_of.members[entry]
            body = values[outputs[other + 1]]
            after = _excess(w, other, body + direction * w.rows_of.weights[entry])
            harm += w.row_weights[other] * (after - _excess(w, other, body))
        w.numbers[TOUCHED] += w.rows_of.start[j + 1] - w.rows_of.start[j]
        if harm < least:
            chosen, chosen_direction, least = int(np.int64(j)), direction, harm
        tried += 1
        if tried == _MOST_CANDIDATES:
            break
    return chosen, chosen_direction


@helper
def _random_step(w: Walk, stream: Stream) -> tuple[int, float]:
    j, direction = below(stream, len(w.best)), 1.0 if uniform(stream) < 0.5 else -1.0
    if w.leaps[j] > 0 and uniform(stream) < w.leaps[j]:
        value = w.nodes.values[j]
        other = w.lower[j] + math.floor(uniform(stream) * (w.upper[j] - w.lower[j]))
        direction = other + (other >= value) - value
    return j, direction


@helper
def _reorder(w: Walk, stream: Stream, j: int) -> None:
    o, values = w.orderings, w.nodes.values
    w.counts[_KIND] = kind = draw_kind(w.rates, stream)
    w.numbers[TOUCHED] += o.start[o.owner[j] + 1] - o.start[o.owner[j]]
    if plan_reordering(o, values, j, kind, stream):
        for at in range(o.length[0]):
            member = o.shifted[at]
            _step(w, member, o.planned[member] - values[member])


@helper
def _move(w: Walk, stream: Stream) -> None:
    """A random step, and then steps that mend the rows which are broken."""
    values = w.nodes.values
    w.counts[_LOGGED] = w.counts[_STACKED] = 0
    w.counts[_MOVE] += 1
    j, direction = _random_step(w, stream)
    direction = direction if w.lower[j] <= values[j] + direction <= w.upper[j] else -direction
    steps, pairs = 0, uniform(stream) < _SECOND_STEP
    w.counts[_KIND] = KINDS
    while j >= 0 and w.lower[j] <= values[j] + direction <= w.upper[j]:
        if w.orderings.owner[j] < 0:
            _step(w, j, direction)
        elif w.counts[_KIND] == KINDS:
            _reorder(w, stream, j)
        steps, j = steps + 1, -1
        if steps == _LONGEST_MOVE or w.counts[_STACKED] > _LONGEST_MOVE - steps:
            return
        while j < 0 and w.counts[_STACKED]:
            row = w.stack[w.counts[_STACKED] - 1]
            if _excess(w, row, values[w.nodes.outputs[row + 1]]) > 0:
                j, direction = _mending_step(w, stream, row)
            w.counts[_STACKED] -= j < 0
        if j < 0 and pairs:  # for constraints that are not linear, and ridges
            j, direction = _random_step(w, stream)
            pairs = uniform(stream) < _FURTHER_STEP


@kernel
def anneal(w: Walk, stream: Stream, moves: int, hot: float, cold: float, drift: float) -> None:
    """Goes on from the variables in `w.nodes.values`. Temperatures are in usual changes."""
    nodes, numbers, values, n = w.nodes, w.numbers, w.nodes.values, len(w.best)
    numbers[VIOLATION] = numbers[BROKEN] = 0.0
    for node in range(n, len(values)):  # afresh, since changes add up rounding errors
        values[node] = value_of(nodes, np.uint32(node))
    for row in range(len(w.row_lower)):
        excess = _excess(w, np.uint32(row), values[nodes.outputs[row + 1]])
        numbers[VIOLATION] += w.row_weights[row] * excess
        numbers[BROKEN] += excess > 0
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        objective, violation, broken = values[nodes.outputs[0]], numbers[VIOLATION], numbers[BROKEN]
        violation = violation if broken else 0.0
        if violation < numbers[BEST_VIOLATION] or (not broken and objective < numbers[BEST]):
            numbers[BEST_VIOLATION] = violation
            numbers[BEST] = objective if not broken and objective == objective else math.inf
            for j in range(n):
                w.best[j] = values[j]
        numbers[VIOLATION] = violation
        touched = numbers[TOUCHED]
        _move(w, stream)
        w.rates.spent[w.counts[_KIND]] += numbers[TOUCHED] - touched
        change = values[nodes.outputs[0]] - objective if objective == objective else 0.0
        if numbers[CHANGES] < _SAMPLED_CHANGES and 0 < abs(change) < math.inf:
            numbers[CHANGE] += abs(change)
            numbers[CHANGES] += 1
        usual = numbers[CHANGE] / max(numbers[CHANGES], 1.0) + TINY
        rise = change / usual + numbers[PENALTY] * (numbers[VIOLATION] - violation)
        if not rise <= -temperature * math.log(uniform(stream)):
            for entry in range(w.counts[_LOGGED] - 1, -1, -1):
                values[w.logged[entry]] = w.earlier[entry]
            numbers[VIOLATION], numbers[BROKEN] = violation, broken
        else:
            w.rates.changed[w.counts[_KIND]] += abs(rise)
        # The penalty settles where the walk is feasible about half of the time.
        penalty = numbers[PENALTY] * drift if numbers[BROKEN] else numbers[PENALTY] / drift
        numbers[PENALTY] = min(max(penalty, _LEAST_PENALTY), _LARGEST_PENALTY)
        temperature *= cooling
