"""What is lost when each stage of `cedo` is switched off.

    python -m benchmarks.stage_table FOLDER

Seed 0 picks the instances on which the whole solver reaches the best known value. Every row then
runs those with seed 1, so that the luck of the first seed favours none of them.
"""

import argparse

from .minlplib import Result, entries_of, load_kernels, parser_for, solve_all
from .stages import STAGES, stages


def _row(label: str, results: list[Result]) -> str:
    groups = [[r for r in results if r.small == small] for small in (True, False)]
    cells = [
        f"{sum(r.solved for r in group)} of {len(group)} in {sum(r.seconds for r in group):.0f} s"
        for group in groups
        if group
    ]
    lost = " ".join(r.name for r in results if not r.solved)
    return f"{label:<30}{'; '.join(cells)}; lost: {lost}"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--stages", nargs="+", type=stages, default=STAGES)
    arguments = parser.parse_args()
    entries = entries_of(arguments)
    load_kernels()

    def run(seed: int, stage: str | None) -> list[Result]:
        chosen = {"solver": "cedo", "until_best": True, "seed": seed, "without": stage}
        chosen["rel_gap"] = None
        return list(solve_all(argparse.Namespace(**vars(arguments), **chosen), entries))

    first = run(0, None)
    print(_row("seed 0", first), flush=True)
    entries = [entry for entry, result in zip(entries, first, strict=True) if result.solved]
    for stage in (None, *arguments.stages):
        print(_row(f"without {stage or 'nothing'}", run(1, stage)), flush=True)


if __name__ == "__main__":
    main()
