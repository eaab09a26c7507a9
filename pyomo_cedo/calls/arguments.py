"""Between a call's numbers and the arguments that the user's function gets."""

from collections.abc import Iterator, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ..modelling.containers import Filled, members_of
from ..problem.black_boxes import Literal, Names, Shape, Signature
from ..problem.model import Floats

_LARGEST_INT64 = 2.0**62


def arguments_of(signature: Signature, numbers: Floats) -> tuple[Any, ...]:
    """For one point."""
    if signature.is_all_floats:
        return tuple(numbers.tolist())
    pairs = zip(signature.kinds_of_numbers, numbers.tolist(), strict=True)
    return _assembled(signature, (kind(x) for kind, x in pairs))


def arrays_of(signature: Signature, numbers: Floats) -> tuple[Any, ...]:
    """For a vectorized function: each number becomes an array over the points."""
    if signature.is_all_floats:
        return tuple(numbers.T.copy())
    return _assembled(signature, map(_array, signature.kinds_of_numbers, numbers.T.copy()))


def parts_of(signature: Signature, numbers: Floats) -> list[Any]:
    """For a journal: one number, name or literal's key for each entry of the signature."""
    pending = iter(numbers.tolist())
    return [kind.key if isinstance(kind, Literal) else kind(next(pending)) for kind in signature]


def parts_given(signature: Signature, arguments: Sequence[Any]) -> list[Any] | None:
    """Like `parts_of`, for arguments from the user. None if they have another form."""
    parts: list[Any] = []
    pending = list(reversed(arguments))
    for kind in signature:
        if not pending:
            return None
        argument = pending.pop()
        if isinstance(kind, Shape):
            if (members := members_of(kind.value, argument)) is None:
                return None
            parts.append(kind.key)
            pending += reversed(members)
        elif isinstance(kind, Literal):
            parts.append(Literal.of(argument).key)
        elif isinstance(kind, Names) and isinstance(argument, str):
            parts.append(str(argument))
        elif isinstance(argument, Real | np.bool_) and np.isfinite(float(argument)):
            parts.append(float(argument))
        else:
            return None
    return None if pending else parts


def _assembled(signature: Signature, values: Iterator[Any]) -> tuple[Any, ...]:
    arguments, kinds = [], iter(signature)
    for kind in kinds:
        if isinstance(kind, Shape):
            members = [next(values) for _ in islice(kinds, kind.size)]
            arguments.append(Filled(kind.value, members).opened())
        else:
            arguments.append(kind.value if isinstance(kind, Literal) else next(values))
    return tuple(arguments)


def _array(kind: Any, column: Floats) -> Any:
    if kind is float:
        return column
    if isinstance(kind, Names):
        are_texts = all(isinstance(name, str) for name in kind.names)
        return np.array(kind.names, None if are_texts else object)[np.rint(column).astype(int)]
    if np.abs(column).max(initial=0.0) > _LARGEST_INT64:
        return np.array([kind(x) for x in column.tolist()])
    return column.astype(kind)
