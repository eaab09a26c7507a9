"""The speed rests on vector instructions, which a small change to a loop can silently lose."""

import re

import numba
import numpy as np
import pytest

from pyomo_cedo.algorithms import ranking, variation
from pyomo_cedo.evaluate import machine
from pyomo_cedo.evaluate.tape import blank_tape
from pyomo_cedo.native.compilers import KernelCompiler

GENES, RECIPES = np.zeros((4, 2)), variation.new_recipes(4, 2)
TAPE_OPERATIONS = ["fadd", "fmul", "fdiv", "sqrt", "select"]


@pytest.mark.parametrize(
    ("helper", "arguments", "operations"),
    [
        (machine.execute, (blank_tape(1, 1, 16), *np.uint32([0, 0]), 16), TAPE_OPERATIONS),
        (ranking.count_smaller, (np.zeros(8), np.zeros(8, dtype=np.int64)), ["fcmp"]),
        (variation.mutate_and_cross, (RECIPES, GENES, GENES, 0, 4), ["fmul", "select"]),
    ],
    ids=["tape", "ranking", "crossover"],
)
def test_hot_loops_compile_to_vector_instructions(helper, arguments, operations):
    signature = tuple(numba.typeof(argument) for argument in arguments)
    # A helper is optimised only within a kernel, so it is compiled as one.
    kernel = numba.njit(pipeline_class=KernelCompiler, error_model="numpy", _nrt=False)
    helper = kernel(helper.py_func)
    helper.compile(signature)
    on_vectors = re.findall(r"= (.*<\d+ x double>.*)", helper.inspect_llvm(signature))
    assert [op for op in operations if not any(op in line for line in on_vectors)] == []
