"""How busy a deterministic solve keeps its workers, so that the user hears if most are idle."""

import logging

# It judges after so many batches, and warns if the workers were used for less than this share.
_FEWEST_BATCHES, _LEAST_SHARE = 8, 0.5


class Usage:
    def __init__(self) -> None:
        self._batches = self._jobs = self._turns = 0
        # False once it has warned, and where no option would help
        self.may_warn = True

    def add(self, jobs: int, workers: int) -> None:
        """Books a batch, which all workers wait for."""
        self._batches += 1
        self._jobs += jobs
        self._turns += -(-jobs // workers) * workers
        is_idle = self._batches >= _FEWEST_BATCHES and self._jobs < _LEAST_SHARE * self._turns
        if is_idle and self.may_warn:
            self.may_warn = False
            warn_of_idle_workers(workers, self._jobs / self._batches)


def warn_of_idle_workers(workers: int, busy: float) -> None:
    logging.getLogger("pyomo_cedo").warning(
        "Most of the %d workers are idle: so that it repeats exactly, this solve has work for "
        "about %.0f at a time. Set deterministic=False to keep them all busy.",
        workers,
        busy,
    )
