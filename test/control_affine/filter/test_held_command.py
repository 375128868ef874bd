"""A curved row holds for the whole tick, and not only at its start."""

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

SMOOTH = sc.double_integrator(2)
SPEED_LIMIT = sc.SpeedLimit(1, [2, 3])


def turning(state):
    """Return an acceleration that points ahead and hard to the left."""
    ahead, left = state[2:]
    return 8 * np.array([ahead - left, ahead + left])


@pytest.mark.parametrize("options", [{}, {"compiled": False}, {"solver": "daqp"}], ids=str)
def test_a_turn_at_the_speed_limit_does_not_break_it(options):
    system = sc.System(SMOOTH, [SPEED_LIMIT], start=[0, 0, 0.9, 0], planner=turning)
    assert sc.simulate(system, sc.SafetyFilter(system, alpha=5), 1).min_clearance < -0.05
    run = sc.simulate(system, sc.SafetyFilter(system, gamma="calibrated", alpha=5, **options), 1)
    assert 0 < run.min_clearance < 0.1
    assert not any(result.lapses for result in run.results)


def test_a_command_that_would_cross_the_set_in_one_tick_is_cut_where_the_gradient_vanishes():
    safety_filter = sc.SafetyFilter(sc.System(SMOOTH, [SPEED_LIMIT]), gamma="calibrated")
    result = safety_filter.filter([0, 0, 0, 0], [1000, 0])
    # h may fall by α h dt, and falls by (u dt)² / 2.
    largest = np.sqrt(1 / 0.02)
    assert largest / 2 < result.command[0] <= largest
    assert (result.status, result.lapses) == (sc.Status.MODIFIED, ())


def test_a_loss_that_no_command_can_pay_is_flagged():
    # This robot is carried through the centre, where the input does not enter the row.
    carried = sc.Model.symbolic(sp.symbols("x y"), f=[20, 0], g=[0, 1])
    system = sc.System(carried, [sc.StayInBall([0, 0], 1)])
    assert sc.SafetyFilter(system).filter([0, 0], [0]).status is sc.Status.PASSED
    result = sc.SafetyFilter(system, gamma="calibrated").filter([0, 0], [0])
    assert result.status is sc.Status.INFEASIBLE


def test_a_command_with_room_to_spare_passes_unchanged():
    safety_filter = sc.SafetyFilter(sc.System(SMOOTH, [SPEED_LIMIT]), gamma="calibrated")
    assert safety_filter.filter([0, 0, 0.2, 0], [0.1, 1]).status is sc.Status.PASSED
