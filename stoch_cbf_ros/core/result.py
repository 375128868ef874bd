"""What a safety filter returns."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import overload

from stoch_cbf_ros.core.arrays import Floats


class Status(enum.Enum):
    """What the filter did with the nominal command, in the order of `FilterStatus.msg`.

    Attributes:
        PASSED: It was safe, and goes out unchanged.
        MODIFIED: The nearest command that meets every constraint goes out.
        INFEASIBLE: No command within the limits meets them all. The least unsafe one goes out.
        STOPPED: An input was missing or unusable, or the solver failed. A stop goes out.
    """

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
    NO_SOURCE = "every obstacle source is switched off"
    CONTACT_ALLOWED = "contact is allowed, so what the sensors see does not stop the robot"


# The reason given while the state lies outside the set on which a reciprocal barrier exists.
RECOVERING = "the RCBF is undefined here, so the ZCBF row recovers"


class LazyNames(Sequence[str]):
    """Names that are worked out when first read, which keeps text off the control path.

    Args:
        describe: Turns `keys` into the names. It is called at most once.
        keys: What identifies the named things, such as an array of indices.
    """

    __slots__ = ("_describe", "_keys", "_names")

    def __init__(self, describe: Callable[..., list[str]], keys: object) -> None:
        self._describe = describe
        self._keys = keys
        self._names: list[str] | None = None

    def _resolved(self) -> list[str]:
        if self._names is None:
            self._names = self._describe(self._keys)
        return self._names

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self._resolved()[index]

    def __len__(self) -> int:
        return len(self._resolved())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self._resolved())


@dataclass(slots=True, eq=False)
class FilterResult:
    """A command that is finite and within the limits, and how it came about.

    `margin`, `stand_off` and `gamma` are in the barrier's units, which are metres for a distance.
    They are NaN if the filter looked at no constraint.

    Attributes:
        command: What to send to the robot. The filter that returns it gives its shape and units.
        status: What the filter did with the nominal command.
        reason: Why it did so, in words. It may be empty.
        binding: The names of the constraints that shaped the command.
        margin: The smallest barrier value, by the estimate.
        stand_off: The margin that the filter aims to keep at that barrier.
        gamma: The bound γ on the estimation error that was used at that barrier.
        lapses: Why the stated risk does not cover this moment. It is empty while the risk holds.
        blocked_for: How long the robot has been held still against the planner [s].
    """

    command: Floats
    status: Status
    reason: str = ""
    binding: Sequence[str] = ()
    margin: float = math.nan
    stand_off: float = math.nan
    gamma: float = math.nan
    lapses: tuple[Lapse, ...] = ()
    blocked_for: float = 0.0

    @property
    def halt(self) -> bool:
        """Whether the robot must brake by its own means, because the filter cannot see to that.

        `command` is then only the filter's best guess at a stop.
        """
        return Lapse.STOPPED in self.lapses
