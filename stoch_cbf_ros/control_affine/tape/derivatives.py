"""One expression with its first and second derivatives, on a tape."""

from collections.abc import Sequence

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.tape.assembly import assemble
from stoch_cbf_ros.control_affine.tape.evaluator import evaluate
from stoch_cbf_ros.control_affine.tape.formulas import Formulas, flat, gather
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class TapedDerivatives:
    """Differentiates `expression`, which is in this many `states` and in `symbols`, by the state.

    Raises:
        NotCompilableError: The expression cannot go on a tape.
    """

    def __init__(
        self, expression: sympy.Expr, states: int, symbols: Sequence[sympy.Symbol]
    ) -> None:
        formulas = Formulas(states)
        given = formulas.inputs(len(symbols))
        value = formulas.convert(expression, dict(zip(symbols, given, strict=True)))
        slope = formulas.calculus.gradient(value, formulas.state)
        curvature = flat(formulas.calculus.hessian(slope, formulas.state))
        inputs = [*formulas.state, *given, *formulas.live_inputs()]
        (self._code,), self._registers = assemble(formulas, inputs, [value, *slope, *curvature])
        self._holders = list(formulas.holders)
        self._input_count = len(inputs)
        self._states = states

    def __call__(self, state: Floats, values: Floats) -> list[Floats]:
        """Return the value (1, 1), the gradient (states, 1) and the Hessian (states, states).

        `values` are those of the symbols.
        """
        size = self._states
        inputs = np.concatenate((state, values, gather(self._holders)))
        if len(inputs) != self._input_count or len(state) != size:
            raise InputError(f"expected {size} states, and a value for each parameter")
        results = np.empty(1 + size + size * size)
        evaluate(self._code, self._registers, inputs, results)
        return [
            results[:1, None],
            results[1 : size + 1, None],
            results[size + 1 :].reshape(size, size),
        ]
