"""Between the uses of black boxes in a model, one for each output, and the runs that serve them."""

from collections.abc import Mapping

from ..evaluate.arrays import Uses
from ..problem.black_boxes import BlackBoxCall, Signature
from ..problem.model import Floats
from .orders import Order
from .store import UNKNOWN, Store


class Site:
    """One function with one list of arguments, at a batch of points. Its outputs share a run."""

    def __init__(self, store: Store, call: BlackBoxCall, numbers: Floats) -> None:
        self.store, self.numbers = store, numbers
        self.box, self.signature = call.box, call.signature
        self.keys = store.keys_of(call.signature, numbers)


def sites_of(uses: Uses, stores: Mapping[str, Store]) -> list[Site]:
    """For each use. The outputs of one run come with the very same table of numbers."""
    found: dict[tuple[int, str, Signature], Site] = {}
    sites, site = [], None
    for call, numbers in uses:
        is_same_run = site is not None and numbers is site.numbers and call.box is site.box
        if site is None or not (is_same_run and call.signature is site.signature):
            key = id(numbers), call.box.name, call.signature
            if (site := found.get(key)) is None:
                site = found[key] = Site(stores[call.box.name], call, numbers)
        sites.append(site)
    return sites


def picked(uses: Uses, sites: list[Site], order: Order | None) -> list[Floats]:
    """Each use's output at each point."""
    tables = {}
    for site in dict.fromkeys(sites):
        if order is not None and order.draws:
            rows = [order.drawn.get((site.store, *pair), UNKNOWN) for pair in enumerate(site.keys)]
        else:
            rows = site.store.rows_of(site.keys)
        tables[site] = site.store[rows].T
    return [tables[site][call.output] for (call, _), site in zip(uses, sites, strict=True)]
