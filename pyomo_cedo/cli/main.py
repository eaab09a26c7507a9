"""The commands' entry points: what they dispatch to, and how errors come out."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from pyomo.common.log import LoggingIntercept

from ..ampl.protocol import FLAGS, serve
from ..base.errors import CedoError
from ..base.text import printable
from .arguments import COMMANDS, parser
from .exit_codes import ExitCode

_MDE_USAGE = """usage: mde STUB[.nl] [-AMPL] [option=value ...]   solve, and write STUB.sol
       mde -v                                     print the version
       mde -=                                     list the options
This is the solver as AMPL calls it. For everyday use see `cedo --help`."""


def cedo() -> int:
    arguments = sys.argv[1:]
    first = arguments[0] if arguments else ""
    is_stub = first not in COMMANDS and (first.endswith(".nl") or Path(f"{first}.nl").is_file())
    if first in ("-v", "--version", "-=") or is_stub or {"-AMPL", "-AMPLln"} & set(arguments[1:]):
        return _guarded("cedo", lambda: serve("cedo", arguments))
    parsed = parser().parse_args(arguments or ["--help"])
    # Pyomo logs to standard output, which belongs to our results.
    with LoggingIntercept(sys.stderr, "pyomo"):
        return _guarded(
            "cedo", lambda: import_module(f".{parsed.command}", __package__).run(parsed)
        )


def mde() -> int:
    arguments = sys.argv[1:]
    if not set(arguments) - set(FLAGS) or arguments[0] in ("-h", "--help", "-?"):
        print(_MDE_USAGE)
        return ExitCode.SUCCESS if arguments else ExitCode.BAD_INPUT
    return _guarded("mde", lambda: serve("mde", arguments))


def _guarded(program: str, command: Callable[[], int]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    terminations: list[int] = []
    try:
        with _terminated_as_interrupted(terminations):
            code = command()
    except KeyboardInterrupt:
        code = ExitCode.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitCode.FAILURE
    except Exception as error:
        if os.environ.get("CEDO_TRACEBACK"):
            raise
        ours = isinstance(error, CedoError)
        lines = (str(error) if ours else f"{type(error).__name__}: {error}").splitlines()
        lines += getattr(error, "__notes__", [])
        lines += [] if ours else ["Set CEDO_TRACEBACK=1 to see where."]
        print(f"{program}: error:", "\n".join(map(printable, lines)), file=sys.stderr)
        return ExitCode.BAD_INPUT if ours else ExitCode.FAILURE
    if terminations:
        print(f"{program}: terminated", file=sys.stderr)
        return ExitCode.TERMINATED
    if code == ExitCode.INTERRUPTED:
        print(f"{program}: interrupted", file=sys.stderr)
    return code


@contextmanager
def _terminated_as_interrupted(terminations: list[int]) -> Iterator[None]:
    """A scheduler ends a job by SIGTERM, which then keeps its best point as after Ctrl-C.

    Only the first one counts, since it may reach this process by several ways.
    """

    def interrupt(number: int, _frame: object) -> None:
        terminations.append(number)
        if len(terminations) == 1:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
