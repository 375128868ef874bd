"""The graph of one system: its state, and the numbers that its user may change between calls."""

from array import array
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Protocol

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.models.symbolic import Function, SymbolicFunction, state_symbols
from stoch_cbf_ros.control_affine.parameters import Parameter
from stoch_cbf_ros.control_affine.tape.calculus import Calculus
from stoch_cbf_ros.control_affine.tape.conversion import Converter, NotCompilableError
from stoch_cbf_ros.control_affine.tape.graph import Graph, Term
from stoch_cbf_ros.core.arrays import Floats

TermMatrix = list[list[Term]]  # row by row

_NUMBERS = attrgetter("numbers")
_NO_NUMBERS = np.frombuffer(b"\0" * 8)[:0]


class Holder(Protocol):
    """An object with numbers that may change at any time. Their count never does."""

    numbers: "array[float]"


class Formulas(Graph):
    """A graph in which sympy expressions of a system with this many `states` become terms.

    Attributes:
        state: A variable for each state.
        calculus: Differentiates the terms.
        holders: For each holder of numbers that a term uses, the inputs that stand for those.
    """

    def __init__(self, states: int) -> None:
        super().__init__()
        self.state = [self.variable() for _ in range(states)]
        self.calculus = Calculus(self)
        self.holders: dict[Holder, list[Term]] = {}
        self._states = dict(zip(state_symbols(states), self.state, strict=True))
        self._converter = Converter(self, self._term_of_symbol)

    def numbers_of(self, holder: Holder) -> list[Term]:
        """Return the inputs that stand for the numbers of `holder`."""
        if holder not in self.holders:
            self.holders[holder] = self.inputs(len(holder.numbers))
        return self.holders[holder]

    def live_inputs(self) -> list[Term]:
        """Return the inputs of all holders, in the order in which `gather` gives their values."""
        return [term for terms in self.holders.values() for term in terms]

    def convert(self, expression: sympy.Expr, symbols: Mapping[sympy.Symbol, Term]) -> Term:
        """Return `expression`, which may use the state, parameters and `symbols`, as a term."""
        if not symbols:
            return self._converter(expression)
        convert = Converter(self, lambda s: symbols[s] if s in symbols else self._term_of_symbol(s))
        return convert(expression)

    def matrix_of(self, function: Function) -> TermMatrix:
        """Return what a function of the state gives, if that was made from sympy expressions."""
        if not isinstance(function, SymbolicFunction):
            raise NotCompilableError("a function is written in Python")
        return [[self._converter(entry) for entry in row] for row in function.matrix.tolist()]

    def vector_of(self, function: Function) -> list[Term]:
        """As `matrix_of`, for a function that gives a vector."""
        return [entry for (entry,) in self.matrix_of(function)]

    def gram(self, rows: TermMatrix) -> TermMatrix:
        """Return `M Mᵀ` for the matrix with these rows."""
        return [[self.dot(one, other) for other in rows] for one in rows]

    def _term_of_symbol(self, symbol: sympy.Symbol) -> Term:
        if isinstance(symbol, Parameter):
            return self.numbers_of(symbol.store)[symbol.place]
        if symbol not in self._states:
            raise NotCompilableError(f"the symbol {symbol} has no value")
        return self._states[symbol]


def flat(matrix: TermMatrix) -> list[Term]:
    """Return the entries of `matrix`, row by row."""
    return [entry for row in matrix for entry in row]


def gather(holders: Sequence[Holder]) -> Floats:
    """Return the present numbers of all `holders`, in one read-only array."""
    if not holders:
        return _NO_NUMBERS
    # No line of Python runs for each holder, since a system may have hundreds.
    return np.frombuffer(b"".join(map(_NUMBERS, holders)))
