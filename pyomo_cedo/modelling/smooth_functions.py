"""External functions that come with their derivatives, and so are smooth parts of the algebra."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple


class Derivatives(NamedTuple):
    """Up to the order that was asked for, or further. NaN is undefined."""

    value: float
    gradient: Sequence[float] = ()
    # The upper triangle, column by column, as AMPL and Pyomo store it
    hessian: Sequence[float] = ()


UNDEFINED = Derivatives(math.nan)


class SmoothFunction(ABC):
    """A function of `size` numbers. Whatever else the user passes to it is bound already."""

    # Modelled seconds for one call
    price: float
    # False for a table that has kinks between its cells
    is_smooth = True
    # Of a table that is undefined outside its data: its name, and each argument's interval
    name = ""
    domain: tuple[tuple[float, float], ...] | None = None

    def __init__(self, size: int, has_hessian: bool) -> None:
        self.size, self.has_hessian = size, has_hessian

    def __call__(self, numbers: Sequence[float], order: int = 0) -> Derivatives:
        return self._call(numbers, order) if all(map(math.isfinite, numbers)) else UNDEFINED

    @abstractmethod
    def _call(self, numbers: Sequence[float], order: int) -> Derivatives:
        """An error of the function makes the point undefined, and is not raised."""


def triangle(size: int) -> int:
    """The number of entries in a Hessian's triangle."""
    return size * (size + 1) // 2
