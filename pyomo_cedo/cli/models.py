"""`cedo models`"""

from argparse import Namespace

from ..sources.models import library
from ..studies.output import console, number, table
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    modules = {name: library().get(name) for name in library().NAMES}
    rows = ([name, number(m.BEST_KNOWN), m.__doc__.splitlines()[0]] for name, m in modules.items())
    console().print(table(["model", "best known", ""], rows, text_columns=(0, 2)))
    return ExitCode.SUCCESS
