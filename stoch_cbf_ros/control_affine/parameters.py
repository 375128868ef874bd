"""Numbers in a system's formulas that may change while it runs."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, finite


class Store:
    """Holds the values of parameters where compiled code can fetch them at once."""

    def __init__(self, count: int) -> None:
        self.numbers = array("d", [0.0] * count)

    def __deepcopy__(self, memo: object) -> "Store":
        return self  # a copy of a filter follows the same parameters


class Parameter(sympy.Dummy):  # type: ignore[misc]
    """A sympy symbol for a number that may change, such as a payload's mass.

    Use it in the expressions of a model, a sensor, a barrier or a CLF. Setting its `value` takes
    effect in the next call of whatever was built from them, and nothing is built anew. The filter
    takes the value to be exact and to stay as it is, so it does not foresee a change.

    Args:
        name: What errors call it.
        value: Its first value.
    """

    store: Store
    place: int

    def __new__(cls, name: str, value: float) -> "Parameter":
        parameter: Parameter = super().__new__(cls, name, real=True)
        parameter.store = Store(1)
        parameter.place = 0
        parameter.value = value
        return parameter

    def __deepcopy__(self, memo: object) -> "Parameter":
        return self  # sympy would take a copy for the same symbol

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _stored_at, (self.name, self.store, self.place)

    @property
    def value(self) -> float:
        """The present value. Setting one that is not finite raises `InputError`."""
        return self.store.numbers[self.place]

    @value.setter
    def value(self, value: float) -> None:
        self.store.numbers[self.place] = float(finite(self.name, value, ()))


class ParameterArray:
    """An array of `Parameter` symbols that are set together, such as the places of obstacles.

    Index it, or go through it, as you would a numpy array.

    Args:
        name: What errors call it.
        value: Its first value, which also fixes its shape.
    """

    def __init__(self, name: str, value: ArrayLike) -> None:
        self._name = name
        self._symbols = np.empty(np.shape(value) or (1,), object)
        self._store = Store(self._symbols.size)
        for place in range(self._symbols.size):
            self._symbols.flat[place] = _stored_at(f"{name}_{place}", self._store, place)
        self.value = np.atleast_1d(value)

    def __deepcopy__(self, memo: object) -> "ParameterArray":
        return self  # as its symbols do

    def __getitem__(self, index: Any) -> Any:
        return self._symbols[index]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._symbols)

    def __len__(self) -> int:
        return len(self._symbols)

    @property
    def value(self) -> Floats:
        """A read-only copy of the present values. Set it as a whole, with finite numbers."""
        return np.frombuffer(self._store.numbers.tobytes()).reshape(self._symbols.shape)

    @value.setter
    def value(self, value: ArrayLike) -> None:
        self._store.numbers = array("d", finite(self._name, value, self._symbols.shape).tobytes())


def _stored_at(name: str, store: Store, place: int) -> Parameter:
    """Return a new symbol whose value is the entry `place` of `store`."""
    parameter = Parameter(name, 0.0)
    parameter.store = store
    parameter.place = place
    return parameter


def parameters_in(symbols: Iterable[sympy.Basic]) -> list[Parameter]:
    """Return the parameters among `symbols`, in the order of their making."""
    found = {symbol for symbol in symbols if isinstance(symbol, Parameter)}
    return sorted(found, key=lambda parameter: parameter.dummy_index)
