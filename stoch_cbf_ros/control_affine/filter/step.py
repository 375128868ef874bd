"""One step of the filter, from an estimate to a command. It has a plain and a compiled form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, Row
from stoch_cbf_ros.control_affine.filter.held_command import pay
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import StochCbfError
from stoch_cbf_ros.core.result import RECOVERING, FilterResult, Lapse, Status
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED
from stoch_cbf_ros.qp.checked import QpAnswer

UNCHANGED = 4  # an outcome beside the solver's own: solved, and the answer is the nominal command

# The closest row's margin, stand-off and γ; whether any row is recovering; and whether the state
# is outside what a start needs. It is a plain tuple, which compiled code returns fastest.
Summary = tuple[float, float, float, bool, bool]

_VERDICTS = {
    UNCHANGED: (Status.PASSED, "", ()),
    SOLVED: (Status.MODIFIED, "the command broke a row or a limit", ()),
    INFEASIBLE: (Status.INFEASIBLE, Lapse.INFEASIBLE.value, (Lapse.INFEASIBLE,)),
}


class UndefinedError(StochCbfError):
    """The model or the row with this `name` is not finite at a state, so the robot must stop."""

    def __init__(self, name: str) -> None:
        super().__init__(f"the model or '{name}' is not finite here")


class Step(Copyable, ABC):
    """Makes the rows of `constraints`, solves their QP and says what came of it.

    Attributes:
        constraints: The constraints, by name.
    """

    def __init__(self, system: System, constraints: Sequence[Constraint]) -> None:
        self.constraints = {constraint.name: constraint for constraint in constraints}
        limits = [f"limit of input {index}" for index in range(system.model.inputs)]
        paces = [f"speed within {each.name}" for each in constraints if each.paced]
        self._names = [*self.constraints, *paces, *(["CLF"] if system.lyapunov else []), *limits]
        self._starting = True
        self._has_losses = any(constraint.local is not None for constraint in constraints)
        if self._has_losses:  # compiles it now, and not on the control path
            pay(np.zeros((0, 0)), *np.zeros((4, 0)))

    def reset(self) -> None:
        """Check the next state as a start, and let `lemma` forget its past."""
        self.start_anew()

    def start_anew(self) -> None:
        """Check the next state as a start, within the same run."""
        self._starting = True

    def try_filter(self, state: Any, nominal: Any, time: float) -> FilterResult | None:
        """As `filter`, for a user's own arguments. Return None if they must be checked first."""
        return None

    @abstractmethod
    def filter(self, estimate: Estimate, nominal: Floats, time: float) -> FilterResult:
        """Return the result for checked arguments, at the `time` [s] when the command takes effect.

        Raises:
            UndefinedError: A row is not finite.
            SolverError: No solver gave an answer.
        """

    @abstractmethod
    def rows(self, estimate: Estimate, time: float) -> list[Row]:
        """Return each constraint's row. The arguments are those of `filter`."""

    @abstractmethod
    def _latest_rows(self) -> list[Row]:
        """Return the rows that were made last."""

    def _result(
        self, outcome: int, command: Floats, binding: Ints, summary: Summary, contradicted: bool
    ) -> FilterResult:
        """Describe an answer. `binding` indexes the rows, paces, CLF and limits, in turn."""
        margin, stand_off, gamma, recovering, is_outside = summary
        status, reason, lapses = _VERDICTS[outcome]
        result = FilterResult(command, status, reason, (), margin, stand_off, gamma, lapses)
        if outcome != UNCHANGED:
            result.binding = [self._names[index] for index in binding.tolist()]
            if recovering:
                result.reason += f"; {RECOVERING}"
        if self._starting:  # until the state has once been inside all the chains' sets
            self._starting = is_outside
            if is_outside:
                problems = start_problems(self._latest_rows())
                result.reason = "; ".join(filter(None, [result.reason, *problems]))
                result.lapses += (Lapse.START_OUTSIDE,)
        if contradicted:
            result.lapses += (Lapse.NOISE_CONTRADICTED,)
        return result


def outcome_of(answer: QpAnswer, nominal: Floats) -> int:
    """Return `UNCHANGED`, `SOLVED` or `INFEASIBLE`."""
    if not answer.feasible:
        return INFEASIBLE
    return UNCHANGED if answer.command.tolist() == nominal.tolist() else SOLVED


def start_problems(rows: Sequence[Row]) -> list[str]:
    """Return a sentence for each function of a chain that is too low for a start."""
    return [
        f"the start is outside the sets of '{row.name}': h{level} = {value:.3g}"
        for row in rows
        for level, value in enumerate(row.start)
        if value < 0.0
    ]
