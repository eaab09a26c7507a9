"""The tokens of an `.nl` file, in text or binary form, each error with its place."""

import math
import struct
from abc import ABC, abstractmethod

from ..base.errors import NLError
from ..base.text import decode

_LONGEST_INTEGER = 20


class Scanner(ABC):
    """A record starts with `key` or `record`; its fields follow."""

    def __init__(self, path: str) -> None:
        self.path = path

    @property
    @abstractmethod
    def place(self) -> str: ...

    @property
    @abstractmethod
    def capacity(self) -> int:
        """The most records that the rest of the file could hold."""

    @abstractmethod
    def at_end(self) -> bool: ...

    @abstractmethod
    def key(self) -> str:
        """Starts a record that opens with one character."""

    @abstractmethod
    def record(self) -> None:
        """Starts a record that has only fields."""

    @abstractmethod
    def integer(self, size: int = 4) -> int: ...

    @abstractmethod
    def _real(self) -> float: ...

    @abstractmethod
    def name(self) -> str: ...

    def text(self) -> str:
        """A string argument, after its key."""
        return self.name()

    def error(self, cause: str) -> NLError:
        return NLError(f"{self.path}, {self.place}: {cause}.")

    def real(self) -> float:
        number = self._real()
        if math.isnan(number):
            raise self.error("a number is NaN")
        return number

    def index(self, limit: int, what: str) -> int:
        number = self.integer()
        if not 0 <= number < limit:
            raise self.error(f"there is no {what} {number}; the header declares {limit}")
        return number

    def count(self, what: str) -> int:
        number = self.integer()
        if not 0 <= number <= self.capacity:
            raise self.error(
                f"the rest of the file cannot hold {number} {what}; it may be truncated"
            )
        return number


class TextScanner(Scanner):
    def __init__(self, path: str, lines: list[bytes], first_line: int = 0) -> None:
        super().__init__(path)
        self._lines, self._next = lines, first_line
        self._fields: list[bytes] = []

    @property
    def place(self) -> str:
        return f"line {max(self._next, 1)}"

    @property
    def capacity(self) -> int:
        return len(self._lines) - self._next

    @property
    def fields_left(self) -> int:
        return len(self._fields)

    def at_end(self) -> bool:
        self._finish_record()
        lines = self._lines
        while self._next < len(lines) and not lines[self._next].partition(b"#")[0].strip(
            b" \t\x1a"
        ):
            self._next += 1
        return self._next >= len(lines)

    def _line(self) -> bytes:
        if self.at_end():
            raise self.error("the file ends too early; it may be truncated")
        self._next += 1
        return self._lines[self._next - 1].partition(b"#")[0].strip()

    def _finish_record(self) -> None:
        if self._fields:
            raise self.error(f"unexpected {_shown(self._fields[-1])} at the end of the line")

    def skip_fields(self) -> None:
        self._fields = []

    def key(self) -> str:
        line = self._line()
        self._fields = line[1:].split()[::-1]
        return line[:1].decode("latin-1")

    def record(self) -> None:
        self._fields = self._line().split()[::-1]

    def _field(self, expected: str) -> bytes:
        if not self._fields:
            raise self.error(f"the line ends where {expected} is expected")
        return self._fields.pop()

    def integer(self, size: int = 4) -> int:
        field = self._field("a whole number")
        digits = field[1:] if field[:1] in b"+-" else field
        if not digits.isdigit() or len(field) > _LONGEST_INTEGER:
            raise self.error(f"expected a whole number, not {_shown(field)}")
        return int(field)

    def _real(self) -> float:
        field = self._field("a number")
        try:
            return float(field.replace(b"_", b"?"))  # Python alone would read 1_0
        except ValueError:
            raise self.error(f"expected a number, not {_shown(field)}") from None

    def name(self) -> str:
        return decode(self._field("a name"))

    def text(self) -> str:
        """It is written as `h5:water`, and may hold blanks, # and line breaks."""
        self._fields = []
        length, _, text = self._lines[self._next - 1].lstrip()[1:].partition(b":")
        if not length.isdigit() or len(length) > _LONGEST_INTEGER:
            raise self.error(f"expected the length of a string, not {_shown(length)}")
        parts, missing = [text], int(length) - len(text)
        while missing > 0 and self.capacity:
            parts.append(self._lines[self._next])
            self._next += 1
            missing -= len(parts[-1]) + 1
        if missing > 0:
            raise self.error("the file ends too early; it may be truncated")
        return decode(b"\n".join(parts)[: int(length)])


class BinaryScanner(Scanner):
    def __init__(self, path: str, content: bytes, offset: int, big_endian: bool) -> None:
        super().__init__(path)
        self._content, self._offset, self._start = content, offset, offset
        order = ">" if big_endian else "<"
        self._formats = {
            size: struct.Struct(order + c) for size, c in ((2, "h"), (4, "i"), (8, "d"))
        }

    @property
    def place(self) -> str:
        return f"byte offset {self._start}"

    @property
    def capacity(self) -> int:
        return len(self._content) - self._offset

    def at_end(self) -> bool:
        return self.capacity < 64 and not self._content[self._offset :].strip()

    def _take(self, size: int) -> bytes:
        self._start = self._offset
        if size > self.capacity:
            raise self.error("the file ends too early; it may be truncated")
        self._offset += size
        return self._content[self._start : self._offset]

    def key(self) -> str:
        return self._take(1).decode("latin-1")

    def record(self) -> None:
        """Binary records have no marker."""

    def integer(self, size: int = 4) -> int:
        return self._formats[size].unpack(self._take(size))[0]

    def _real(self) -> float:
        return self._formats[8].unpack(self._take(8))[0]

    def name(self) -> str:
        return decode(self._take(self.count("characters")))


def _shown(field: bytes) -> str:
    return repr(decode(field[:30]))
