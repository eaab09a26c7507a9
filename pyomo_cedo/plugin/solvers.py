"""The solver classes of Pyomo's two interfaces. Importing this loads no numerical library."""

import logging
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import cached_property
from numbers import Number
from types import MappingProxyType
from typing import Any, TextIO

from pyomo.common.collections import Bunch
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig, TextIO_or_Logger
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.base import TransformationFactory
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import OptSolver, SolverResults

from ..base.errors import CedoError
from ..base.garbage import without_collection
from ..base.limits import now
from ..options.catalog import SOLVERS
from ..options.settings import Settings
from ..version import VERSION
from .answer import Answer, Verdict
from .binaries import DISCRETE_TO_BINARY, DiscreteToBinary
from .gdpopt import adapt_to_gdpopt
from .option_hints import unknown_option
from .results import Loader, legacy_results, new_results, wants_duals
from .settings import as_mapping, settings_for

_VERSION = tuple(int(part) for part in VERSION.split("."))
# Keywords about the files through which Pyomo talks to other solvers; we write none.
_FILE_KEYWORDS = frozenset(
    [
        "keepfiles",
        "symbolic_solver_labels",
        "solnfile",
        "solver_io",
        "file_determinism",
        "io_options",
        "export_defined_variables",
        "export_nonlinear_variables",
        "skip_trivial_constraints",
        "executable",
        "validate",
        "writer_config",
        "save_results",
    ]
)
# Those of `config` that the older interface takes, beside our options
_CONFIGURED = ("tee", "load_solutions", "raise_exception_on_nonoptimal_result")


def _solve(
    model: Any, solver: str, settings: Settings, streams: Sequence[TextIO], suffixes: Any = None
) -> tuple[Answer, bool]:
    """The answer, and whether duals were asked for."""
    began = now()
    with without_collection():  # these bring in Numba and SciPy
        from ..translate.model import require_concrete
        from .run import solve_model

    require_concrete(model)
    duals = bool(suffixes) or wants_duals(model)
    return solve_model(model, solver, settings, streams, began=began, want_duals=duals), duals


def _streams(tee: Any) -> Any:
    """Any number or None stands for its truth, as it does for Ipopt."""
    return bool(tee) if tee is None or isinstance(tee, Number) else tee


class Solver(SolverBase):
    """The interface of `pyomo.contrib.solver`. Options are keywords, or go in `solver_options`."""

    entry: str
    # Those of `replace_ipopt`, which any others override
    fallback_options: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, **keywords: Any) -> None:
        self._reject_unknown(keywords.keys() - {"name"})
        super().__init__(**keywords)

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def solve(self, model: Any, **keywords: Any) -> Results:
        """Solves the model, and loads the best point into its variables.

        Args:
            model: A `ConcreteModel`, a Block or a `pyomo.kernel` model.
            **keywords: `tee`, `load_solutions`, `raise_exception_on_nonoptimal_result`, and any of
                the solver's options, such as `time_limit`, `seed`, `patience` or `rel_gap`. Those
                may also be given as a dict, in `solver_options`.
        """
        self._reject_unknown(keywords)
        started, began = datetime.now(UTC), time.perf_counter()
        per_call = as_mapping(keywords.pop("solver_options", None))
        if "tee" in keywords:
            keywords["tee"] = _streams(keywords["tee"])
        config = self.config(value=keywords, preserve_implicit=True)
        declared = SOLVERS[self.entry].options
        settings = settings_for(
            self.entry,
            self.fallback_options,
            {name: config[name] for name in declared if config.get(name)._userSet},
            dict(config.solver_options.items()),
            per_call,
            {name: config[name] for name in keywords if name in declared},
        )
        timer = config.timer or HierarchicalTimer()
        timer.start("solve")
        try:
            answer, _ = _solve(model, self.entry, settings, config.tee)
        finally:
            timer.stop("solve")
        StaleFlagManager.mark_all_as_stale()
        if answer.verdict is not Verdict.SOLVED and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError(
                f"{answer.message} For the results, set raise_exception_on_nonoptimal_result=False."
            )
        results = new_results(model, answer)
        if config.load_solutions:
            if not answer.has_point:
                raise NoSolutionError(
                    f"{answer.message} Set load_solutions=False to get the results."
                )
            results.solution_loader.load_solution()
        results.solver_name, results.solver_version = self.name, _VERSION
        results.solver_config = config
        results.timing_info.start_timestamp = started
        results.timing_info.wall_time = time.perf_counter() - began
        results.timing_info.timer = timer
        return results

    def _reject_unknown(self, names: Any) -> None:
        for name in names:
            if name not in self.CONFIG:
                raise unknown_option(self.entry, name, self.CONFIG.keys())


class LegacySolver(OptSolver):
    """What `pyomo.environ.SolverFactory` returns, and what scripts written for Ipopt expect.

    Pyomo's own wrapper is not used: it keeps one call's options for the next, and refuses
    `logfile` and `warmstart`.
    """

    name: str
    CONFIG: ConfigDict
    fallback_options: Mapping[str, Any] = MappingProxyType({})

    def __init__(self, **keywords: Any) -> None:
        super().__init__(type=self._entry, name=keywords.pop("name", self._entry))
        self.options = as_mapping(keywords.pop("options", None))
        # Pyomo's factory would swallow an error raised here, so `solve` checks these.
        self._defaults = keywords

    @property
    def _entry(self) -> str:
        """Its name in our catalogue, whatever a tool has called this object."""
        return type(self).name

    @cached_property
    def config(self) -> ConfigDict:
        """As that of `ipopt_v2`. What is set here counts as a keyword of the constructor."""
        return self.CONFIG()

    def _configured(self) -> dict[str, Any]:
        if "config" not in vars(self):
            return {}
        known, config = (*_CONFIGURED, *SOLVERS[self._entry].options), self.config
        return {name: config[name] for name in known if config.get(name)._userSet}

    @property
    def options(self) -> Bunch:
        return self._options

    @options.setter
    def options(self, options: Any) -> None:
        self._options = Bunch(**as_mapping(options))

    def set_options(self, options: Any) -> None:
        self.options.update({k: v for k, v in as_mapping(options).items() if v is not None})

    def solve(self, model: Any, **keywords: Any) -> SolverResults:
        """Solves the model, and loads the best point into its variables.

        `optimal` means that the point is feasible and that the search found nothing better. It is
        a proof only where `results.extra_info.proven` is true.

        Args:
            model: A `ConcreteModel`, a Block or a `pyomo.kernel` model.
            **keywords: `tee=True` prints the log, and `logfile` names a file for it. `timelimit`
                is in seconds. `load_solutions=False` leaves the model as it is. `options` is a
                dict of the solver's options, such as `seed`, `patience`, `max_evaluations` or
                `rel_gap`, and of Ipopt's. `cedo -=` lists them.
        """
        given = {**self._defaults, **self._configured(), **keywords}
        given = {name: value for name, value in given.items() if name not in _FILE_KEYWORDS}
        given.pop("warmstart", None)  # start values are always used
        streams = TextIO_or_Logger(_streams(given.pop("tee", None)))
        load, logfile = given.pop("load_solutions", True), given.pop("logfile", None)
        suffixes, timing = given.pop("suffixes", None), given.pop("report_timing", False)
        must_succeed = given.pop("raise_exception_on_nonoptimal_result", False)
        layers = [given.pop(key, None) for key in ("options_string", "options", "solver_options")]
        standing = {name: given.pop(name) for name in list(given) if name not in keywords}
        direct = {name: value for name, value in given.items() if value is not None}
        configured = self.config.solver_options if "config" in vars(self) else None
        layers = [standing, configured, self.options, *layers, direct]
        settings = settings_for(self._entry, self.fallback_options, *map(as_mapping, layers))
        with ExitStack() as stack:
            if logfile is not None:
                try:
                    streams.append(file := open(logfile, "w", encoding="utf-8"))  # noqa: SIM115
                    stack.callback(_close_quietly, file)
                except OSError as error:
                    raise CedoError(
                        f"Cannot write logfile '{logfile}': {error.strerror}."
                    ) from error
            answer, with_duals = _solve(model, self._entry, settings, streams, suffixes)
        if timing:
            print(f"{answer.seconds:8.2f} seconds required for solver", file=sys.stdout)
        if must_succeed and answer.verdict is not Verdict.SOLVED:
            raise NoOptimalSolutionError(answer.message)
        results = legacy_results(model, self._entry, answer, with_duals)
        adapt_to_gdpopt(results, answer, settings)
        if load:
            load_answer(model, answer, results)
        return results

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return _VERSION

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return True

    def config_block(self, init: bool = False) -> Any:
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]


def _close_quietly(file: TextIO) -> None:
    """The log has warned of a write that failed, and closing would only try it again."""
    with suppress(OSError):
        file.close()


@without_collection()
def load_answer(model: Any, answer: Answer, results: SolverResults) -> None:
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        model.solutions.load_from(results)  # logs a warning unless the status is ok
    else:
        if answer.verdict is not Verdict.SOLVED:
            logging.getLogger("pyomo_cedo").warning("%s", answer.message)
        if answer.has_point:
            StaleFlagManager.mark_all_as_stale()
            Loader(model, answer).load_solution()
    results.solution.clear()
    results._smap = None


def _classes(name: str) -> tuple[type, type]:
    config = SolverConfig()
    for option in SOLVERS[name].options.values():
        if option.name not in config:
            config.declare(option.name, ConfigValue(option.default, description=option.description))
    config.declare("writer_config", ConfigDict(implicit=True, description="Ignored."))
    config.declare("executable", ConfigValue(description="Ignored."))
    shared = {"__doc__": SOLVERS[name].summary, "__module__": __name__, "CONFIG": config}
    return (
        type(f"Solver_{name}", (Solver,), {**shared, "entry": name}),
        type(f"LegacySolver_{name}", (LegacySolver,), {**shared, "name": name}),
    )


def register() -> None:
    TransformationFactory.register(DISCRETE_TO_BINARY, doc=DiscreteToBinary.__doc__)(
        DiscreteToBinary
    )
    for name, entry in SOLVERS.items():
        classes = _classes(name)
        globals().update({cls.__name__: cls for cls in classes})  # so that they can be pickled
        SolverFactory.register(name, doc=entry.summary)(*classes)
