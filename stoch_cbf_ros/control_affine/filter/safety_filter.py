"""The safety filter for any control-affine system. docs/theory.md gives its rows."""

import contextlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import warn_unused
from stoch_cbf_ros.control_affine.delay import DelayLine, delay_ticks
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter import building
from stoch_cbf_ros.control_affine.filter.barrier_changes import BarrierClock, BarrierSettings
from stoch_cbf_ros.control_affine.filter.basis import basis_of
from stoch_cbf_ros.control_affine.filter.class_k import ClassK, class_k_function
from stoch_cbf_ros.control_affine.filter.command_qp import CommandQp
from stoch_cbf_ros.control_affine.filter.compiled_step import CompiledStep
from stoch_cbf_ros.control_affine.filter.constraint import FilterParams, NoBoundError, Row
from stoch_cbf_ros.control_affine.filter.plain_step import PlainStep
from stoch_cbf_ros.control_affine.filter.step import Step, UndefinedError, start_problems
from stoch_cbf_ros.control_affine.models.compiled_model import compiled_model
from stoch_cbf_ros.control_affine.models.model import DOMAIN_ERRORS
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.core.arrays import Floats, finite, shaped
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.qp.checked import SolverError
from stoch_cbf_ros.risk.gamma import check_gamma

_NO_COMMAND = (UndefinedError, SolverError, *DOMAIN_ERRORS)
_DEFAULT_RISK = 0.05
_DEFAULT_HORIZON = 60.0  # [s]


class SafetyFilter(Stateful):
    """Changes a nominal command as little as a system's barriers and limits allow.

    Each barrier gives one row that is linear in the command `u`. For the default condition it is

        ∇h·(f + g u) + ½ tr(D ∇²h) − γ‖∇h K c‖ ≥ −α(h)

    Here D is the diffusion of the state or of its estimate, `K c` is the estimate's gain, and γ
    bounds the estimation error. `h` is the barrier less the margin that γ calls for. If the input
    does not enter `ḣ`, then `h` is instead the last function of the chain
    `hᵢ₊₁ = ∇hᵢ·f + ½ tr(D ∇²hᵢ) + αᵢ hᵢ`. A QP finds the nearest command that meets all rows.

    Build it once, and call `filter` at the system's rate. It is not thread-safe. An argument that
    has no effect gets a warning. If the system's list of barriers changes, the next call builds
    the rows anew, which takes as long as building the filter did.

    Args:
        system: The robot, with its barriers and limits.
        condition: "zcbf" for the zeroing condition above, or "rcbf" for the reciprocal one.
        gamma: γ as a number [state unit], or the rule that chooses it. Only "calibrated" keeps the
            chance of any violation within `horizon` below `risk`, which for a nonlinear system is
            approximate. "confidence" and "lemma" follow the covariance, and claim no risk over
            time. None means "calibrated" if the system has a sensor, or if `risk` or `horizon` is
            given. Otherwise it means 0, which gives the paper's rows for a known state. A known
            state that cannot be calibrated gets those too, with a warning.
        risk: The accepted chance of a violation. None means 0.05.
        horizon: The time that a calibrated `risk` covers [s]. None means 60.
        alpha: The gains α₀, α₁, … [1/s]. The last one given serves for the rest. Higher gains let
            the robot approach a boundary faster, and ask for more input. A barrier may set its own.
        class_k: The shape of the function α, which is the chain's last gain times this: "linear",
            "cubic", "sqrt", "tanh", or a function that rises strictly through the origin. With a
            calibrated γ the linear row is enforced too, since it carries the bound.
        solver: The QP solver: "auto", "active_set", "daqp" or "osqp".
        command_delay: The time from a command to its effect [s], rounded up to whole ticks. The
            filter works on the state that it predicts for that moment, and a calibrated margin
            covers the noise until then. It takes each command that it returned to have been sent.
        compiled: False runs sympy's and numpy's code, which gives the same answers more slowly.

    Attributes:
        basis: A phrase that says what is claimed about the risk.
        compiled: Whether compiled code makes the rows. It does not if the model, a barrier, a
            `shrink`, the CLF or `class_k` is a Python function.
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
        risk: float | None = None,
        horizon: float | None = None,
        alpha: float | Sequence[float] = 1.0,
        class_k: str | ClassK = "linear",
        solver: str = "auto",
        command_delay: float = 0.0,
        *,
        compiled: bool = True,
    ) -> None:
        require_choice("condition", condition, ("zcbf", "rcbf"))
        risk_given = risk is not None
        horizon_given = horizon is not None
        estimated = system.sensor is not None
        default_gamma = "calibrated" if estimated or risk_given or horizon_given else 0.0
        params = FilterParams(
            condition=condition,
            gamma=default_gamma if gamma is None else gamma,
            risk=_DEFAULT_RISK if risk is None else risk,
            horizon=_DEFAULT_HORIZON if horizon is None else horizon,
            gains=building.gains_for_any_degree(alpha, system.model.states),
            class_k=class_k_function(class_k),
            delay=delay_ticks(command_delay, system.rate) / system.rate,
        )
        check_gamma(params.gamma, params.risk, params.horizon)
        self._system = system
        self._may_compile = compiled
        self._qp = CommandQp(system, solver)
        try:
            self._build(params)
            unused = building.unused_risk(system, params, risk_given, horizon_given)
        except NoBoundError as error:
            if gamma is not None or estimated:
                raise
            self._build(params._replace(gamma=0.0))
            unused = [f"no risk is kept over time, and these are the paper's rows: {error}"]
        for sentence in unused + building.unused_gains(alpha, self.constraints):
            warn_unused(sentence, depth=1)
        self._lower, self._upper = system.bounds()
        if params.delay:
            compiled_model(system.model)  # now, and not on the control path
        self.reset()

    @property
    def system(self) -> System:
        """The system that the filter was built for."""
        return self._system

    @property
    def command_delay(self) -> float:
        """The time from a command to its effect [s], as rounded up to whole ticks."""
        return self._params.delay

    def reset(self) -> None:
        """Begin a new run.

        The next state is checked as a start, no command is under way, and `lemma` forgets its past.
        """
        self._step.reset()
        self._sent = DelayLine(self._system, self.command_delay)
        self._clock = BarrierClock(self._system.constraints)

    def filter(
        self,
        state: Estimate | ArrayLike,
        nominal: ArrayLike,
        time: float | None = None,
        *,
        predicted: bool = False,
    ) -> FilterResult:
        """Return the safe command that is nearest to `nominal`, and how it came about.

        Args:
            state: An `Estimate` if the system has a sensor, and else the state, shape (states,).
            nominal: The planner's command, shape (inputs,).
            time: The present time [s], which places moving barriers. It may be left out if none
                moves, or if each has been updated since the last call; it is then the time of the
                newest update.
            predicted: Whether you have already carried `state` forward by `command_delay`, as
                `Estimate.predicted` does. You must do so if the robot gets other commands than
                those returned here, or if calls do not come once a tick.

        Returns:
            A result whose command, shape (inputs,), is always finite and within the limits. If no
            command meets every row, it is the least unsafe one, with the status `INFEASIBLE`. Where
            the model or a barrier is undefined, it is `braking_command`, with the status `STOPPED`.

        Raises:
            InputError: `state` or `nominal` has the wrong shape or is not finite, `time` is needed,
                or a barrier was added that the filter cannot serve.
        """
        time = self._time_of_effect(time)
        delay = self._params.delay
        result = None
        if predicted or not delay:
            try:
                result = self._step.try_filter(state, nominal, time)
            except _NO_COMMAND as error:
                result = self._stop_for(error, self.checked(state))
        if result is None:
            result = self._check_and_filter(state, nominal, time, predicted)
        if delay:
            self._sent.send(result.command)
        self._clock.tick()
        return result

    def rows(
        self, state: Estimate | ArrayLike, time: float | None = None, *, predicted: bool = False
    ) -> list[Row]:
        """Return each barrier's row, for inspection. The arguments are those of `filter`."""
        time = self._time_of_effect(time)
        return self._step.rows(self._at_effect(state, predicted), time)

    def check_start(self, state: Estimate | ArrayLike, time: float | None = None) -> list[str]:
        """Return what is wrong with starting at `state`, or an empty list if nothing is.

        There is one sentence for each function of a chain that is negative when the next command
        takes effect, as happens too close to a boundary or when approaching it too fast. The
        arguments are those of `filter`.
        """
        return start_problems(self.rows(state, time))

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
        if not isinstance(state, Estimate):
            state = Estimate(finite("state", state, (size,)), zero, zero, zero)
        else:
            if np.any(state.gain):
                warn_unused("the estimate's gain is not used, as the system has no sensor", depth=1)
            # A known state that has been carried forward in time is no longer quite known.
            state = state._replace(gain=zero, diffusion=zero).checked(size)
        return state._replace(diffusion=self._model_diffusion(state.state))

    def _borrowed(self) -> list[object]:
        system = self._system
        served = [constraint.barrier for constraint in self.constraints.values()]
        return [system, system.model, *system.barriers, *self._barriers, *served]

    def _build(self, params: FilterParams) -> None:
        """Make the step for the barriers that the system has now."""
        step: Step | None = None
        if self._may_compile:
            with contextlib.suppress(NotCompilableError):
                step = CompiledStep(self._system, params, self._qp)
        self._step = step or PlainStep(self._system, params, self._qp)
        self.compiled = step is not None
        self.constraints = self._step.constraints
        self.basis = basis_of(self._system, params.gamma, self.constraints.values())
        self._params = params
        self._barriers = list(self._system.barriers)
        calibrated = params.gamma == "calibrated"
        self._settings = BarrierSettings(self._system) if calibrated else None
        self._clock = BarrierClock(self._system.constraints)

    def _time_of_effect(self, time: float | None) -> float:
        """Return when the next command takes effect [s], and follow a change of the barriers."""
        if list(self._system.barriers) != self._barriers:
            self._build(self._params)
        if self._settings is not None and self._settings.have_changed():
            self._step.start_anew()  # no row foresees such a change, so the risk is counted from it
        return self._clock.now(time) + self._params.delay

    def _at_effect(self, state: Estimate | ArrayLike, predicted: bool) -> Estimate:
        """Return the checked estimate of the moment when the next command takes effect."""
        estimate = self.checked(state)
        if self.command_delay and not predicted:
            estimate = estimate.predicted(self._system.model, self._sent.under_way())
            if self._system.sensor is None:
                estimate = estimate._replace(diffusion=self._model_diffusion(estimate.state))
        return estimate

    def _check_and_filter(
        self, state: Estimate | ArrayLike, nominal: ArrayLike, time: float, predicted: bool
    ) -> FilterResult:
        estimate = self._at_effect(state, predicted)
        nominal = finite("nominal", nominal, (self._system.model.inputs,))
        if not (np.isfinite(estimate.state).all() and np.isfinite(estimate.covariance).all()):
            present = self.checked(state)  # a state that is NaN would give no braking command
            return self._stop(present, "the model is not finite within the command's delay")
        try:
            return self._step.filter(estimate, nominal, time)
        except _NO_COMMAND as error:
            return self._stop_for(error, estimate)

    def _model_diffusion(self, state: Floats) -> Floats:
        """Return `σ σᵀ`. It is NaN where σ is undefined, which makes the filter stop."""
        try:
            with np.errstate(all="ignore"):
                sigma = self.system.model.sigma(state)
        except DOMAIN_ERRORS:
            return np.full((len(state), len(state)), np.nan)
        return np.asarray(sigma @ sigma.T)

    def _stop_for(self, error: Exception, estimate: Estimate) -> FilterResult:
        lead = "" if isinstance(error, UndefinedError) else "no command could be worked out: "
        return self._stop(estimate, f"{lead}{error}")

    def _stop(self, estimate: Estimate, reason: str) -> FilterResult:
        self._step.start_anew()  # no row watches over the braking
        command = self.braking_command(estimate.state)
        return FilterResult(command, Status.STOPPED, reason, lapses=(Lapse.STOPPED,))
