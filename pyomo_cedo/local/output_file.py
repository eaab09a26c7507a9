"""Ipopt's `output_file`, which gets POUNCE's log of the first local solve."""

import logging

from ..base.errors import OptionError
from ..options.settings import IpoptSettings

_SUMMARY = "\nNumber of Iterations"


def begin_output(ipopt: IpoptSettings) -> None:
    """Makes the file before the search, so that it exists even if POUNCE never runs."""
    _write(ipopt, "a" if ipopt.file_append else "w", "")


def add_output(ipopt: IpoptSettings, log: str) -> None:
    # Tools find the last iteration two lines above the summary, where Ipopt has it.
    try:
        _write(ipopt, "a", log.replace(f"\n\n{_SUMMARY}", f"\n{_SUMMARY}"))
    except OptionError as error:  # a full disk must not cost the search
        logging.getLogger("pyomo_cedo").warning("%s", error)


def _write(ipopt: IpoptSettings, mode: str, text: str) -> None:
    if ipopt.output_file is None:
        return
    try:
        with open(ipopt.output_file, mode, encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = error.strerror
        raise OptionError(f"Cannot write output_file '{ipopt.output_file}': {cause}.") from error
