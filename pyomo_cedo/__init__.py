"""A heuristic global solver for Pyomo. Importing this package registers its solvers."""

import sys as _sys
from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any

from .base.errors import CedoError, ModelError, NLError, OptionError
from .modelling import comparisons as _comparisons
from .modelling import interpolants as _interpolants
from .modelling.extremes import maximum, minimum
from .modelling.simulation import Simulation, vectorized
from .plugin import solvers as _solvers
from .plugin.replacement import replace_ipopt
from .version import VERSION as __version__

if TYPE_CHECKING:
    from .ampl.reader import read_nl
    from .campaign.campaign import Campaign
    from .plugin.compiled import compile_model
    from .studies.explanation import explain
    from .studies.runner import study
    from .studies.tradeoff import pareto

__all__ = [
    "Campaign",
    "CedoError",
    "ModelError",
    "NLError",
    "OptionError",
    "Simulation",
    "__version__",
    "compile_model",
    "explain",
    "maximum",
    "minimum",
    "pareto",
    "read_nl",
    "replace_ipopt",
    "study",
    "vectorized",
]

# These need NumPy or more, so they load on first use.
_LAZY = {
    "Campaign": ".campaign.campaign",
    "compile_model": ".plugin.compiled",
    "explain": ".studies.explanation",
    "pareto": ".studies.tradeoff",
    "read_nl": ".ampl.reader",
    "study": ".studies.runner",
}

_solvers.register()
_comparisons.register()
_interpolants.register()

# Pickled models, and the keys in stored journals, name these modules by their first paths.
for _path in ("base.errors", "modelling.containers", "modelling.known", "modelling.outputs"):
    _sys.modules[f"{__name__}.{_path.partition('.')[2]}"] = _sys.modules[f"{__name__}.{_path}"]

# In a checkout, `models/` lies beside this package, not inside it.
if not (_Path(__file__).parent / "models").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))


def __getattr__(name: str) -> Any:
    if name == "models":
        return _import_module(".models", __name__)
    if name in _LAZY:
        return getattr(_import_module(_LAZY[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "models"})
