"""Works out terms at one point while their graph is still growing."""

from collections.abc import Callable, Sequence

import numpy as np

from stoch_cbf_ros.control_affine.tape.evaluator import operate
from stoch_cbf_ros.control_affine.tape.graph import ADD, ALIAS, INPUT, MULTIPLY, Term, needed_for
from stoch_cbf_ros.core.arrays import Floats


class Probe:
    """Gives the values of terms, and remembers them.

    Args:
        variables: The inputs that have the values `at`.
        value_of_input: Is asked once for the value of each other input.
    """

    def __init__(
        self, variables: Sequence[Term], at: Floats, value_of_input: Callable[[Term], float]
    ) -> None:
        self._values: dict[Term, float] = dict(zip(variables, at.tolist(), strict=True))
        self._value_of_input = value_of_input

    def __call__(self, terms: Sequence[Term]) -> Floats:
        """Return the value of each of `terms`."""
        for term in needed_for(terms, self._values):
            self._values[term] = self._value(term)
        return np.array([self._values[term] for term in terms])

    def _value(self, term: Term) -> float:
        if term.value is not None:
            return term.value
        if term.operation == INPUT:
            return self._value_of_input(term)
        a, b, c, *_ = *(self._values[operand] for operand in term.operands), 0.0, 0.0
        if term.operation in (ADD, ALIAS):
            return a + b
        return a * b if term.operation == MULTIPLY else operate(term.operation, a, b, c)
