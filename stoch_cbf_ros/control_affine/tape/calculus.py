"""Differentiates the terms of a graph exactly, by the chain rule.

sympy does the same on trees, in which a shared term is differentiated again at each of its uses.
Here it is differentiated once, and sympy only gives the derivative of each elementary function.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import sympy

from stoch_cbf_ros.control_affine.tape import evaluator
from stoch_cbf_ros.control_affine.tape.conversion import FUNCTIONS, Converter
from stoch_cbf_ros.control_affine.tape.graph import ADD, MULTIPLY, Graph, Term

_ARGUMENTS = sympy.symbols("first second", real=True)
_FUNCTION_OF = {operation: function for function, operation in FUNCTIONS.items()}
_STEPS = (evaluator.LESS, evaluator.LESS_OR_EQUAL, evaluator.SIGN)  # flat wherever they are smooth


class Calculus:
    """Takes derivatives in `graph`, and remembers them."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._derivatives: dict[Term, dict[Term, Term]] = defaultdict(dict)  # by variable, by term
        self._partials: dict[Term, list[tuple[Term, Term]]] = {}

    def gradient(self, term: Term, variables: Sequence[Term]) -> list[Term]:
        """Return the derivative of `term` by each of `variables`."""
        return [self.derivative(term, variable) for variable in variables]

    def hessian(self, slope: Sequence[Term], variables: Sequence[Term]) -> list[list[Term]]:
        """Return the derivatives of the gradient `slope`. Mirrored entries share one term."""
        size = len(variables)
        return [
            [self.derivative(slope[max(i, j)], variables[min(i, j)]) for j in range(size)]
            for i in range(size)
        ]

    def derivative(self, term: Term, variable: Term) -> Term:
        """Return the derivative of `term` by `variable`, which `Graph.variable` has made."""
        graph = self._graph
        bit = variable.variables
        if not term.variables & bit:
            return graph.zero
        known = self._derivatives[variable]
        known[variable] = graph.one
        pending = [term]  # a long formula is deeper than Python lets a function recurse
        while pending:
            last = pending[-1]
            if last in known:
                pending.pop()
            elif missing := [o for o in last.operands if o.variables & bit and o not in known]:
                pending += missing
            else:
                known[last] = self._chain_rule(last, known)
        return known[term]

    def _chain_rule(self, term: Term, known: dict[Term, Term]) -> Term:
        """Return the derivative of `term`, given the `known` ones of its operands that vary."""
        graph = self._graph
        total = graph.zero
        if term.operation == evaluator.SELECT:
            condition, if_true, if_false = term.operands
            return graph.select(condition, known.get(if_true, total), known.get(if_false, total))
        partials = self._partials.get(term)
        if partials is None:
            partials = self._partials[term] = self._partials_of(term)
        for operand, partial in partials:
            if operand in known:
                total = graph.add(total, graph.multiply(partial, known[operand]))
        return total

    def _partials_of(self, term: Term) -> list[tuple[Term, Term]]:
        """Return the terms that `term` is a function of, each with the derivative by it."""
        graph = self._graph
        operands = term.operands
        if term in graph.powers:
            base, exponent = graph.powers[term]
            return [(base, exponent * graph.power(base, exponent - 1.0))]
        if term.operation == ADD:
            return [(operand, graph.one) for operand in operands]
        if term.operation == MULTIPLY:
            return list(zip(operands, reversed(operands), strict=True))
        if term.operation in _STEPS:
            return []
        convert = Converter(graph, lambda symbol: operands[_ARGUMENTS.index(symbol)])
        partials = _elementary_partials(term.operation, len(operands))
        return list(zip(operands, map(convert, partials), strict=True))


@cache
def _elementary_partials(operation: int, arity: int) -> list[sympy.Expr]:
    """Return the derivatives of an operation by each of its `_ARGUMENTS`."""
    arguments = _ARGUMENTS[:arity]
    return [_FUNCTION_OF[operation](*arguments).diff(argument) for argument in arguments]
