"""The γ-tightened safety filter for a swarm of double integrators."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, Ints, finite
from stoch_cbf_ros.core.compiling import freeze
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.core.result import RECOVERING, FilterResult, Lapse, LazyNames, Status
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.qp.active_set import INFEASIBLE, OUT_OF_BUDGET, SOLVED
from stoch_cbf_ros.qp.checked import SOLVERS
from stoch_cbf_ros.qp.compiled import FAILED
from stoch_cbf_ros.risk.gamma import basis
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.constraint_keys import names_of
from stoch_cbf_ros.swarm.filter.derived_params import make_params
from stoch_cbf_ros.swarm.filter.inputs import checked_inputs
from stoch_cbf_ros.swarm.filter.library_qp import LibraryQp
from stoch_cbf_ros.swarm.filter.noise_terms import tabulate_noise
from stoch_cbf_ros.swarm.filter.params import SwarmParams
from stoch_cbf_ros.swarm.filter.prediction import carried_forward
from stoch_cbf_ros.swarm.filter.rows import Constraint, Summary, build_rows
from stoch_cbf_ros.swarm.filter.separate_qps import TO_SOLVE
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings
from stoch_cbf_ros.swarm.filter.sidestep import sidestepped
from stoch_cbf_ros.swarm.filter.step import BAD_INPUT, UNCHANGED, filter_step
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY


class _Verdict(NamedTuple):
    """The fields of a `FilterResult` that follow from the solver's outcome."""

    status: Status
    reason: str
    lapses: tuple[Lapse, ...]


_VERDICTS = {
    UNCHANGED: _Verdict(Status.PASSED, "", ()),
    SOLVED: _Verdict(Status.MODIFIED, "the command was unsafe or beyond the limits", ()),
    INFEASIBLE: _Verdict(Status.INFEASIBLE, Lapse.INFEASIBLE.value, (Lapse.INFEASIBLE,)),
    OUT_OF_BUDGET: _Verdict(Status.STOPPED, "the solver ran out of budget", (Lapse.STOPPED,)),
    FAILED: _Verdict(Status.STOPPED, "the solver failed", (Lapse.STOPPED,)),
}
_NO_ANSWER = frozenset({OUT_OF_BUDGET, FAILED})
_NO_KEYS: Ints = np.empty(0, np.int64)
# In multiplications. It is far more than any solve takes, and only ends a cycle.
_DEFAULT_BUDGET = 20_000_000_000
# The step may be given anything: it raises TypeError for types that it was not compiled for.
_try_filter_step: Callable[..., tuple[int, Ints]] = filter_step


class SwarmFilter(Stateful):
    """Keeps the agents of `arena` apart, and off its walls and discs. It is not thread-safe.

    Building one compiles its kernels or loads them from the cache, so that no call has to.
    `docs/theory.md` gives the rows and what they guarantee.

    Call `filter` once each tick, and send every command that it returns. With a `command_delay` it
    remembers those that are still under way, and works on the state at the moment when the next one
    takes effect. Results carry `Lapse.START_OUTSIDE` until the agents have once been clear of the
    stand-off, because the stated risk holds only from then on. The same holds after a stop.

    Attributes:
        basis: A phrase that says what is claimed about the risk.
        params: The constants that the kernels read, as a table of one record.

    Raises:
        InputError: If the solver is unknown or does not suit the settings, or if the settings
            cannot be calibrated.
    """

    def __init__(self, arena: Arena, settings: SwarmSettings) -> None:
        self._arena = arena
        self._settings = settings
        self.basis = basis(settings.gamma if settings.noise_terms else 0.0)
        self._budget = _DEFAULT_BUDGET
        self._roles = np.full(arena.agents, TO_SOLVE)
        self.params = make_params(arena, settings)
        self._command_shape = (arena.agents, arena.dimensions)
        self._summary: Any = Summary.zeros(1)
        self._library: LibraryQp | None = None
        if require_choice("solver", settings.solver, SOLVERS) in ("daqp", "osqp"):
            if settings.decentralized:
                raise InputError("decentralized needs the compiled solver: set solver to auto")
            self._library = LibraryQp(arena, settings.max_acceleration, settings.solver)
        self.reset()
        self._warm_up()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._warm_up()  # this may be another process

    @property
    def arena(self) -> Arena:
        """The agents and what they must keep clear of. For another arena, build another filter."""
        return self._arena

    @property
    def settings(self) -> SwarmSettings:
        """The limits, the noise, the risk and the gains. For others, build another filter."""
        return self._settings

    @property
    def budget(self) -> int:
        """The work that the compiled solver may do in one call, roughly in multiplications."""
        return self._budget

    @budget.setter
    def budget(self, work: int) -> None:
        self._budget = int(work)

    @property
    def roles(self) -> Floats:
        """With `decentralized`, which agents to solve for and which to count on, shape (agents,).

        The values are in `separate_qps`. At first all are `TO_SOLVE`.
        """
        return self._roles

    @roles.setter
    def roles(self, roles: ArrayLike) -> None:
        self._roles = finite("roles", roles, (self._arena.agents,))

    @property
    def tuning(self) -> Table[SwarmParams]:
        """The name of `params` in release 0.1."""
        return self.params

    @tuning.setter
    def tuning(self, params: Table[SwarmParams]) -> None:
        self.params = params

    @property
    def inside_stand_off(self) -> bool:
        """Whether the last estimate that was filtered was closer or faster than a start may be."""
        return bool(self._summary["inside_stand_off"][0])

    def reset(self) -> None:
        """Begin a new run: no command is under way, and the next estimate is checked as a start."""
        self._starting = True
        self._active = _NO_KEYS  # of the last call, as a warm start for the next
        ticks = self._settings.delay_ticks
        self._under_way = deque([np.zeros(self._command_shape)] * ticks, maxlen=ticks)

    def filter(
        self, estimate: SwarmEstimate, nominal: ArrayLike, predicted: bool = False
    ) -> FilterResult:
        """Return the command nearest `nominal` that meets every row and the limits.

        If no command does, the result holds the least unsafe one. If the solver gives no answer,
        it holds a fallback. Its status and reason say which.

        Args:
            estimate: The belief about all agents.
            nominal: The accelerations that the planner asks for [m/s²], shape (agents, dimensions).
            predicted: Whether `estimate` already describes the moment when the command takes
                effect, `command_delay` from now. Otherwise it describes the present.

        Raises:
            InputError: If an argument has the wrong shape or an unusable value.
        """
        if self._under_way and not predicted:
            estimate = self.predict(estimate)
        state, covariance, gain, diffusion, noise_contradicted = estimate
        command = np.empty(self._command_shape)
        if self._library is None:
            arena = self._arena
            try:  # not through `_compiled_step`: each Python call shows in a step of 4 µs
                outcome, active = _try_filter_step(
                    self.params, arena.walls, arena.discs, state, covariance, gain, diffusion,
                    noise_contradicted, nominal, self._roles, self._active, self._budget, command,
                    self._summary,
                )  # fmt: skip
            except TypeError:  # not the very array types that were compiled for
                outcome = BAD_INPUT
            if outcome == BAD_INPUT:
                return self.filter(*checked_inputs(estimate, nominal, self._command_shape), True)
        else:
            estimate, nominal = checked_inputs(estimate, nominal, self._command_shape)
            outcome, active = self._library_step(self._library, estimate, nominal, command)
        self._active = active

        verdict = _VERDICTS[outcome]
        if outcome in _NO_ANSWER:
            verdict, active = self._fall_back(verdict, estimate, nominal, command)
        status, reason, lapses = verdict
        clearance, stand_off, gamma, recovering, inside_stand_off = self._summary.item()
        if recovering and outcome == SOLVED:
            reason = RECOVERING
        if noise_contradicted:
            lapses = (*lapses, Lapse.NOISE_CONTRADICTED)
        if self._starting:
            self._starting = inside_stand_off
            lapses = (*lapses, Lapse.START_OUTSIDE) if inside_stand_off else lapses
        if outcome in _NO_ANSWER and status is Status.STOPPED:
            self._starting = True  # no row has watched over the braking
        if self._under_way:
            self._under_way.append(command.copy())
        binding = LazyNames(self._names, active)
        return FilterResult(command, status, reason, binding, clearance, stand_off, gamma, lapses)

    def predict(self, estimate: SwarmEstimate) -> SwarmEstimate:
        """Return the present `estimate`, carried on over the commands that are under way.

        Raises:
            InputError: If the estimate has the wrong shape or an unusable value.
        """
        period = self._settings.period
        commands = [(command, period) for command in self._under_way]
        return carried_forward(self._checked(estimate), commands, self._settings.noise)

    def braking_command(self, state: Floats) -> Floats:
        """Return accelerations [m/s²] that brake all agents in proportion, within the limits.

        Every pair then slows along its own course. `state` has the shape (agents, 2, dimensions),
        and the result the shape (agents, dimensions). With a `command_delay`, take the state from
        `predict`, and give the result to `filter` as the nominal command.
        """
        settings = self.settings
        limit = settings.max_acceleration
        gain = min(settings.alpha_0 + settings.alpha_1, settings.rate)  # more would overshoot
        command = -gain * state[:, VELOCITY]
        excess = np.abs(command).max() / limit
        return np.clip(command / max(excess, 1.0), -limit, limit)

    def rows(
        self, estimate: SwarmEstimate, command_size: float = np.inf, predicted: bool = False
    ) -> tuple[Ints, Floats]:
        """Return the rows `normal · (agent's command − other's command) ≥ bound`, for inspection.

        They are those that `filter` would use now. Looking at them changes nothing.

        Args:
            estimate: The belief about all agents.
            command_size: Rows that no command up to this length [m/s²] can break are left out.
            predicted: As for `filter`.

        Returns:
            Each row's (agent, other), numbered as in `Arena`, shape (rows, 2); and its normal
            followed by its bound [m/s²], shape (rows, dimensions + 1).
        """
        estimate = self._checked(estimate) if predicted else self.predict(estimate)
        constraints = self._constraints(estimate, command_size)
        pairs = np.column_stack([constraints["agent"], constraints["other"]])
        normals = constraints["normal"][:, : self.arena.dimensions]
        return pairs, np.column_stack([normals, constraints["bound"]])

    def _checked(self, estimate: SwarmEstimate) -> SwarmEstimate:
        estimate, _ = checked_inputs(estimate, np.zeros(self._command_shape), self._command_shape)
        return estimate

    def _fall_back(
        self, failure: _Verdict, estimate: SwarmEstimate, nominal: ArrayLike, command: Floats
    ) -> tuple[_Verdict, Ints]:
        """Write a command although the solver gave none. Returns its verdict and active keys.

        A QP for each agent takes linear time, and its answers meet the joint QP's rows too. Where
        that is no option, all agents brake.
        """
        if self._library is None and not self.settings.decentralized:
            separately = self.params.copy()
            separately["decentralized"] = True
            outcome, active = self._compiled_step(separately, estimate, nominal, command)
            if outcome not in _NO_ANSWER:
                reason = f"{failure.reason}, so each agent solved for itself"
                return _VERDICTS[outcome]._replace(reason=reason), active
        command[:] = self.braking_command(np.asarray(estimate.state))
        return failure, _NO_KEYS

    def _compiled_step(
        self,
        params: Table[SwarmParams],
        estimate: SwarmEstimate,
        nominal: ArrayLike,
        command: Floats,
    ) -> tuple[int, Ints]:
        """Run `filter_step` with no warm start and the default budget."""
        return _try_filter_step(
            params, self.arena.walls, self.arena.discs, *estimate, nominal, self.roles, _NO_KEYS,
            _DEFAULT_BUDGET, command, self._summary,
        )  # fmt: skip

    def _library_step(
        self, library: LibraryQp, estimate: SwarmEstimate, nominal: Floats, command: Floats
    ) -> tuple[int, Ints]:
        """As `filter_step`, on checked inputs, with `library` as the solver."""
        constraints = self._constraints(estimate, library.command_size, self._summary)
        wall_count = len(self.arena.walls)
        command[:] = sidestepped(self.params, wall_count, estimate.state, nominal, constraints)
        outcome, active = library.solve(command, constraints)
        if outcome == SOLVED and np.array_equal(command, nominal):
            return UNCHANGED, _NO_KEYS
        return outcome, active

    def _constraints(
        self, estimate: SwarmEstimate, command_size: float, summary: Table[Summary] | None = None
    ) -> Table[Constraint]:
        """Run `build_rows` on a checked estimate. If there is a `summary`, it is overwritten."""
        if summary is None:
            summary = Summary.zeros(1)
        params = self.params
        walls, discs = self.arena.walls, self.arena.discs
        noise = tabulate_noise(params, *estimate[1:])
        return build_rows(
            params, walls, discs, estimate.state, noise, self.roles, command_size, summary
        )

    def _names(self, keys: Ints) -> list[str]:
        return names_of(self.arena, keys)

    def _warm_up(self) -> None:
        """Compile now, and never again: other array types are converted instead."""
        summary, active = self._summary.copy(), self._active
        estimate = self.settings.steady_estimate(self.arena)
        self.predict(estimate)
        command = np.empty(self._command_shape)
        if self._library is None:
            # The step refuses NaN at once, so it is compiled but solves nothing.
            self._compiled_step(self.params, estimate, np.full_like(command, np.nan), command)
            freeze(filter_step)
        else:
            spacing = 1.0 + self.arena.safe_distance
            estimate.state[:, POSITION, 0] = np.arange(self.arena.agents) * spacing
            self._library_step(self._library, estimate, np.zeros_like(command), command)
        self._summary, self._active = summary, active
