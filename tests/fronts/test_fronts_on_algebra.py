import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, objective, violation
from pyomo.gdp import Disjunction

from pyomo_cedo import CedoError, ModelError, models, pareto


def values(front):
    return np.array([design.objectives for design in front])


def points(front):
    return np.array([list(design.point.values()) for design in front])


def non_dominated(rows):
    rows = np.unique(np.array(list(rows), dtype=float), axis=0)
    return np.array([row for row in rows if (rows <= row).all(axis=1).sum() == 1])


def test_a_front_with_a_known_shape():
    m = box([(-5, 5), (-5, 5)], lambda x, y: x**2 + y**2)
    m.nearness = pyo.Objective(expr=-((m.x[0] - 2) ** 2), sense=pyo.maximize)
    front = pareto(m, points=7)
    assert len(front) == 7 and m.x[0].value is None
    for cost, nearness in (design.objectives for design in front):
        assert math.sqrt(cost) + math.sqrt(-nearness) == pytest.approx(2, abs=1e-4)
    front[3].load()
    assert (objective(m), pyo.value(m.nearness)) == pytest.approx(front[3].objectives)


def test_dominated_and_repeated_designs_are_left_out():
    m = box([(0, 3)])
    m.x[0].domain = pyo.Integers
    front = pareto(m, [m.x[0], (m.x[0] - 2) ** 2], 12, solver="mde")
    assert [design.objectives for design in front] == [(0, 4), (1, 1), (2, 0)]
    with pytest.raises(ModelError, match="at least two"):
        pareto(m)


@pytest.mark.parametrize(
    ("name", "lightest", "other_end"),
    [
        ("i_beam", 127.4124, 0.0059026),
        ("disc_brake", 0.1274, 2.07104),
        ("four_bar_truss", 1400, 0.00276142),
    ],
)
def test_the_papers_three_trade_offs(name, lightest, other_end, tmp_path):
    m = models.get(name).build_trade_off()
    front = pareto(m, points=5)
    assert (front[0].objectives[0], front[-1].objectives[1]) == pytest.approx(
        (lightest, other_end), rel=1e-5
    )
    for design in front:
        design.load()
        assert violation(m) <= 1e-6
    front.to_csv(tmp_path / "front.csv")
    assert len((tmp_path / "front.csv").read_text().splitlines()) == 1 + len(front) == 6


@pytest.mark.parametrize("count", [3, 6])
def test_the_distances_to_the_corners_of_a_polygon_trade_off_on_it(count):
    angles = 2 * np.pi * np.arange(count) / count
    sites, m = 2 * np.column_stack([np.cos(angles), np.sin(angles)]), box([(-5, 5)] * 2)
    front = pareto(m, [(m.x[0] - a) ** 2 + (m.x[1] - b) ** 2 for a, b in sites], 24)
    assert len(front) == len(non_dominated(values(front))) == 24
    assert values(front).min(axis=0) == pytest.approx(0, abs=1e-6)
    for start, side in zip(sites, np.roll(sites, -1, axis=0) - sites, strict=True):
        assert ((points(front) - start) @ [-side[1], side[0]]).min() >= -1e-2
    samples = np.random.default_rng(0).dirichlet([0.3] * count, 500) @ sites
    assert np.linalg.norm(samples[:, None] - points(front), axis=2).min(axis=1).max() < 0.9


@pytest.mark.quick
def test_a_concave_front_is_met_exactly_and_evenly():
    m = box([(0, 2)] * 2, None, lambda x, y: x**2 + y**2 >= 1)
    found = values(pareto(m, [m.x[0], m.x[1]], 15))
    assert np.hypot(*found.T) == pytest.approx(1, abs=1e-5)
    assert found[[0, -1]] == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-3)
    assert np.linalg.norm(np.diff(found, axis=0), axis=1).max() < 3 * (np.pi / 2) / 14


def test_each_piece_of_a_broken_front_has_designs():
    def height(x, sin=np.sin):
        return 1 - x**0.5 - x * sin(10 * np.pi * x)

    m, grid = box([(0, 1), (0, 1)]), np.linspace(0, 1, 20001)
    lowest = np.minimum.accumulate(height(grid))
    found = values(pareto(m, [m.x[0], height(m.x[0], pyo.sin) + m.x[1]], 20))
    assert found[:, 1] == pytest.approx(np.interp(found[:, 0], grid, lowest), abs=1e-3)
    assert set(np.digitize(found[:, 0], [0.15, 0.35, 0.55, 0.75])) == {0, 1, 2, 3, 4}


def test_objectives_that_agree_have_one_design():
    m = box([(-3, 3)])
    front = pareto(m, [(m.x[0] - 1) ** 2, 2 * (m.x[0] - 1) ** 2 + 5])
    assert values(front) == pytest.approx(np.array([[0, 5]]), abs=1e-6)


@pytest.mark.quick
def test_a_discrete_front_of_three_objectives_is_whole():
    costs = np.random.default_rng(1).integers(-9, 10, (3, 5))
    m = box([(0, 1)] * 5)
    m.x.domain = pyo.Binary
    expected = non_dominated(costs @ x for x in itertools.product((0, 1), repeat=5))
    front = pareto(m, [sum(int(c) * m.x[i] for i, c in enumerate(row)) for row in costs], 32)
    assert values(front).tolist() == expected.tolist()


def test_a_discrete_front_is_whole_where_the_points_are_too_many_to_list():
    """Three of 40 items, whose 9,880 choices hide among 2**40 points."""
    costs = np.random.default_rng(2).integers(1, 100, (2, 40))
    m = box([(0, 1)] * 40, None, lambda *x: sum(x) == 3)
    m.x.domain = pyo.Binary
    expected = non_dominated(costs[:, c].sum(axis=1) for c in itertools.combinations(range(40), 3))
    front = pareto(m, [sum(int(c) * m.x[i] for i, c in enumerate(row)) for row in costs], 30)
    assert len(expected) > 5 and values(front).tolist() == expected.tolist()


def test_a_front_over_a_catalogue_names_its_rows():
    rows = {"pine": (1, 9), "oak": (4, 5), "lead": (8, 8), "steel": (7, 1)}
    m = pyo.ConcreteModel()
    m.kinds = pyo.Set(initialize=list(rows))
    m.kind = pyo.Var(within=m.kinds, initialize="lead")
    m.price = pyo.Param(m.kinds, initialize={name: row[0] for name, row in rows.items()})
    m.sag = pyo.Param(m.kinds, initialize={name: row[1] for name, row in rows.items()})
    front = pareto(m, [m.price[m.kind], m.sag[m.kind]])
    assert [design.point["kind"] for design in front] == ["pine", "oak", "steel"]
    front[1].load()
    assert m.kind.value == "oak"


def test_equalities_and_integers_hold_in_each_design():
    m = box([(0, 4), (0, 9), (1, 3)], None, lambda x, y, n: y == n * pyo.exp(-x))
    m.x[2].domain = pyo.Integers
    front = pareto(m, [m.x[0] - m.x[2], m.x[1]], 12)
    x, y, n = points(front).T
    assert len(front) == 12 and y == pytest.approx(n * np.exp(-x), abs=1e-6)
    assert values(front).min(axis=0) == pytest.approx([-3, math.exp(-4)], abs=1e-5)


def test_the_same_seed_gives_the_same_front():
    fronts = [pareto(models.get("disc_brake").build_trade_off(), points=6) for _ in range(2)]
    assert values(fronts[0]).tolist() == values(fronts[1]).tolist()


def test_the_cap_on_evaluations_is_for_the_whole_front(caplog):
    m = box([(-5, 5)] * 4)
    goals = [sum((x - shift) ** 2 - pyo.cos(5 * x) for x in m.x.values()) for shift in (0, 2)]
    front = pareto(m, goals, 30, max_evaluations=400)
    assert len(front) >= 2 and front.evaluations <= 400
    assert "incomplete" in front.message and "incomplete" in caplog.text


def test_a_time_limit_returns_what_was_found():
    m = box([(-5, 5)] * 40)
    goals = [sum((x - shift) ** 2 - 9 * pyo.cos(5 * x) for x in m.x.values()) for shift in (0, 2)]
    front = pareto(m, goals, 20_000, time_limit=3)
    assert len(front) >= 2 and "time limit" in front.message


@pytest.mark.parametrize(
    ("bounds", "row", "cause"),
    [
        ((0, 1), lambda x, y: x + y >= 3, "infeasible"),
        ((None, 1), lambda x, y: x <= y, "unbounded"),
    ],
)
def test_a_model_without_a_front_says_why(bounds, row, cause):
    m = box([bounds] * 2, None, row)
    with pytest.raises(ModelError, match=cause):
        pareto(m, [m.x[0], -m.x[1]])


@pytest.mark.parametrize("keywords", [{"points": 1}, {"max_evaluations": 0}, {"time_limit": "x"}])
def test_bad_arguments_are_named(keywords):
    m = box([(0, 1)])
    with pytest.raises(CedoError, match=next(iter(keywords))):
        pareto(m, [m.x[0], -m.x[0]], **keywords)


def test_the_knee_is_where_the_front_bends():
    m = box([(0, 1)] * 2, None, lambda x, y: 9 * x + y >= 1, lambda x, y: x + 9 * y >= 1)
    front = pareto(m, [1000 * m.x[0], m.x[1]], 9)
    assert front.knee.objectives == pytest.approx((100, 0.1), rel=0.25)
    assert repr(front).count("knee") == 1


@pytest.mark.parametrize(("count", "kind"), [(2, "rectilinear"), (3, "3d"), (4, "rectilinear")])
def test_plots_for_any_number_of_objectives(count, kind, tmp_path):
    m = box([(0, 5)])
    m.x[0].domain = pyo.Integers
    m.goals = pyo.Objective(["$a", "b$", "_c", "d"][:count], rule=lambda *_: 0)
    for at, goal in enumerate(m.goals.values()):
        goal.expr = (m.x[0] - at) ** 2
    front = pareto(m, m.goals)
    (axes,) = front.plot(tmp_path / "front.svg").axes
    assert axes.name == kind and [text.get_text() for text in axes.get_legend().texts] == ["knee"]
    assert "<svg" in (tmp_path / "front.svg").read_text()
    assert front.plot()._repr_png_().startswith(b"\x89PNG")


def test_the_knee_of_a_concave_front_is_a_compromise():
    m = box([(0, 2)] * 2, None, lambda x, y: x**2 + y**2 >= 1)
    assert pareto(m, [m.x[0], m.x[1]], 15).knee.objectives == pytest.approx((0.7, 0.7), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_designs_at_the_edges_of_a_front_are_on_it_too(seed):
    """The front is a triangle, and along its edges one objective is 0 whatever the others are."""
    m = box([(0, 1)] * 7)
    x, y, *rest = m.x.values()
    size = 1 + 100 * sum((z - 0.3) ** 2 + (z - 0.3) ** 4 for z in rest)
    front = pareto(m, [size * x * y, size * x * (1 - y), size * (1 - x)], options={"seed": seed})
    assert values(front).sum(axis=1) == pytest.approx(1, abs=1e-6)


def test_a_front_crosses_a_disjunction():
    m = box([(0, 10)] * 2)
    x, y = m.x.values()
    m.either = Disjunction(expr=[[x >= 1, x <= 3, y >= 8 - x], [x >= 6, y >= (x - 9) ** 2 / 4]])
    x, y = values(pareto(m, [x, y], 8)).T
    assert y == pytest.approx(np.where(x < 4, 8 - x, (x - 9) ** 2 / 4), abs=1e-5)
    assert (x.min(), x.max()) == pytest.approx((1, 9), abs=1e-2) and not (
        (x > 3.01) & (x < 5.99)
    ).any()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_a_terminal_shows_progress(is_terminal, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(is_terminal)))
    monkeypatch.setenv("TERM", "xterm")
    m = box([(0, 1)])
    pareto(m, [m.x[0], -m.x[0]], 3)
    assert ("points on the front" in capsys.readouterr().err) == is_terminal
