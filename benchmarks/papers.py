"""Reruns the four papers' result tables in paper mode, at their settings and run counts.

python -m benchmarks.papers --output docs/reproduction-tables.md
"""

import argparse
import csv
import time
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

import pyomo_cedo
from pyomo_cedo.plugin.settings import parse_options

Entry = dict[str, str]
STATISTICS = ("best", "mean", "worst")
# (G_max, evaluations), from the text beside each table; the I-beam has no G_max
MDE_BUDGETS = {
    "himmelblau": (3000, 90_000), "heat_exchanger": (2000, 150_000),
    "welded_beam_ragsdell": (1000, 30_000), "coil_spring": (500, 15_000),
    "tension_spring": (500, 15_000), "pressure_vessel": (1000, 30_000),
    "speed_reducer": (500, 35_000), "three_bar_truss": (500, 10_000),
    "thrust_bearing": (3000, 90_000), "tubular_column": (500, 10_000),
    "tanker_fleet": (500, 40_000), "gear_train": (1000, 40_000), "i_beam": (None, 10_000),
    "disc_brake": (1000, 30_000), "four_bar_truss": (1000, 30_000), "ceramic_grinding": (300, 9000),
}  # fmt: skip
# (population, generations), from Tables 2 and 11
COMDE_BUDGETS = {
    "g01": (65, 2000), "g02": (100, 2000), "g03": (100, 1500), "g04": (50, 1000), "g05": (80, 2500),
    "g06": (40, 300), "g07": (100, 2000), "g08": (40, 100), "g09": (70, 1000), "g10": (100, 2000),
    "g11": (40, 1250), "g12": (60, 100), "g13": (75, 2000), "welded_beam": (40, 500),
    "tension_spring": (60, 400), "speed_reducer": (30, 700), "three_bar_truss": (40, 175),
    "pressure_vessel": (100, 300),
}  # fmt: skip
# (first, last) equality tolerance, from Table 3
COMDE_TOLERANCES = {"g03": (1, 1e-8), "g05": (1, 1e-8), "g11": (1, 1e-12), "g13": (2, 1e-4)}


def options_for(entry: Entry) -> dict[str, Any]:
    solver, model = entry["solver"], entry["model"]
    variant: dict[str, Any] = dict(parse_options(entry["variant"]))
    options: dict[str, Any] = {"paper": True}
    if solver == "mde":
        options["generations"], options["max_evaluations"] = MDE_BUDGETS[model]
        options["spread_tolerance"] = 0
    elif solver == "diversity_de":
        options["generations"] = 2500 // int(variant.get("offspring", 5))
    elif solver == "comde":
        options["population"], options["generations"] = COMDE_BUDGETS[model]
        if model in COMDE_TOLERANCES:
            options["initial_tolerance"], options["equality_tolerance"] = COMDE_TOLERANCES[model]
        if variant.get("initial_tolerance") == "final":
            variant["initial_tolerance"] = options["equality_tolerance"]
    return options | variant


def measure(entry: Entry) -> Any:
    runs = 100 if entry["solver"] == "diversity_de" else 30
    study = pyomo_cedo.study(
        entry["model"], entry["solver"], runs, options=options_for(entry), progress=False
    )
    return study.summary[0]


def agrees(published: str, measured: float | None) -> bool:
    """To a unit of the last printed digit, or to 0.1%."""
    if published == "none" or measured is None:
        return published == "none" and measured is None
    digit = 10.0 ** int(Decimal(published).as_tuple().exponent)
    return abs(measured - float(published)) <= max(digit, 1e-3 * abs(float(published)))


def _row(entry: Entry, summary: Any) -> tuple[str, bool]:
    cells, same = [entry["model"]], True
    for name in STATISTICS:
        measured = getattr(summary, name)
        shown = "none" if measured is None else f"{measured:.9g}"
        differs = bool(entry[name]) and not agrees(entry[name], measured)
        cells += [entry[name], f"**{shown}**" if differs else shown]
        same &= not differs
    return f"| {' | '.join(cells)} | {summary.feasible_rate:.0%} |", same


def markdown(entries: list[Entry], summaries: list[Any], seconds: float, workers: int) -> str:
    overview = ["| solver | table | variant | rows that agree |", "|---|---|---|---|"]
    tables = []
    for (solver, table, variant), group in groupby(
        zip(entries, summaries, strict=True),
        lambda p: (p[0]["solver"], p[0]["table"], p[0]["variant"]),
    ):
        rows = [_row(*pair) for pair in group]
        shown = f"`{variant}`" if variant else ""
        overview.append(
            f"| `{solver}` | {table} | {shown} | {sum(same for _, same in rows)} of {len(rows)} |"
        )
        tables += ["", f"## `{solver}`, Table {table} {shown}".rstrip(), ""]
        tables += [
            "| model | best | ours | mean | ours | worst | ours | feasible runs |",
            "|---" * 8 + "|",
        ]
        tables += [text for text, _ in rows]
    opening = [
        "# Published and measured tables",
        "",
        f"Written by `python -m benchmarks.papers` in {seconds:.0f} s on {workers} cores.",
        "A figure is bold where it differs from the published one by more than 0.1% and more than",
        "its last printed digit. [Reproduction](reproduction.md) explains the differences.",
        "",
    ]
    return "\n".join(opening + overview + tables) + "\n"


def published() -> list[Entry]:
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", help="default: all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, help="default: print")
    arguments = parser.parse_args()
    entries = [e for e in published() if not arguments.solvers or e["solver"] in arguments.solvers]
    began = time.perf_counter()
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = pool.map(measure, entries)
        summaries = list(
            track(results, "rows", len(entries), console=Console(stderr=True), transient=True)
        )
    text = markdown(entries, summaries, time.perf_counter() - began, arguments.workers)
    if arguments.output:
        arguments.output.write_text(text, encoding="utf-8")
    else:
        print(text)


if __name__ == "__main__":
    main()
