import math
import struct

import pyomo.environ as pyo

HEADER = (
    "g3 1 1 0\n {sizes}\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n {entries}\n 0 0\n 0 0 0 0 0\n"
)
OPERATOR_CASES = [
    ("o1 v0 v1", lambda x, y: x - y),
    ("o4 v0 v1", math.fmod),
    ("o6 v0 v1", lambda x, y: max(x - y, 0)),
    ("o11 3 v0 v1 n0.5", lambda x, y: min(x, y, 0.5)),
    ("o12 2 v0 v1", max),
    ("o48 v0 v1", math.atan2),
    ("o55 v0 v1", lambda x, y: math.trunc(x / y)),
    ("o35 o20 o29 v0 n2 o34 o30 v1 n2 n10 n20", lambda x, y: 10 if x > 2 or y == 2 else 20),
    ("o35 o21 o28 v0 n0 o22 v1 n2 v0 n7", lambda x, y: x if x >= 0 and y < 2 else 7),
    ("o59 2 o23 v0 n0 o24 v1 n1", lambda x, y: (x <= 0) + (y == 1)),
    ("o60 3 n1 v0 v1", lambda x, y: (x == 1) + (y == 1)),
    ("o64 3 n-1 n-2 n0.5 n1 n3 v0", lambda x, y: max(-x - 3, 0.5 * x, 3 * x - 2.5)),
]


def expression_file(tokens):
    """Minimises the expression plus x + y, over two free variables."""
    expression = "".join(f"{token}\n" for token in tokens.split())
    header = HEADER.format(sizes="2 0 1 0 0", entries="0 2")
    return f"{header}O0 0\n{expression}b\n3\n3\nk1\n0\nG0 2\n0 1\n1 1\n"


def mixed_model():
    """Has each of the format's groups of variables. Its optimum is 2.25, at the start values."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 4), initialize=1)
    m.y = pyo.Var(bounds=(0, 3), initialize=0.5)
    m.n = pyo.Var(within=pyo.Integers, bounds=(0, 5), initialize=2)
    m.k = pyo.Var(within=pyo.Integers, bounds=(1, 4), initialize=1)
    m.b = pyo.Var(within=pyo.Binary, initialize=0)
    m.shared = pyo.Expression(expr=pyo.log(m.x) ** 2 + 3 * m.b)
    m.cost = pyo.Objective(expr=m.shared + (m.n - 2.5) ** 2 + m.n / 2 + m.k)
    m.area = pyo.Constraint(expr=(0.5, m.k**2 * m.y + m.shared, 6))
    m.balance = pyo.Constraint(expr=m.x + 2 * m.y + m.b == 2)
    return m


def to_binary(text, order):
    """The binary form of a text file that Pyomo wrote."""
    lines = [line.partition("#")[0].strip() for line in text.splitlines()]
    lines[0] = "b" + lines[0][1:]
    lines[5] = f"0 0 {1 if order == '<' else 2} 1"
    content, segment = "".join(f"{line}\n" for line in lines[:10]).encode(), ""
    for line in lines[10:]:
        if line[0].isalpha():
            segment, key, fields = line[0], line[0], line[1:].split()
            kinds = "d" if key == "n" else "iii"
        elif segment in "rb":
            key, fields, kinds = line[0], line.split()[1:], "dd"
        else:
            key, fields, kinds = "", line.split(), "id"
        numbers = [
            float(f) if kind == "d" else int(f) for f, kind in zip(fields, kinds, strict=False)
        ]
        content += key.encode() + struct.pack(order + kinds[: len(fields)], *numbers)
    return content
