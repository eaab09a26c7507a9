import os
import sys
from pathlib import Path

import pyomo_cedo  # noqa: F401 (registers the solvers)

# The environment's commands, whether it is activated or not
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
