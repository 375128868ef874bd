from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.swarms import (
    SETTINGS,
    VARIANTS,
    crowd,
    estimate_at,
    joint_qp,
    meets_every_row,
    nearest_by_daqp,
)


@pytest.mark.parametrize("changes", VARIANTS, ids=str)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_leaving_pairs_out_does_not_change_the_answer(changes, dimensions):
    # Away from the RCBF's pole, where the QP is infeasible, but pushing hard.
    swarm_filter, estimate, nominal = crowd(0, dimensions, spacing=40.0, speed=2.0, **changes)
    nominal *= 15
    result = swarm_filter.filter(estimate, nominal)
    assert result.status is sc.Status.MODIFIED
    kept, _ = swarm_filter.rows(estimate, 10.0)
    assert len(kept) < swarm_filter.arena.constraints / 2
    expected = nearest_by_daqp(nominal.ravel(), *joint_qp(swarm_filter, estimate))
    np.testing.assert_allclose(result.command.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("decentralized", [False, True])
def test_an_answer_longer_than_expected_is_solved_again_with_more_rows(decentralized):
    # One wall pushes the agent hard towards a second, which no small command could reach.
    arena = sc.Arena.create(1, walls=[[1, 1, 0], [0, -1, -2.5]])
    settings = replace(SETTINGS, noise_terms=False, braking_share=0, decentralized=decentralized)
    swarm_filter = sc.SwarmFilter(arena, settings)
    estimate = estimate_at(swarm_filter, [0, 0], [-7, 0])
    kept, _ = swarm_filter.rows(estimate, 0.25 * settings.max_acceleration)
    assert len(kept) == 1

    result = swarm_filter.filter(estimate, np.zeros((1, 2)))
    assert meets_every_row(swarm_filter, estimate, result.command)
    assert list(result.binding) == ["agent 0 / wall 0", "agent 0 / wall 1"]


def test_a_nominal_far_beyond_the_limits_still_gets_the_answer_of_the_full_qp():
    swarm_filter, estimate, nominal = crowd(0, spacing=40.0, speed=2.0)
    nominal[::7] *= 300
    result = swarm_filter.filter(estimate, nominal)
    expected = nearest_by_daqp(nominal.ravel(), *joint_qp(swarm_filter, estimate))
    np.testing.assert_allclose(result.command.ravel(), expected, atol=1e-6)
