"""The kernel of branch and prune: a depth-first search on integers, with interval propagation.

Its rounding is not directed, so what it rules out earns no proof.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algorithms.random import Stream, uniform
from ..core.evaluator import Evaluator
from ..evaluate.machine import ABS, DIV, EXP, LINEAR, LOG, MUL, POW, SQRT
from ..evaluate.nodes import CONSTANT, Nodes, value_of
from ..evaluate.tape import WHOLE_POWER
from ..native.kernels import helper, kernel
from ..problem.model import Flags, Floats, Indices

# These tuned numbers are constants, since they are compiled into the kernel.
_PASSES = 6
# A range that shrinks to this share is worth another pass.
_MUCH_NARROWER = 0.9
_ROUNDING = 1e-14
# A range that is this many times its nearer end, or is open, is cut at so many times that end.
_WIDE, _GROWTH = 1000.0, 4.0
# A variable with only larger values is not searched, since doubles lose whole numbers there.
_LARGEST = 1e15
_DEEPEST, _MOST_NUMBERS = 2000, 4_000_000
FOUND, EXHAUSTED, UNFINISHED = range(3)
# Places in `Tree.counts`
DEPTH, PASSES = range(2)


class Tree(NamedTuple):
    nodes: Nodes
    integer: Flags
    # For each output, the objective first
    least: Floats
    most: Floats
    # The interval of each node, in the box that is being pruned
    low: Floats
    high: Floats
    # The boxes that are still open, as a stack: (box, lower or upper, variable)
    boxes: Floats
    counts: Indices


def tree_of(evaluator: Evaluator) -> Tree:
    problem, nodes, size = evaluator.problem, evaluator.nodes, len(evaluator.lower)
    return Tree(
        nodes._replace(values=nodes.values.copy()),
        problem.integer,
        np.r_[-math.inf, problem.row_lower - evaluator.allowance],
        np.r_[math.inf, problem.row_upper + evaluator.allowance],
        np.zeros(len(nodes.ops)),
        np.zeros(len(nodes.ops)),
        np.zeros((min(_DEEPEST, _MOST_NUMBERS // size), 2, size)),
        np.zeros(2, dtype=np.int64),
    )


@helper
def _times(a: float, b: float) -> float:
    return a * b if a != 0 and b != 0 else 0.0


@helper
def _product(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of [a, b] and [c, d]."""
    p, q, r, s = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
    return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))


@helper
def _quotient(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    if (c < 0 < d) or (c <= 0 <= d and a <= 0 <= b):
        return -math.inf, math.inf
    return _product(a, b, 1 / d if d != 0 else -math.inf, 1 / c if c != 0 else math.inf)


@helper
def _powers(a: float, b: float, exponent: float) -> tuple[float, float]:
    """Of [a, b], with the signs kept."""
    p, q = math.copysign(abs(a) ** exponent, a), math.copysign(abs(b) ** exponent, b)
    return min(p, q), max(p, q)


@helper
def _exponent(t: Tree, k: int) -> float:
    """Of a node that is a power of its first argument, and else 0."""
    nodes = t.nodes
    op, first, last = nodes.ops[k], nodes.args[nodes.start[k]], nodes.args[nodes.start[k + 1] - 1]
    if (op == POW or op == WHOLE_POWER) and nodes.ops[last] == CONSTANT:  # noqa: SIM109
        exponent = nodes.values[last]
        return exponent if exponent > 0 or t.low[first] > 0 else 0.0
    return 2.0 if op == MUL and first == last else 0.5 if op == SQRT else 1.0 if op == ABS else 0.0


@helper
def _is_even(t: Tree, k: int, exponent: float) -> bool:
    return exponent % 2 == 0 or t.nodes.ops[k] == ABS


@helper
def _forward(t: Tree, k: int) -> tuple[float, float]:
    """A node's interval from its arguments'. A rare operator has one only at a single point."""
    nodes, low, high = t.nodes, t.low, t.high
    op, first, last = nodes.ops[k], nodes.start[k], nodes.start[k + 1]
    if op == CONSTANT:
        return nodes.values[k], nodes.values[k]
    if op == LINEAR:
        least = most = nodes.numbers[k]
        for edge in range(first, last):
            weight, arg = nodes.weights[edge], nodes.args[edge]
            least += _times(weight, low[arg] if weight > 0 else high[arg])
            most += _times(weight, high[arg] if weight > 0 else low[arg])
        return least, most
    a, b = low[nodes.args[first]], high[nodes.args[first]]
    c, d = low[nodes.args[last - 1]], high[nodes.args[last - 1]]
    exponent = _exponent(t, k)
    if exponent != 0:
        if _is_even(t, k, exponent):
            return _powers(max(max(a, -b), 0.0), max(-a, b), exponent)
        floor = -math.inf if exponent % 1 == 0 else 0.0
        return _powers(max(a, floor), max(b, floor), exponent)
    if op == MUL:
        return _product(a, b, c, d)
    if op == DIV:
        return _quotient(a, b, c, d)
    if op == EXP:
        return math.exp(a), math.exp(b)
    if op == LOG:
        return math.log(max(a, 0.0)), math.log(max(b, 0.0))
    for edge in range(first, last):
        arg = nodes.args[edge]
        if low[arg] != high[arg]:
            return -math.inf, math.inf
        nodes.values[arg] = low[arg]
    value = value_of(nodes, np.uint32(k))
    if math.isnan(value):
        return -math.inf, math.inf
    return value, value


@helper
def _narrow(t: Tree, k: int, least: float, most: float) -> None:
    """A NaN narrows nothing."""
    least, most = least - _ROUNDING * abs(least), most + _ROUNDING * abs(most)
    if k < len(t.integer) and t.integer[k]:
        least, most = np.ceil(least), np.floor(most)
    if least > t.low[k]:
        t.low[k] = least
    if most < t.high[k]:
        t.high[k] = most


@helper
def _backward_in_sum(t: Tree, k: int, sign: float, limit: float) -> None:
    """Applies `sign * node <= limit`."""
    nodes, rest, size, open_ends = t.nodes, sign * t.nodes.numbers[k], abs(limit), 0
    for edge in range(nodes.start[k], nodes.start[k + 1]):
        weight, arg = sign * nodes.weights[edge], nodes.args[edge]
        term = _times(weight, t.low[arg] if weight > 0 else t.high[arg])
        open_ends += math.isinf(term)
        if not math.isinf(term):
            rest, size = rest + term, size + abs(term)
    for edge in range(nodes.start[k], nodes.start[k + 1]):
        weight, arg = sign * nodes.weights[edge], np.int64(nodes.args[edge])
        term = _times(weight, t.low[arg] if weight > 0 else t.high[arg])
        if weight != 0 and open_ends == math.isinf(term):
            end = (limit + _ROUNDING * size - rest + (0.0 if open_ends else term)) / weight
            _narrow(t, arg, -math.inf if weight > 0 else end, end if weight > 0 else math.inf)


@helper
def _backward(t: Tree, k: int) -> None:
    """Narrows the arguments to where the node can lie within its interval."""
    nodes, low, high, least, most = t.nodes, t.low, t.high, t.low[k], t.high[k]
    op, left = nodes.ops[k], np.int64(nodes.args[nodes.start[k]])
    right = np.int64(nodes.args[nodes.start[k + 1] - 1])
    exponent = _exponent(t, k)
    if op == LINEAR:
        if most < math.inf:
            _backward_in_sum(t, k, 1.0, most)
        if least > -math.inf:
            _backward_in_sum(t, k, -1.0, -least)
    elif exponent != 0:
        a, b = _powers(least, most, 1 / exponent)
        if _is_even(t, k, exponent):
            _narrow(t, left, a if low[left] > -a else -b, -a if high[left] < a else b)
        else:
            _narrow(t, left, a, b)
    elif op == MUL:
        _narrow(t, left, *_quotient(least, most, low[right], high[right]))
        _narrow(t, right, *_quotient(least, most, low[left], high[left]))
    elif op == DIV:
        _narrow(t, left, *_product(least, most, low[right], high[right]))
        _narrow(t, right, *_quotient(low[left], high[left], least, most))
    elif op == EXP:
        _narrow(t, left, math.log(least), math.log(most))
    elif op == LOG:
        _narrow(t, left, math.exp(least), math.exp(most))


@helper
def _prune(t: Tree, box: int) -> bool:
    """Narrows a box of the stack. Gives whether a point may be left in it."""
    nodes, low, high, size = t.nodes, t.low, t.high, len(t.integer)
    for j in range(size):
        low[j], high[j] = t.boxes[box, 0, j], t.boxes[box, 1, j]
    for _ in range(_PASSES):
        t.counts[PASSES] += 1
        for k in range(size, len(low)):
            low[k], high[k] = _forward(t, k)
        for row in range(len(nodes.outputs)):
            body = np.int64(nodes.outputs[row])
            if low[body] > t.most[row] or high[body] < t.least[row]:
                return False
            _narrow(t, body, t.least[row], t.most[row])
        for k in range(len(low) - 1, size - 1, -1):
            if low[k] > high[k]:
                return False
            if nodes.ops[k] != CONSTANT:
                _backward(t, k)
        has_shrunk = False
        for j in range(size):
            if low[j] > high[j] or (t.integer[j] and max(low[j], -high[j]) > _LARGEST):
                return False
            width = t.boxes[box, 1, j] - t.boxes[box, 0, j]
            has_shrunk |= high[j] - low[j] < _MUCH_NARROWER * width
            t.boxes[box, 0, j], t.boxes[box, 1, j] = low[j], high[j]
        if not has_shrunk:
            break
    return True


@helper
def _branch(t: Tree, stream: Stream, box: int, j: int) -> None:
    """Cuts a box in two. In a wide range the small values come first, and else a random half."""
    low, high = t.boxes[box, 0, j], t.boxes[box, 1, j]
    for other in range(len(t.integer)):
        t.boxes[box + 1, 0, other] = t.boxes[box, 0, other]
        t.boxes[box + 1, 1, other] = t.boxes[box, 1, other]
    nearest = max(max(low, -high), 0.0)
    cut, takes_lower = np.floor(low / 2 + high / 2), uniform(stream) < 0.5
    if high - low > _WIDE * (nearest + 1):
        reach = _GROWTH * (nearest + 1)
        takes_lower = high > reach
        cut = reach if takes_lower else -reach - 1
    t.boxes[box + takes_lower, 1, j], t.boxes[box + 1 - takes_lower, 0, j] = cut, cut + 1


@kernel
def search_tree(t: Tree, stream: Stream, passes: int) -> int:
    """Goes on through the stack, until a box has all its integers fixed, or the passes are used.

    A box that is FOUND has just left the stack.
    """
    counts = t.counts
    counts[PASSES] = 0
    while counts[DEPTH] > 0:
        if counts[PASSES] >= passes:
            return UNFINISHED
        box = counts[DEPTH] - 1
        if not _prune(t, box):
            counts[DEPTH] -= 1
            continue
        # The narrowest range goes first, so that the widest is left to be solved for.
        chosen, least = -1, math.inf
        for j in range(len(t.integer)):
            width = min(t.high[j] - t.low[j], _LARGEST) * (1 + uniform(stream) / 2)
            if t.integer[j] and 0 < width < least:
                chosen, least = j, width
        if chosen < 0 or box + 1 == len(t.boxes):
            counts[DEPTH] -= 1
            return FOUND
        _branch(t, stream, box, chosen)
        counts[DEPTH] += 1
    return EXHAUSTED
