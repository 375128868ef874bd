"""Builds the rows of all of a swarm's constraints in one compiled pass.

`pair_constraint` has the formula of a row.
"""

from typing import Annotated

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import inlined, kernel, leaf
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.swarm.filter.candidates import candidate_pairs
from stoch_cbf_ros.swarm.filter.noise_terms import AgentNoise, joint_noise
from stoch_cbf_ros.swarm.filter.pair_constraint import (
    Encounter,
    Margin,
    damping,
    least_acceleration,
    margin_of,
)
from stoch_cbf_ros.swarm.filter.params import OBSTACLE, PAIR, SwarmParams
from stoch_cbf_ros.swarm.state import POSITION, VELOCITY, Vector, dot, minus, plus, row_of, state_of


class Constraint(Record):
    """The row `normal · (agent's command − other's command) ≥ bound`. Obstacles have no command.

    When the two agents of a pair solve separately, `agent` answers for `bound / 2 + shift` and
    `other` for `bound / 2 − shift`. So each answers for its own velocity, and can always meet its
    share by braking. With plain halves, an agent in a queue is asked to brake and to speed up at
    once.
    """

    agent: int
    other: int  # another agent, a wall or a disc, numbered as in `Arena`
    normal: Annotated[Floats, (3,)]  # unit, towards `agent`; in a plane the third is 0
    bound: float  # [m/s²]
    shift: float  # [m/s²]; zero unless it is a pair that solves separately


class Summary(Record):
    """What the status reports about all constraints, those without a row included."""

    clearance: float  # the least of any constraint [m]
    stand_off: float  # that of the closest constraint [m]
    gamma: float  # that of the closest constraint
    recovering: bool  # whether any RCBF is outside its domain
    inside_stand_off: bool  # whether any constraint is closer or faster than a start may be


_CONSTRAINT = Constraint.dtype


@kernel
def build_rows(
    params_table: Table[SwarmParams],
    walls: Floats,
    discs: Floats,
    state: Floats,
    noise: Table[AgentNoise],
    wanted: Floats,
    command_size: float,
    summary_table: Table[Summary],
) -> Table[Constraint]:
    """Return every constraint that commands no longer than `command_size` [m/s²] could break.

    If those are too many to list, the result is one row whose bound is NaN, which no command meets.
    The summary's clearance is then NaN too.

    Args:
        walls: With `discs`, as in `Arena`.
        state: Shape (agents, 2, dimensions).
        noise: From `tabulate_noise`.
        wanted: Shape (agents,). Only the constraints of agents with a positive entry are built.
        summary_table: Holds one record, which is overwritten.
    """
    params = params_table[0]
    summary = summary_table[0]
    pairs, clearance_of_others = candidate_pairs(params, state, noise, wanted, command_size)
    if np.isnan(clearance_of_others):
        _clear(summary)
        summary.clearance = np.nan
        unknown: Table[Constraint] = np.zeros(1, _CONSTRAINT)  # type: ignore[assignment]
        unknown[0].bound = np.nan
        return unknown
    candidates = len(pairs) + len(state) * (len(walls) + len(discs))
    constraints: Table[Constraint] = np.empty(candidates, _CONSTRAINT)  # type: ignore[assignment]
    count = _fill_rows(
        params, walls, discs, state, noise, wanted, command_size, pairs, constraints, summary
    )
    summary.clearance = min(summary.clearance, clearance_of_others)
    return constraints[:count]


@leaf
def _fill_rows(
    params: SwarmParams,
    walls: Floats,
    discs: Floats,
    state: Floats,
    noise: Table[AgentNoise],
    wanted: Floats,
    command_size: float,
    pairs: Ints,
    constraints: Table[Constraint],
    summary: Summary,
) -> int:
    """Go through the pairs, then each agent's obstacles, and return how many rows were kept."""
    agents, _, dimensions = state.shape
    obstacles = len(walls) + len(discs)
    _clear(summary)
    # Most constraints have the noise of the one before, and then share its margin.
    margin = Margin(0.0, 0.0)
    margin_noise = joint_noise(params, noise[agents], noise[agents])
    margin_movers = 0

    count = 0
    for candidate in range(len(constraints)):
        row = constraints[count]
        if candidate < len(pairs):
            row.agent, row.other = pairs[candidate, 0], pairs[candidate, 1]
            movers = PAIR
        else:
            row.agent, obstacle = divmod(candidate - len(pairs), obstacles)
            row.other = agents + obstacle
            movers = OBSTACLE
            if wanted[row.agent] <= 0.0:
                continue
        encounter = _measure(params, walls, discs, state, row)
        row_noise = joint_noise(params, noise[row.agent], noise[min(row.other, agents)])
        if row_noise != margin_noise or movers != margin_movers:
            margin = margin_of(params, row_noise, movers)
            margin_noise = row_noise
            margin_movers = movers
        least, recovering = least_acceleration(
            params, row_noise, movers, margin, encounter, dimensions
        )
        _add_to_summary(params, encounter, margin, recovering, summary)

        row.bound = max(least, -1e30)
        row.shift = 0.0
        if params.decentralized and movers == PAIR:
            row.shift = _shift(params, state, row, encounter.clearance - margin.stand_off)
        # Written so that NaN is kept, and fails the check.
        count += not least + 2.0 * abs(row.shift) < -movers * command_size
    return count


@inlined
def _measure(
    params: SwarmParams, walls: Floats, discs: Floats, state: Floats, row: Constraint
) -> Encounter:
    """Set the normal of `row`, and return how its two sides stand and move along that."""
    agents, _, dimensions = state.shape
    other = row.other
    position = state_of(state, row.agent, POSITION)
    velocity = state_of(state, row.agent, VELOCITY)
    if other < agents:
        offset = minus(position, state_of(state, other, POSITION))
        normal, clearance, curvature = _face_ball(offset, params.safe_distance)
        velocity = minus(velocity, state_of(state, other, VELOCITY))
    elif other < agents + len(walls):
        normal = row_of(walls, other - agents, dimensions)
        clearance = dot(normal, position) - walls[other - agents, dimensions]
        curvature = 0.0
    else:
        disc = other - agents - len(walls)
        offset = minus(position, row_of(discs, disc, dimensions))
        normal, clearance, curvature = _face_ball(offset, discs[disc, dimensions])
    row.normal[0], row.normal[1], row.normal[2] = normal
    rate = dot(normal, velocity)
    return Encounter(clearance, rate, max(dot(velocity, velocity) - rate * rate, 0.0), curvature)


@inlined
def _face_ball(offset: Vector, radius: float) -> tuple[Vector, float, float]:
    """Return the normal, the clearance and the curvature at `offset` from a ball's centre."""
    distance = np.sqrt(dot(offset, offset))
    if distance < 1e-12:  # any direction leads apart
        return (1.0, 0.0, 0.0), -radius, 0.0
    inverse = 1.0 / distance
    normal = offset[0] * inverse, offset[1] * inverse, offset[2] * inverse
    # Deep inside, the Itô terms would grow without bound, and excuse the violation.
    return normal, distance - radius, inverse if distance > 0.5 * radius else 2.0 / radius


@inlined
def normal_of(row: Constraint) -> Vector:
    """Return the normal of `row` as plain numbers."""
    return row.normal[0], row.normal[1], row.normal[2]


@inlined
def _shift(params: SwarmParams, state: Floats, row: Constraint, room: float) -> float:
    """Return `Constraint.shift` for a pair that is `room` [m] beyond its stand-off."""
    both = plus(state_of(state, row.agent, VELOCITY), state_of(state, row.other, VELOCITY))
    speed_towards_other = -0.5 * dot(normal_of(row), both)  # of the point midway between the two
    return speed_towards_other * damping(params, room)


@inlined
def _clear(summary: Summary) -> None:
    summary.clearance = np.inf
    summary.stand_off = np.nan
    summary.gamma = np.nan
    summary.recovering = False
    summary.inside_stand_off = False


@inlined
def _add_to_summary(
    params: SwarmParams, encounter: Encounter, margin: Margin, recovering: bool, summary: Summary
) -> None:
    if encounter.clearance < summary.clearance:
        summary.clearance = encounter.clearance
        summary.stand_off = margin.stand_off
        summary.gamma = margin.gamma
    if recovering:
        summary.recovering = True
    room = encounter.clearance - margin.stand_off
    summary.inside_stand_off |= params.alpha_0 * room + min(encounter.rate, 0.0) < 0.0
