"""What is lost when each stage of `cedo` is switched off.

    python -m benchmarks.stage_table FOLDER [NAME ... --seeds N]

Seed 0 picks the instances on which the whole solver reaches the best known value. Every row then
runs those with seed 1, so that the luck of the first seed favours none of them. With
`--seeds`, every row runs all of the instances with the seeds 1 to N, as suits a few of one kind.
"""

import argparse
import statistics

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


def _row_of_kind(label: str, results: list[Result]) -> str:
    """A gap counts up to 100%, which is also that of a run without a feasible point."""
    gaps = [min(max(r.gap, 0.0), 1.0) if r.feasible else 1.0 for r in results]
    return (
        f"{label:<30}{sum(r.solved for r in results)} of {len(results)} solved, "
        f"{sum(gap <= 0.01 for gap in gaps)} within 1%, mean gap {statistics.mean(gaps):.2%}, "
        f"{sum(r.seconds for r in results):.0f} s"
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, metavar="N")
    parser.add_argument("--stages", nargs="+", type=stages, default=STAGES)
    arguments = parser.parse_args()
    entries = entries_of(arguments)
    load_kernels()

    def run(seed: int, stage: str | None) -> list[Result]:
        chosen = {"solver": "cedo", "until_best": True, "seed": seed, "without": stage}
        chosen["rel_gap"] = None
        return list(solve_all(argparse.Namespace(**vars(arguments), **chosen), entries))

    if arguments.seeds:
        for stage in (None, *arguments.stages):
            results = [r for seed in range(1, arguments.seeds + 1) for r in run(seed, stage)]
            print(_row_of_kind(f"without {stage or 'nothing'}", results), flush=True)
        return
    first = run(0, None)
    print(_row("seed 0", first), flush=True)
    entries = [entry for entry, result in zip(entries, first, strict=True) if result.solved]
    for stage in (None, *arguments.stages):
        print(_row(f"without {stage or 'nothing'}", run(1, stage)), flush=True)


if __name__ == "__main__":
    main()
