"""The named choices of `gamma`, which both the parameter schema and the filters check."""

# Each text completes the sentence "The margin rests on …".
GAMMA_CHOICES = {
    "calibrated": "a derived bound on the chance of any violation within the horizon",
    "confidence": "a bound on the estimation error at one instant, which claims no risk over time",
    "lemma": "the paper's bound on the estimation error, which claims no risk over time",
}
