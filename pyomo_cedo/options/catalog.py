"""The solvers and their options. Importing this loads no numerical library."""

from dataclasses import dataclass

from .kinds import (
    EXECUTOR,
    FLAG,
    FUNCTION,
    NON_NEGATIVE,
    NUMBER,
    PATH,
    POSITIVE,
    PROBABILITY,
    TOLERANCE,
    WORKERS,
    Kind,
    Option,
    between,
    one_of,
    whole,
)
from .settings import (
    ComdeSettings,
    DiversityDeSettings,
    EsSettings,
    GaSettings,
    MdeSettings,
    Settings,
    VesSettings,
)

# Ranking compares all pairs, so one generation of a larger population could outlast a time limit.
LARGEST_POPULATION = 10_000
RECOMBINATIONS = (
    "discrete",
    "panmictic_discrete",
    "intermediate",
    "panmictic_intermediate",
    "generalized",
    "panmictic_generalized",
)

COMMON = (
    Option("seed", 0, whole(0), "Without a time limit, the same seed gives the same result."),
    Option("time_limit", None, NON_NEGATIVE, "Cap in seconds; kernel compilation is not counted."),
    Option(
        "max_evaluations",
        None,
        whole(1),
        "Cap on evaluated points; with black boxes, on those that need a call.",
    ),
    Option(
        "target",
        None,
        NUMBER,
        "Search until a feasible point is this good or a cap is hit, "
        "in place of the solver's own stopping rule.",
    ),
    Option(
        "rel_gap",
        None,
        TOLERANCE,
        "Go on until the objective is proven to be within this share of the global optimum. "
        "It needs the extra `prove`.",
    ),
    Option(
        "feasibility_tolerance",
        1e-6,
        TOLERANCE,
        "How far a constraint may be missed, in the model's own units.",
    ),
    Option(
        "solutions", 1, whole(1, 50), "Return up to this many distinct local optima, best first."
    ),
    Option(
        "patience",
        1.0,
        Kind("a number of at least 0, or inf", NON_NEGATIVE.convert, NON_NEGATIVE.accepts),
        "Multiplies how long the search goes on without a gain. 0 returns the first feasible local "
        "optimum, and `inf` uses the whole time limit.",
    ),
    Option("tol", None, POSITIVE, "Ipopt's tolerance of convergence, for each local solve."),
    Option("max_iter", None, whole(0), "Most iterations of each local solve."),
    Option(
        "callback",
        None,
        FUNCTION,
        "Called with the progress after each generation; a true result stops the run.",
    ),
    Option(
        "workers",
        1,
        WORKERS,
        "Processes for black-box calls and for the search on algebra; -1 for every core. "
        "Beside an executor, how many workers that has.",
    ),
    Option(
        "deterministic",
        None,
        FLAG,
        "True takes results in the order in which they were asked for, so the solve does not "
        "depend on `workers`. False keeps every worker busy. By default it is true, unless there "
        "is a time limit or `workers=-1`.",
    ),
    Option("executor", None, EXECUTOR, "Runs that work in place of our own processes."),
    Option(
        "call_timeout",
        None,
        POSITIVE,
        "Seconds after which one black-box call is ended, and counts as failed.",
    ),
    Option("checkpoint", None, PATH, "A journal of black-box calls, from which a run resumes."),
)
_PAPER = Option(
    "paper",
    False,
    FLAG,
    "Run the published algorithm alone, with its own tolerances and stopping rule.",
)


def _population(description: str, least: int = 4) -> Option:
    return Option("population", None, whole(least, LARGEST_POPULATION), description)


def _generations(default: str) -> Option:
    return Option("generations", None, whole(1, 10**15), f"Most generations of one run; {default}.")


def _equality_tolerance(default: float) -> Option:
    return Option(
        "equality_tolerance", default, POSITIVE, "epsilon: an equality's tolerance in paper mode."
    )


@dataclass(frozen=True)
class SolverEntry:
    summary: str
    settings: type[Settings]
    own_options: tuple[Option, ...]

    @property
    def options(self) -> dict[str, Option]:
        return {option.name: option for option in (*COMMON, *self.own_options)}


SOLVERS = {
    "cedo": SolverEntry(
        "Chooses and combines searches by the model's structure",
        Settings,
        (
            _population("Size of the first evolutionary run; by default from the model's size."),
            Option(
                "batch",
                None,
                whole(1, 10_000),
                "Heuristic calls or simulated points that run in parallel; by default up to 6 "
                "calls, or 2 points.",
            ),
            Option(
                "noisy",
                False,
                FLAG,
                "The black boxes' values are random: repeat calls, and judge by estimates.",
            ),
        ),
    ),
    "mde": SolverEntry(
        "Modified differential evolution with global competitive ranking",
        MdeSettings,
        (
            _PAPER,
            _population("NP; by default min(100, 10 n)."),
            _generations("G_max, by default 1000"),
            Option("best_base_period", 10, whole(1), "B: generations between best-point bases."),
            Option("inversion_probability", 0.05, PROBABILITY, "p_inv: chance of an inversion."),
            Option("objective_weight", 0.45, PROBABILITY, "P_f: weight of the objective's rank."),
            Option("scale_adaptation", 0.1, PROBABILITY, "tau_1: chance that F is redrawn."),
            Option("crossover_adaptation", 0.1, PROBABILITY, "tau_2: chance that CR is redrawn."),
            Option("scale_min", 0.1, POSITIVE, "F_l: the least F."),
            Option("scale_range", 0.9, TOLERANCE, "F_u: F is at most F_l + F_u."),
            Option(
                "mean_violation_tolerance",
                1e-5,
                TOLERANCE,
                "delta: the mean violation that paper mode counts as feasible.",
            ),
            Option(
                "spread_tolerance",
                1e-6,
                TOLERANCE,
                "eta: paper mode stops when the objectives are this close; 0 turns that off.",
            ),
        ),
    ),
    "diversity_de": SolverEntry(
        "Differential evolution with several offspring and promising infeasibility",
        DiversityDeSettings,
        (
            _PAPER,
            _population("NP; by default 90."),
            _generations("by default 500"),
            Option("offspring", 5, whole(1, 100), "n_o: offspring of each parent."),
            Option(
                "selection_ratio", 0.45, PROBABILITY, "S_r: chance to select by objective alone."
            ),
            Option("crossover_rate", 0.9, PROBABILITY, "CR."),
            Option("scale_min", 0.3, NUMBER, "The least F."),
            Option("scale_max", 0.9, NUMBER, "The greatest F."),
            _equality_tolerance(1e-4),
        ),
    ),
    "comde": SolverEntry(
        "Differential evolution with directed mutation and a shrinking equality tolerance",
        ComdeSettings,
        (
            _PAPER,
            _population("NP; by default 20 n below 5 variables, 10 n up to 10, and then 5 n."),
            _generations("GEN, by default what `max_evaluations` allows in paper mode, or 2000"),
            Option("directed_probability", 0.5, PROBABILITY, "Chance of the directed mutation."),
            Option("directed_scale_min", 0.4, NUMBER, "The least F_l."),
            Option("directed_scale_max", 0.6, NUMBER, "The greatest F_l."),
            Option("crossover_min", 0.5, PROBABILITY, "CR_min: the first crossover rate."),
            Option("crossover_max", 0.95, PROBABILITY, "CR_max: the last crossover rate."),
            Option("crossover_power", 4.0, POSITIVE, "k of the crossover rate's schedule."),
            Option("initial_tolerance", 1.0, POSITIVE, "a: the first equality tolerance."),
            Option("tolerance_power", 1.0, POSITIVE, "k of the equality tolerance's schedule."),
            Option(
                "equality_tolerance",
                1e-8,
                between(1e-300, 0.1),
                "10^-F_final: the last equality tolerance in paper mode.",
            ),
        ),
    ),
    "ves": SolverEntry(
        "V(mu+1) evolution strategy with the 1/5 rule",
        VesSettings,
        (
            _PAPER,
            _population("mu: mutants that make one child. It has no effect on the child.", 1),
            _generations("by default 350,000"),
            Option("step_size", 4.0, POSITIVE, "The first sigma, in the model's own units."),
            Option("step_factor", 0.99, between(0.5, 1), "c of the 1/5 rule."),
            _equality_tolerance(1e-4),
        ),
    ),
    "es": SolverEntry(
        "(mu+lambda) and (mu,lambda) evolution strategies",
        EsSettings,
        (
            _PAPER,
            _population("mu; by default 100.", 1),
            _generations("by default 1166"),
            Option("offspring", None, whole(1, 3 * LARGEST_POPULATION), "lambda; by default 3 mu."),
            Option("selection", "plus", one_of("plus", "comma"), "Whether parents can survive."),
            Option("correlated", False, FLAG, "Rotate each step by self-adapted angles."),
            Option(
                "recombination",
                "panmictic_discrete",
                one_of(*RECOMBINATIONS),
                "For variables and strategy parameters alike.",
            ),
            Option("step_size", 3.0, POSITIVE, "The first sigma, in the model's own units."),
            _equality_tolerance(1e-4),
        ),
    ),
    "ga": SolverEntry(
        "Real-coded genetic algorithm, the baseline of the evolution strategies",
        GaSettings,
        (
            _PAPER,
            _population("By default 200.", 2),
            _generations("by default 1750"),
            Option("crossover_rate", 0.8, PROBABILITY, "Chance that two parents are crossed."),
            Option("mutation_rate", 0.6, PROBABILITY, "Chance that a variable is mutated."),
            Option("crossover_index", 1.0, TOLERANCE, "eta_c of simulated binary crossover."),
            Option("mutation_index", 100.0, TOLERANCE, "eta_m of polynomial mutation."),
            _equality_tolerance(1e-4),
        ),
    ),
}
