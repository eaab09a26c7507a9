"""The cells of a user's table, as they come from NumPy, pandas or a spreadsheet."""

import math
from collections.abc import Iterator
from itertools import islice
from numbers import Integral, Real
from typing import Any

from pyomo.core.base.param import Param
from pyomo.core.expr.template_expr import GetItemExpression

# Of the entries that a default stands for, no more than these are read.
MOST_IMPLIED_ENTRIES = 3_000_000
_PLAIN = (bool, int, float, str)
# pandas' missing values, by name, since pandas need not be installed
_MISSING = ("NAType", "NaTType")


def plain_cell(cell: Any) -> Any:
    """NumPy's scalars as Python's, and a missing value as NaN. Anything else stays as it is."""
    kind = type(cell)
    if kind in _PLAIN:
        return cell
    if cell is None or kind.__name__ in _MISSING:
        return math.nan
    if isinstance(cell, Real):
        return int(cell) if isinstance(cell, Integral) else float(cell)
    if kind.__module__ == "numpy" and getattr(cell, "shape", None) == ():
        return cell.item()
    return cell


def is_blank(cell: Any) -> bool:
    return isinstance(number := plain_cell(cell), float) and math.isnan(number)


def stored_entries(table: Any) -> int:
    """How many entries it holds, leaving out those that a default stands for."""
    return len(table._data)


def entries(table: Any) -> Iterator[tuple[Any, Any]]:
    """Its keys and entries. A default comes once, with the key None."""
    if not isinstance(table, Param) or table.default() is Param.NoValue:
        yield from table.items()
    elif isinstance(plain_cell(table.default()), _PLAIN):
        yield from table.sparse_items()
        if stored_entries(table) < len(table.index_set()):
            yield None, table.default()
    else:
        yield from islice(table.items(), stored_entries(table) + MOST_IMPLIED_ENTRIES)


def candidates(lookup: GetItemExpression) -> Iterator[Any]:
    """The entries of its table that agree with those of its indices that are plain values."""
    table, *indices = lookup.args
    plain = {at: index for at, index in enumerate(indices) if not hasattr(index, "is_fixed")}
    for key, entry in entries(table):
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) != len(indices) or all(parts[at] == index for at, index in plain.items()):
            yield plain_cell(entry)


def key_of(lookup: GetItemExpression) -> tuple[Any, ...]:
    """Equal for look-ups that have the same `candidates`."""
    table, *indices = lookup.args
    return id(table), *(None if hasattr(index, "is_fixed") else index for index in indices)
