"""`python -m pyomo_cedo` is the `cedo` command, for installs whose scripts are not on the PATH."""

from .cli.main import cedo

if __name__ == "__main__":
    raise SystemExit(cedo())
