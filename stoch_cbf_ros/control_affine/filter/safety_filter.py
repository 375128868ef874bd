"""The safety filter for any control-affine system. docs/theory.md gives its rows."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp
from stoch_cbf_ros.control_affine.filter.conditions import ClassK, class_k_function
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams, Row
from stoch_cbf_ros.control_affine.models.model import DOMAIN_ERRORS
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.result import RECOVERING, FilterResult, Lapse, Status
from stoch_cbf_ros.qp.checked import QpAnswer, SolverError
from stoch_cbf_ros.risk.gamma import basis, check_gamma

_AT_LIMIT = 1e-8  # an input this close to its limit is reported as held by it


class SafetyFilter:
    """Changes a nominal command as little as a system's barriers and limits allow.

    Each barrier gives one row that is linear in the command `u`. For the default condition it is

        ∇h·(f + g u) + ½ tr(D ∇²h) − γ‖∇h K c‖ ≥ −α(h)

    Here D is the diffusion of the state or of its estimate, `K c` is the estimate's gain, and γ
    bounds the estimation error. `h` is the barrier less the margin that γ calls for. If the input
    does not enter `ḣ`, then `h` is instead the last function of the chain
    `hᵢ₊₁ = ∇hᵢ·f + ½ tr(D ∇²hᵢ) + αᵢ hᵢ`. A QP finds the nearest command that meets all rows.

    Build it once, and call `filter` at the system's rate. It is not thread-safe.

    Args:
        system: The robot, with its barriers and limits.
        condition: "zcbf" for the zeroing condition above, or "rcbf" for the reciprocal one.
        gamma: γ as a number [state unit], or the rule that chooses it. Only "calibrated" keeps the
            chance of any violation within `horizon` below `risk`; it needs a linear model and
            sensor, and half-planes. "confidence" and "lemma" follow the covariance, and claim no
            risk over time. None means "calibrated" if the system has a sensor, and otherwise 0,
            which gives the paper's rows for a known state.
        risk: The accepted chance of a violation.
        horizon: The time that a calibrated `risk` covers [s].
        alpha: The gains α₀, α₁, … [1/s]. The last one given serves for the rest. Higher gains let
            the robot approach a boundary faster, and ask for more input.
        class_k: The shape of the function α, which is the chain's last gain times this: "linear",
            "cubic", "sqrt", "tanh", or a function that rises strictly through the origin.
        solver: The QP solver: "auto", "active_set", "daqp" or "osqp".

    Attributes:
        system: The system that it was built for.
        basis: A phrase that says what is claimed about the risk.
        constraints: The `Constraint` that makes each row, by the name that results give it.

    Raises:
        InputError: An argument is not valid, the input never affects a barrier, or the choice of
            `gamma` cannot serve a barrier.
    """

    def __init__(
        self,
        system: System,
        condition: str = "zcbf",
        gamma: float | str | None = None,
        risk: float = 0.05,
        horizon: float = 60.0,
        alpha: float | Sequence[float] = 1.0,
        class_k: str | ClassK = "linear",
        solver: str = "auto",
    ) -> None:
        if gamma is None:
            gamma = 0.0 if system.sensor is None else "calibrated"
        check_gamma(gamma, risk, horizon)
        require_choice("condition", condition, ("zcbf", "rcbf"))
        gains = _gains_for_any_degree(alpha, system.model.states)
        self._params = FilterParams(
            condition, gamma, risk, horizon, gains, class_k_function(class_k)
        )
        self.system = system
        self.basis = basis(gamma)
        barriers = system.constraints
        self.constraints = {
            name: Constraint(system, barrier, name, self._params)
            for name, barrier in zip(_unique_names(barriers), barriers, strict=True)
        }
        self._lower, self._upper = system.bounds()
        self._qp = CommandQp(system, solver)
        self.reset()

    def reset(self) -> None:
        """Begin a new run: the next state is checked as a start, and `lemma` forgets its past."""
        self._starting = True
        self._largest_variance = 0.0

    def filter(
        self, state: Estimate | ArrayLike, nominal: ArrayLike, time: float = 0.0
    ) -> FilterResult:
        """Return the safe command that is nearest to `nominal`, and how it came about.

        Args:
            state: An `Estimate` if the system has a sensor, and else the state, shape (states,).
            nominal: The planner's command, shape (inputs,).
            time: The time [s], which places moving barriers.

        Returns:
            A result whose command, shape (inputs,), is always finite and within the limits. If no
            command meets every row, it is the least unsafe one, with the status `INFEASIBLE`. Where
            the model or a barrier is undefined, it is `braking_command`, with the status `STOPPED`.

        Raises:
            InputError: `state` or `nominal` has the wrong shape, or is not finite.
        """
        estimate = self.checked(state)
        nominal = finite("nominal", nominal, (self.system.model.inputs,))
        try:
            rows = self._rows(estimate, time)
            for row in rows:
                if not np.isfinite([*row.coefficients, row.bound]).all():
                    return self._stop(estimate, f"the model or '{row.name}' is not finite here")
            answer = self._qp.solve(estimate, nominal, rows)
        except (SolverError, *DOMAIN_ERRORS) as error:
            return self._stop(estimate, f"no command could be worked out: {error}")
        result = self._describe(answer, nominal, rows)
        if self._starting:
            self._flag_bad_start(result, rows)
        if estimate.noise_contradicted:
            result.lapses += (Lapse.NOISE_CONTRADICTED,)
        return result

    def rows(self, state: Estimate | ArrayLike, time: float = 0.0) -> list[Row]:
        """Return each barrier's row, for inspection. The arguments are those of `filter`."""
        return self._rows(self.checked(state), time)

    def check_start(self, state: Estimate | ArrayLike, time: float = 0.0) -> list[str]:
        """Return what is wrong with starting at `state`, or an empty list if nothing is.

        There is one sentence for each function of a chain that is negative, as happens too close to
        a boundary or when approaching it too fast. The arguments are those of `filter`.
        """
        return _start_problems(self.rows(state, time))

    def braking_command(self, state: Floats) -> Floats:
        """Return the command of a stop at `state`, shape (inputs,), within the limits.

        It is the model's `brake`, or zero if there is none or it is undefined at this state.
        """
        model = self.system.model
        command = np.zeros(model.inputs)
        if model.brake is not None:
            with contextlib.suppress(*DOMAIN_ERRORS):
                command = shaped("brake(x)", model.brake(state), (model.inputs,))
        return np.clip(np.where(np.isfinite(command), command, 0.0), self._lower, self._upper)

    def checked(self, state: Estimate | ArrayLike) -> Estimate:
        """Return the argument `state` of `filter` as a valid estimate.

        A known state becomes an estimate with no gain, whose diffusion is the model's `σ σᵀ`.

        Raises:
            InputError: It is not valid. The message names what is wrong with it.
        """
        size = self.system.model.states
        if self.system.sensor is not None:
            if not isinstance(state, Estimate):
                raise InputError("state must be an Estimate, since the system has a sensor")
            return state.checked(size)
        zero = np.zeros((size, size))
        if isinstance(state, Estimate):
            known = finite("state", state.state, (size,))
            # A known state that has been carried forward in time is no longer quite known.
            covariance = positive_semidefinite("covariance", state.covariance, size)
        else:
            known = finite("state", state, (size,))
            covariance = zero
        return Estimate(known, covariance, gain=zero, diffusion=self._model_diffusion(known))

    def _model_diffusion(self, state: Floats) -> Floats:
        """Return `σ σᵀ`. It is NaN where σ is undefined, which makes the filter stop."""
        try:
            with np.errstate(all="ignore"):
                sigma = self.system.model.sigma(state)
        except DOMAIN_ERRORS:
            return np.full((len(state), len(state)), np.nan)
        return np.asarray(sigma @ sigma.T)

    def _rows(self, estimate: Estimate, time: float) -> list[Row]:
        largest_variance = max(float(np.linalg.eigvalsh(estimate.covariance)[-1]), 0.0)
        if self._params.gamma == "lemma":  # its λ* is the largest over the whole run
            self._largest_variance = max(largest_variance, self._largest_variance)
            largest_variance = self._largest_variance
        with np.errstate(all="ignore"):
            steering = self.system.model.g(estimate.state)
            return [
                constraint.row(estimate, steering, largest_variance, time)
                for constraint in self.constraints.values()
            ]

    def _describe(self, answer: QpAnswer, nominal: Floats, rows: list[Row]) -> FilterResult:
        """Return the QP's answer with its status, its reason and the closest barrier's margins."""
        result = FilterResult(answer.command, Status.PASSED)
        if rows:
            closest = min(rows, key=lambda row: row.margin)
            result.margin = closest.margin
            result.stand_off = closest.stand_off
            result.gamma = closest.gamma
        if answer.feasible and np.array_equal(answer.command, nominal):
            return result
        result.binding = self._binding_names(answer, rows)
        if answer.feasible:
            result.status = Status.MODIFIED
            result.reason = "the command broke a row or a limit"
        else:
            result.status = Status.INFEASIBLE
            result.reason = Lapse.INFEASIBLE.value
            result.lapses = (Lapse.INFEASIBLE,)
        if any(row.recovering for row in rows):
            result.reason += f"; {RECOVERING}"
        return result

    def _binding_names(self, answer: QpAnswer, rows: list[Row]) -> list[str]:
        """Return the names of the rows and of the limits that shaped the answer."""
        row_names = [*(row.name for row in rows), "CLF"]
        names = [row_names[index] for index in answer.binding]
        to_limit = np.minimum(answer.command - self._lower, self._upper - answer.command)
        return names + [f"limit of input {index}" for index in np.flatnonzero(to_limit < _AT_LIMIT)]

    def _flag_bad_start(self, result: FilterResult, rows: list[Row]) -> None:
        """Add a lapse to `result` until the state has once been inside all the chains' sets."""
        problems = _start_problems(rows)
        if problems:
            result.lapses += (Lapse.START_OUTSIDE,)
            result.reason = "; ".join([result.reason, *problems] if result.reason else problems)
        else:
            self._starting = False

    def _stop(self, estimate: Estimate, reason: str) -> FilterResult:
        command = self.braking_command(estimate.state)
        return FilterResult(command, Status.STOPPED, reason, lapses=(Lapse.STOPPED,))


def _gains_for_any_degree(alpha: float | Sequence[float], states: int) -> list[float]:
    """Return the given gains, with the last repeated so often that no chain can run out."""
    gains: list[float] = finite("alpha", np.atleast_1d(alpha), (-1,)).tolist()
    if not gains or min(gains) <= 0.0:
        raise InputError(f"alpha must be positive; got {alpha}")
    return gains + [gains[-1]] * states


def _unique_names(barriers: Sequence[Barrier]) -> list[str]:
    """Return the barriers' names. Those that share a name get their place in the list added."""
    uses = Counter(barrier.name for barrier in barriers)
    return [
        f"{barrier.name} {index}" if uses[barrier.name] > 1 else barrier.name
        for index, barrier in enumerate(barriers)
    ]


def _start_problems(rows: list[Row]) -> list[str]:
    return [
        f"the start is outside the sets of '{row.name}': h{level} = {value:.3g}"
        for row in rows
        for level, value in enumerate(row.start)
        if value < 0.0
    ]
