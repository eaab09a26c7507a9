"""`study`: independent seeded runs of several solvers on several models."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any, NamedTuple

from pyomo.core.base import Objective, maximize
from rich.progress import MofNCompleteColumn, Progress

from ..base.errors import CedoError
from ..base.limits import Reason, Stopped
from ..options.catalog import SOLVERS
from ..options.kinds import ALL_CORES, EXECUTOR, Option, whole
from ..plugin.answer import Verdict
from ..plugin.run import solve_model
from ..plugin.settings import as_mapping, settings_for
from ..sources.models import Source, load_model
from ..translate.model import is_model, require_concrete
from ..workers.cores import usable_cores
from ..workers.parcel import Parcel
from ..workers.pool import Lost, open_pool
from .foreign import run_foreign
from .output import console
from .record import Run
from .results import Study

_FOR_ANY_SOLVER = ("time_limit", "feasibility_tolerance")


class _Job(NamedTuple):
    model: str
    label: str
    solver: str
    options: dict[str, Any]
    seed: int | None

    def failure(self, error: BaseException) -> Run:
        return Run(self.model, self.label, self.seed, "error", f"{type(error).__name__}: {error}")


def study(
    models: Any,
    solvers: Any,
    runs: int = 30,
    *,
    options: Mapping[str, Any] | None = None,
    best_known: Mapping[str, float] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
) -> Study:
    """Runs each solver on each model, and leaves the models as they are.

    `models`: one or a list of Pyomo models, functions that build one, library names or file
    paths; or a dict of those by label. `solvers`: one or a list of `SolverFactory` names or
    `(name, options)` pairs; or a dict of those by label. Our solvers run with `runs` seeds,
    counting up from the option `seed`; any other solver runs once. `options` go to all of ours,
    and `time_limit` to the others too. Ctrl-C, or an executor that fails, returns the runs that
    have finished.
    """
    runs = Option("runs", 30, whole(1), "").validate(runs)
    if workers == ALL_CORES:
        workers = usable_cores()
    workers = Option("workers", 1, whole(1), "").validate(workers)
    Option("executor", None, EXECUTOR, "").validate(executor)
    sources = _sources(models)
    entries = _solvers(solvers, as_mapping(options))
    if unknown := set(best_known or ()) - set(sources):
        raise CedoError(f"best_known names models that are not in the study: {sorted(unknown)}.")
    jobs = [
        _Job(model, label, name, own, seed)
        for model in sources
        for label, (name, own) in entries.items()
        for seed in _seeds(name, own, runs)
    ]
    finished: dict[int, Run] = {}
    errors = console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # No refresh thread: workers are forked while the bar is up.
    shown = progress and (errors.is_terminal or errors.is_jupyter)
    bar = Progress(*columns, console=errors, transient=True, auto_refresh=False, disable=not shown)
    ending = None
    with bar:
        task = bar.add_task("runs", total=len(jobs))
        try:
            for at, run in _perform_all(jobs, sources, workers, executor):
                finished[at] = run
                bar.update(task, advance=1, refresh=True)
        except KeyboardInterrupt:
            ending = Reason.INTERRUPTED
            errors.print(f"Interrupted after {len(finished)} of {len(jobs)} runs.")
        except Stopped as stop:
            ending = stop.reason
            logging.getLogger("pyomo_cedo").warning(
                "The study ended after %d of %d runs. %s.", len(finished), len(jobs), stop.detail
            )
    signs = {label: _sign(source.model) for label, source in sources.items()}
    known = {label: source.best_known for label, source in sources.items()} | dict(best_known or {})
    results = Study([finished[at] for at in sorted(finished)], signs, known)
    results._is_interrupted = ending is Reason.INTERRUPTED
    return results


def _perform_all(
    jobs: list[_Job], sources: dict[str, Source], workers: int, executor: Executor | None
) -> Iterator[tuple[int, Run]]:
    """Each run with its job's position, as it finishes."""
    pool = open_pool(_perform_on_copy, "the study", workers, executor)
    if pool is None:
        for at, job in enumerate(jobs):
            yield at, _perform(sources[job.model].model, job)
        return
    parcels = {label: Parcel(source.model, f"model '{label}'") for label, source in sources.items()}
    tasks = [[(at, parcels[job.model], Parcel(job, "the options"))] for at, job in enumerate(jobs)]
    with closing(pool):
        for task in tasks:
            pool.submit(task)
        for _ in tasks:
            (at, _, _), run = pool.next_done(lambda: None)
            yield at, jobs[at].failure(Lost(f"The run {run}.")) if isinstance(run, Lost) else run


def _perform_on_copy(task: tuple[int, Parcel, Parcel]) -> Run:
    """Each run gets a copy of its own, so that no function inherits the state of another run's."""
    _, model, packed_job = task
    job = packed_job.copy()
    try:
        return _perform(model.copy(), job)
    except Exception as error:  # as when the worker lacks a module that the model needs
        return job.failure(error)


def _perform(model: Any, job: _Job) -> Run:
    try:
        if job.solver not in SOLVERS:
            return run_foreign(job.model, model, job.label, job.solver, job.options)
        answer = solve_model(
            model, job.solver, settings_for(job.solver, job.options, {"seed": job.seed})
        )
    except Exception as error:
        return job.failure(error)
    if answer.verdict is Verdict.INTERRUPTED and job.options.get("callback") is None:
        raise KeyboardInterrupt
    return Run(
        job.model,
        job.label,
        job.seed,
        answer.verdict.value,
        answer.message,
        answer.objective if answer.has_point else None,
        answer.violation,
        answer.accepted and answer.has_point,
        answer.evaluations,
        answer.seconds,
        {var.name: x for var, x in answer.values},
        answer.history,
    )


def _seeds(solver: str, options: dict[str, Any], runs: int) -> list[int | None]:
    if solver not in SOLVERS:
        return [None]
    first = settings_for(solver, options).seed  # a wrong option fails here, before any run
    return list(range(first, first + runs))


def _labelled(given: Any, single: bool, what: str) -> Sequence[tuple[Any, Any]]:
    items = (
        [(None, given)]
        if single
        else list(given.items())
        if isinstance(given, Mapping)
        else [(None, item) for item in given]
    )
    if not items:
        raise CedoError(f"A study needs at least one {what}.")
    return items


def _unique(label: str, taken: Mapping[str, Any]) -> str:
    copies = (f"{label} ({copy})" for copy in range(2, len(taken) + 2))
    return next(name for name in (label, *copies) if name not in taken)


def _sources(models: Any) -> dict[str, Source]:
    single = isinstance(models, str | os.PathLike) or is_model(models) or callable(models)
    sources: dict[str, Source] = {}
    for label, item in _labelled(models, single, "model"):
        if isinstance(item, str | os.PathLike):
            source, name = load_model(os.fspath(item)), os.path.splitext(os.path.basename(item))[0]
        else:
            source = Source(item() if callable(item) and not is_model(item) else item)
            require_concrete(source.model)
            name = source.model.local_name or "unknown"
        sources[_unique(str(name if label is None else label), sources)] = source
    return sources


def _solvers(solvers: Any, shared: dict[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    if "timelimit" in shared:
        shared["time_limit"] = shared.pop("timelimit")
    pair = isinstance(solvers, tuple) and len(solvers) == 2 and isinstance(solvers[1], Mapping)
    entries: dict[str, tuple[str, dict[str, Any]]] = {}
    for label, item in _labelled(solvers, isinstance(solvers, str) or pair, "solver"):
        if not isinstance(item, str) and not (isinstance(item, tuple | list) and len(item) == 2):
            raise CedoError(f"A solver is a name or a (name, options) pair, not {item!r}.")
        name, own = (item, {}) if isinstance(item, str) else item
        common = shared
        if name not in SOLVERS:
            declared = SOLVERS["cedo"].options
            common = {k: declared[k].validate(shared[k]) for k in _FOR_ANY_SOLVER if k in shared}
        entries[_unique(str(name if label is None else label), entries)] = (
            name,
            common | as_mapping(own),
        )
    return entries


def _sign(model: Any) -> float:
    objective = next(model.component_data_objects(Objective, active=True), None)
    return -1.0 if objective is not None and objective.sense == maximize else 1.0
