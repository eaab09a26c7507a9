"""The checkpoint file: an append-only journal of finished black-box calls.

The format is documented in docs/black-boxes.md.
"""

import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

from ..errors import CedoError
from ..problem.model import Problem
from ..problem.operators import Op

FORMAT, VERSION = "pyomo_cedo journal", 1
Key = tuple[str, tuple[Any, ...]]


def fingerprint(problem: Problem) -> str:
    """Identifies a model by what its stored values depend on, and by what it is made of.

    It uses names alone, never our graph's layout, so that it holds from release to release.
    """
    graph = problem.graph
    functions = {graph.data[node].box.name for node in problem.nodes if graph.ops[node] is Op.CALL}
    description = [
        sorted(functions),
        sorted(
            [v.name, repr(v.lower), repr(v.upper), v.integer, v.members] for v in problem.variables
        ),
        sorted({row.name for row in problem.constraints}),
    ]
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()


class Journal:
    def __init__(self, path: str, model: str) -> None:
        self._path = Path(path)
        self.values: dict[Key, float] = {}
        header = _line({"format": FORMAT, "version": VERSION, "model": model})
        try:
            content = self._path.read_bytes() if self._path.exists() else b""
            if header.startswith(content):  # new, or killed while it wrote the header
                content = header
                self._path.write_bytes(header)
            whole = self._read(content, model)
            if whole < len(content):
                os.truncate(self._path, whole)
            self._file = self._path.open("ab")
        except OSError as error:
            raise CedoError(f"Cannot use checkpoint '{path}': {error.strerror}.") from error

    def append(self, key: Key, value: float) -> None:
        self._file.write(_line([key[0], key[1], value if math.isfinite(value) else None]))
        self._file.flush()

    def close(self) -> None:
        os.fsync(self._file.fileno())
        self._file.close()

    def _read(self, content: bytes, model: str) -> int:
        """Loads the records, and returns where the last whole one ends."""
        *lines, torn = content.split(b"\n")
        self._check_header(lines[0] if lines else b"", model)
        for number, line in enumerate(lines[1:], start=2):
            if not line.strip():
                continue
            try:
                name, arguments, value = json.loads(line)
                self.values[name, tuple(arguments)] = math.nan if value is None else float(value)
            except (ValueError, TypeError) as error:
                raise self._refusal(f"has a damaged record in line {number}") from error
        return len(content) - len(torn)

    def _check_header(self, line: bytes, model: str) -> None:
        try:
            header = json.loads(line)
        except ValueError:
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self._refusal("is not a pyomo_cedo journal")
        if header.get("version") != VERSION:
            raise self._refusal(f"has format version {header.get('version')}, from a later release")
        if header.get("model") != model:
            raise self._refusal("belongs to another model")

    def _refusal(self, cause: str) -> CedoError:
        return CedoError(f"Checkpoint '{self._path}' {cause}. It was left as it is.")


def _line(record: Any) -> bytes:
    return json.dumps(record, default=repr).encode() + b"\n"
