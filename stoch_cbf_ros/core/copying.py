"""Makes `copy` and `pickle` give objects that behave as their originals.

By themselves they part a view from the array that it looks into, so that the copy goes on reading
memory that nothing writes. They also make a read-only array writable, and `pickle` refuses lambdas.
A class that keeps any of those in an attribute, or in a tuple there, derives from `Copyable`. It
must keep a view's array too.
"""

import contextlib
import copy
import io
import pickle
from collections.abc import Iterable, Iterator
from functools import cache
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any, SupportsIndex, TypeVar

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

AnyCopyable = TypeVar("AnyCopyable", bound="Copyable")
_Recipe = tuple[Any, tuple[Any, ...]]  # a function that makes an object, and its arguments


class Copyable:
    """An object whose views, read-only arrays and functions survive `deepcopy` and `pickle`."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        recipe: Any = super().__reduce_ex__(protocol)
        make, arguments, *rest = recipe
        if rest and isinstance(rest[0], dict):
            arrays = sorted(_arrays_in(rest[0].values()), key=lambda array: -array.nbytes)
            rest[0] = {name: _packed(value, arrays) for name, value in rest[0].items()}
        return make, arguments, *rest

    def __copy__(self: AnyCopyable) -> AnyCopyable:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


class Stateful(Copyable):
    """A filter, an estimator or a pipeline, whose `copy.copy` has a state of its own too.

    A shallow copy would share some of the state, and each of the two would spoil the other's.
    """

    def __copy__(self) -> Any:
        return copy.deepcopy(self, {id(part): part for part in self._borrowed()})

    def _borrowed(self) -> Iterable[object]:
        """Return what the caller has lent it and goes on changing. `copy.copy` shares these."""
        return ()


def _arrays_in(values: Iterable[Any]) -> Iterator[Floats]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays_in(value)
        elif type(value) is np.ndarray:
            yield value


def _packed(value: Any, arrays: list[Floats]) -> Any:
    """Return `value`, or a stand-in whose copy is a true copy of it.

    `arrays` are those that it may be a view of, with the largest first.
    """
    if isinstance(value, tuple):
        parts = [_packed(part, arrays) for part in value]
        is_unchanged = all(new is old for new, old in zip(parts, value, strict=True))
        return value if is_unchanged else tuple.__new__(type(value), parts)
    if type(value) is np.ndarray:
        # Not by `base`: that may be an array that nothing holds, such as a pickle's buffer.
        return _Array(value, next((each for each in arrays if _contains(each, value)), value))
    if isinstance(value, FunctionType) or hasattr(value, "py_func"):
        return _Function(value)
    return value


def _contains(owner: Floats, view: Floats) -> bool:
    """Return whether `view` can be made from the memory of `owner`."""
    if not (owner.flags.forc and np.may_share_memory(owner, view)) or owner.dtype.hasobject:
        return False
    spans = (np.array(view.shape) - 1) * view.strides
    first = view.ctypes.data - owner.ctypes.data + spans[spans < 0].sum()
    is_within = 0 <= first <= owner.nbytes - view.itemsize - np.abs(spans).sum()
    return bool(is_within and owner.flags.writeable >= view.flags.writeable)


class _Array:
    """Is copied as the same view into the copy of `owner`, which may be the array itself."""

    def __init__(self, view: Floats, owner: Floats) -> None:
        self._view = view
        self._owner = owner

    def __reduce__(self) -> _Recipe:
        view, owner = self._view, self._owner
        if owner is view:
            return _with_access, (view, view.flags.writeable)
        layout = view.shape, view.dtype, view.ctypes.data - owner.ctypes.data, view.strides
        return _view_into, (owner, layout, view.flags.writeable)


def _view_into(owner: Floats, layout: tuple[Any, ...], is_writable: bool) -> Floats:
    shape, dtype, offset, strides = layout
    return _with_access(np.ndarray(shape, dtype, owner, offset, strides), is_writable)


def _with_access(array: Floats, is_writable: bool) -> Floats:
    if not is_writable:
        array.flags.writeable = False
    return array


class _Function:
    """Is copied as the function itself, and pickled by value if it cannot be imported."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __deepcopy__(self, memo: object) -> Any:
        return self._function

    def __reduce__(self) -> _Recipe:
        function = self._function
        if not isinstance(function, FunctionType):
            if function.__module__.partition(".")[0] != __name__.partition(".")[0]:
                return _itself, (function,)
            # numba would pickle our kernel's code, and compile that anew without the cache.
            return resolve_name, (f"{function.__module__}:{function.__qualname__}",)
        file = io.BytesIO()
        pickler = _function_pickler()(file)
        pickler.dump(function)
        return _load_function, (file.getvalue(), pickler.data)


def _itself(value: Any) -> Any:
    return value


@cache
def _function_pickler() -> Any:
    import cloudpickle  # a node never needs it

    class FunctionPickler(cloudpickle.CloudPickler):  # type: ignore[misc]
        """Pickles a function's code, and leaves the data that it refers to for the caller's pickle.

        So a parameter or a barrier that the function reads stays the one that the filter holds.
        """

        def __init__(self, file: io.BytesIO) -> None:
            super().__init__(file)
            self.data: list[Any] = []
            self._referred_to: set[int] = set()

        def persistent_id(self, value: Any) -> int | None:
            if isinstance(value, FunctionType):
                self._referred_to.update(map(id, _variables_of(value)))
            elif id(value) in self._referred_to and not isinstance(value, type | ModuleType):
                self.data.append(value)
                return len(self.data) - 1
            return None

    return FunctionPickler


def _variables_of(function: FunctionType) -> list[Any]:
    """Return the values of the variables that `function` may read from outside itself."""
    values = [*function.__globals__.values(), *(function.__defaults__ or ())]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # the variable is not yet assigned
            values.append(cell.cell_contents)
    return values


def _load_function(code: bytes, data: list[Any]) -> Any:
    class FunctionUnpickler(pickle.Unpickler):
        """Puts the data back that `FunctionPickler` left out."""

        def persistent_load(self, place: int) -> Any:
            return data[place]

    return FunctionUnpickler(io.BytesIO(code)).load()
