"""Graph nodes as a tape: instructions over a register file of shape (register, point)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem.graph import Graph
from ..problem.model import Floats, Indices
from ..problem.operators import Op

WHOLE_POWER = 0  # an instruction of the tape alone: a small whole power, done by products
_LARGEST_WHOLE_POWER = 8
_CACHE_BYTES = 6 * 2**20
LANES = 8  # numbers in a cache line, and in the widest vector


class Tape(NamedTuple):
    """The inputs are the first registers.

    An instruction is (operator, result, a, b, c), where a, b and c are registers, except:
    LINEAR sums `terms[a:b]` weighted by `numbers[a:b]`, onto `numbers[b]`;
    LOOKUP reads register a in the table `numbers[b:c]`; WHOLE_POWER raises register a to b,
    or to -b if c is 1.
    """

    # Unsigned, which spares each index Numba's test for counting from the end
    code: NDArray[np.uint32]
    terms: NDArray[np.uint32]
    numbers: Floats
    outputs: Indices
    registers: Floats


def aligned_zeros(count: int) -> Floats:
    """They start a cache line, so that no vector of them straddles two."""
    room = np.zeros(count + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + count]


class Program:
    """A tape without its registers, which each user makes at the width that it needs."""

    def __init__(self, graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        register = {node: position for position, node in enumerate(inputs)}
        nodes = graph.reachable(outputs)
        constants = [node for node in nodes if graph.ops[node] is Op.CONSTANT]
        register.update((node, len(inputs) + at) for at, node in enumerate(constants))
        self._constant_rows = slice(len(inputs), len(register))
        self._constants = np.array([graph.data[node] for node in constants]).reshape(-1, 1)
        self._size = len(register)

        steps = [node for node in nodes if node not in register]
        last_use = {arg: node for node in steps for arg in graph.args[node]}
        pinned = {*register, *outputs}
        spare: list[int] = []
        self._terms: list[int] = []
        self._numbers: list[float] = []
        code = []
        for node in steps:
            # The result never shares a register with an argument: overlap would stop vectorisation.
            register[node] = spare.pop() if spare else self._new_register()
            args = graph.args[node]
            op, *operands = self._instruction(graph, node, [register[arg] for arg in args])
            code.append((op, register[node], *operands, 0, 0, 0)[:5])
            spare.extend(register[a] for a in set(args) if last_use[a] == node and a not in pinned)
        self._arrays = (
            np.array(code, dtype=np.uint32).reshape(-1, 5),
            np.array(self._terms, dtype=np.uint32),
            np.array(self._numbers, dtype=float),
            np.array([register[node] for node in outputs], dtype=np.int64),
        )
        # Roughly, nanoseconds for each point of a population
        slow = sum(op == Op.POW or op >= Op.EXP for op, *_ in code)
        self.cost = 0.3 * (len(code) + len(self._terms) + len(outputs)) + 10.0 * slow

    @property
    def cached_width(self) -> int:
        """The most points whose registers stay in the processor's cache."""
        return max(_CACHE_BYTES // (8 * self._size) // 16 * 16, 16)

    def tape(self, width: int) -> Tape:
        if width > LANES:
            width += -width % LANES
        registers = aligned_zeros(self._size * width).reshape(self._size, width)
        registers[self._constant_rows] = self._constants
        return Tape(*self._arrays, registers)

    def _new_register(self) -> int:
        self._size += 1
        return self._size - 1

    def _instruction(self, graph: Graph, node: int, args: list[int]) -> tuple[int, ...]:
        op, data, first = graph.ops[node], graph.data[node], len(self._numbers)
        if op is Op.LINEAR:
            self._terms += [*args, 0]
            self._numbers += [*data[1], data[0]]
            return op, first, first + len(args)
        if op is Op.LOOKUP:
            self._terms += [0] * len(data)
            self._numbers += data
            return op, args[0], first, first + len(data)
        if op is Op.POW and graph.is_constant(graph.args[node][1]):
            exponent = graph.data[graph.args[node][1]]
            if exponent % 1 == 0 and 1 <= abs(exponent) <= _LARGEST_WHOLE_POWER:
                return WHOLE_POWER, args[0], int(abs(exponent)), int(exponent < 0)
        return op, *args


def blank_tape(inputs: int, outputs: int, width: int) -> Tape:
    """A tape without instructions, whose output registers are filled from Python."""
    nothing = np.zeros(0, dtype=np.uint32)
    positions = np.arange(inputs, inputs + outputs, dtype=np.int64)
    registers = np.zeros((inputs + outputs, width))
    return Tape(nothing.reshape(0, 5), nothing, np.zeros(0), positions, registers)
