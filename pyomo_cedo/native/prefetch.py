"""A hint that an element will soon be read, so that memory works while a kernel computes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_READ, _KEEP_IN_SECOND_LEVEL, _DATA = (ir.IntType(32)(flag) for flag in (0, 2, 1))


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kind, *index_kinds = signature.args
    array = context.make_array(kind)(context, builder, arguments[0])
    indices = zip(arguments[1:], index_kinds, strict=True)
    place = [context.cast(builder, index, given, types.intp) for index, given in indices]
    address = cgutils.get_item_pointer(context, builder, kind, array, place)
    operands = builder.bitcast(address, cgutils.voidptr_t), _READ, _KEEP_IN_SECOND_LEVEL, _DATA
    prototype = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], prototype)
    builder.call(hint, operands)


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Called as `prefetch(matrix, row, column)`. It changes no result, and cannot fault."""
    return types.void(matrix, row, column), _emit
