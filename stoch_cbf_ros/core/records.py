"""Records with named fields, for data that compiled code reads and writes.

One annotated class gives numba its dtype, and gives mypy and editors its field names:

    class Disc(Record):
        x: float
        radius: float

    discs = Disc.zeros(3)  # a numpy array of three records

    @kernel
    def widest(discs: Table[Disc]) -> float:
        return max(discs[0].radius, discs[1].radius)

Compiled code reads `discs[0].radius`. Python reads whole columns, as in `discs["radius"]`.

Four habits keep records as fast as plain arrays:

- From Python, pass a table, even for one record. A bare record takes 2 µs longer to pass.
- Let Python make the tables that Python passes on. One that a kernel returns has an equal but new
  dtype, which costs 1 µs in every later call.
- Join tables with `joined`. `np.concatenate` spends 30 µs on comparing the fields.
- A kernel cannot use the class itself. Give it a module constant: `DISC = Disc.dtype`.
"""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Protocol, TypeVar, cast, get_args, get_type_hints, overload

import numpy as np

from stoch_cbf_ros.core.arrays import Floats

Row = TypeVar("Row", bound="Record")
_SCALAR_TYPES = {float: np.float64, int: np.int64, bool: np.bool_}


class Table(Protocol[Row]):
    """How a type checker sees a one-dimensional numpy array of records."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...
    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: str) -> Floats: ...
    @overload
    def __getitem__(self, index: slice | Floats) -> "Table[Row]": ...
    def __setitem__(self, index: int | str | slice, value: Row | Any) -> None: ...
    def copy(self) -> "Table[Row]": ...


class Record:
    """The base of record types. It is never instantiated: its rows live in numpy arrays.

    A field is a `float`, an `int`, a `bool`, another record, or a small array of floats, which is
    declared with its shape as in `Annotated[Floats, (4,)]`. It may also be a config: the record
    then holds every parameter of it that is a number or a flag, under the parameter's own name.
    """

    dtype: ClassVar[Any]  # a numpy dtype, whose class cannot be subscripted in numpy 1.21

    def __init_subclass__(cls) -> None:
        annotations = get_type_hints(cls, include_extras=True)
        del annotations["dtype"]
        fields = [(name, _field_type(annotation)) for name, annotation in annotations.items()]
        # With np.record, fields are attributes under NUMBA_DISABLE_JIT too.
        cls.dtype = np.dtype((np.record, fields), align=True)

    @classmethod
    def zeros(cls: type[Row], count: int) -> Table[Row]:
        """Return a table of `count` records, with every field zero."""
        return cast(Table[Row], np.zeros(count, cls.dtype))

    @classmethod
    def empty(cls: type[Row], count: int) -> Table[Row]:
        """Return a table of `count` records, with arbitrary contents for a kernel to overwrite."""
        return cast(Table[Row], np.empty(count, cls.dtype))

    @classmethod
    def one(cls: type[Row], **fields: Any) -> Table[Row]:
        """Return a table of one record with these fields. The fields left out are zero."""
        table = cls.zeros(1)
        for name, value in fields.items():
            if _is_config(type(value)):
                value = tuple(getattr(value, key) for key, _ in _numeric_parameters(type(value)))
            table[name] = value
        return table

    @classmethod
    def joined(cls: type[Row], tables: Sequence[Table[Row]]) -> Table[Row]:
        """Return the records of all `tables`, in order, in one new table."""
        data = bytearray().join(cast(Floats, table).tobytes() for table in tables)
        return cast(Table[Row], np.frombuffer(data, cls.dtype))


def _field_type(annotation: Any) -> Any:
    if annotation in _SCALAR_TYPES:
        return _SCALAR_TYPES[annotation]
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation.dtype
    if _is_config(annotation):
        return np.dtype((np.record, _numeric_parameters(annotation)), align=True)
    _, shape = get_args(annotation)
    return (np.float64, shape)


def _is_config(kind: Any) -> bool:
    # Asked by attribute, so that a filter without a config never imports pydantic.
    return hasattr(kind, "model_fields")


def _numeric_parameters(config_class: Any) -> list[tuple[str, Any]]:
    return [
        (name, _SCALAR_TYPES[field.annotation])
        for name, field in config_class.model_fields.items()
        if field.annotation in (float, int, bool)
    ]
