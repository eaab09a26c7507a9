"""Graph nodes as a tape: instructions over a register file of shape (register, point)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.limits import paced
from ..problem.curves import Curve
from ..problem.graph import Graph
from ..problem.model import Floats, Indices
from ..problem.operators import Op, Table
from ..problem.pieces import Pieces
from .frames import new_frame

WHOLE_POWER = 0  # an instruction of the tape alone: a small whole power, done by products
LARGEST_WHOLE_POWER = 8
_CACHE_BYTES = 6 * 2**20
_LEAVES = (Op.VARIABLE, Op.CONSTANT)
LANES = 8  # numbers in a cache line, and in the widest vector


class Tape(NamedTuple):
    """The inputs are the first registers, unless the tape is in sections.

    An instruction is (operator, result, a, b, c), where a, b and c are registers, except:
    LINEAR sums `terms[a:b]` weighted by `numbers[a:b]`, onto `numbers[b]`;
    LOOKUP reads register a in the table `numbers[b:c]`; WHOLE_POWER raises register a to b,
    or to -b if c is 1; FUNCTION passes the registers `terms[a:b]` to the frame at `numbers[a]`.
    SELECT, REPEATS and PIECEWISE read `terms[a:b]` too, the last with its table at `numbers[c]`.
    CURVE reads register a on the curve at `numbers[b]`.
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


class Step(NamedTuple):
    """A node to compute, with one instruction."""

    node: int
    op: Op
    args: tuple[int, ...]
    data: Any


class Section(NamedTuple):
    """A stretch of a tape. Its inputs are written before it, and its outputs read after it.

    Both are positions. An output of no section lasts until the tape's end.
    """

    inputs: range
    steps: list[Step]
    outputs: list[int]


class _Registers:
    """Hands a register out again once the node in it has had all its uses."""

    def __init__(self, graph: Graph, uses: Iterable[int]) -> None:
        self.size = 0
        self.constants: dict[int, float] = {}  # by register
        self._graph, self._uses = graph, Counter(uses)
        self._place: dict[int, int] = {}
        self._spare: list[int] = []

    def take(self, node: int) -> int:
        register = self._place[node] = self._spare.pop() if self._spare else self._new()
        return register

    def use(self, node: int) -> int:
        if node not in self._place and self._graph.is_constant(node):
            self._place[node] = self._new()  # it is written only once, so it shares no register
            self.constants[self._place[node]] = self._graph.data[node]
        register = self._place[node]
        self._uses[node] -= 1
        if not self._uses[node] and register not in self.constants:
            self._spare.append(register)
        return register

    def _new(self) -> int:
        self.size += 1
        return self.size - 1


class Program:
    """A tape without its registers, which each user makes at the width that it needs."""

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[int],
        outputs: Sequence[int],
        sections: Sequence[Section] = (),
    ) -> None:
        if not sections:
            nodes = (node for node in graph.reachable(outputs) if graph.ops[node] not in _LEAVES)
            steps = [Step(n, graph.ops[n], graph.args[n], graph.data[n]) for n in paced(nodes)]
            sections = [Section(range(len(inputs)), steps, [])]
        arguments = (step.args for section in sections for step in section.steps)
        registers = _Registers(graph, chain(outputs, *arguments))
        self.input_registers: dict[int, int] = {}
        self._terms: list[int] = []
        self._numbers: list[float] = []
        self._tables: dict[Table | Pieces | Curve, int] = {}
        read: dict[int, int] = {}
        code = []
        for section in sections:
            self.input_registers.update((at, registers.take(inputs[at])) for at in section.inputs)
            for step in paced(section.steps):
                # The result never shares a register with an argument: that stops vectorisation.
                result = registers.take(step.node)
                op, *operands = self._instruction(graph, step, [*map(registers.use, step.args)])
                code.append((op, result, *operands, 0, 0, 0)[:5])
            read.update((at, registers.use(outputs[at])) for at in section.outputs)
        results = [read[at] if at in read else registers.use(n) for at, n in enumerate(outputs)]
        self._size, self._constants = registers.size, registers.constants
        self._arrays = (
            np.array(code, dtype=np.uint32).reshape(-1, 5),
            np.array(self._terms, dtype=np.uint32),
            np.array(self._numbers, dtype=float),
            np.array(results, dtype=np.int64),
        )
        self.instructions = len(code)

    @property
    def most_alive(self) -> int:
        """The most values, other than constants, that are kept at one time."""
        return self._size - len(self._constants)

    @property
    def cached_width(self) -> int:
        """The most points whose registers stay in the processor's cache."""
        return max(_CACHE_BYTES // (8 * self._size) // 16 * 16, 16)

    def tape(self, width: int) -> Tape:
        if width > LANES:
            width += -width % LANES
        registers = aligned_zeros(self._size * width).reshape(self._size, width)
        registers[list(self._constants)] = np.reshape(list(self._constants.values()), (-1, 1))
        return Tape(*self._arrays, registers)

    def _instruction(self, graph: Graph, step: Step, args: list[int]) -> tuple[int, ...]:
        op, data, first = step.op, step.data, len(self._numbers)
        if op is Op.LINEAR:
            self._terms += [*args, 0]
            self._numbers += [*data[1], data[0]]
            return op, first, first + len(args)
        if op is Op.LOOKUP:
            table = self._stored(data, data)
            return op, args[0], table, table + len(data)
        if op is Op.CURVE:
            return op, args[0], self._stored(data, data.packed)
        if op in (Op.SELECT, Op.PIECEWISE, Op.REPEATS):
            self._terms += args
            self._numbers += [0.0] * len(args)
            table = self._stored(data, data.packed) if op is Op.PIECEWISE else 0
            return op, first, first + len(args), table
        if op is Op.FUNCTION:
            frame = new_frame(data, with_derivatives=False)
            self._terms += args + [0] * (len(frame) - len(args))
            self._numbers += frame
            return op, first, first + len(args)
        if op is Op.POW and graph.is_constant(step.args[1]):
            exponent = graph.data[step.args[1]]
            if exponent % 1 == 0 and 1 <= abs(exponent) <= LARGEST_WHOLE_POWER:
                return WHOLE_POWER, args[0], int(abs(exponent)), int(exponent < 0)
        return op, *args

    def _stored(self, table: Table | Pieces | Curve, numbers: Sequence[float]) -> int:
        """Where the one copy of its numbers starts."""
        if table not in self._tables:
            self._tables[table] = len(self._numbers)
            self._terms += [0] * len(numbers)
            self._numbers += numbers
        return self._tables[table]


def blank_tape(inputs: int, outputs: int, width: int) -> Tape:
    """A tape without instructions, whose output registers are filled from Python."""
    nothing = np.zeros(0, dtype=np.uint32)
    positions = np.arange(inputs, inputs + outputs, dtype=np.int64)
    registers = np.zeros((inputs + outputs, width))
    return Tape(nothing.reshape(0, 5), nothing, np.zeros(0), positions, registers)
