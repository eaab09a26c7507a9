"""Models from what users name: a library model, a Python file or an `.nl` file."""

import runpy
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import Model
from pyomo.core.kernel.block import IBlock
from pyomo.dataportal import DataPortal

from ..base.errors import CedoError, ModelError, suggestion
from .data_files import load_data


class Source(NamedTuple):
    model: Any
    best_known: float | None = None


def library() -> Any:
    return import_module("pyomo_cedo.models")


def load_model(name: str, data: Sequence[str] = (), trade_off: bool = False) -> Source:
    """`trade_off` picks a library model's form with two objectives, where it has one."""
    path = Path(name)
    if data and path.suffix.lower() != ".py":
        raise CedoError(f"Data files go with a Python model file, not with '{name}'.")
    if name in library().NAMES:
        module = library().get(name)
        build = getattr(module, "build_trade_off", module.build) if trade_off else module.build
        return Source(build(), module.BEST_KNOWN)
    if path.suffix.lower() == ".nl":
        from ..ampl.reader import read_nl

        return Source(read_nl(path))
    if path.suffix.lower() != ".py":
        raise CedoError(
            f"'{name}' is not a .py file, an .nl file or a library model. "
            + suggestion(name, library().NAMES)
        )
    for file in (name, *data):
        if not Path(file).is_file():
            raise CedoError(f"There is no file '{file}'.")
    with _running(path):
        return _from_namespace(runpy.run_path(name, run_name=path.stem), name, data)


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """The user's code imports from its own folder, and its prints stay out of our output."""
    sys.path.insert(0, str(path.resolve().parent))
    try:
        with redirect_stdout(sys.stderr):
            yield
    except CedoError:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if Path(f.filename) == path]
        place = f"{path}, line {frames[-1].lineno}" if frames else str(path)
        raise ModelError(f"{place}: {type(error).__name__}: {error}") from error


def _from_namespace(names: dict[str, Any], file: str, data: Sequence[str]) -> Source:
    models = {id(item): item for item in names.values() if isinstance(item, Model | IBlock)}
    if callable(names.get("pyomo_create_model")):
        model = names["pyomo_create_model"](Bunch(), Bunch())
    elif isinstance(names.get("model"), Model | IBlock):
        model = names["model"]
    elif len(models) == 1:
        (model,) = models.values()
    elif not models and callable(names.get("build")):
        model = names["build"]()
    else:
        raise ModelError(
            f"{file} defines {len(models)} Pyomo models. Name the one to solve 'model', "
            "or return it from a function build()."
        )
    if not isinstance(model, Model | IBlock):
        raise ModelError(f"{file} gave a {type(model).__name__}, not a Pyomo model.")
    if isinstance(model, Model) and not model.is_constructed():
        portal = DataPortal(model=model)
        for data_file in data:
            load_data(portal, data_file)
        model = model.create_instance(portal)
    elif data:
        raise ModelError(f"{file} holds a ConcreteModel, which takes no data file.")
    best = names.get("BEST_KNOWN")
    return Source(model, best if isinstance(best, int | float) else None)
