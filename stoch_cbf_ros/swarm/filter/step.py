"""One whole step of the swarm filter in a single compiled call: checks, rows, QP."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.qp.active_set import INFEASIBLE, OUT_OF_BUDGET, SOLVED
from stoch_cbf_ros.swarm.filter.inputs import inputs_valid
from stoch_cbf_ros.swarm.filter.joint_qp import solve_jointly
from stoch_cbf_ros.swarm.filter.noise_terms import tabulate_noise
from stoch_cbf_ros.swarm.filter.params import SwarmParams
from stoch_cbf_ros.swarm.filter.rows import Summary, build_rows
from stoch_cbf_ros.swarm.filter.separate_qps import COOPERATING, solve_separately
from stoch_cbf_ros.swarm.filter.sidestep import sidestepped

# Outcomes beside those of `solve_or_relax`.
UNCHANGED = 4  # solved, and the answer is the nominal command
BAD_INPUT = 5  # `inputs_valid` refused the arguments, and nothing was written

# Rows are built for commands this much longer than the longest one known so far.
_HEADROOM = 1.5
_ROUNDING = 1.0 + 1e-9


@kernel
def filter_step(
    params_table: Table[SwarmParams],
    walls: Floats,
    discs: Floats,
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    noise_contradicted: bool,
    nominal: Floats,
    roles: Floats,
    guess: Ints,
    budget: int,
    command: Floats,
    summary_table: Table[Summary],
) -> tuple[int, Ints]:
    """Write the safe command nearest `nominal` into `command`.

    Rows that commands of the expected size cannot break are left out. Should the answer be larger,
    the QP is solved again with more rows. So the answer is always that of the full QP.

    Args:
        params_table: Holds one record.
        walls: With `discs`, as in `Arena`.
        state: With the next four arguments, the fields of a `SwarmEstimate`.
        nominal: Shape (agents, dimensions) [m/s²], as is `command`.
        roles: Shape (agents,); see `separate_qps`.
        guess: The active keys of the last call, as a warm start.
        budget: The work allowed, roughly in multiplications.
        summary_table: Holds one record, which is overwritten.

    Returns:
        The outcome, and the keys of what is active (see `constraint_keys`).
    """
    if not inputs_valid(state, covariance, gain, diffusion, nominal, command):
        return BAD_INPUT, guess[:0]
    params = params_table[0]
    stride = len(state) + len(walls) + len(discs)
    noise = tabulate_noise(params_table, covariance, gain, diffusion, noise_contradicted)
    size = max(_size_for(params, nominal), 0.25 * params.limit)
    pending = roles.copy()
    outcome = SOLVED
    active = guess[:0] if params.decentralized else guess

    is_first_pass = True
    while True:
        # A later pass may cover only some of the agents, so the summary is that of the first.
        summary = summary_table if is_first_pass else summary_table.copy()
        constraints = build_rows(params_table, walls, discs, state, noise, pending, size, summary)
        if np.isnan(summary[0].clearance):  # there are too many rows to list
            return OUT_OF_BUDGET, guess[:0]
        target = sidestepped(params_table, len(walls), state, nominal, constraints)
        _start_from(target, pending, is_first_pass, command)
        if params.decentralized:
            latest, newly_active, budget = solve_separately(
                command, constraints, params.limit, stride, pending, size, budget
            )
            outcome = max(outcome, latest)
            active = np.concatenate((active, newly_active))
            done = pending.max() <= COOPERATING
        else:
            outcome, active, budget = solve_jointly(
                command, constraints, params.limit, stride, active, budget
            )
            done = _longest(command) <= size
        if done or outcome > INFEASIBLE:
            break
        size = _size_for(params, command)
        is_first_pass = False

    if outcome == SOLVED and _equal(command, nominal):
        outcome = UNCHANGED
    return outcome, active


@leaf
def _start_from(target: Floats, pending: Floats, all_agents: bool, command: Floats) -> None:
    """Copy `target` into `command`: for all agents, or for those that are yet to be solved."""
    for agent in range(len(command)):
        if all_agents or pending[agent] > COOPERATING:
            for axis in range(command.shape[1]):
                command[agent, axis] = target[agent, axis]


@leaf
def _size_for(params: SwarmParams, commands: Floats) -> float:
    """Return the length [m/s²] to build rows for, if answers like `commands` are expected.

    Whatever the planner asks for, no answer is longer than the limits allow.
    """
    within_limits = _ROUNDING * params.limit * np.sqrt(commands.shape[1])
    return float(min(_HEADROOM * _longest(commands), within_limits))


@leaf
def _longest(commands: Floats) -> float:
    """Return the length [m/s²] of the longest of the agents' commands."""
    longest = 0.0
    for agent in range(len(commands)):
        squared = 0.0
        for axis in range(commands.shape[1]):
            squared += commands[agent, axis] ** 2
        longest = max(longest, squared)
    return float(np.sqrt(longest))


@leaf
def _equal(command: Floats, nominal: Floats) -> bool:
    equal = True
    for agent in range(len(command)):
        for axis in range(command.shape[1]):
            equal &= command[agent, axis] == nominal[agent, axis]
    return equal
