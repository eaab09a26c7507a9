"""The error for an unknown option. Its hint names the option that was meant, or there is none."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from ..base.errors import OptionError
from ..options.catalog import SOLVERS
from .ipopt_options import NAMES as IPOPT_NAMES

# A name this much like a known one is taken for a slip of the finger.
_NEARLY_ALIKE = 0.75
# Our options as BARON, Couenne, CPLEX, Gurobi, HiGHS, Knitro, SCIP, GAMS, SciPy and pymoo call them
_ELSEWHERE = {
    "time_limit": "timelimit maxtime maxtimereal maxtimecpu limitstime reslim tilim tmlim seconds "
    "sec timeout maxseconds maxruntime",
    "rel_gap": "relgap gap mipgap miprelgap epsr optcr limitsgap ratiogap ratio "
    "allowablefractiongap miptolerancesmipgap mipoptgaprel",
    "max_iter": "maxiter maxiterations iterationlimit iterlim itlim iterations",
    "max_evaluations": "maxevaluations maxfev maxfun maxfevals maxfuneval maxfunevals maxeval "
    "maxevals maxbbeval neval nevals ntrials budget",
    "feasibility_tolerance": "feasibilitytolerance feastol feasibilitytol numericsfeastol "
    "absconfeastol primalfeasibilitytolerance",
    "workers": "threads numthreads nthreads njobs processes cores",
    "seed": "randomseed randomstate rng",
    "population": "popsize populationsize np",
    "generations": "ngen maxgen maxgenerations",
    "solutions": "numsol poolsolutions",
    "target": "bestobjstop objectivetarget limitsprimal ftarget stopval",
    "tol": "tolerance opttol optimalitytol ftol",
}
_MEANINGS = {other: own for own, others in _ELSEWHERE.items() for other in others.split()}


def unknown_option(solver: str, name: str, known: Iterable[str]) -> OptionError:
    return OptionError(f"Solver '{solver}' has no option '{name}'. {_hint(name, known)}".strip())


def _hint(name: str, known: Iterable[str]) -> str:
    known = sorted(known)
    # The name without its case and separators, and without a prefix such as `bonmin.`
    meant = _MEANINGS.get(re.sub(r"^\w+\.|[\W_]", "", name.lower()), name)
    if meant in known:
        return f"Did you mean '{meant}'?"
    if owners := [other for other, entry in SOLVERS.items() if meant in entry.options]:
        return f"It is for {', '.join(owners)}."
    nearest = get_close_matches(name.lower(), [*known, *IPOPT_NAMES], 1, _NEARLY_ALIKE)
    return f"Did you mean '{nearest[0]}'?" if nearest else ""
