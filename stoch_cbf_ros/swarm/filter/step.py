"""One whole step of the swarm filter in a single compiled call: checks, rows, QP."""

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints, Records
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.qp.active_set import INFEASIBLE, SOLVED
from stoch_cbf_ros.swarm.filter.inputs import inputs_valid
from stoch_cbf_ros.swarm.filter.pair_constraint import tabulate_terms
from stoch_cbf_ros.swarm.filter.rows import build_rows
from stoch_cbf_ros.swarm.filter.sidestep import sidestepped
from stoch_cbf_ros.swarm.filter.solve import solve_jointly, solve_separately

# Outcomes beside those of `solve`.
UNCHANGED, BAD_INPUT = 4, 5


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
    pending, outcome, first = roles.copy(), SOLVED, True
    if tuning.decentralized:
        guess = guess[:0]
    while True:
        who, rows = build_rows(
            tunings, walls, discs, state, terms, pending, size, summary if first else summary.copy()
        )
        target = sidestepped(tunings, len(walls), state, nominal, who, rows)
        for agent in range(len(command)):
            for axis in range(command.shape[1] if first or pending[agent] > 0.0 else 0):
                command[agent, axis] = target[agent, axis]
        if tuning.decentralized:
            latest, active, budget = solve_separately(
                command, who, rows, tuning.limit, stride, pending, size, budget
            )
            outcome, guess = max(outcome, latest), np.concatenate((guess, active))
            done = pending.max() <= 0.0
        else:
            outcome, guess, budget = solve_jointly(
                command, who, rows, tuning.limit, stride, guess, budget
            )
            done = _largest(command) <= size
        if done or outcome > INFEASIBLE:
            break
        size, first = 1.5 * _largest(command), False
    changed = False
    for agent in range(len(command)):
        for axis in range(command.shape[1]):
            changed |= command[agent, axis] != nominal[agent, axis]
    return (UNCHANGED if outcome == SOLVED and not changed else outcome), guess


@kernel
def _largest(commands: Floats) -> float:
    largest = 0.0
    for agent in range(len(commands)):
        squared = 0.0
        for axis in range(commands.shape[1]):
            squared += commands[agent, axis] ** 2
        largest = max(largest, squared)
    return float(np.sqrt(largest))
