"""Exact sparse Hessians of weighted sums of the outputs.

The Hessian is G' D G. G has the gradient of each argument of a curved operator, and D has those
operators' second partials times their adjoints. Only the lower triangle is formed.

A function of a long sum makes it dense. The positive part of such a term can be kept apart instead,
as a row of a factor V that stands for V' V.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, tril, vstack

from ..base.limits import check_deadline
from ..modelling.smooth_functions import triangle
from ..native.kernels import kernel
from ..problem.model import Floats, Indices
from .derivatives import Sweeps, differentiate, sweeps_from
from .frames import ARGUMENTS
from .machine import DIV, FUNCTION, MUL, POW, SQRT
from .nodes import CONSTANT, Nodes, call_function
from .rules import pass_down, second_partials
from .tape import WHOLE_POWER

# A Hessian may be dense up to about 1,000 variables, and beyond that may grow with the model.
_DENSE_ENTRIES, _ENTRIES_FOR_A_NODE = 600_000, 30
_PRODUCTS_FOR_AN_ENTRY = 300
_PRODUCTS_AT_ONCE = 5e6


class Products(NamedTuple):
    """The structure of G' D G."""

    curved: Indices
    # External functions, and where the Hessian of each starts among `seconds`
    functions: Indices
    function_start: Indices
    # D by rows: the other argument, and the place of the number among `seconds`
    pair_start: Indices
    partners: Indices
    places: Indices
    # G by columns: the argument, and the entry of G
    use_start: Indices
    users: Indices
    entries: Indices
    # The result, in compressed sparse row form
    row_start: Indices
    columns: Indices
    seconds: Floats
    row: Floats


class Factor(NamedTuple):
    """The structure of V. A row is a long sum's gradient, times the root of its curvature."""

    # For each row, the place of its curvature among `seconds`
    places: Indices
    # For each entry: its row, its column, and the entry of G
    rows: Indices
    columns: Indices
    entries: Indices


class Hessian:
    def __init__(
        self, arguments: Sweeps, products: Products, factor: Factor, multiplications: float
    ) -> None:
        self._arguments, self._products, self.factor = arguments, products, factor
        self.multiplications = multiplications + len(arguments.steps)
        self.rows = np.repeat(np.arange(len(products.row)), np.diff(products.row_start))
        self.columns = products.columns

    def __call__(self, point: Floats, weights: Floats) -> Floats:
        """The entries at `rows` and `columns`, with one weight for each output."""
        return self.with_factor(point, weights)[0]

    def with_factor(self, point: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Those, and the entries of V."""
        gradients, result = differentiate(self._arguments, point)[1], np.empty(len(self.columns))
        _multiply(self._arguments, self._products, weights, gradients, result)
        places, rows, _, entries = self.factor
        if len(places) == 0:
            return result, result[:0]
        roots = np.sqrt(np.maximum(self._products.seconds[places], 0.0))
        return result, roots[rows] * gradients[entries]


def hessian_of(nodes: Nodes, variables: int, longest: float = math.inf) -> Hessian | None:
    """None where it would be too dense. Sums of more than `longest` variables go to the factor."""
    most = _DENSE_ENTRIES + _ENTRIES_FOR_A_NODE * len(nodes.ops)
    curved, *pairs = _pairs(nodes)
    functions, function_start, more_pairs = _pairs_of_functions(nodes, 3 * len(curved))
    left, right, places = map(np.concatenate, zip(pairs, *more_pairs, strict=True))
    roots, at = np.unique(np.r_[left, right], return_inverse=True)
    arguments = sweeps_from(nodes, variables, roots.astype(np.uint32), 10 * most)
    if arguments is None:
        return None
    left, right, lengths = at[: len(left)], at[len(left) :], np.diff(arguments.row_start)
    is_long = (left == right) & (lengths[left] > longest)
    factor = _factor(arguments, left[is_long], places[is_long])
    left, right, places = left[~is_long], right[~is_long], places[~is_long]
    products = lengths[left] * lengths[right] / 2
    if products.max(initial=0) > most or products.sum() > _PRODUCTS_FOR_AN_ENTRY * most:
        return None
    ones = np.ones(len(arguments.columns), dtype=bool)
    used = csr_array((ones, arguments.columns, arguments.row_start), (len(roots), variables))
    paired = csr_array((np.ones(len(left), dtype=bool), (left, right)), (len(roots),) * 2)
    pattern = _pattern(used, paired, products.sum(), most)
    if pattern is None:
        return None
    by_left, by_column = (
        np.argsort(left, kind="stable"),
        np.argsort(arguments.columns, kind="stable"),
    )
    structure = Products(
        curved,
        functions,
        function_start,
        np.searchsorted(left[by_left], np.arange(len(roots) + 1)),
        right[by_left],
        places[by_left],
        np.searchsorted(arguments.columns[by_column], np.arange(variables + 1)),
        np.repeat(np.arange(len(roots)), lengths)[by_column],
        by_column,
        pattern.indptr.astype(np.int64),
        pattern.indices.astype(np.int64),
        np.zeros(function_start[-1]),
        np.zeros(variables),
    )
    return Hessian(arguments, structure, factor, float(products.sum()))


def _factor(arguments: Sweeps, sums: Indices, places: Indices) -> Factor:
    lengths = np.diff(arguments.row_start)[sums]
    rows = np.repeat(np.arange(len(sums)), lengths)
    shifts = arguments.row_start[sums] - (np.cumsum(lengths) - lengths)
    entries = (np.arange(len(rows)) + shifts[rows]).astype(np.int64)
    return Factor(places, rows, arguments.columns[entries], entries)


def _pairs(nodes: Nodes) -> tuple[Indices, Indices, Indices, Indices]:
    """The curved nodes; and for each entry of D, its two arguments and its place."""
    ops = nodes.ops
    is_curved = np.isin(ops, (MUL, DIV, POW, WHOLE_POWER)) | ((ops >= SQRT) & (ops != FUNCTION))
    curved = np.flatnonzero(is_curved)
    op, first = ops[curved], nodes.args[nodes.start[curved]].astype(np.int64)
    last = nodes.args[nodes.start[curved + 1] - 1].astype(np.int64)
    two = (op == MUL) | (op == DIV) | (op == POW)
    kinds = [
        (first, first, 0, (op != MUL) & (op != DIV)),
        (first, last, 1, two),
        (last, first, 1, two),
        (last, last, 2, two & (op != MUL)),
    ]
    found = []
    for left, right, slot, applies in kinds:
        at = np.flatnonzero(applies & (ops[left] != CONSTANT) & (ops[right] != CONSTANT))
        found.append((left[at], right[at], 3 * at + slot))
    left, right, places = map(np.concatenate, zip(*found, strict=True))
    return curved, left, right, places


def _pairs_of_functions(
    nodes: Nodes, first_place: int
) -> tuple[Indices, Indices, list[tuple[Indices, Indices, Indices]]]:
    """The external functions, where their places start and end, and the entries of D for each."""
    functions, starts, pairs = np.flatnonzero(nodes.ops == FUNCTION), [first_place], []
    for node in functions.tolist():
        args = nodes.args[nodes.start[node] : nodes.start[node + 1]].astype(np.int64)
        varying = np.flatnonzero(nodes.ops[args] != CONSTANT)
        i, j = np.repeat(varying, len(varying)), np.tile(varying, len(varying))
        low, high = np.minimum(i, j), np.maximum(i, j)
        pairs.append((args[i], args[j], starts[-1] + low + high * (high + 1) // 2))
        starts.append(starts[-1] + triangle(len(args)))
    return functions, np.array(starts), pairs


def _pattern(used: csr_array, paired: csr_array, products: float, most: int) -> csr_array | None:
    """Some rows at a time, so that a dense one is given up before it fills the memory."""
    reached, size = used.T.tocsr() @ paired, used.shape[1]
    height = max(int(size * _PRODUCTS_AT_ONCE / max(products, _PRODUCTS_AT_ONCE)), 1)
    parts = []
    for top in range(0, size, height):
        parts.append(tril(reached[top : top + height] @ used, top, format="csr"))
        if sum(part.nnz for part in parts) > most:
            return None
        if height < size:
            check_deadline()
    return vstack(parts, format="csr") if len(parts) > 1 else parts[0]


@kernel
def _multiply(
    arguments: Sweeps, p: Products, weights: Floats, gradients: Floats, result: Floats
) -> None:
    nodes, adjoints = arguments.nodes, arguments.adjoints
    for output in range(len(weights)):
        adjoints[nodes.outputs[output]] += weights[output]
    for node in range(len(adjoints) - 1, len(p.row) - 1, -1):
        if adjoints[node] != 0:
            pass_down(nodes, np.uint32(node), adjoints[node], adjoints)
    for at in range(len(p.curved)):
        adjoint = adjoints[p.curved[at]]
        partials = second_partials(nodes, p.curved[at])
        for slot in range(3):
            p.seconds[3 * at + slot] = adjoint * partials[slot] if adjoint != 0 else 0.0
    for at in range(len(p.functions)):
        node = p.functions[at]
        adjoint, size = adjoints[node], np.int64(nodes.start[node + 1] - nodes.start[node])
        if adjoint != 0:
            call_function(nodes, np.uint32(node), np.int64(2))
        shift = int(nodes.numbers[node]) + ARGUMENTS + 2 * size - p.function_start[at]
        for place in range(p.function_start[at], p.function_start[at + 1]):
            p.seconds[place] = adjoint * nodes.tables[shift + place] if adjoint != 0 else 0.0
    for node in range(len(adjoints)):
        adjoints[node] = 0.0

    for i in range(len(p.row)):
        for use in range(p.use_start[i], p.use_start[i + 1]):
            user = p.users[use]
            for pair in range(p.pair_start[user], p.pair_start[user + 1]):
                second, partner = p.seconds[p.places[pair]], p.partners[pair]
                if second == 0:
                    continue
                factor = second * gradients[p.entries[use]]
                for entry in range(arguments.row_start[partner], arguments.row_start[partner + 1]):
                    column = arguments.columns[entry]
                    if column > i:
                        break
                    p.row[column] += factor * gradients[entry]
        for entry in range(p.row_start[i], p.row_start[i + 1]):
            result[entry], p.row[p.columns[entry]] = p.row[p.columns[entry]], 0.0
