import numpy as np
import pytest

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.qp.rows import SOFTNESS, Rows
from stoch_cbf_ros.qp.solvers import ActiveSetSolver
from stoch_cbf_ros.swarm.filter.separate_qps import COOPERATING, TO_SOLVE, UNRELIABLE

from support.swarms import (
    all_constraints,
    crowd,
    estimate_at,
    meets_every_row,
    nearest_by_daqp,
    pair_filter,
)


def own_rows(constraints, agent, arena):
    """Return the normals and bounds of what `agent` answers for."""
    normals = constraints["normal"][:, : arena.dimensions]
    share = np.where(constraints["other"] < arena.agents, 0.5, 1.0) * constraints["bound"]
    shift = constraints["shift"]
    first = constraints["agent"] == agent
    second = constraints["other"] == agent
    bound = np.r_[(share + shift)[first], (share - shift)[second]]
    return np.vstack([normals[first], -normals[second]]), bound


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("spacing, feasible", [(26.0, False), (45.0, True)])
def test_each_agent_solves_its_own_qp_and_together_they_meet_the_joint_rows(
    dimensions, spacing, feasible
):
    swarm_filter, estimate, nominal = crowd(1, dimensions, spacing, decentralized=True)
    nominal[::7] *= 10  # so that limits bind too
    result = swarm_filter.filter(estimate, nominal)

    constraints = all_constraints(swarm_filter, estimate)
    solvable = []
    for agent, target in enumerate(nominal):
        expected = nearest_by_daqp(target, *own_rows(constraints, agent, swarm_filter.arena))
        solvable.append(expected is not None)
        if expected is not None:
            np.testing.assert_allclose(result.command[agent], expected, atol=1e-6)
    assert all(solvable) == feasible
    assert (result.status is Status.MODIFIED) == feasible
    if feasible:
        assert meets_every_row(swarm_filter, estimate, result.command)


@pytest.mark.parametrize("limit", [30.0, 4.0])
def test_a_jammed_agent_breaks_its_rows_as_little_as_the_general_solver_would(limit):
    swarm_filter, estimate, nominal = crowd(
        1, spacing=22.0, decentralized=True, max_acceleration=limit
    )
    command = swarm_filter.filter(estimate, nominal).command
    constraints = all_constraints(swarm_filter, estimate)
    limits = np.full(2, limit)
    jammed = 0
    for agent, target in enumerate(nominal):
        rows = Rows.from_dense(*own_rows(constraints, agent, swarm_filter.arena))
        solver = ActiveSetSolver(np.eye(2), SOFTNESS)
        if nearest_by_daqp(target, rows.values, rows.bound, limit) is None:
            jammed += 1
            expected = solver.solve(target, rows, -limits, limits)
            np.testing.assert_allclose(command[agent], expected, atol=1e-5)
    assert jammed > 30


@pytest.mark.parametrize("role, share", [(COOPERATING, 0.5), (UNRELIABLE, 1.0)])
def test_an_agent_takes_the_whole_push_if_its_partner_cannot_be_counted_on(role, share):
    swarm_filter = pair_filter(decentralized=True)
    swarm_filter.roles[:] = TO_SOLVE, role
    estimate = estimate_at(swarm_filter, [[15, 0], [0, 0]])
    _, [[_, _, push]] = swarm_filter.rows(estimate)
    command = swarm_filter.filter(estimate, np.zeros((2, 2))).command
    assert push > 1
    np.testing.assert_allclose(command[0], [share * push, 0])


def test_an_agent_that_stands_need_not_flee_from_one_that_can_brake():
    swarm_filter = pair_filter(decentralized=True)
    estimate = estimate_at(swarm_filter, [[0, 0], [22, 0]], [[6, 0], [0, 0]])
    command = swarm_filter.filter(estimate, np.zeros((2, 2))).command
    assert command[0, 0] < -1
    assert not command[1].any()
