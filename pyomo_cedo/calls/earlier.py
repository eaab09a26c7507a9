"""Runs from before a solve: into its stores, and from there to the points that they stand for."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base.errors import ModelError
from ..base.text import shortened
from ..modelling.known import KnownRun
from ..problem.black_boxes import Shape, Signature
from ..problem.graph import Graph
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from .arguments import parts_given
from .journal import Record
from .store import Store


def add_journalled(store: Store, records: Iterable[Record]) -> list[int]:
    """Gives their rows. Those that are no guides are replayed, as if they were made again."""
    own = [record for record in records if record.function == store.name]
    if not own:
        return []
    keys, values = [store.key_of(r.parts) for r in own], np.array([r.values for r in own])
    rows = store.add(keys, values)
    store.note(values)
    for record, key, row in zip(own, keys, rows, strict=True):
        store.places_in_journal[row] = record.line
        if record.is_guide:
            store.make_free(key, row)
            store.guides.append(row)
        else:
            store.waiting.setdefault(key, []).append(row)
    return list(rows)


def add_known(store: Store, runs: Sequence[KnownRun], signatures: list[Signature]) -> None:
    for number, (arguments, values) in enumerate(runs):
        found = (parts_given(signature, arguments) for signature in signatures)
        keys = [store.key_of(parts) for parts in found if parts is not None]
        # The members of a lone container need no brackets of their own.
        if not keys and (parts := parts_given(signatures[0], [list(arguments)])) is not None:
            keys, arguments = [store.key_of(parts)], (list(arguments),)
        if not keys:
            raise ModelError(
                f"known[{number}] of Simulation '{store.name}' has the arguments "
                f"{shortened(repr(arguments))}, but the model passes {_form(signatures[0])}."
            )
        (row,) = store.add(keys[:1], np.array([values]))
        for key in keys:
            store.make_free(key, row)
        store.given[row] = arguments
        store.guides.append(row)


def _form(signature: Signature) -> str:
    sizes = [kind.size for kind in signature if isinstance(kind, Shape)]
    count = len(signature) - sum(sizes)
    containers = f", with containers of {', '.join(map(str, sizes))} members" if sizes else ""
    return f"{count} argument{'s' * (count != 1)}{containers}, and numbers must be finite"


def guiding_points(problem: Problem, stores: Mapping[str, Store], usual: Floats) -> Floats:
    """Points at which earlier runs may have been made. Variables that they leave open are `usual`.

    A variable is read from an argument that depends on it alone.
    """
    graph, columns = problem.graph, {node: at for at, node in enumerate(problem.inputs)}
    sites = {
        (graph.data[node].box.name, graph.data[node].signature, graph.args[node]): None
        for node in problem.call_nodes
    }
    points = np.zeros((0, len(usual)))
    for name, signature, args in sites:
        numbers = stores[name].numbers_of(signature, stores[name].guides)[1]
        found = np.full((len(numbers), len(usual)), np.nan)
        fits = np.ones(len(numbers), dtype=bool)
        for arg, values in zip(args, numbers.T, strict=True) if len(numbers) else ():
            if graph.is_constant(arg):
                fits &= values == graph.data[arg]
            elif (inverse := _inverse(graph, arg, values)) is not None:
                found[:, columns[inverse[0]]] = inverse[1]
                fits &= np.isfinite(inverse[1])
        points = _joined(points, found[fits])
    points = np.where(np.isnan(points), usual, points)
    return points[(problem.snap(points) == points).all(axis=1)]


def _inverse(graph: Graph, root: int, values: Floats) -> tuple[int, Floats] | None:
    """The one variable of a chain of sums and look-ups, and where that gives these values."""
    node, found = root, values
    while graph.ops[node] is not Op.VARIABLE:
        op, data = graph.ops[node], graph.data[node]
        if op is Op.LOOKUP:
            positions: dict[Any, float] = {entry: at for at, entry in enumerate(data)}
            found = np.array([positions.get(x, np.nan) for x in found.tolist()])
        elif op is Op.LINEAR and len(graph.args[node]) == 1:
            found = (found - data[0]) / data[1][0]
        elif op is Op.DIV and graph.is_constant(graph.args[node][1]):
            found = found * graph.data[graph.args[node][1]]
        else:
            return None
        node = graph.args[node][0]
    # Undoing a sum can round otherwise, and only the very same number is a known run.
    exact = np.full(len(values), np.nan)
    for nearby in (
        np.nextafter(found, -np.inf),
        np.nextafter(found, np.inf),
        found,
        np.rint(found),
    ):
        exact = np.where(graph.values_over([root], {node: nearby})[0] == values, nearby, exact)
    return node, exact


def _joined(points: Floats, others: Floats) -> Floats:
    """Fills the open variables of each point from another that agrees with it in the rest."""
    if not (len(points) and len(others)):
        return np.concatenate([points, others])
    shared = ~np.isnan(points[0] + others[0])
    if not shared.any():
        partners = np.arange(len(points)) % len(others)
        return np.where(np.isnan(points), others[partners], points)
    index = {other[shared].tobytes(): other for other in others}
    matches = np.array([index.get(point[shared].tobytes(), point) for point in points])
    return np.where(np.isnan(points), matches, points)
