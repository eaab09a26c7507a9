"""From a Pyomo model to a `Problem`. Nothing here changes the model."""
