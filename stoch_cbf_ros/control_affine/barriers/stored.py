"""Barriers that keep their numbers where a compiled filter reads them, so that they may change."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Gains
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.control_affine.tape.graph import Term
from stoch_cbf_ros.core.errors import InputError

# Compiled code reads terms in place of these members, so it would miss a user's override of one.
_MIRRORED = {
    "parameter_values",
    "shrink",
    "own_uncertainty",
    "swerve",
    "lipschitz",
    "offset",
    "radius",
    "centre",
}


class StoredNumber:
    """An attribute of a `StoredBarrier` that is the entry `place` of its numbers.

    Unless it is `signed`, setting a negative value raises `InputError`. NaN stops the robot.
    """

    def __init__(self, place: int, *, signed: bool) -> None:
        self._place = place
        self._signed = signed

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, barrier: "StoredBarrier | None", owner: type) -> Any:
        return self if barrier is None else barrier.numbers[self._place]

    def __set__(self, barrier: "StoredBarrier", value: float) -> None:
        if not self._signed:
            _refuse_negative(self._name, value)
        barrier.store(self._place, [value])


class StoredBarrier(Barrier):
    """A barrier that can give its parameters and its margin as terms of its `numbers`.

    Attributes:
        numbers: `lipschitz`, which is NaN for None, and then the subclass's own numbers.
    """

    def __init__(
        self, name: str, numbers: Sequence[float], alpha: Gains | None, relative_degree: int | None
    ) -> None:
        self.name = name
        self.numbers = array("d", numbers)
        self.alpha = alpha
        self.relative_degree = relative_degree

    @property
    def lipschitz(self) -> float | None:
        """As for `Barrier`."""
        return None if math.isnan(self.numbers[0]) else self.numbers[0]

    @lipschitz.setter
    def lipschitz(self, value: float | None) -> None:
        slope = math.nan if value is None else value
        _refuse_negative("lipschitz", slope)
        self.store(0, [slope])

    def store(self, place: int, values: Sequence[float]) -> None:
        """Set the numbers from `place` on. An array that was read earlier stays as it is."""
        numbers = self.numbers[:]
        numbers[place : place + len(values)] = array("d", values)
        self.numbers = numbers

    def parameter_terms(self, numbers: list[Term], time: Term) -> list[Term]:
        """Return `parameter_values` as terms."""
        return numbers[1:]

    def shrink_term(self, numbers: list[Term], gamma: Term) -> Term:
        """Return `shrink` as a term, for a `gamma` that is positive."""
        return numbers[0] * gamma

    def own_uncertainty_term(self, numbers: list[Term], time: Term, risk: float) -> Term:
        """Return `own_uncertainty` as a term."""
        return time.graph.zero

    def swerve(self, time: float) -> tuple[float, float]:
        return self.swerve_of(self.numbers, time)

    def swerve_of(self, numbers: Sequence[Any], time: Any) -> tuple[Any, Any]:
        """Return `swerve` from `numbers` and `time`, which may also be their terms."""
        return 0.0, 0.0

    def source_of_terms(self) -> "StoredBarrier":
        """Return the barrier whose numbers and terms serve for this one.

        Raises:
            NotCompilableError: A user's subclass has replaced what those terms stand for.
        """
        ours = __name__.partition(".")[0]
        theirs = [kind for kind in type(self).__mro__ if kind.__module__.partition(".")[0] != ours]
        if any(_MIRRORED & vars(owner).keys() for owner in (self, *theirs)):
            raise NotCompilableError(f"barrier '{self.name}' has methods of its own")
        return self


def _refuse_negative(attribute: str, value: float) -> None:
    if value < 0.0:
        raise InputError(f"{attribute} must not be negative; got {value}")
