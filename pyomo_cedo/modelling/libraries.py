"""Compiled libraries of AMPL's imported functions, in the calling convention of `funcadd.h`.

Pyomo's own loader is not used: it ignores the errors that a function reports, and leaves the
services null through which functions format and store them.
"""

import ctypes as c
import logging
import os
import re
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from ..base.errors import ModelError
from ..base.text import decode, printable
from .smooth_functions import UNDEFINED, Derivatives, SmoothFunction, triangle

_ASL_DATE = 20160307  # tells a library which members `_Exports` has
_TAKES_TEXT = 1  # a bit of a function's type
# The first character of an error that concerns only the gradient, or only the Hessian
_NO_GRADIENT, _NO_HESSIAN = b"'", b'"'
_LIBRARY_NAME = re.compile(r"""[ \t]*(?:"([^"\n]*)"|'([^'\n]*)'|([^\n]+))""")


class _Arguments(c.Structure):
    """`arglist`"""

    _fields_ = (
        ("n", c.c_int),
        ("nr", c.c_int),
        *((name, c.c_void_p) for name in ("at", "ra", "sa", "derivs", "hes", "dig", "funcinfo")),
        *((name, c.c_void_p) for name in ("AE", "f", "tva")),
        ("Errmsg", c.c_char_p),
        *((name, c.c_void_p) for name in ("TMI", "Private")),
        *((name, c.c_int) for name in ("nin", "nout", "nsin", "nsout")),
    )


# After `ASLdate`, in their order. Those in lower case are the C library's own.
_SERVICES = """
    fprintf printf sprintf vfprintf vsprintf strtod Crypto Asl AtExit AtReset Tempmem
    Add_table_handler Private Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc
    fgets fileno fopen fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts
    rewind scanf setbuf setvbuf sscanf tempnam tmpfile tmpnam ungetc AI getenv Breakfunc Breakarg
    snprintf vsnprintf Addrand Addrandinit
""".split()  # noqa: SIM905


class _Exports(c.Structure):
    """`AmplExports`"""

    _fields_ = (
        ("StdErr", c.c_void_p),
        ("Addfunc", c.c_void_p),
        ("ASLdate", c.c_long),
        *((name, c.c_void_p) for name in _SERVICES),
    )


# Libraries may keep state between calls, so these hold the interpreter's lock.
_Function = c.PYFUNCTYPE(c.c_double, c.c_void_p)
_Add = c.CFUNCTYPE(None, c.c_char_p, c.c_void_p, c.c_int, c.c_int, c.c_void_p, c.c_void_p)
_Register = c.CFUNCTYPE(None, c.c_void_p, c.c_void_p, c.c_void_p)
_Allocate = c.CFUNCTYPE(c.c_void_p, c.c_void_p, c.c_size_t)
_Seed = c.CFUNCTYPE(None, c.c_void_p, c.c_ulong)


class Entry(NamedTuple):
    address: int
    kind: int
    # So many arguments; if negative, at least -(arity + 1)
    arity: int
    info: int | None


class Library:
    def __init__(self, path: str) -> None:
        try:
            self._handle = c.CDLL(path)
        except OSError as error:
            raise ModelError(f"Cannot load the function library '{path}': {error}.") from None
        if not hasattr(self._handle, "funcadd_ASL"):
            raise ModelError(f"'{path}' is no library of AMPL functions: it has no funcadd_ASL.")
        self.entries: dict[str, Entry] = {}
        # What functions have asked for, until their call is over
        self.temporary: list[Any] = []
        self._services = {
            "Addfunc": _Add(self._add),
            "AtExit": _Register(lambda *_: None),
            "AtReset": _Register(lambda *_: None),
            "Tempmem": _Allocate(self._allocate),
            "Addrandinit": _Register(lambda _, set_seed, state: _Seed(set_seed)(state, 1)),
        }
        self.exports = _Exports(ASLdate=_ASL_DATE, **_standard_services())
        for name, service in self._services.items():
            setattr(self.exports, name, c.cast(service, c.c_void_p))
        self._handle.funcadd_ASL(c.byref(self.exports))
        self._kept, self.temporary = self.temporary, []

    def _add(self, name: bytes, address: int, kind: int, arity: int, info: int, _: int) -> None:
        self.entries[decode(name)] = Entry(address, kind, arity, info)

    def _allocate(self, _: int, size: int) -> int:
        self.temporary.append(room := c.create_string_buffer(size))
        return c.addressof(room)


@cache
def library_at(path: str) -> Library:
    return Library(path)


@cache
def _standard_services() -> dict[str, Any]:
    standard = c.cdll.msvcrt if sys.platform == "win32" else c.CDLL(None)
    services = {}
    for name in filter(str.islower, _SERVICES):
        # msvcrt has those that are not in C89, such as `snprintf`, only with an underscore.
        if service := getattr(standard, name, None) or getattr(standard, f"_{name}", None):
            services[name] = c.cast(service, c.c_void_p)
    open_stream = standard._fdopen if sys.platform == "win32" else standard.fdopen
    open_stream.restype = c.c_void_p
    return services | {"StdOut": open_stream(1, b"w"), "StdErr": open_stream(2, b"w")}


def libraries_in_environment() -> list[str]:
    """The files that `ampl_funclibs` names, or else `AMPLFUNC`.

    A line holds one name, or several in quotes.
    """
    text = os.environ.get("ampl_funclibs") or os.environ.get("AMPLFUNC", "")  # noqa: SIM112
    names = ("".join(parts).strip() for parts in _LIBRARY_NAME.findall(text))
    return [os.path.abspath(name) for name in names if name]


def library_with(function: str, paths: Sequence[str]) -> str:
    """The first of these that has the function. One that cannot be loaded is passed over."""
    faults: list[str] = []
    for path in paths:
        try:
            if function in library_at(path).entries:
                for fault in faults:
                    logging.getLogger("pyomo_cedo").warning("%s", fault)
                return path
        except ModelError as fault:
            faults.append(str(fault))
    unset = "" if paths else ", since that is not set"
    missing = f"the imported function {function!r} is in none of the libraries that AMPLFUNC names"
    raise ModelError(" ".join([f"{missing}{unset}.", *faults]))


class ImportedFunction(SmoothFunction):
    """It is called as the AMPL solver library calls it for Ipopt, since libraries rely on that.

    `texts` has an entry for each argument: its text, or None where it is a number. `constant` says
    of each number whether it is a constant.
    """

    price = 5e-6

    def __init__(
        self, path: str, name: str, texts: tuple[str | None, ...], constant: tuple[bool, ...]
    ) -> None:
        super().__init__(texts.count(None), has_hessian=True)
        self._given, self._library = (path, name, texts, constant), library_at(path)
        entry = self._entry()
        self._function = _Function(entry.address)
        # The first error that it reported, as a sentence; and the first about its gradient
        self.error = self.gradient_error = ""
        self._numbers, self._gradient = (c.c_double * self.size)(), (c.c_double * self.size)()
        self._hessian = (c.c_double * triangle(self.size))()
        self._zeros: Any = self._gradient[:], self._hessian[:]
        words = [text.encode() for text in texts if text is not None]
        self._words = (c.c_char_p * len(words))(*words)
        numbers, others = iter(range(self.size)), iter(range(-1, -len(words) - 1, -1))
        places = [next(numbers if text is None else others) for text in texts]
        self._places = (c.c_int * len(texts))(*places)
        at, ra, sa = c.addressof(self._places), c.addressof(self._numbers), c.addressof(self._words)
        gradient, hessian = c.addressof(self._gradient), c.addressof(self._hessian)
        exports = c.addressof(self._library.exports)
        self._constant = (c.c_byte * self.size)(*map(int, constant))
        dig = c.addressof(self._constant) if any(constant) else None
        self._varying = [at for at in range(self.size) if not constant[at]]
        # The derivatives by constants, in which a function may leave anything
        self._unwanted = [at for at in range(self.size) if constant[at]]
        pairs = ((i, j) for j in range(self.size) for i in range(j + 1))
        self._unwanted_second = [
            at for at, (i, j) in enumerate(pairs) if constant[i] or constant[j]
        ]
        # One for each order
        self._arguments = [
            _Arguments(len(texts), self.size, at, ra, sa, derivs, hes, dig, entry.info, exports)
            for derivs, hes in ((None, None), (gradient, None), (gradient, hessian))
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportedFunction, self._given

    def _entry(self) -> Entry:
        path, name, texts, _ = self._given
        if (entry := self._library.entries.get(name)) is None:
            known = printable(", ".join(sorted(self._library.entries)))
            raise ModelError(f"The library '{path}' has no function '{name}'. It has: {known}.")
        least = entry.arity if entry.arity >= 0 else -entry.arity - 1
        if len(texts) < least or len(texts) > entry.arity >= 0:
            count = f"{least}" if entry.arity >= 0 else f"at least {least}"
            raise ModelError(f"The function '{name}' takes {count} arguments, not {len(texts)}.")
        if self.size < len(texts) and not entry.kind & _TAKES_TEXT:
            raise ModelError(f"The function '{name}' takes only numbers, but is given a text.")
        return entry

    def _call(self, numbers: Sequence[float], order: int) -> Derivatives:
        """It gets room for all derivatives, wanted or not. Those that it refuses are left out."""
        highest = 2 if self._varying else 0
        while (found := self._attempt(numbers, highest)) is None:
            highest -= 1
        if found is UNDEFINED or highest == 2 or not self._varying:
            return found
        return Derivatives(found.value, found.gradient if highest else ())

    def _attempt(self, numbers: Sequence[float], order: int) -> Derivatives | None:
        """None if it refuses only a derivative."""
        arguments = self._arguments[order]
        self._numbers[:] = list(numbers)
        self._gradient[:], self._hessian[:] = self._zeros  # it need not write those that are 0
        value, error = self._function(c.addressof(arguments)), arguments.Errmsg
        self._library.temporary.clear()
        if error is None:
            for at in self._unwanted:
                self._gradient[at] = 0.0
            for at in self._unwanted_second:
                self._hessian[at] = 0.0
            return Derivatives(value, self._gradient[:], self._hessian[:])
        arguments.Errmsg = None
        if order == 2 and error.startswith(_NO_HESSIAN):
            return None
        text = printable(decode(error.lstrip(_NO_GRADIENT + _NO_HESSIAN)).strip())
        name = printable(self._given[1])
        if order and error.startswith(_NO_GRADIENT):
            refusal = f"The function '{name}' gave no gradient at some points: {text}"
            self.gradient_error = self.gradient_error or refusal
            return None
        self.error = self.error or f"The function '{name}' reported an error: {text}"
        return UNDEFINED


def imported_function(
    external: Any, arguments: Sequence[Any], constant: Sequence[bool]
) -> ImportedFunction:
    """That of a Pyomo `ExternalFunction`, for these numbers or texts, and which are constants."""
    if not external._library or not external._function:
        raise ModelError(f"ExternalFunction '{external.name}' needs a library and a function.")
    texts = tuple(argument if isinstance(argument, str) else None for argument in arguments)
    of_numbers = tuple(flag for flag, text in zip(constant, texts, strict=True) if text is None)
    try:
        return ImportedFunction(os.fspath(external._library), external._function, texts, of_numbers)
    except ModelError as error:
        raise ModelError(f"ExternalFunction '{external.name}' cannot be called. {error}") from None
