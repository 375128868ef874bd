"""The γ-tightened safety filter for a swarm of double integrators."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import freeze
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.result import RECOVERING, FilterResult, Lapse, LazyNames, Status
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.qp import active_set
from stoch_cbf_ros.qp.checked import SOLVERS, CheckedQp, SolverError
from stoch_cbf_ros.qp.rows import Rows
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter import rows as swarm_rows
from stoch_cbf_ros.swarm.filter import step
from stoch_cbf_ros.swarm.filter.inputs import checked_inputs
from stoch_cbf_ros.swarm.filter.pair_constraint import tabulate_terms
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings, make_tuning
from stoch_cbf_ros.swarm.filter.sidestep import sidestepped
from stoch_cbf_ros.swarm.filter.solve import FAILED, joint_rows

_NO_CONSTRAINTS: Ints = np.empty(0, np.int64)
_VERDICTS: dict[int, tuple[Status, str, tuple[Lapse, ...]]] = {
    step.UNCHANGED: (Status.PASSED, "", ()),
    active_set.SOLVED: (Status.MODIFIED, "the command was unsafe or beyond the limits", ()),
    active_set.INFEASIBLE: (Status.INFEASIBLE, Lapse.INFEASIBLE.value, (Lapse.INFEASIBLE,)),
    active_set.OUT_OF_BUDGET: (Status.STOPPED, "the solver ran out of budget", (Lapse.STOPPED,)),
    FAILED: (Status.STOPPED, "the solver failed", (Lapse.STOPPED,)),
}
# Multiplications. Far more than any solve takes, it only ends a cycle.
_DEFAULT_BUDGET = 20_000_000_000


class SwarmFilter:
    """Keeps the agents of `arena` apart, and off its walls and discs. Not thread-safe."""

    def __init__(self, arena: Arena, settings: SwarmSettings) -> None:
        self.arena, self.settings = arena, settings
        self.budget = _DEFAULT_BUDGET  # the work that one call's solver may do
        self.roles = np.ones(arena.agents)  # see `solve_separately`
        self.tuning = make_tuning(arena, settings)
        self._shape = (arena.agents, arena.dimensions)
        self._active = _NO_CONSTRAINTS
        self._summary = np.zeros(5)
        self._library: CheckedQp | None = None
        if require_choice("solver", settings.solver, SOLVERS) in ("daqp", "osqp"):
            if settings.decentralized:
                raise InputError("decentralized needs the compiled solver: set solver to auto")
            self._library = CheckedQp(arena.agents * arena.dimensions, settings.solver)
        self._warm_up()

    @property
    def inside_stand_off(self) -> bool:
        """Whether the last estimate was closer or faster than a start may be."""
        return bool(self._summary[swarm_rows.INSIDE_STAND_OFF])

    def filter(self, estimate: SwarmEstimate, nominal: ArrayLike) -> FilterResult:
        """The command nearest `nominal`, shape (agents, dimensions), that meets every row."""
        state, covariance, gain, diffusion, contradicted = estimate
        command, arena = np.empty(self._shape), self.arena
        if self._library is None:
            try:
                outcome, active = self._step(
                    self.tuning, arena.walls, arena.discs, state, covariance, gain, diffusion,
                    nominal, self.roles, self._active, self.budget, command, self._summary,
                )  # fmt: skip
            except TypeError:  # not the very array types that were compiled for
                outcome = step.BAD_INPUT
            if outcome == step.BAD_INPUT:
                return self.filter(*checked_inputs(estimate, nominal, self._shape))
        else:
            estimate, nominal = checked_inputs(estimate, nominal, self._shape)
            outcome, active = self._solve_with_library(estimate, nominal, command)
        self._active = active
        status, reason, lapses = _VERDICTS[outcome]
        if status is Status.STOPPED:
            status, reason, lapses, active = self._fall_back(outcome, estimate, nominal, command)
        margin, stand_off, gamma, recovering, _ = self._summary.tolist()
        if recovering and outcome == active_set.SOLVED:
            reason = RECOVERING
        if contradicted:
            lapses = (*lapses, Lapse.NOISE_CONTRADICTED)
        binding = LazyNames(self._names, active)
        return FilterResult(command, status, reason, binding, margin, stand_off, gamma, lapses)

    def braking_command(self, state: Floats) -> Floats:
        """Brake all agents in proportion, so that every pair slows along its own course."""
        command = (
            -min(self.settings.alpha_0 + self.settings.alpha_1, self.settings.rate) * state[:, 1]
        )
        excess = np.abs(command).max() / self.settings.max_acceleration
        limit = self.settings.max_acceleration
        return np.clip(command / max(excess, 1.0), -limit, limit)

    def rows(self, estimate: SwarmEstimate, command_size: float = np.inf) -> tuple[Ints, Floats]:
        """Lines (agent, other) and (normal, demand) of what commands of that size could break."""
        who, lines = self._build(
            checked_inputs(estimate, np.zeros(self._shape), self._shape)[0], command_size
        )
        return who, lines[:, :-1]

    def _fall_back(
        self, outcome: int, estimate: SwarmEstimate, nominal: ArrayLike, command: Floats
    ) -> tuple[Status, str, tuple[Lapse, ...], Ints]:
        """A QP for each agent takes linear time, and its answers meet the joint QP's rows too."""
        cause = _VERDICTS[outcome][1]
        if self._library is None and not self.settings.decentralized:
            apart = self.tuning.copy()
            apart["decentralized"] = True
            outcome, active = self._step(
                apart, self.arena.walls, self.arena.discs, *estimate[:4], nominal,
                self.roles, _NO_CONSTRAINTS, _DEFAULT_BUDGET, command, self._summary,
            )  # fmt: skip
            status, _, lapses = _VERDICTS[outcome]
            if status is not Status.STOPPED:
                return status, f"{cause}, so each agent solved for itself", lapses, active
        command[:] = self.braking_command(np.asarray(estimate.state))
        return Status.STOPPED, cause, (Lapse.STOPPED,), _NO_CONSTRAINTS

    def _build(self, estimate: SwarmEstimate, command_size: float) -> tuple[Ints, Floats]:
        terms = tabulate_terms(self.tuning, estimate.covariance, estimate.gain, estimate.diffusion)
        walls, discs = self.arena.walls, self.arena.discs
        return swarm_rows.build_rows(
            self.tuning,
            walls,
            discs,
            estimate.state,
            terms,
            self.roles,
            command_size,
            self._summary,
        )

    def _solve_with_library(
        self, estimate: SwarmEstimate, nominal: Floats, command: Floats
    ) -> tuple[int, Ints]:
        assert self._library is not None
        arena, limit = self.arena, self.settings.max_acceleration
        # Keeping every row of a small swarm keeps the QP's shape, and with it the warm start.
        few = arena.constraints <= 500
        who, lines = self._build(estimate, np.inf if few else limit * np.sqrt(arena.dimensions))
        target = sidestepped(self.tuning, len(arena.walls), estimate.state, nominal, who, lines)
        columns, values, bound = joint_rows(arena.agents, who, lines, limit)
        first = 2 * nominal.size  # the libraries take the limits apart from the rows
        rows = Rows(columns[first:], values[first:], bound[first:])
        limits = np.full(nominal.size, limit)
        try:
            answer = self._library.solve(target.ravel(), rows, -limits, limits)
        except SolverError:
            return FAILED, _NO_CONSTRAINTS
        command[:] = answer.command.reshape(self._shape)
        if answer.feasible and np.array_equal(command, nominal):
            return step.UNCHANGED, _NO_CONSTRAINTS
        at_limit = 2 * (np.flatnonzero(np.abs(answer.command) >= limit - 1e-7) - nominal.size)
        active = np.concatenate([at_limit, who[answer.binding] @ np.array([arena.stride, 1])])
        return (active_set.SOLVED if answer.feasible else active_set.INFEASIBLE), active

    def _names(self, active: Ints) -> list[str]:
        per_agent = 2 * self.arena.dimensions
        names = (
            self.arena.name(key)
            if key >= 0
            else f"agent {self.arena.agents + key // per_agent} / limit"
            for key in sorted(active.tolist())
        )
        return list(dict.fromkeys(names))

    def _warm_up(self) -> None:
        """Compile now, and never again: other array types are converted instead."""
        estimate = self.settings.steady_estimate(self.arena)
        nominal = np.zeros(self._shape)
        if self._library is not None:
            estimate.state[:, 0, 0] = np.arange(self.arena.agents) * (
                1.0 + self.arena.safe_distance
            )
            self._solve_with_library(estimate, nominal, nominal.copy())
            return
        self._step: Callable[..., tuple[int, Ints]] = step.filter_step
        self._step(
            self.tuning, self.arena.walls, self.arena.discs, *estimate[:4], nominal * np.nan,
            self.roles, self._active, self.budget, nominal, self._summary,
        )  # fmt: skip
        freeze(self._step)
