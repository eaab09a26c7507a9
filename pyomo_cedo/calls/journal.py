"""The checkpoint file: an append-only journal of finished black-box calls.

The format is documented in docs/black-boxes.md. Solves may share one: each writes under a lock,
after it has read what the others have added.
"""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from ..base.errors import CedoError
from ..modelling.cells import plain_cell
from ..problem.model import Problem
from .identity import Identity, Likeness
from .ledger import Asked, Ledger, Told
from .locks import locked

FORMAT = "pyomo_cedo journal"
# Version 2 adds lists of outputs, version 3 the runs of further models, and version 4 a campaign's
# entries. A journal has the lowest that it needs, which the most releases read.
_VERSIONS = _PLAIN, _WITH_LISTS, _WITH_MODELS, _WITH_CAMPAIGN = 1, 2, 3, 4
_OPENING = json.dumps({"format": FORMAT, "version": 0})[:-2].encode()
_READ_AND_WRITE = os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0)


class Record(NamedTuple):
    function: str
    parts: list[Any]
    values: list[float]
    # Whether it was made for another model, before this one's first call
    is_guide: bool = False
    # Where it was read
    line: int = 0
    # Its number, if a campaign was told it
    number: int | None = None


class Journal:
    def __init__(self, path: str, problem: Problem) -> None:
        self._path, self._identity = path, Identity(problem)
        self._widths = {name: len(box.outputs) for name, box in problem.callables.items()}
        # How much of the file has been read
        self._size = self._lines = 0
        self._header: dict[str, Any] = {}
        # What marks this model's records: nothing, if the journal began with it
        self._mark: str | None = None
        self._has_own_records = False
        # The functions whose latest declaration in the file is the same as ours
        self._declared: set[str] = set()
        # The functions that one repeated call must confirm
        self.doubtful: set[str] = set()
        self.ledger = Ledger()
        with self._as_user_error():
            self._file = os.fdopen(os.open(path, _READ_AND_WRITE, 0o666), "r+b", buffering=0)
        try:
            with self._as_user_error(), locked(self._file, path):
                # The records of other solves that this one has not taken yet
                self.unread = self._catch_up()
        except BaseException:
            self._file.close()
            raise

    def append(self, records: Sequence[Record]) -> bool:
        """Writes all of them or none. It is none, and False, while a function is in doubt."""
        with self._as_user_error(), locked(self._file, self._path):
            self.unread += (record._replace(is_guide=False) for record in self._catch_up())
            if not self.doubtful.isdisjoint(record.function for record in self.unread):
                return False
            lines = [self._content_of(record) for record in records]
            self._write(lines, {record.function for record in records}, _PLAIN)
        return True

    @contextmanager
    def held(self) -> Iterator[None]:
        """Within the block the ledger is up to date, and no other process writes."""
        with ExitStack() as stack:
            with self._as_user_error():
                stack.enter_context(locked(self._file, self._path))
                self.unread += self._catch_up()
            yield

    def enter(self, entry: Asked | Told) -> None:
        """Writes a campaign's entry, within `held`."""
        with self._as_user_error():
            self._write([entry.line], set(self._widths), _WITH_CAMPAIGN)
        self.ledger.read(entry.line)

    def close(self) -> None:
        with suppress(OSError):  # each write has reported its own failure
            os.fsync(self._file.fileno())
        self._file.close()

    def _write(self, contents: list[Any], functions: set[str], version: int) -> None:
        """`version` is the lowest that can hold these lines."""
        header = self._header
        lines: list[Any] = []
        if not header:
            version = max(version, _WITH_LISTS if any(self._widths.values()) else _PLAIN)
            header = {"format": FORMAT, "version": version, **self._identity.header}
            lines.append(header)
        elif undeclared := functions - self._declared:
            lines.append(self._identity.declaration(undeclared))
        if self._header:
            is_shared = bool(lines) or self._mark is not None
            self._raise_version(max(version, _WITH_MODELS if is_shared else _PLAIN))
        lines += contents
        content = b"".join(json.dumps(line, default=plain_cell).encode() + b"\n" for line in lines)
        self._file.seek(self._size)
        try:
            written = 0
            while written < len(content):
                written += self._file.write(content[written:])
        except OSError:
            self._file.truncate(self._size)
            raise
        self._declared |= functions if self._header else self._widths.keys()
        self._header = header
        self._size, self._lines = self._size + written, self._lines + len(lines)

    def value_of(self, function: str, values: list[float]) -> Any:
        """As it is written."""
        numbers = [value if math.isfinite(value) else None for value in values]
        return numbers if self._widths[function] else numbers[0]

    def refusal(self, cause: str) -> CedoError:
        return CedoError(f"Checkpoint '{self._path}' {cause}. It was left as it is.")

    def _catch_up(self) -> list[Record]:
        """Reads what is new. We hold the lock, so a torn last line is from a solve that died."""
        self._file.seek(self._size)
        if not (content := self._file.read()):
            return []
        is_ours = _OPENING.startswith(content[: len(_OPENING)])
        if self._size == 0 and is_ours and len(content.splitlines()) <= 1:
            self._file.truncate(0)  # left by a run that ended before it had a value to keep
            return []
        *lines, torn = content.split(b"\n")
        if self._size == 0 and not lines:
            raise self.refusal("is not a pyomo_cedo journal")
        records = []
        for line in lines:
            self._lines += 1
            if self._lines == 1:
                self._read_header(line)
            elif line.strip():
                records += self._read_line(line)
        self._size += len(content) - len(torn)
        if torn:
            self._file.truncate(self._size)
        return records

    def _read_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self.refusal("is not a pyomo_cedo journal")
        if (version := header.get("version")) not in _VERSIONS:
            raise self.refusal(f"has format version {version}, from a later release")
        self._header = header
        self._mark = None if self._identity.is_model_of(header) else self._identity.mark
        if isinstance(header.get("functions"), dict):
            self._read_functions(header)
        else:
            likeness = self._identity.likeness_of_all(header)
            self._judge(dict.fromkeys(self._widths, likeness))

    def _read_functions(self, declaration: dict[str, Any]) -> None:
        trusts_code = self._header.get("code") is None or self._identity.lacks_code
        self._judge(self._identity.likeness_of_each(declaration, trusts_code))

    def _judge(self, likenesses: dict[str, Likeness]) -> None:
        for name, likeness in likenesses.items():
            if likeness is Likeness.OTHER_OUTPUTS:
                raise self.refusal(f"belongs to another model, whose '{name}' has other outputs")
            if likeness is Likeness.OTHER_CODE:
                raise self.refusal(
                    "belongs to another model, or the code, defaults or partial arguments "
                    f"of '{name}' have changed. If its values still hold, set \"code\" to null in "
                    "its first line"
                )
            if likeness is not Likeness.SAME:
                self.doubtful.add(name)
            if likeness is Likeness.OTHER_DATA:
                self._declared.discard(name)
            else:
                self._declared.add(name)

    def _read_line(self, line: bytes) -> list[Record]:
        try:
            content, number = json.loads(line), None
            if isinstance(content, dict) and "functions" in content:
                self._read_functions(content)
                return []
            if isinstance(content, dict):
                number, content = content.get("tell"), self.ledger.read(content)
                if content is None:
                    return []
            name, arguments, value, *marks = content
            is_own = marks == ([] if self._mark is None else [self._mark])
            self._has_own_records |= is_own and number is None
            if (width := self._widths.get(name)) is None:
                return []
            if isinstance(value, list) != bool(width) or (width and len(value) != width):
                if self._mark is not None and "functions" not in self._header:
                    self._judge({name: Likeness.OTHER_OUTPUTS})
                raise ValueError(value)
            parts = [json.dumps(a) if isinstance(a, list | dict) else a for a in arguments]
            values = [math.nan if x is None else float(x) for x in (value if width else [value])]
        except CedoError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise self.refusal(f"has a damaged record in line {self._lines}") from error
        is_guide = number is not None or not self._has_own_records
        return [Record(name, parts, values, is_guide, self._lines, number)]

    def _raise_version(self, version: int) -> None:
        """In place, so that an earlier release says why it cannot read what follows."""
        if self._header["version"] < version:
            self._file.seek(0)
            if self._file.read(len(_OPENING)) == _OPENING:
                self._file.write(str(version).encode())
            self._header["version"] = version

    def _content_of(self, record: Record) -> list[Any]:
        value = self.value_of(record.function, record.values)
        return [record.function, record.parts, value, *filter(None, [self._mark])]

    @contextmanager
    def _as_user_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise CedoError(f"Cannot use checkpoint '{self._path}': {error.strerror}.") from error
