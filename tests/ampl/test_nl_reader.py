import codecs
import math
import random
import struct

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, pyomo_value, random_expression, solve, solved
from nl_samples import HEADER, OPERATOR_CASES, expression_file, mixed_model, to_binary

from pyomo_cedo import CedoError, NLError, compile_model, read_nl


def written(model, folder, names=True):
    path = folder / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": names})
    return path


def read(folder, content):
    path = folder / "other.nl"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_nl(path)


def described(model):
    compiled = compile_model(model)
    point = np.linspace(0.5, 1, len(compiled.names))
    numbers = (compiled.lower, compiled.upper, compiled.constraint_lower, compiled.constraint_upper)
    return (
        compiled.kinds,
        compiled.objective(point),
        [list(a) for a in (*numbers, compiled.constraints(point))],
    )


@pytest.mark.parametrize("seed", range(60))
def test_round_trip_through_pyomos_writer(seed, tmp_path):
    source = random.Random(seed)
    m = box([(-source.randint(1, 3), source.choice([3, None])) for _ in range(7)])
    x = list(m.x.values())
    for var in x:
        var.domain = source.choice([pyo.Reals, pyo.Reals, pyo.Integers, pyo.Binary])
        var.value = source.choice([None, 1])

    def expression():
        nonlinear = random_expression(source, source.sample(x, 2), 3, extremes=False)
        return nonlinear + source.random() * source.choice(x)

    m.shared = pyo.Expression(expr=pyo.sin(x[0]) + 2 * x[1])
    m.goal = pyo.Objective(
        expr=expression() + m.shared, sense=source.choice([pyo.minimize, pyo.maximize])
    )
    m.limits = pyo.ConstraintList()
    for limits in ((None, 1), (-1, None), (-2, 2), (0.5, 0.5)):
        m.limits.add((limits[0], expression() + source.choice([0, m.shared]), limits[1]))
    m.limits.add(sum(x) <= 40)
    try:
        copy = read_nl(written(m, tmp_path))
    except ZeroDivisionError:
        pytest.skip("Pyomo's writer fails on this model")

    assert copy.goal.sense == m.goal.sense
    for var in x:
        twin = copy.component(var.name)
        assert (twin.bounds, twin.is_integer(), twin.value) == (
            var.bounds,
            var.is_integer(),
            var.value,
        )
        for each in (var, twin):
            each.set_value(0.3 + var.index() / 10, skip_validation=True)
    pairs = [(m.goal, copy.goal, 0, 0)]
    for row in m.limits.values():
        twin = copy.component(row.name)
        assert (twin.has_lb(), twin.has_ub()) == (row.has_lb(), row.has_ub())
        pairs.append(
            (row.body, twin.body, *((row.lb, twin.lb) if row.has_lb() else (row.ub, twin.ub)))
        )
    for original, twin, limit, twin_limit in pairs:
        if math.isfinite(expected := pyomo_value(original) - limit):
            assert pyomo_value(twin) - twin_limit == pytest.approx(expected)


@pytest.mark.parametrize(("tokens", "function"), OPERATOR_CASES)
def test_operators_that_pyomo_does_not_write(tokens, function, tmp_path):
    compiled = compile_model(read(tmp_path, expression_file(tokens)))
    for x, y in [(2.5, 1.0), (-7.0, 2.0), (-1.0, -3.0), (0.0, 2.0), (1.0, 1.0)]:
        assert compiled.objective([x, y]) == pytest.approx(function(x, y) + x + y)


@pytest.mark.parametrize("order", "<>")
def test_binary_form(order, tmp_path):
    path = written(mixed_model(), tmp_path, names=False)
    assert described(read(tmp_path, to_binary(path.read_text(), order))) == described(read_nl(path))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: codecs.BOM_UTF8 + text,
        lambda text: text.decode().encode("utf-16"),
        lambda text: text + b"\n\n  \n",
        lambda text: text.rstrip(),
        lambda text: text.replace(b"\n", b" # Gr\xf6\xdfe \x85\n"),
    ],
)
def test_files_as_people_pass_them_around(change, tmp_path):
    path = written(mixed_model(), tmp_path)
    assert described(read(tmp_path, change(path.read_bytes()))) == described(read_nl(path))


def test_names_stay_text_whatever_they_are(tmp_path):
    path = written(box([(0, 1)] * 4, lambda *x: sum(x), lambda *x: sum(x) >= 1), tmp_path)
    path.with_suffix(".col").write_bytes(b"Gr\xf6\xdfe\r\nwrite\r\n__import__('os')\r\nwrite\r\n")
    m = read_nl(path)
    assert [var.getname() for var in m.component_objects(pyo.Var)][:2] == ["Größe", "write_2"]
    assert solved(m) == pytest.approx(1)
    path.with_suffix(".col").write_text("only_one\n")
    with pytest.raises(NLError, match="has 1 names where the model needs 4"):
        read_nl(path)


@pytest.mark.quick
def test_suffixes_objectives_and_ordered_sets(tmp_path):
    m = box([(0, 1)] * 3, lambda a, b, c: 3 * a + b + 2 * c, sense=pyo.maximize)
    m.second = pyo.Objective(expr=m.x[0])
    m.pair = pyo.SOSConstraint(var=m.x, sos=2)
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.priority[m.x[1]] = 7
    copy = read_nl(written(m, tmp_path))
    assert copy.priority[copy.component("x[1]")] == 7
    assert (copy.goal.active, copy.second.active) == (True, False)
    assert solved(copy) == pytest.approx(4)


def test_logical_and_complementarity_constraints(tmp_path):
    header = HEADER.format(sizes="2 1 1 0 0 1", entries="1 2")
    # min x + y with x != y or x >= 3 ; y >= 0 complements x - 1 >= 0
    body = "C0|n-1|L0|o20|o28|v0|n3|o28|v1|n4|O0 0|n0|r|5 1 2|b|0 0 9|2 0|J0 1|0 1|G0 2|0 1|1 1|"
    m = read(tmp_path, header + body.replace("|", "\n"))
    assert solved(m, "cedo") == pytest.approx(3)


def test_deep_expressions(tmp_path):
    m = read(tmp_path, expression_file("o15 " * 100_000 + "v0"))
    assert compile_model(m).objective([-2, 1]) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("<html>", "line 1: this is no .nl file"),
        (
            HEADER.format(sizes="2000000000 0 0 0 0", entries="0 0"),
            "line 2: the header claims 2000000000 variables",
        ),
        (expression_file("o54 999999999 v0"), "line 13: .* cannot hold 999999999 arguments"),
        (expression_file("o0 v0 v9"), "line 14: there is no variable 9"),
        (expression_file("o99 v0"), "no operator o99"),
        (expression_file("nabc"), "line 12: expected a number, not 'abc'"),
        (expression_file("o57 v0 n2"), "'round' .* is not supported"),
        (expression_file("v0") + "F0 1 2 bessel\n", "imported function 'bessel'"),
        (expression_file("v0") + "O0 0\nn0\n", "appears twice"),
    ],
)
def test_errors_give_the_place_and_the_cause(content, message, tmp_path):
    with pytest.raises(NLError, match=message):
        read(tmp_path, content)


def test_every_truncation_is_noticed(tmp_path):
    text = written(mixed_model(), tmp_path, names=False).read_text()
    lines, binary = text.splitlines(keepends=True), to_binary(text, "<")
    for count in range(1, len(lines)):
        with pytest.raises(NLError, match=r"line \d+"):
            read(tmp_path, "".join(lines[:count]))
    for size in range(1, len(binary)):
        with pytest.raises(NLError, match=r"(line|byte offset) \d+"):
            read(tmp_path, binary[:size])


def test_mutated_files_raise_only_our_errors(tmp_path):
    text = written(mixed_model(), tmp_path, names=False).read_text()
    samples = [
        text.encode(),
        to_binary(text, "<"),
        *(expression_file(t).encode() for t, _ in OPERATOR_CASES),
    ]
    words = [
        b"-1",
        b"0",
        b"1",
        b"5",
        b"1e999",
        b"nan",
        b"\n",
        b"o",
        b"v",
        b" ",
        b"L0\n",
        struct.pack("<i", 2**31 - 1),
    ]
    source, outcomes = random.Random(0), []
    for count in range(3000):
        content = bytearray(source.choice(samples[: 2 if count % 2 else None]))
        for _ in range(source.randint(1, 2)):
            at = source.randrange(len(content))
            content[at : at + source.randint(0, 2)] = source.choice([*words, source.randbytes(1)])
        try:
            m = read(tmp_path, bytes(content))
            compile_model(m) if count % 20 else solve(m, max_evaluations=100)
            outcomes.append("read")
        except CedoError:
            outcomes.append("refused")
    assert min(outcomes.count("read"), outcomes.count("refused")) > 200
