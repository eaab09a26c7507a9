"""One solve of a `Problem`. The choice between algebra and simulation is made here."""
