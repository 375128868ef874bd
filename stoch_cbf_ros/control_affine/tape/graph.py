"""A graph of arithmetic in which each term exists once, however often it is written."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from stoch_cbf_ros.control_affine.tape import evaluator
from stoch_cbf_ros.core.arrays import Floats

# Kinds of term beside the evaluator's operations.
CONSTANT = -1
INPUT = -2
ALIAS = -3  # has the value of its operand, but is a variable of its own
ADD = -4
MULTIPLY = -5

_HIGHEST_MULTIPLIED_POWER = 16


class Term:
    """A value in a `Graph`. Arithmetic on terms and numbers gives further terms.

    Attributes:
        operation: One of the evaluator's operations, or of the kinds above.
        operands: The terms that it is made of.
        value: That of a constant, and else None.
        variables: A bit for each variable that it depends on.
        number: Its place in the order of making, which is after its operands.
    """

    __slots__ = ("graph", "number", "operands", "operation", "value", "variables")
    __array_ufunc__ = None  # so that a numpy number leaves the arithmetic to this class

    def __init__(self, graph: Graph, operation: int, operands: tuple[Term, ...] = ()) -> None:
        self.graph = graph
        self.operation = operation
        self.operands = operands
        self.value: float | None = None
        self.variables = 0
        for operand in operands:
            self.variables |= operand.variables
        self.number = graph.size
        graph.size += 1

    def __add__(self, other: Term | float) -> Term:
        return self.graph.add(self, self.graph.term(other))

    def __mul__(self, other: Term | float) -> Term:
        return self.graph.multiply(self, self.graph.term(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Term:
        return self * -1.0

    def __sub__(self, other: Term | float) -> Term:
        return self + -other

    def __rsub__(self, other: float) -> Term:
        return -self + other

    def __truediv__(self, other: Term | float) -> Term:
        return self * other**-1.0

    def __pow__(self, exponent: float) -> Term:
        return self.graph.power(self, exponent)

    def __abs__(self) -> Term:
        return self.graph.apply(evaluator.ABS, self)


class Graph:
    """Makes terms. It works out what is constant, and drops sums with 0 and products with 0 or 1.

    Attributes:
        size: The number of terms so far.
        powers: The base and the exponent of each term that `power` has made of simpler ones.
    """

    def __init__(self) -> None:
        self.size = 0
        self.powers: dict[Term, tuple[Term, float]] = {}
        self._constants: dict[float, Term] = {}
        self._terms: dict[tuple[int, tuple[Term, ...]], Term] = {}
        self._variable_count = 0
        self.zero = self.term(0.0)
        self.one = self.term(1.0)

    def term(self, value: Term | float) -> Term:
        """Return `value` as a term: itself, or a constant."""
        if isinstance(value, Term):
            return value
        constant = self._constants.get(value)
        if constant is None:
            constant = self._constants[value] = Term(self, CONSTANT)
            constant.value = float(value)
        return constant

    def inputs(self, count: int) -> list[Term]:
        """Return new terms whose values are given each time that the tape runs."""
        return [Term(self, INPUT) for _ in range(count)]

    def variable(self, value: Term | None = None) -> Term:
        """Return a term by which others can be differentiated: a new input, or else `value`."""
        variable = Term(self, INPUT) if value is None else Term(self, ALIAS, (value,))
        variable.variables = 1 << self._variable_count
        self._variable_count += 1
        return variable

    def add(self, a: Term, b: Term) -> Term:
        """Return `a + b`."""
        if a is self.zero:
            return b
        if b is self.zero:
            return a
        if a.value is not None and b.value is not None:
            return self.term(a.value + b.value)
        return self._shared(ADD, (a, b) if a.number < b.number else (b, a))

    def multiply(self, a: Term, b: Term) -> Term:
        """Return `a · b`. A constant factor comes first among its operands."""
        if b.value is not None or (a.value is None and b.number < a.number):
            a, b = b, a
        if a.value is not None:
            if b.value is not None:
                return self.term(a.value * b.value)
            if a is self.zero:
                return a
            if a is self.one:
                return b
            if b.operation == MULTIPLY and (factor := b.operands[0].value) is not None:
                return self.multiply(self.term(a.value * factor), b.operands[1])
        return self._shared(MULTIPLY, (a, b))

    def power(self, base: Term, exponent: float) -> Term:
        """Return `base` to a constant power. Whole and half powers are multiplied out."""
        if exponent == 0.0:
            return self.one
        if exponent == 1.0:
            return base
        if base.value is not None or exponent % 0.5 or abs(exponent) > _HIGHEST_MULTIPLIED_POWER:
            result = self.apply(evaluator.POWER, base, exponent)
        elif exponent == 0.5:
            result = self.apply(evaluator.SQRT, base)
        elif exponent in (-0.5, -1.0):
            result = self.apply(evaluator.RECIPROCAL, self.power(base, -exponent))
        else:
            step = math.copysign(1.0, exponent)
            result = self.power(base, exponent - step) * self.power(base, step)
        self.powers.setdefault(result, (base, exponent))
        return result

    def apply(self, operation: int, *operands: Term | float) -> Term:
        """Return the result of one of the evaluator's operations."""
        terms = tuple(map(self.term, operands))
        values = [term.value for term in terms if term.value is not None]
        if len(values) == len(terms):
            a, b, c, *_ = *values, 0.0, 0.0
            return self.term(evaluator.operate(operation, a, b, c))
        return self._shared(operation, terms)

    def less(self, a: Term | float, b: Term | float) -> Term:
        """Return the condition `a < b`."""
        return self.apply(evaluator.LESS, a, b)

    def select(self, condition: Term, if_true: Term | float, if_false: Term | float) -> Term:
        """Return one of two values. The other may be NaN."""
        if_true, if_false = self.term(if_true), self.term(if_false)
        if condition.value is not None or if_true is if_false:
            return if_true if condition.value else if_false
        return self.apply(evaluator.SELECT, condition, if_true, if_false)

    def dot(self, left: Iterable[Term], right: Iterable[Term | float]) -> Term:
        """Return the sum of the products of two equally long lists."""
        total = self.zero
        for a, b in zip(left, right, strict=True):
            total = self.add(total, self.multiply(a, self.term(b)))
        return total

    def _shared(self, operation: int, operands: tuple[Term, ...]) -> Term:
        term = self._terms.get((operation, operands))
        if term is None:
            term = self._terms[operation, operands] = Term(self, operation, operands)
        return term


def needed_for(results: Sequence[Term], known: dict[Term, float] | set[Term]) -> list[Term]:
    """Return `results` and all that they are made of, short of the `known`. Operands come first."""
    found = set()
    pending = list(results)
    while pending:
        term = pending.pop()
        if term not in found and term not in known:
            found.add(term)
            pending += term.operands
    return sorted(found, key=lambda term: term.number)


class Probe:
    """Gives the values of terms at one point while their graph is still growing.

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
        return a * b if term.operation == MULTIPLY else evaluator.operate(term.operation, a, b, c)
