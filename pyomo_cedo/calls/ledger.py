"""A campaign's entries in a journal: the runs that it asked for and what it was told, in order."""

from typing import Any, NamedTuple


class Asked(NamedTuple):
    # How many runs were wanted, and the number of the first that was given
    wanted: int
    first: int
    # Each is a function's name and its arguments, as a record has them.
    runs: list[tuple[str, list[Any]]]
    # How many evaluations all runs so far stand for
    evaluations: int
    # Whether the search began anew here, from the runs before, since it could not be replayed
    is_anew: bool

    @property
    def line(self) -> dict[str, Any]:
        own = {"ask": self.runs, "wanted": self.wanted, "evaluations": self.evaluations}
        return own | ({"anew": True} if self.is_anew else {})


class Told(NamedTuple):
    number: int
    # As a record has it, with None for an output that failed
    value: Any

    @property
    def line(self) -> dict[str, Any]:
        return {"tell": self.number, "value": self.value}


class Ledger:
    """Runs are numbered from 1."""

    def __init__(self) -> None:
        self.entries: list[Asked | Told] = []
        self.runs: dict[int, tuple[str, list[Any]]] = {}
        self.told: dict[int, Any] = {}

    def read(self, line: dict[str, Any]) -> list[Any] | None:
        """Gives a result as the record that a solve would have written."""
        if "tell" in line:
            told = Told(line["tell"], line["value"])
            record = [*self.runs[told.number], told.value]
            self.entries.append(told)
            self.told[told.number] = told.value
            return record
        runs, first = [(name, list(parts)) for name, parts in line["ask"]], len(self.runs) + 1
        counts = int(line["wanted"]), int(line["evaluations"])
        self.entries.append(Asked(counts[0], first, runs, counts[1], "anew" in line))
        self.runs.update(enumerate(runs, first))
        return None

    @property
    def pending(self) -> list[int]:
        return [number for number in self.runs if number not in self.told]
