"""`replace_ipopt`, for tools that ask Pyomo for Ipopt by name."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.opt import SolverFactory

from ..base.errors import OptionError, suggestion
from ..options.catalog import SOLVERS
from .settings import settings_for

_PLACES = ((SolverFactory, "ipopt"), (SolverFactory, "ipopt_v2"), (NewFactory, "ipopt"))


def replace_ipopt(solver: str = "cedo", **options: Any) -> ExitStack:
    """Makes Pyomo's `ipopt` and `ipopt_v2` give this solver, with these options as its defaults.

    That holds from now on. In a `with` statement, it holds until the end of the block.
    """
    import pyomo.environ  # noqa: F401 (it registers Ipopt, which must not happen afterwards)

    if not isinstance(solver, str) or solver not in SOLVERS:
        raise OptionError(f"There is no solver {solver!r}. {suggestion(str(solver), SOLVERS)}")
    settings_for(solver, options)  # a mistake shows here, and not deep inside the tool
    undo = ExitStack()
    for factory, name in _PLACES:
        undo.callback(_register, factory, name, factory.get_class(name), factory.doc(name))
        make = partial(_make, factory.get_class(solver), options)
        _register(factory, name, make, f"'{solver}' of pyomo_cedo, in Ipopt's place")
    return undo


def _register(factory: Any, name: str, make: Callable[..., Any], doc: str) -> None:
    # The new factory's `register` would rename the class, and add it to the older factory.
    factory._cls[name], factory._doc[name] = make, doc


def _make(kind: Callable[..., Any], options: dict[str, Any], /, **keywords: Any) -> Any:
    solver = kind(**keywords)
    solver.fallback_options = options
    return solver
