"""`cedo compile`"""

from argparse import Namespace

from ..base.errors import CedoError
from ..base.text import printable
from ..native.cache import folder, is_writable
from ..native.kernels import KERNELS
from ..plugin.warm_up import warm_up_all
from .exit_codes import ExitCode


def run(arguments: Namespace) -> int:
    refusal = f"Cannot keep the kernels in '{folder()}': set NUMBA_CACHE_DIR to a writable folder."
    print(f"Preparing the kernels in '{printable(str(folder()))}'.", flush=True)
    if not (folder().is_dir() or is_writable()):
        raise CedoError(refusal)
    warm_up_all()
    if not all(each.cache.is_kept for each in KERNELS):
        raise CedoError(refusal)
    print(f"All {len(KERNELS)} are ready: no solve will compile.")
    return ExitCode.SUCCESS
