"""Each operator's own behaviour, and a few rows of the papers' tables."""

import math
from collections import Counter
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, solve
from scipy import stats

from pyomo_cedo import ModelError, OptionError, models, study
from pyomo_cedo.algorithms import comde, diversity_de, es, ga, mde, ranking, variation, ves
from pyomo_cedo.algorithms.batch import Context, Population
from pyomo_cedo.algorithms.random import below_at, new_stream, normal, uniform, uniform_at
from pyomo_cedo.native.kernels import kernel


def native(helper):
    """Helpers have no entry from Python; this compiles their source with one."""
    return kernel(helper.py_func)


ADD_RANKS, DRAW_RECIPES = native(ranking.add_ranks), native(variation.draw_recipes)


@pytest.fixture
def stream():
    return new_stream(np.random.default_rng(0))


def test_random_numbers_have_their_distributions(stream):
    draw_uniform, draw_normal = native(uniform), native(normal)
    assert stats.kstest([draw_uniform(stream) for _ in range(20_000)], "uniform").pvalue > 0.01
    draw_at = native(uniform_at)
    assert stats.kstest([draw_at(stream[0], i) for i in range(20_000)], "uniform").pvalue > 0.01
    normals = np.array([draw_normal(stream) for _ in range(200_000)])
    assert stats.kstest(normals, "norm").pvalue > 0.01
    assert np.sum(np.abs(normals) > 3.7) == pytest.approx(2 * stats.norm.sf(3.7) * 200_000, rel=0.4)


def ranks_of(values, floor=-math.inf):
    ranks, half = np.ones(len(values)), len(values) // 2
    ADD_RANKS((values[:half], values[half:]), floor, 1.0, ranks, ranking.new_tally(len(values)))
    return ranks.tolist()


def test_the_tie_example_of_the_mde_paper():
    # In ascending order: 6, (5, 8), 1, (2, 4, 7), 3
    assert ranks_of(np.array([3.0, 4, 5, 4, 2, 1, 4, 2])) == [4, 5, 8, 5, 2, 1, 5, 2]


def test_ranks_agree_with_scipy_at_every_length():
    random = np.random.default_rng(0)
    for size in range(2, 90):
        pool = np.r_[0.0, 0.0, 0.0, math.inf, 1.0, np.nextafter(1, 2), random.random(size // 4)]
        values = random.choice(pool, size)
        expected = stats.rankdata(values, method="min").tolist()
        assert ranks_of(values) == ranks_of(values, floor=0.0) == expected


def test_the_base_is_the_fittest_of_three():
    fitness = np.array([0.5, 0.1, 0.3, 0.9])
    for triple in permutations(range(4), 3):
        chosen = mde.best_first.py_func(fitness, *triple)
        assert chosen[0] == min(triple, key=fitness.__getitem__) and sorted(chosen) == sorted(
            triple
        )


def test_inversion_reverses_one_segment(stream):
    invert, seen = native(mde.invert), set()
    for _ in range(200):
        trial = np.arange(4.0)
        invert(stream, trial)
        seen.add("".join(str(int(x)) for x in trial))
    assert seen == {"0123", "1023", "0213", "0132", "2103", "0321", "3210"}


def test_crossover_keeps_its_rate_on_long_vectors(stream):
    cross, recipes = native(variation.mutate_and_cross), variation.new_recipes(1, 1000)
    DRAW_RECIPES(stream, recipes, 4)
    recipes.base[:], recipes.plus[:], recipes.minus[:], recipes.scale[:] = 1, 2, 3, 0.5
    for rate, expected in [(0.0, 1), (0.3, 300), (1.0, 1000)]:
        recipes.rate[:], trial = rate, np.full((1, 1000), 9.0)
        cross(recipes, np.outer([0.0, 2, 1, 3], np.ones(1000)), trial, 0, len(recipes.target))
        assert set(trial.flat) <= {0, 1}
        assert trial.sum() == pytest.approx(expected, rel=0.15)


def test_crossover_is_binomial_with_at_least_one_mutant_component(stream):
    cross, variables = native(variation.mutate_and_cross), 6
    recipes = variation.new_recipes(1, variables, children=20_000)
    DRAW_RECIPES(stream, recipes, 4)
    recipes.base[:], recipes.plus[:], recipes.minus[:], recipes.scale[:] = 1, 2, 3, 0.5
    genes, trials = np.outer([0.0, 2, 1, 3], np.ones(variables)), np.zeros((20_000, variables))
    for rate, mutants in [(0.0, 1), (1.0, variables)]:
        recipes.rate[:] = rate
        cross(recipes, genes, trials, 0, len(recipes.target))
        assert set(trials.flat) <= {0, 1} and set(trials.sum(axis=1)) == {mutants}
    # Each of the 63 patterns is as likely as independent tosses and one forced component make it.
    recipes.rate[:] = 0.3
    cross(recipes, genes, trials, 0, len(recipes.target))
    seen = np.bincount(trials.astype(int) @ 2 ** np.arange(variables), minlength=64)
    ones = np.array([pattern.bit_count() for pattern in range(1, 64)])
    chance = ones / variables * 0.3 ** (ones - 1) * 0.7 ** (variables - ones)
    assert seen[0] == 0 and stats.chisquare(seen[1:], chance * len(trials)).pvalue > 0.01


@pytest.mark.parametrize("size", [4, 6])
def test_all_donors_that_differ_from_each_other_and_the_target_are_equally_likely(stream, size):
    recipes = variation.new_recipes(size, 1, children=3000)
    DRAW_RECIPES(stream, recipes, size)
    seen = Counter(zip(recipes.target, recipes.base, recipes.plus, recipes.minus, strict=True))
    assert set(seen) == set(permutations(range(size), 4))
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


def test_comdes_directed_mutation_starts_between_the_best_and_the_worst():
    extremes = comde.best_and_worst.py_func
    assert extremes(np.array([1.0, 9, 5, -3, 5]), np.array([2.0, 0, 0, 7, 0])) == (2, 3)
    assert extremes(np.array([4.0, 9, 1, 5]), np.zeros(4)) == (2, 1)
    assert extremes(np.array([0.0, 9, 1]), np.array([3.0, 1, 2])) == (1, 0)
    assert {comde.first_between.py_func(*triple, 0, 1) for triple in permutations(range(3))} == {2}


def test_feasibility_rules_order_individuals():
    population = Population(
        np.zeros((5, 1)), np.array([1.0, 9, 5, -3, 5]), np.array([2.0, 0, 0, 7, 0])
    )
    order = np.zeros(5, dtype=np.int64)
    ranking.order_by_feasibility.py_func(population, 0, 5, order)
    assert list(order) == [2, 4, 1, 0, 3]
    best_child = native(diversity_de.best_child)
    assert (best_child(population, 0, 2), best_child(population, 0, 4)) == (1, 2)


def test_comdes_schedules_and_population_rule():
    rate, tolerance = comde.crossover_rate.py_func, comde.equality_tolerance.py_func
    assert [rate(p, 0.5, 0.95, 4) for p in (0, 0.5, 1)] == pytest.approx([0.5, 0.921875, 0.95])
    # From a = 1 to 1e-8, which it takes once G / GEN passes R = 0.875
    expected = [1, 1e-4, 1e-7, 1e-8, 1e-8]
    assert [tolerance(p, 0, 8, 1) for p in (0, 0.5, 0.875, 0.876, 1)] == pytest.approx(
        expected, abs=0
    )
    assert [comde.population_rule(n) for n in (2, 4, 5, 10, 13, 20)] == [40, 80, 50, 100, 65, 100]


def test_comde_normalises_each_constraint():
    def first_point(scale):
        m = box(
            [(0, 9)] * 2,
            lambda x, y: x + y,
            lambda x, y: scale * x * y >= scale * 50,
            lambda x, y: x - y >= 1,
        )
        solve(m, "comde", paper=True, generations=25)
        return m.x[0].value, m.x[1].value

    assert first_point(1) == first_point(2**20)


def test_the_one_fifth_rule():
    rule = ves.one_fifth_rule.py_func
    assert [rule(1.0, successes, 20, 0.5) for successes in (3, 4, 5)] == [0.5, 1, 2]


@pytest.mark.parametrize("panmictic", [False, True])
def test_the_six_recombinations(stream, panmictic):
    recombine, children = native(es.recombine), np.zeros((60, 300))
    parents = np.repeat([[0.0], [4.0], [8.0]], 300, axis=1)
    mates = tuple(np.uint64([1, 2]))
    draw = native(below_at)
    first, second = ([draw(key, k, 3) for k in range(60)] for key in mates)
    child = children[list(zip(first, second, strict=True)).index((0, 1))]
    for blend, expected in [
        (0, {0, 4, 8} if panmictic else {0, 4}),
        (1, {0, 2, 4} if panmictic else {2}),
    ]:
        recombine(stream, parents, mates, (blend, panmictic), children)
        assert set(child) == expected
    recombine(stream, parents, mates, (2, panmictic), children)
    assert child.min() >= 0 and child.max() <= (4 if panmictic else 2)
    assert (len(set(child)) > 100) == panmictic


def test_correlated_mutation_rotates_the_step():
    angles = np.linspace(-math.pi, math.pi, 45)
    sines, cosines = np.zeros((2, 45))
    es.sines_and_cosines.py_func(angles, sines, cosines)
    np.testing.assert_allclose([sines, cosines], [np.sin(angles), np.cos(angles)], atol=1e-12)
    step = np.arange(10.0)
    es.rotate.py_func(step, sines, cosines)
    assert np.linalg.norm(step) == pytest.approx(np.linalg.norm(np.arange(10)))
    step = np.array([1.0, 0.0])
    es.rotate.py_func(step, np.ones(1), np.zeros(1))
    assert list(step) == [0, 1]


def test_the_genetic_operators(stream):
    one, other = np.zeros(4000), np.ones(4000)
    native(ga.simulated_binary_crossover)(stream, one, other, 1.0)
    np.testing.assert_allclose(one + other, 1)
    assert np.mean(one == 0) == pytest.approx(0.5, abs=0.03)
    assert np.mean(one < 0) == pytest.approx(0.25, abs=0.03)
    assert [ga.polynomial_step.py_func(u, 1.0) for u in (0, 0.125, 0.5, 1)] == [-1, -0.5, 0, 1]
    pair, tournament = (
        Population(np.zeros((2, 1)), np.array([0.0, 5]), np.array([1.0, 0])),
        native(ga.tournament),
    )
    assert {tournament(stream, pair) for _ in range(20)} == {1}


@pytest.mark.parametrize(
    ("name", "budget", "published"),
    [
        ("himmelblau", 90_000, -30665.587237),
        ("tension_spring", 15_000, 0.0126643),
        ("three_bar_truss", 10_000, 263.8919),
        ("tubular_column", 10_000, 26.5311),
        ("i_beam", 10_000, 809.5464),
        ("ceramic_grinding", 9000, 103.5237),
        ("four_bar_truss", 30_000, 1400),
    ],
)
def test_mdes_published_bests(name, budget, published):
    options = {"paper": True, "generations": 3000, "max_evaluations": budget, "spread_tolerance": 0}
    assert study(name, "mde", 30, options=options).summary[0].best == pytest.approx(
        published, rel=1e-5
    )


def test_mdes_pressure_vessel_is_as_cheap_as_its_tolerance_allows():
    # A mean violation of 1e-5 over four constraints lets the hoop stress miss by 4e-5.
    radius = (0.8125 + 4e-5) / 0.0193
    limit = models.build("pressure_vessel")
    limit.shell_thickness, limit.head_thickness, limit.radius = 0.8125, 0.4375, radius
    limit.length = 1_296_000 / (math.pi * radius**2) - 4 / 3 * radius
    options = {"paper": True, "max_evaluations": 30_000, "spread_tolerance": 0}
    best = study("pressure_vessel", "mde", 30, options=options).summary[0].best
    assert objective(limit) - 1e-6 <= best <= 6059.525


def test_paper_mode_does_not_call_a_violating_design_a_success():
    m = models.build("himmelblau")
    results = solve(m, paper=True)
    assert objective(m) < -30665.58
    assert condition(results) == "infeasible"
    assert "paper's tolerance" in results.solver.message
    assert results.solver.max_violation == pytest.approx(6e-5, rel=0.01)


def test_mdes_two_stopping_rules():
    m = box([(-1, 1)] * 2, lambda x, y: x**2 + y**2)
    assert solve(m, paper=True, generations=7).solver.evaluations == 20 * 8
    assert solve(m, paper=True).extra_info.generations < 200
    assert solve(m, paper=True, spread_tolerance=0).extra_info.generations == 1000


@pytest.mark.parametrize(
    ("solver", "name", "options", "published_mean", "within"),
    [
        ("diversity_de", "g07", {}, 24.306, 1e-3),
        ("diversity_de", "g05", {}, 5126.497, 1e-3),
        ("comde", "g06", {"generations": 300}, -6961.813875, 1e-3),
        ("comde", "g11", {"generations": 1250, "equality_tolerance": 1e-12}, 0.75, 1e-6),
        ("comde", "welded_beam", {"population": 40, "generations": 500}, 1.724852309, 1e-6),
        ("ves", "g08", {}, 0.095825, 1e-6),
        ("es", "g09", {}, 680.64, 0.1),
        ("ga", "g12", {}, 1, 1e-3),
    ],
)
def test_rows_of_the_other_tables(solver, name, options, published_mean, within):
    summary = study(name, solver, 3, options={"paper": True, **options}).summary[0]
    assert summary.feasible_rate == 1
    assert summary.mean == pytest.approx(published_mean, abs=within)


@pytest.mark.parametrize("solver", ["mde", "diversity_de", "comde", "ves", "es", "ga"])
def test_paper_mode_takes_integers_and_sets_but_needs_bounds(solver):
    m = box([(0, 9), (0, 9)], lambda n, d: (n - 6.4) ** 2 + (d - 2) ** 2)
    m.sizes = pyo.Set(initialize=[0.3, 1.1, 2.6, 7])
    m.x[0].domain, m.x[1].domain = pyo.Integers, m.sizes
    solve(m, solver, paper=True, generations=300)
    assert (m.x[0].value, m.x[1].value) == (6, 2.6)
    m.x[0].setub(None)
    with pytest.raises(ModelError, match=r"'x\[0\]' needs finite bounds"):
        solve(m, solver, paper=True)


@pytest.mark.parametrize(("variables", "expected"), [(10, 800), (5000, 200), (50_000, 100)])
def test_restarts_grow_the_population_less_on_large_models(variables, expected):
    problem = SimpleNamespace(variables=range(variables))
    context = Context(problem, False, 8.0, None, None, None, 1e-6)
    assert context.population(None, 100) == expected
    assert context.population(700, 100) == 700


def test_comma_selection_needs_enough_offspring():
    with pytest.raises(OptionError, match="offspring"):
        solve(models.build("g08"), "es", selection="comma", population=10, offspring=5)
