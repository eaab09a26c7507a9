"""`extra_info.calls`"""

from collections.abc import Iterator, Mapping
from typing import Any

from ..calls.store import Store

Runs = list[tuple[tuple[Any, ...], Any]]


class RunsByName(Mapping[str, Runs]):
    """Each list is made when it is first read, since a cheap function may have a million runs."""

    def __init__(self, stores: Mapping[str, Store]) -> None:
        self._stores, self._lists = stores, dict[str, Runs]()

    def __getitem__(self, name: str) -> Runs:
        if name not in self._lists:
            self._lists[name] = list(self._stores[name].runs())
        return self._lists[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._stores)

    def __len__(self) -> int:
        return len(self._stores)

    def __repr__(self) -> str:
        return f"<the runs of {', '.join(map(repr, self))}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain dict, which needs nothing of ours to be read."""
        return dict, (dict(self),)
