"""The safety filter for any control-affine system."""

import contextlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.conditions import ClassK, class_k_function
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, Row, Tuning
from stoch_cbf_ros.control_affine.models.model import UNDEFINED
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.result import RECOVERING, FilterResult, Lapse, Status
from stoch_cbf_ros.qp.checked import CheckedQp, QpAnswer, SolverError
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.risk.gamma import basis, check_gamma


class SafetyFilter:
    """Changes a nominal command as little as the system's barriers allow. Not thread-safe.

    `gamma` defaults to `calibrated` if the system has a sensor, and else to 0, the paper's rows
    for a known state. `alpha` is the chain's gains α₀, α₁, …; the last given serves for the rest.
    The condition itself uses its gain times `class_k`.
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
        gains = finite("alpha", np.atleast_1d(alpha), (-1,)).tolist()
        if not gains or min(gains) <= 0.0:
            raise InputError(f"alpha must be positive; got {alpha}")
        gains += gains[-1:] * system.model.states
        self.system, self._solver = system, solver
        self.basis = basis(gamma)  # what is claimed about the risk
        self._tuning = Tuning(condition, gamma, risk, horizon, gains, class_k_function(class_k))
        barriers = system.constraints
        uses = Counter(barrier.name for barrier in barriers)
        names = [f"{b.name} {i}" if uses[b.name] > 1 else b.name for i, b in enumerate(barriers)]
        self.constraints = {
            name: Constraint(system, barrier, name, self._tuning)
            for name, barrier in zip(names, barriers, strict=True)
        }
        self._lower, self._upper = system.bounds()
        self._cost: Floats | None = None
        self._use_cost(system.initial()[0])
        # One solve that binds, so that nothing is compiled or imported on the control path.
        CheckedQp(1, solver).solve(
            np.zeros(1), Rows.from_dense(np.ones((1, 1)), np.ones(1)), -np.ones(1), np.ones(1)
        )
        self.reset()

    def reset(self) -> None:
        """Take the next state for a new start."""
        self._starting, self._largest_variance = True, 0.0

    def filter(
        self, state: Estimate | ArrayLike, nominal: ArrayLike, time: float = 0.0
    ) -> FilterResult:
        """`state` is an `Estimate` if the system has a sensor. `time` places moving barriers."""
        estimate = self.checked(state)
        wanted = finite("nominal", nominal, (self.system.model.inputs,))
        try:
            rows = self._rows(estimate, time)
            for row in rows:
                if not np.isfinite([*row.coefficients, row.bound]).all():
                    return self._stop(estimate, f"the model or '{row.name}' is not finite here")
            answer = self._solve(estimate, wanted, rows)
        except (SolverError, *UNDEFINED) as error:
            return self._stop(estimate, f"no command could be worked out: {error}")
        result = self._describe(answer, wanted, rows)
        if self._starting and (outside := _outside(rows)):
            result.lapses += (Lapse.START_OUTSIDE,)
            result.reason = "; ".join(filter(None, [result.reason, *outside]))
        else:
            self._starting = False
        if estimate.noise_contradicted:
            result.lapses += (Lapse.NOISE_CONTRADICTED,)
        return result

    def rows(self, state: Estimate | ArrayLike, time: float = 0.0) -> list[Row]:
        """The barriers' rows at a state."""
        return self._rows(self.checked(state), time)

    def check_start(self, state: Estimate | ArrayLike, time: float = 0.0) -> list[str]:
        """A line for each function of a chain that is negative here; a start needs none."""
        return _outside(self.rows(state, time))

    def braking_command(self, state: Floats) -> Floats:
        """The model's `brake`, or else zero, within the limits."""
        brake, size = self.system.model.brake, self.system.model.inputs
        command = np.zeros(size)
        with contextlib.suppress(*UNDEFINED):
            command = command if brake is None else shaped("brake(x)", brake(state), (size,))
        return np.clip(np.where(np.isfinite(command), command, 0.0), self._lower, self._upper)

    def checked(self, state: Estimate | ArrayLike) -> Estimate:
        """`state` as a valid estimate, or an error that names what is wrong with it."""
        model = self.system.model
        if self.system.sensor is not None:
            if not isinstance(state, Estimate):
                raise InputError("state must be an Estimate, since the system has a sensor")
            return state.checked(model.states)
        known = finite(
            "state", state.state if isinstance(state, Estimate) else state, (model.states,)
        )
        zero = np.zeros((model.states, model.states))
        sigma = zero + np.nan  # stays if σ is undefined here, which makes the filter stop
        with np.errstate(all="ignore"), contextlib.suppress(*UNDEFINED):
            sigma = model.sigma(known)
        # A known state that has been carried forward in time is no longer quite known.
        spread = (
            positive_semidefinite("covariance", state.covariance, len(known))
            if isinstance(state, Estimate)
            else zero
        )
        return Estimate(known, spread, zero, sigma @ sigma.T)

    def _rows(self, estimate: Estimate, time: float) -> list[Row]:
        largest = max(float(np.linalg.eigvalsh(estimate.covariance)[-1]), 0.0)
        if self._tuning.gamma == "lemma":
            largest = self._largest_variance = max(largest, self._largest_variance)
        with np.errstate(all="ignore"):
            steering = self.system.model.g(estimate.state)
            return [c.row(estimate, steering, largest, time) for c in self.constraints.values()]

    def _solve(self, estimate: Estimate, nominal: Floats, rows: list[Row]) -> QpAnswer:
        system, state, size = self.system, estimate.state, len(nominal)
        cost, target = self._use_cost(state), nominal
        if (linear := system.linear_cost) is not None:
            slope = finite("linear_cost", linear(state) if callable(linear) else linear, (size,))
            target = nominal - 0.5 * np.linalg.solve(cost, slope)
        matrix = np.array([row.coefficients for row in rows]).reshape(-1, size)
        bound, lower, upper = np.array([row.bound for row in rows]), self._lower, self._upper
        if system.lyapunov is not None:
            model = system.model
            slope, need = system.lyapunov.row(
                state, model.f(state), model.g(state), estimate.diffusion
            )
            # The slack is scaled to cost as much as the input does.
            scale = np.sqrt(np.diag(cost).max() / system.lyapunov.weight)
            matrix = np.block([[matrix, np.zeros((len(rows), 1))], [slope, scale]])
            bound, target = np.append(bound, need), np.append(target, 0.0)
            lower, upper = np.append(lower, -np.inf), np.append(upper, np.inf)
        answer = self._qp.solve(target, Rows.from_dense(matrix, bound), lower, upper)
        return answer._replace(command=answer.command[:size])

    def _use_cost(self, state: Floats) -> Floats:
        """The cost matrix at `state`. The solver is set up again only if that has changed."""
        given, size = self.system.cost, self.system.model.inputs
        if self._cost is not None and not callable(given):
            return self._cost
        given = given(state) if callable(given) else given
        cost = np.eye(size) if given is None else positive_semidefinite("cost", given, size)
        if self._cost is None or not np.array_equal(cost, self._cost):
            whole = np.eye(size + (self.system.lyapunov is not None)) * np.diag(cost).max()
            whole[:size, :size] = cost
            self._qp, self._cost = CheckedQp(len(whole), self._solver, whole), cost.copy()
        return cost

    def _describe(self, answer: QpAnswer, nominal: Floats, rows: list[Row]) -> FilterResult:
        result = FilterResult(answer.command, Status.PASSED)
        if rows:
            closest = min(rows, key=lambda row: row.margin)
            result.margin, result.stand_off, result.gamma = (
                closest.margin,
                closest.stand_off,
                closest.gamma,
            )
        if answer.feasible and np.array_equal(answer.command, nominal):
            return result
        names = [*(row.name for row in rows), "CLF"]
        at_limit = np.minimum(answer.command - self._lower, self._upper - answer.command) < 1e-8
        result.binding = [names[index] for index in answer.binding]
        result.binding += [f"limit of input {index}" for index in np.flatnonzero(at_limit)]
        if not answer.feasible:
            result.status, result.reason = Status.INFEASIBLE, Lapse.INFEASIBLE.value
            result.lapses = (Lapse.INFEASIBLE,)
        else:
            result.status, result.reason = Status.MODIFIED, "the command broke a row or a limit"
        if any(row.recovering for row in rows):
            result.reason += f"; {RECOVERING}"
        return result

    def _stop(self, estimate: Estimate, reason: str) -> FilterResult:
        command = self.braking_command(estimate.state)
        return FilterResult(command, Status.STOPPED, reason, lapses=(Lapse.STOPPED,))


def _outside(rows: list[Row]) -> list[str]:
    return [
        f"the start is outside the sets of '{row.name}': h{level} = {value:.3g}"
        for row in rows
        for level, value in enumerate(row.start)
        if value < 0.0
    ]
