"""Turns sympy expressions into fast numeric functions, once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

Function = Callable[[Floats], Any]


def state_symbols(size: int) -> tuple[Any, ...]:
    """The symbols that all models, sensors and barriers are rewritten in."""
    # Not x0, x1, …: sympy 1.9 gives its own temporaries those names, and overwrites ours.
    return tuple(sympy.symbols(f"state:{size}", real=True))


def as_matrix(argument: str, value: Any, state: Sequence[Any]) -> Any:
    """`value`, a function of the user's `state` symbols, as a matrix in `state_symbols`."""
    if len(set(state)) != len(state) or not all(isinstance(s, sympy.Symbol) for s in state):
        raise InputError("state must be a sequence of distinct sympy symbols")
    try:
        entries = np.array(value, dtype=object)
        entries = entries.reshape(-1, 1) if entries.ndim < 2 else entries
        # strict: sympy would evaluate text.
        matrix = sympy.Matrix(*entries.shape, [sympy.sympify(e, strict=True) for e in entries.flat])
    except (sympy.SympifyError, TypeError, ValueError):
        raise InputError(f"{argument} must be made of numbers and sympy expressions") from None
    if unknown := matrix.free_symbols - set(state):
        raise InputError(
            f"{argument} uses {', '.join(sorted(map(str, unknown)))}, not in the state"
        )
    if matrix.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise InputError(f"{argument} contains NaN or infinity")
    return matrix.xreplace(dict(zip(state, state_symbols(len(state)), strict=True)))


def compile_matrices(
    arguments: Sequence[Sequence[Any]], matrices: Sequence[Any]
) -> Callable[..., list[Floats]]:
    """One function of one array for each group of `arguments`, that gives all `matrices`."""
    # The kinks of Abs, Min and Max have no width.
    entries = [
        entry.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero) for m in matrices for entry in m
    ]
    # sympy would print floats with 15 digits, which loses their last bits.
    entries = [e.xreplace({f: sympy.Float(f, 17) for f in e.atoms(sympy.Float)}) for e in entries]
    flat = sympy.lambdify([list(group) for group in arguments], entries, "numpy", cse=True)
    ends = np.cumsum([len(matrix) for matrix in matrices])
    pieces = [(slice(end - len(m), end), m.shape) for end, m in zip(ends, matrices, strict=True)]

    def evaluate(*values: Floats) -> list[Floats]:
        numbers = np.array(flat(*values), float)
        return [numbers[where].reshape(shape) for where, shape in pieces]

    return evaluate


def compile_function(size: int, matrix: Any, shape: tuple[int, ...]) -> Function:
    """`matrix` as a function of the state, reshaped."""
    evaluate = compile_matrices([state_symbols(size)], [matrix])
    return lambda state: evaluate(np.asarray(state, float))[0].reshape(shape)


def gradient(expression: Any, symbols: Sequence[Any]) -> Any:
    return sympy.Matrix([expression.diff(symbol) for symbol in symbols])


def probe_states(size: int, start: Floats | float = 0.0) -> Floats:
    """Generic points near the origin and near `start`, to try a function on when it is built."""
    scales = np.repeat([1.0, 0.1, 10.0, 100.0], 4)[:, None]
    points = np.random.default_rng(0).normal(size=(16, size)) * scales
    return np.vstack([points, start + 0.1 * points])
