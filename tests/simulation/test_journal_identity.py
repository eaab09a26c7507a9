"""A journal is never replayed for a function that has changed."""

import json
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, solve

from pyomo_cedo import CedoError


def distance(x, centre=0):
    return float(np.sum((x - centre) ** 2))


class Distance:
    def __init__(self, centre):
        self.centre, self.calls = centre, 0

    def __call__(self, x):
        self.calls += 1
        return (x - self.centre) ** 2


def by_default(centre):
    return {"function": lambda x, centre=centre: (x - centre) ** 2}


def by_keyword_default(centre):
    return {"function": lambda x, *, centre=centre: (x - centre) ** 2}


def by_partial(centre):
    return {"function": partial(distance, centre=np.full(2000, centre))}


def by_closure(centre):
    return {"function": lambda x: (x - centre) ** 2}


def by_object(centre):
    return {"function": Distance(centre)}


def by_fgh(centre):
    if centre == 1:
        return {"fgh": lambda args, *_: ((args[0] - 1) ** 2, None, None)}
    return {"fgh": lambda args, *_: ((args[0] - 3) ** 2, None, None)}


def run(keywords, path):
    m = box([(0, 4)])
    m.box = pyo.ExternalFunction(**keywords)
    m.goal = pyo.Objective(expr=m.box(m.x[0]))
    solve(m, "cedo", checkpoint=path)
    return m.x[0].value


@pytest.mark.parametrize(
    "make", [by_default, by_keyword_default, by_partial, by_closure, by_object, by_fgh]
)
def test_a_changed_function_is_refused_and_the_same_one_is_not(make, tmp_path):
    path = tmp_path / "journal"
    assert run(make(1), path) == pytest.approx(1, abs=1e-3)
    stored = path.read_bytes()
    with pytest.raises(CedoError, match="journal"):
        run(make(3), path)
    assert run(make(1), path) == pytest.approx(1, abs=1e-3)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("make", [by_partial, by_fgh])
def test_a_journal_without_the_newer_keys_opens(make, tmp_path):
    path = tmp_path / "journal"
    first = run(make(1), path)
    header, records = path.read_text().split("\n", 1)
    older = {
        k: v for k, v in json.loads(header).items() if k not in ("callables", "arguments", "data")
    }
    path.write_text(f"{json.dumps(older)}\n{records}")
    assert run(make(1), path) == first
    assert path.read_text().endswith(records)
