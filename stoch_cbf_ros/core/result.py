"""What a safety filter returns."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stoch_cbf_ros.core.arrays import Floats


class Status(enum.Enum):
    """In the order of the constants of `FilterStatus.msg`."""

    PASSED = "passed"
    MODIFIED = "modified"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"


class Lapse(enum.Enum):
    """Why the stated risk does not cover a moment."""

    INFEASIBLE = "no command within the limits meets every constraint"
    NOISE_CONTRADICTED = "the innovations contradict the configured noise"
    START_OUTSIDE = "the start lay outside the set that the filter keeps"
    STOPPED = "the filter had no usable input or answer, and could only stop"


RECOVERING = "the RCBF is undefined here, so the ZCBF row recovers"


class LazyNames(Sequence[str]):
    """Names that are worked out when first read, which keeps text off the control path."""

    __slots__ = ("_describe", "_keys", "_names")

    def __init__(self, describe: Callable[..., list[str]], keys: object) -> None:
        self._describe, self._keys = describe, keys
        self._names: list[str] | None = None

    def _resolved(self) -> list[str]:
        if self._names is None:
            self._names = self._describe(self._keys)
        return self._names

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        return self._resolved()[index]

    def __len__(self) -> int:
        return len(self._resolved())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self._resolved())


@dataclass(slots=True, eq=False)
class FilterResult:
    """A command that is finite and within the limits, and how it came about."""

    command: Floats
    status: Status
    reason: str = ""
    binding: Sequence[str] = ()  # the constraints that shaped the command
    margin: float = math.nan  # the smallest estimated barrier value
    stand_off: float = math.nan  # the margin that the filter aims to keep there
    gamma: float = math.nan  # the γ used there
    lapses: tuple[Lapse, ...] = ()
    blocked_for: float = 0.0  # how long the robot has been held still against the planner [s]
