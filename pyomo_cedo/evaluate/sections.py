"""A large model's tape in sections, so that a whole population's registers stay in the cache.

A section loads a block of variables, computes all that has become computable, and gives up the
constraints that are complete. Where constraints tie only neighbours, as over time or along a
beam, few values outlive their section, however large the model is.
"""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..base.garbage import without_collection
from ..base.limits import paced
from ..problem.model import Problem
from ..problem.operators import Op
from .tape import Program, Section, Step

BLOCK = 64  # variables; neighbours in memory, so that whole cache lines are used
_MANY = 32  # a sum of more terms is long, and a value with more uses is a hub


class Route(NamedTuple):
    """The order in which a tape takes its variables in and gives its constraints up."""

    loads: NDArray[np.uint32]  # (variable, register)
    rows: NDArray[np.uint32]
    # Where each section starts, and the last one ends: in `loads`, in the code and in `rows`
    starts: NDArray[np.uint32]


def single_section(problem: Problem, instructions: int) -> Route:
    variables = np.arange(len(problem.variables), dtype=np.uint32)
    rows = np.arange(len(problem.constraints), dtype=np.uint32)
    starts = np.array([(0, 0, 0), (len(variables), instructions, len(rows))], dtype=np.uint32)
    return Route(np.column_stack((variables, variables)), rows, starts)


@without_collection()
def in_sections(problem: Problem) -> tuple[Program, Route]:
    """Long sums are added up section by section, so they can round otherwise than in one piece."""
    sections = _schedule(problem)
    program = Program(problem.graph, problem.inputs, problem.outputs, sections)
    loads = [(at, program.input_registers[at]) for section in sections for at in section.inputs]
    rows = [output - 1 for section in sections for output in section.outputs]
    starts = np.cumsum([(0, 0, 0), *(tuple(map(len, section)) for section in sections)], axis=0)
    return program, Route(*(np.array(part, dtype=np.uint32) for part in (loads, rows, starts)))


def _schedule(problem: Problem) -> list[Section]:
    graph, inputs = problem.graph, problem.inputs
    sections = [Section(block, [], []) for block in _blocks(problem)]
    # For each node, the section that computes it. Constants are there from the start.
    ready = [0] * len(graph.ops)
    for number, section in enumerate(sections):
        for at in section.inputs:
            ready[inputs[at]] = number
    for node in paced(problem.nodes):
        if args := graph.args[node]:
            ready[node] = max([ready[arg] for arg in args])
            step = Step(node, graph.ops[node], args, graph.data[node])
            if len(args) > _MANY and step.op is Op.LINEAR:
                _add_in_parts(step, ready, sections)
            else:
                sections[ready[node]].steps.append(step)
    for output, node in enumerate(problem.outputs[1:], 1):
        sections[ready[node]].outputs.append(output)
    return sections


def _add_in_parts(total: Step, ready: list[int], sections: list[Section]) -> None:
    """Each section adds its own terms to the sum so far, which is a new node."""
    offset, weights = total.data
    parts = defaultdict(list)
    for weight, arg in zip(weights, total.args, strict=True):
        parts[ready[arg]].append((weight, arg))
    so_far: list[tuple[float, int]] = []
    for number in sorted(parts):
        node = total.node if number == ready[total.node] else len(ready)
        ready.append(number)
        weights, args = zip(*so_far, *parts[number], strict=True)
        sections[number].steps.append(Step(node, Op.LINEAR, args, (offset, weights)))
        so_far, offset = [(1.0, node)], 0.0


def _blocks(problem: Problem) -> list[range]:
    """Blocks that share constraints come close together, like those of x[t] and u[t].

    Hubs and long sums tie everything to everything, so they do not count as ties. Blocks with a
    hub come first, since much waits for them.
    """
    graph, size = problem.graph, len(problem.inputs)
    count = -(-size // BLOCK)
    short = [node for node in problem.nodes if len(graph.args[node]) <= _MANY]
    users = np.repeat(short, [len(graph.args[node]) for node in short])
    used = np.fromiter(chain.from_iterable(graph.args[node] for node in short), dtype=int)
    hub = np.bincount(used, minlength=len(graph.ops)) > _MANY
    ties = ~(hub | np.equal(graph.ops, Op.CONSTANT))[used]

    # The first vertices are the blocks, each tied to the next one so that all are reached.
    vertex = count + np.arange(len(graph.ops))
    vertex[problem.inputs] = np.arange(size) // BLOCK
    one = np.concatenate((np.arange(count - 1), vertex[users[ties]]))
    other = np.concatenate((np.arange(1, count), vertex[used[ties]]))
    matrix = csr_array((np.ones(len(one)), (one, other)), shape=(count + len(vertex),) * 2)
    order = breadth_first_order(matrix, 0, directed=False, return_predecessors=False)
    with_hub = set(np.flatnonzero(hub[problem.inputs]) // BLOCK)
    blocks = sorted(order[order < count].tolist(), key=lambda block: block not in with_hub)
    return [range(block * BLOCK, min((block + 1) * BLOCK, size)) for block in blocks]
