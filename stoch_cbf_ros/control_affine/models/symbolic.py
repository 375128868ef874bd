"""Turns sympy expressions into fast numeric functions, once."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.parameters import parameters_in
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError

# A function of the state. A user's may return a number, a list or an array.
Function = Callable[[Floats], Any]
# Takes one array for each group of symbols, and returns one array for each matrix.
CompiledMatrices = Callable[..., list[Floats]]


def state_symbols(size: int) -> tuple[sympy.Symbol, ...]:
    """Return the symbols in which all models, sensors and barriers with `size` states are kept."""
    # Not x0, x1, …: sympy 1.9 gives its own temporaries those names, and overwrites ours.
    return tuple(sympy.symbols(f"state:{size}", real=True))


def as_matrix(argument: str, value: Any, state: Sequence[sympy.Symbol]) -> sympy.Matrix:
    """Return a user's expressions as a matrix in `state_symbols` and parameters.

    Args:
        argument: The name by which an error calls `value`.
        value: A number, an expression, or a list or matrix of them. A flat list becomes a column.
            It may also be a function that makes one of those from an array of the state's symbols.
        state: The user's own symbols for the state, in order.

    Raises:
        InputError: `value` holds text, NaN, infinity, or a symbol that is neither in `state` nor a
            `Parameter`.
    """
    value = written_out(argument, value, state)
    try:
        entries = np.array(value, dtype=object)
        if entries.ndim < 2:
            entries = entries.reshape(-1, 1)
        # Without `strict`, sympy would evaluate text.
        expressions = [sympy.sympify(entry, strict=True) for entry in entries.flat]
        matrix = sympy.Matrix(*entries.shape, expressions)
    except (sympy.SympifyError, TypeError, ValueError):
        raise InputError(f"{argument} must be made of numbers and sympy expressions") from None
    atoms = atoms_of(matrix)
    symbols = {atom for atom in atoms if atom.is_Symbol}
    if unknown := symbols - {*state, *parameters_in(symbols)}:
        names = ", ".join(sorted(map(str, unknown)))
        raise InputError(f"{argument} uses {names}, not in the state and no Parameter")
    if atoms & {sympy.nan, sympy.oo, -sympy.oo, sympy.zoo}:
        raise InputError(f"{argument} contains NaN or infinity")
    renamed = dict(zip(state, state_symbols(len(state)), strict=True))
    return sympy.Matrix(*matrix.shape, [_replaced(entry, renamed) for entry in matrix])


def written_out(argument: str, value: Any, state: Sequence[sympy.Symbol]) -> Any:
    """Return `value`, or what it gives for the symbols `state` if it is a function of the state."""
    if len(set(state)) != len(state) or not all(isinstance(s, sympy.Symbol) for s in state):
        raise InputError("state must be a sequence of distinct sympy symbols")
    if isinstance(value, sympy.Basic) or not callable(value):
        return value
    try:
        return value(np.array(list(state), dtype=object))
    except TypeError as error:
        raise InputError(
            f"{argument} cannot be worked out for symbols: {explain(error)}"
        ) from error


def explain(error: Exception) -> str:
    """Return what went wrong in a user's formulas, with the cure if a symbol was misused."""
    if ufunc := re.search(r"has no callable (\w+) method", str(error)):
        name = ufunc[1]
        return f"np.{name} takes no symbols; use sympy.{name.replace('arc', 'a')}"
    if re.search("convert expression to float|truth value of Relational", str(error), re.I):
        return "math's functions and `if` take no symbols; use sympy's, and sympy.Piecewise"
    return repr(error)


def atoms_of(expressions: Iterable[sympy.Basic]) -> set[sympy.Basic]:
    """Return the symbols and numbers in `expressions`. Unlike sympy, visit a shared part once."""
    seen = set()
    pending = list(expressions)
    while pending:
        part = pending.pop()
        if part not in seen:
            seen.add(part)
            pending += part.args
    return {part for part in seen if not part.args}


def compile_matrices(
    arguments: Sequence[Sequence[sympy.Symbol]], matrices: Sequence[sympy.Matrix]
) -> CompiledMatrices:
    """Return one function that evaluates all `matrices`, and shares their common terms.

    It takes one array of values for each group of symbols in `arguments`. Each `Parameter` has the
    value that it has at the time of the call.
    """
    entries = [_for_numpy(entry) for matrix in matrices for entry in matrix]
    parameters = parameters_in(atoms_of(entries))
    stand_ins = [sympy.Symbol(f"parameter{place}", real=True) for place in range(len(parameters))]
    renamed = dict(zip(parameters, stand_ins, strict=True))
    groups = [list(group) for group in (*arguments, stand_ins)]
    entries = [entry.xreplace(renamed) for entry in entries]
    evaluate_entries = sympy.lambdify(groups, entries, "numpy", cse=True)
    ends = np.cumsum([len(matrix) for matrix in matrices])
    layout = [
        (slice(end - len(matrix), end), matrix.shape)
        for end, matrix in zip(ends, matrices, strict=True)
    ]

    def evaluate(*values: Floats) -> list[Floats]:
        present = np.array([parameter.value for parameter in parameters])
        numbers = np.array(evaluate_entries(*values, present), float)
        return [numbers[place].reshape(shape) for place, shape in layout]

    return evaluate


class SymbolicFunction(Copyable):
    """A function of `size` states that evaluates `matrix` into an array of `shape`.

    Attributes:
        matrix: Its expressions, from which compiled code is made.
    """

    def __init__(self, size: int, matrix: sympy.Matrix, shape: tuple[int, ...]) -> None:
        self.matrix = matrix
        self._shape = shape
        self._evaluate = compile_matrices([state_symbols(size)], [matrix])

    def __call__(self, state: Floats) -> Floats:
        return self._evaluate(np.asarray(state, float))[0].reshape(self._shape)


def gradient(expression: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> sympy.Matrix:
    """Return the derivatives of `expression` by each of `symbols`, as a column."""
    return sympy.Matrix([expression.diff(symbol) for symbol in symbols])


def probe_states(size: int, start: Floats | float = 0.0) -> Floats:
    """Return states on which to try a function when it is built, shape (32, size).

    Half lie around the origin and half around `start`, at several scales. They never change.
    """
    scales = np.repeat([1.0, 0.1, 10.0, 100.0], 4)[:, None]
    points = np.random.default_rng(0).normal(size=(len(scales), size)) * scales
    return np.vstack([points, start + 0.1 * points])


def positive_probe_state(size: int) -> Floats:
    """Return one state, shape (size,), at which roots and logarithms of its entries are defined."""
    return np.asarray(np.abs(probe_states(size)[0]))


def _replaced(expression: sympy.Basic, done: dict[sympy.Basic, sympy.Basic]) -> sympy.Basic:
    """As `xreplace`, but each shared part is rebuilt once, and then added to `done`."""
    if expression.args and expression not in done:
        done[expression] = expression.func(*(_replaced(part, done) for part in expression.args))
    return done.get(expression, expression)


def _for_numpy(expression: sympy.Expr) -> sympy.Expr:
    """Return `expression` in a form that sympy turns into numpy code without loss."""
    # The kinks of Abs, Min and Max have no width.
    expression = expression.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    # sympy would print floats with 15 digits, which loses their last bits.
    exact = {number: sympy.Float(number, 17) for number in expression.atoms(sympy.Float)}
    return expression.xreplace(exact)
