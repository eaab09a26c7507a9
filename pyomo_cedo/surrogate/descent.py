"""A descent on surrogates to a local optimum: the integers and the other variables in turn."""

from ..calls.asks import Rounds, Steps, one_round
from ..core.candidate import Candidate
from .archive import Archive
from .lattice import Lattice
from .sizing import Sizing, suits_sizing
from .trust_region import TrustRegion

# The first radius for the continuous variables, once the integers are chosen
_RADIUS_AFTER_INTEGERS = 0.05
_LEAST_GAIN = 1e-9


class Descent:
    """It makes one round of calls at a time, so the caller can pause or drop it."""

    def __init__(self, archive: Archive, start: int, radius: float) -> None:
        self._archive = archive
        # Among its own points
        self.best = start
        self._region = TrustRegion(archive, start, radius)
        is_mixed = archive.stepped.any()
        if suits_sizing(archive):
            self._rounds = self._size(Sizing(archive, start, radius))
        else:
            self._rounds = self._in_turn(start, radius) if is_mixed else self._polish(self._region)

    def advance(self) -> Steps[bool]:
        """Gives False once it has ended."""
        return one_round(self._rounds)

    @property
    def radius(self) -> float:
        return self._region.radius

    def cannot_beat(self, rival: Candidate) -> bool:
        return self._region.cannot_beat(rival)

    def finish(self) -> Steps[int]:
        while (yield from self.advance()):
            pass
        return self.best

    def _size(self, sizing: Sizing) -> Rounds[None]:
        rounds = sizing.rounds()
        while (yield from one_round(rounds)):
            self.best = sizing.best
            yield None

    def _in_turn(self, centre: int, radius: float) -> Rounds[None]:
        """Searches the lattice, and polishes its best two choices, until that gains nothing."""
        archive = self._archive
        is_polished = False
        while True:
            before, lattice = archive.candidates[self.best], Lattice(archive, centre, radius)
            while not lattice.has_ended:
                yield from lattice.advance()
                self.best = archive.best_of([self.best, *lattice.numbers])
                yield None
            if archive.problem.integer.all():
                return
            starts = [lattice.centre] if lattice.centre != centre or not is_polished else []
            for start in starts + lattice.runners_up()[:1]:
                yield from self._polish(TrustRegion(archive, start, _RADIUS_AFTER_INTEGERS), True)
            if is_polished and not archive.candidates[self.best].beats(before, _LEAST_GAIN):
                return
            centre, radius = self.best, 0.0
            is_polished = True

    def _polish(self, region: TrustRegion, has_rival: bool = False) -> Rounds[None]:
        """Runs a trust region; with `has_rival`, only while it may beat the best point so far."""
        archive = self._archive
        self._region = region
        rival = archive.candidates[self.best]
        has_rival &= self.best != region.numbers[0]
        while not (region.has_ended or (has_rival and region.cannot_beat(rival))):
            seen = len(region.numbers)
            yield from region.advance()
            self.best = archive.best_of([self.best, *region.numbers[seen:]])
            if region.is_cut_short:
                archive.unfinished.update(region.numbers)
            yield None
