"""One whole step of the swarm filter in a single compiled call: checks, rows, QP."""

import numpy as np

from stoch_cbf_ros.arrays import Floats, Ints, Records
from stoch_cbf_ros.compiled import inlined, kernel
from stoch_cbf_ros.control.qp.active_set import SOLVED
from stoch_cbf_ros.control.swarm.demand import tabulate_terms
from stoch_cbf_ros.control.swarm.rows import build_rows
from stoch_cbf_ros.control.swarm.sidestep import sidestepped
from stoch_cbf_ros.control.swarm.solve import solve_jointly, solve_separately

# Outcomes beside those of `solve`.
UNCHANGED, BAD_INPUT = 4, 5
# No robot has larger values, and with larger ones the arithmetic could overflow.
LARGEST_VALUE = 1e12


@kernel
def filter_step(
    tunings: Records,
    walls: Floats,
    discs: Floats,
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    nominal: Floats,
    roles: Floats,
    guess: Ints,
    budget: int,
    command: Floats,
    summary: Floats,
) -> tuple[int, Ints]:
    """Write the answer into `command`. Returns the outcome and the active constraints."""
    tuning = tunings[0]
    if not inputs_valid(state, covariance, gain, diffusion, nominal, command):
        return BAD_INPUT, guess[:0]
    stride = len(state) + len(walls) + len(discs)
    terms = tabulate_terms(tunings, covariance, gain, diffusion)
    # Rows that commands of this size cannot break are left out. Should the answer be larger, the
    # QP is solved again with more rows; so it is always that of the full QP.
    size = max(1.5 * _largest(nominal), 0.25 * tuning.limit)
    while True:
        who, rows = build_rows(tunings, walls, discs, state, terms, size, summary)
        target = sidestepped(tunings, len(walls), state, nominal, who, rows)
        for agent in range(len(command)):
            for axis in range(command.shape[1]):
                command[agent, axis] = target[agent, axis]
        if tuning.decentralized:
            outcome, guess, budget = solve_separately(
                command, who, rows, tuning.limit, stride, roles, budget
            )
        else:
            outcome, guess, budget = solve_jointly(
                command, who, rows, tuning.limit, stride, guess, budget
            )
        if outcome > 1 or _largest(command) <= size:
            break
        size = 1.5 * _largest(command)
    changed = False
    for agent in range(len(command)):
        for axis in range(command.shape[1]):
            changed |= command[agent, axis] != nominal[agent, axis]
    return (UNCHANGED if outcome == SOLVED and not changed else outcome), guess


@kernel
def inputs_valid(
    state: Floats,
    covariance: Floats,
    gain: Floats,
    diffusion: Floats,
    nominal: Floats,
    like: Floats,
) -> bool:
    """Whether all shapes suit the command `like`, and all values are usable."""
    agents, dimensions = like.shape
    if state.shape != (agents, 2, dimensions) or nominal.shape != like.shape:
        return False
    if not covariance.shape == gain.shape == diffusion.shape == (agents, 2, 2):
        return False
    valid = True
    for agent in range(agents):
        valid &= _semidefinite(covariance, agent) and _semidefinite(diffusion, agent)
        for axis in range(dimensions):
            valid &= abs(nominal[agent, axis]) <= LARGEST_VALUE
        for line in range(2):
            valid &= abs(gain[agent, line, 0]) + abs(gain[agent, line, 1]) <= LARGEST_VALUE
            for axis in range(dimensions):
                valid &= abs(state[agent, line, axis]) <= LARGEST_VALUE
    return valid


@inlined
def _semidefinite(matrices: Floats, agent: int) -> bool:
    pp, pv, vv = matrices[agent, 0, 0], matrices[agent, 0, 1], matrices[agent, 1, 1]
    slack = 1e-9 * (pp + vv)
    bounded = 0.0 <= pp <= LARGEST_VALUE and 0.0 <= vv <= LARGEST_VALUE
    symmetric = abs(pv - matrices[agent, 1, 0]) <= slack
    return bool(bounded and symmetric and pv * pv <= (pp + slack) * (vv + slack))


@kernel
def _largest(commands: Floats) -> float:
    largest = 0.0
    for agent in range(len(commands)):
        squared = 0.0
        for axis in range(commands.shape[1]):
            squared += commands[agent, axis] ** 2
        largest = max(largest, squared)
    return float(np.sqrt(largest))
