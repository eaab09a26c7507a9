"""Random numbers for kernels: SplitMix64, whose whole state is one integer in an array.

Numba's own generator is global, and its support for NumPy's needs reference counting. A loop that
should vectorise forks a key off the stream, and draws by its own index: the `_at` functions.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..native.kernels import helper

Stream = NDArray[np.uint64]
Key = np.uint64

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_SHIFT_1, _SHIFT_2, _SHIFT_3, _TO_53_BITS = np.array([30, 27, 31, 11], dtype=np.uint64)
_UNIT = 2.0**-53

# Marsaglia and Tsang, "The ziggurat method for generating random variables": 256 layers
_TAIL, _LAYER_AREA = 3.6541528853610088, 4.92867323399e-3


def _layer_edges() -> list[float]:
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    while len(edges) < 256:
        height = _LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2)
        edges.append(math.sqrt(-2 * math.log(height)))
    return [*edges, 0.0]


_EDGES = np.array(_layer_edges())
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


def new_stream(generator: np.random.Generator) -> Stream:
    return generator.integers(2**64, size=1, dtype=np.uint64)


@helper
def _mix(z: Key) -> Key:
    z = (z ^ (z >> _SHIFT_1)) * _MIX_1
    z = (z ^ (z >> _SHIFT_2)) * _MIX_2
    return z ^ (z >> _SHIFT_3)


@helper
def fork(stream: Stream) -> Key:
    stream[0] += _GAMMA
    return _mix(stream[0])


@helper
def _bits(stream: Stream) -> int:
    return np.int64(fork(stream) >> _TO_53_BITS)  # type: ignore[return-value]


@helper
def uniform(stream: Stream) -> float:
    return _bits(stream) * _UNIT


@helper
def below(stream: Stream, limit: int) -> int:
    return (_bits(stream) >> 21) * limit >> 32


@helper
def word_at(key: Key, i: int) -> int:
    return np.int64(_mix(key + np.uint64(i) * _GAMMA))  # type: ignore[return-value]


@helper
def uniform_at(key: Key, i: int) -> float:
    return (word_at(key, i) & (2**53 - 1)) * _UNIT


@helper
def below_at(key: Key, i: int, limit: int) -> int:
    return (word_at(key, i) & (2**32 - 1)) * limit >> 32


def toss_factors(count: int) -> NDArray[np.int64]:
    """An odd word times each of these is a run of coin tosses, at one product apiece.

    They are the steps of a congruential generator with Knuth's multiplier. Its high bits are sound.
    """
    return np.cumprod(np.full(count, 6364136223846793005, dtype=np.int64))


@helper
def odds(probability: float) -> int:
    """What a toss is below with this probability."""
    return int((min(max(probability, 0.0), 1.0 - _UNIT) - 0.5) * 2.0**64)


@helper
def _normal_at_edge(stream: Stream, layer: int, x: float) -> float:
    """`x` or a draw from the tail if accepted, and NaN otherwise."""
    if layer == 0:
        while True:
            beyond = -math.log(1.0 - uniform(stream)) / _TAIL
            if -2.0 * math.log(1.0 - uniform(stream)) > beyond * beyond:
                return math.copysign(_TAIL + beyond, x)
    height = _HEIGHTS[layer] + uniform(stream) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
    return x if height < math.exp(-0.5 * x * x) else math.nan


@helper
def normal(stream: Stream) -> float:
    while True:
        bits = _bits(stream)
        layer = bits & 255
        x = ((bits >> 8) * 2.0**-44 - 1.0) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        x = _normal_at_edge(stream, layer, x)
        if not math.isnan(x):
            return x
