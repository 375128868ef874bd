"""Turns sympy expressions into the terms of a graph."""

import math
from collections.abc import Callable
from functools import reduce

import sympy

from stoch_cbf_ros.control_affine.tape import evaluator
from stoch_cbf_ros.control_affine.tape.graph import Graph, Term

# The functions that are one operation each. Min and Max take their arguments in pairs.
FUNCTIONS = {
    sympy.Pow: evaluator.POWER,
    sympy.Min: evaluator.MINIMUM,
    sympy.Max: evaluator.MAXIMUM,
    sympy.Abs: evaluator.ABS,
    sympy.sign: evaluator.SIGN,
    sympy.exp: evaluator.EXP,
    sympy.log: evaluator.LOG,
    sympy.erf: evaluator.ERF,
    sympy.sin: evaluator.SIN,
    sympy.cos: evaluator.COS,
    sympy.tan: evaluator.TAN,
    sympy.asin: evaluator.ASIN,
    sympy.acos: evaluator.ACOS,
    sympy.atan: evaluator.ATAN,
    sympy.atan2: evaluator.ATAN2,
    sympy.sinh: evaluator.SINH,
    sympy.cosh: evaluator.COSH,
    sympy.tanh: evaluator.TANH,
}
_COMPARISONS = {sympy.Lt: evaluator.LESS, sympy.Le: evaluator.LESS_OR_EQUAL}


class NotCompilableError(Exception):
    """A part of a system cannot go on a tape, so the plain path has to serve."""


class Converter:
    """Converts each distinct subexpression once, however often an expression repeats it.

    Args:
        graph: Makes the terms.
        term_of_symbol: Returns the term that a symbol stands for.
    """

    def __init__(self, graph: Graph, term_of_symbol: Callable[[sympy.Symbol], Term]) -> None:
        self._graph = graph
        self._term_of_symbol = term_of_symbol
        self._converted: dict[sympy.Basic, Term] = {}

    def __call__(self, expression: sympy.Basic) -> Term:
        """Return `expression` as a term, or raise `NotCompilableError` at an unknown function."""
        term = self._converted.get(expression)
        if term is None:
            term = self._converted[expression] = self._convert(expression)
        return term

    def _convert(self, expression: sympy.Basic) -> Term:
        graph = self._graph
        kind = expression.func
        if expression.is_Symbol:
            return self._term_of_symbol(expression)
        if expression.is_Number or expression.is_NumberSymbol:
            return graph.term(float(expression))
        if expression is sympy.true:
            return graph.one
        if kind is sympy.DiracDelta:  # the kinks of Abs, Min and Max have no width
            return graph.zero
        if kind is sympy.Piecewise:
            result = graph.term(math.nan)
            for piece, condition in reversed(expression.args):
                result = graph.select(self(condition), self(piece), result)
            return result
        if kind in (sympy.Gt, sympy.Ge):
            return self(expression.reversed)
        return self._combine(expression, [self(argument) for argument in expression.args])

    def _combine(self, expression: sympy.Basic, operands: list[Term]) -> Term:
        """Return the outermost function of `expression`, applied to its converted arguments."""
        graph = self._graph
        kind = expression.func
        # sympy puts a number first. Taken last, it leaves more for other terms to share.
        if kind is sympy.Add:
            return reduce(graph.add, reversed(operands))
        if kind in (sympy.Mul, sympy.And):
            return reduce(graph.multiply, reversed(operands))
        if kind is sympy.Or:
            return graph.less(0.0, reduce(graph.add, operands))
        if kind is sympy.Pow and operands[1].value is not None:
            return graph.power(operands[0], operands[1].value)
        if kind is sympy.Heaviside:
            sign = graph.apply(evaluator.SIGN, operands[0])
            at_zero = operands[1] if len(operands) > 1 else 0.5
            return graph.select(sign, 0.5 * sign + 0.5, at_zero)
        if kind in (sympy.Min, sympy.Max):
            return reduce(lambda a, b: graph.apply(FUNCTIONS[kind], a, b), operands)
        operation = FUNCTIONS.get(kind, _COMPARISONS.get(kind))
        if operation is None:
            raise NotCompilableError(f"a tape has no operation for {kind.__name__}")
        return graph.apply(operation, *operands)
