"""The most profitable reactors and separator for A -> B with a recycle: a superstructure."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

SOURCE = "Written for this library, with made-up data. SCIP proves the optimum after `gdp.bigm`."
BEST_KNOWN = 104.7890982

# Fixed cost in k$/year, and cost for each (m^3)^0.6 of a reactor or (kmol/h)^0.7 of a separator
REACTORS = {"tank": (8, 5), "tube": (14, 7.5)}
SEPARATORS = {"flash": (6, 0.9), "membrane": (15, 1.6), "column": (32, 2.1)}
# The shares of A and of B that a separator sends to the product
TO_PRODUCT = {"flash": (0.25, 0.8), "membrane": (0.06, 0.9), "column": (0.01, 0.99)}


def build() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel("process_route")
    m.stages = pyo.RangeSet(3)
    m.streams = pyo.RangeSet(0, 3, doc="0 enters the first stage, and k leaves stage k")
    m.rate_constant = pyo.Param(initialize=9, doc="kmol/(h m^3)")
    m.purity = pyo.Param(initialize=0.95, doc="least share of B in the product")
    m.feed = pyo.Var(bounds=(1, 40), doc="fresh A, kmol/h")
    m.flow = pyo.Var(bounds=(1, 150), doc="through the stages, kmol/h")
    m.unreacted = pyo.Var(m.streams, bounds=(0, 150), doc="A, kmol/h")
    m.volume = pyo.Var(m.stages, bounds=(0, 20), doc="m^3")
    m.product = pyo.Var(["A", "B"], bounds=(0, 40), doc="kmol/h")
    m.reactor_cost = pyo.Var(m.stages, bounds=(0, 100), doc="k$/year")
    m.separator_cost = pyo.Var(bounds=(0, 150), doc="k$/year")

    m.reactor = Disjunct(m.stages, [*REACTORS, "bypass"], rule=_reactor)
    m.one_reactor = Disjunction(m.stages, rule=lambda m, stage: list(m.reactor[stage, :]))
    m.separator = Disjunct(list(SEPARATORS), rule=_separator)
    m.one_separator = Disjunction(expr=list(m.separator.values()))
    m.no_gaps = pyo.LogicalConstraint(
        [1, 2],
        rule=lambda m, k: m.reactor[k, "bypass"].indicator_var.implies(
            m.reactor[k + 1, "bypass"].indicator_var
        ),
    )

    m.recycle = pyo.Constraint(expr=m.unreacted[0] == m.feed + m.unreacted[3] - m.product["A"])
    m.balance = pyo.Constraint(expr=m.feed == m.product["A"] + m.product["B"])
    m.quality = pyo.Constraint(expr=m.product["B"] >= m.purity * m.feed)
    plant = sum(m.reactor_cost.values()) + m.separator_cost + 0.3 * m.flow
    m.profit = pyo.Objective(expr=9 * m.product["B"] - 4 * m.feed - plant, sense=pyo.maximize)
    return m


def _reactor(choice: Disjunct, stage: int, kind: str) -> None:
    m = choice.model()
    entering, leaving, volume = m.unreacted[stage - 1], m.unreacted[stage], m.volume[stage]
    if kind == "bypass":
        choice.passes = pyo.Constraint(expr=leaving == entering)
        choice.absent = pyo.Constraint(expr=volume == 0)
        return
    damkoehler = m.rate_constant * volume / m.flow
    left = 1 / (1 + damkoehler) if kind == "tank" else pyo.exp(-damkoehler)
    fixed, by_size = REACTORS[kind]
    choice.converts = pyo.Constraint(expr=leaving == entering * left)
    choice.priced = pyo.Constraint(expr=m.reactor_cost[stage] == fixed + by_size * volume**0.6)


def _separator(choice: Disjunct, kind: str) -> None:
    m = choice.model()
    (share_a, share_b), (fixed, by_size) = TO_PRODUCT[kind], SEPARATORS[kind]
    choice.splits_a = pyo.Constraint(expr=m.product["A"] == share_a * m.unreacted[3])
    choice.splits_b = pyo.Constraint(expr=m.product["B"] == share_b * (m.flow - m.unreacted[3]))
    choice.priced = pyo.Constraint(expr=m.separator_cost == fixed + by_size * m.flow**0.7)
