"""The deterministic work measure: what each step of a search costs, in modelled seconds.

Decisions rest on these and not on the clock, so that a solve is reproducible. A modelled second is
meant to be a second on one AMD EPYC core without AVX-512. `python -m benchmarks.costs`
sets each step's real time against its price, on MINLPLib models. The steps that take most time are
within a factor of two of their prices, and the others share their time with their neighbours.
"""

_NANOSECOND = 1e-9
_PYTHON_CALL = 1.5e-5

SIMULATED_POINT = 1e-4  # our own share: a black box's time is no part of the model
RANKED_SWAPS = 1e-3
NELDER_MEAD_STEP = 5e-5
SLSQP_START, SLSQP_TRIAL = 6e-4, 4e-5

_ARGUMENT_NANOSECONDS, _SLOW_OPERATOR_NANOSECONDS = 0.45, 10


def point(arguments: int, slow_operators: int, variables: int) -> float:
    """One point of a population."""
    operators = _ARGUMENT_NANOSECONDS * arguments + _SLOW_OPERATOR_NANOSECONDS * slow_operators
    return _NANOSECOND * (operators + variables)


_POINTS_IN_A_GRADIENT, _GRADIENT_EDGE = 10, 3e-9


def gradient(point_cost: float, edges: int) -> float:
    """The whole Jacobian, within a kernel."""
    return _POINTS_IN_A_GRADIENT * point_cost + _GRADIENT_EDGE * edges


def linearisation(gradient_cost: float) -> float:
    """The whole Jacobian, called from Python."""
    return _PYTHON_CALL + gradient_cost


# One point gains nothing from vector instructions, and so costs as much as several.
_LONE_POINT, _LONE_OFFSPRING = 8, 6


def evaluation(points: int, point_cost: float) -> float:
    alone = _LONE_POINT if points == 1 else 1
    return _PYTHON_CALL + alone * points * point_cost


_OFFSPRING, _GENE, _EVOLUTION_CALL = 6e-8, 6e-9, 2e-5


def generation(offspring: int, point_cost: float, variables: int) -> float:
    alone = _LONE_OFFSPRING if offspring == 1 else 1
    return offspring * (alone * point_cost + _OFFSPRING + _GENE * variables)


def generations(count: int, generation_cost: float) -> float:
    return _EVOLUTION_CALL + count * generation_cost


_ENUMERATED_NUMBER = 2e-8


def enumeration(numbers: int) -> float:
    """Listing and judging one point, with so many variables and outputs."""
    return _ENUMERATED_NUMBER * numbers


_DECODING, _DECODED_GENE = 1e-4, 8e-8


def decoding(genes: int) -> float:
    """A return to Python, to set the unordered genes of a generation."""
    return _DECODING + _DECODED_GENE * genes


_MOVE, _TOUCHED = 8e-8, 6e-9


def annealing(moves: int, touched: float) -> float:
    """`touched` counts the nodes and entries that each move reads."""
    return moves * (_MOVE + _TOUCHED * touched)


_PRUNED_ARGUMENT = 2.5e-8


def pruning_pass(arguments: int) -> float:
    """Intervals through the whole graph, forwards and backwards."""
    return _PRUNED_ARGUMENT * arguments


_PAIR_ENTRY = 1.5e-9


def pairwise_move(entries: float) -> float:
    """`entries` counts the variables and the terms that the move reads."""
    return _MOVE + _PAIR_ENTRY * entries


TABU_RUN, _TABU_SWAP, _TABU_COST = 2e-4, 1.2e-9, 4e-10


def tabu_step(slots: int, links: float) -> float:
    """The scan of all swaps, and the update along the `links` of the two variables that move."""
    return _MOVE + _TABU_SWAP * slots**2 / 2 + _TABU_COST * 2 * links * slots


_PRODUCT_ENTRY = 2e-9


def repair(evaluations: int, gradient_cost: float, products: float, size: int) -> float:
    """`products` are those of the Jacobian, whose entries, rows and columns make `size`."""
    return evaluations * gradient_cost + _PRODUCT_ENTRY * size * products


# Python's part of a rough solve; and for each of its steps, the points and L-BFGS's work
HOP, _POINTS_IN_A_PENALTY_STEP, _LBFGS_VARIABLE = 8e-5, 7, 5e-8


def penalty_step(point_cost: float, variables: int) -> float:
    return _POINTS_IN_A_PENALTY_STEP * point_cost + _LBFGS_VARIABLE * variables


_PROPAGATION, _PROPAGATED_ENTRY, _PROPAGATED_LINE = 2e-5, 1.2e-8, 6e-9


def propagation(read: int, size: int) -> float:
    """`read` counts entries, and `size` the variables and rows."""
    return _PROPAGATION + _PROPAGATED_ENTRY * read + _PROPAGATED_LINE * size


_NEIGHBOURS, _NEIGHBOURS_ROW = 1e-4, 1e-8


def neighbours(points: int, rows: int) -> float:
    """Making and ranking the integer neighbours of a point."""
    return _NEIGHBOURS + _NEIGHBOURS_ROW * points * rows


_HESSIAN, _HESSIAN_PRODUCT = 3e-5, 4e-9


def hessian(multiplications: float) -> float:
    return _HESSIAN + _HESSIAN_PRODUCT * multiplications


_INTERIOR_ITERATION, _INTERIOR_ITERATION_ENTRY = 3e-4, 5e-7
_INTERIOR_SOLVE, _INTERIOR_SOLVE_ENTRY, _INTERIOR_FLOP = 2e-3, 1.5e-6, 3e-10


def interior_iteration(size: int) -> float:
    """`size` is the variables, the rows, and the entries of the Jacobian and the Hessian."""
    return _INTERIOR_ITERATION + _INTERIOR_ITERATION_ENTRY * size


def interior_solve(size: int, flops: float) -> float:
    """What a solve costs beside its iterations. `flops` are those of all its factorisations."""
    return _INTERIOR_SOLVE + _INTERIOR_SOLVE_ENTRY * size + _INTERIOR_FLOP * flops


_BARRIER_ITERATION, _BARRIER_ENTRY = 2.5e-4, 3e-8


def barrier_iteration(size: int) -> float:
    """Beside evaluations and factorisations. `size` counts slacks and the Jacobian's entries."""
    return _BARRIER_ITERATION + _BARRIER_ENTRY * size


_LDL, _LDL_ENTRY, _LDL_PRODUCT = 8e-5, 2e-8, 7e-10
_ORDERING, _ORDERING_ENTRY = 4e-4, 2.5e-7


def factorisation(entries: int, products: float) -> float:
    """Of a sparse system. `products` is the sum of the squared lengths of the factor's columns."""
    return _LDL + _LDL_ENTRY * entries + _LDL_PRODUCT * products


def ordering(entries: int, products: float) -> float:
    """Setting that system up, which includes one factorisation."""
    return _ORDERING + _ORDERING_ENTRY * entries + factorisation(entries, products)


_RESTORATION_STEP, _RESTORATION_ENTRY = 2e-4, 4e-8


def restoration_step(size: int) -> float:
    """Beside evaluations and factorisations. `size` counts entries, rows and columns."""
    return _RESTORATION_STEP + _RESTORATION_ENTRY * size


_SLSQP_ITERATION, _SLSQP_FLOP, _SLSQP_OVERHEAD_COLUMNS = 5e-5, 2e-9, 10


def slsqp_iteration(variables: int, rows: int) -> float:
    """SLSQP is dense, and treats each bound as a row."""
    columns = variables + _SLSQP_OVERHEAD_COLUMNS
    return _SLSQP_ITERATION + _SLSQP_FLOP * variables * columns * (2 * variables + rows)


# Setting up, and each simplex iteration: a fixed part, and one for each unit of the program's size
_LP_SETUP, _LP_ENTRY, _LP_ITERATION, _LP_ITERATION_ENTRY = 4e-4, 1e-6, 6e-6, 4.8e-9
_MILP_SETUP, _MILP_ENTRY, _MILP_ITERATION, _MILP_ITERATION_ENTRY = 1e-2, 4e-6, 1e-4, 1.2e-8


def lp(size: float, iterations: int) -> float:
    """A run of HiGHS on a linear program, of the size that `LinearProgram.size` gives."""
    simplex = iterations * (_LP_ITERATION + _LP_ITERATION_ENTRY * size)
    return _LP_SETUP + _LP_ENTRY * size + simplex


def milp(size: float, iterations: int) -> float:
    """A run of HiGHS's branch and bound, by its simplex iterations."""
    simplex = iterations * (_MILP_ITERATION + _MILP_ITERATION_ENTRY * size)
    return _MILP_SETUP + _MILP_ENTRY * size + simplex


_RELAXATION, _RELAXED_TERM, _CUT, _RELAXATION_ENTRY = 1e-3, 6e-5, 3e-6, 3e-7


def relaxation(terms: int, cuts: int, size: int) -> float:
    """Building a MILP relaxation."""
    return _RELAXATION + _RELAXED_TERM * terms + _CUT * cuts + _RELAXATION_ENTRY * size


_NEIGHBOURHOOD, _NEIGHBOURHOOD_ENTRY, _COVERED_TERM = 3e-4, 1e-7, 5e-6


def neighbourhood(entries: int) -> float:
    """Choosing linked variables along the constraint graph."""
    return _NEIGHBOURHOOD + _NEIGHBOURHOOD_ENTRY * entries


def cover(terms: int) -> float:
    return _COVERED_TERM * terms
