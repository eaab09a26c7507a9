"""The papers that state or use the models."""

MDE = (
    'Azad and Fernandes, "Modified differential evolution based on global competitive ranking '
    'for engineering design optimization problems"'
)
DIVERSITY_DE = (
    'Mezura-Montes, Velázquez-Reyes and Coello Coello, "Promising infeasibility and multiple '
    'offspring incorporated to differential evolution for constrained optimization"'
)
EVOLUTION_STRATEGIES = (
    'Mezura-Montes and Coello Coello, "An empirical study about the usefulness of evolution '
    'strategies to solve constrained optimization problems"'
)
MDE_RESTATED = f"The literature's standard form, checked against the tables of {MDE}"
