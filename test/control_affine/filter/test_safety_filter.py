import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import stoch_cbf_ros as sc

from support.control_affine import CART, POINT, ROBOT

LOWER, UPPER = np.array([-2, -3]), np.array([4, 3])
CLUTTERED = sc.System(
    ROBOT,
    [sc.KeepOutBall([2, 0], 1), sc.Polytope.box([-4, -4], [4, 4]), sc.SpeedLimit(3, [2, 3])],
    limits=(LOWER, UPPER),
)
FILTERS = [
    sc.SafetyFilter(CLUTTERED, "zcbf", solver="auto", class_k="linear"),
    sc.SafetyFilter(CLUTTERED, "rcbf", solver="auto", class_k="tanh"),
    sc.SafetyFilter(CLUTTERED, "zcbf", solver="daqp", class_k="cubic"),
    sc.SafetyFilter(CLUTTERED, "rcbf", solver="osqp", class_k="sqrt"),
]
NOISELESS = sc.SafetyFilter(
    sc.System(sc.double_integrator(2), [sc.KeepOutBall([6, 0], 1)]), alpha=[2, 3]
)
SENSED = sc.System(POINT, [sc.HalfPlane([1], 0)], sc.state_sensor(POINT, 1))


def vectors(size, limit):
    return st.lists(st.floats(-limit, limit), min_size=size, max_size=size).map(np.array)


def within_limits(command):
    return (command >= LOWER).all() and (command <= UPPER).all()


def meets(rows, command, tolerance):
    return all(
        row.coefficients @ command >= row.bound - tolerance * (1 + abs(row.bound)) for row in rows
    )


def sensed_estimate(variance):
    return sc.Estimate.from_covariance([99, 0], variance * np.eye(2), SENSED.sensor)


@given(st.sampled_from(FILTERS), vectors(4, 5), vectors(2, 8))
def test_the_output_meets_its_rows_and_limits_or_says_that_it_does_not(
    safety_filter, state, nominal
):
    result = safety_filter.filter(state, nominal)
    rows = safety_filter.rows(state)
    assert within_limits(result.command)
    if result.status not in (sc.Status.INFEASIBLE, sc.Status.STOPPED):
        assert meets(rows, result.command, tolerance=1e-6)
    if meets(rows, nominal, tolerance=0) and within_limits(nominal):
        assert result.status is sc.Status.PASSED
        assert (result.command == nominal).all()


@given(vectors(4, 5), vectors(2, 8))
def test_zero_noise_gives_the_deterministic_cbf(state, nominal):
    offset, velocity = state[:2] - [6, 0], state[2:]
    distance = np.linalg.norm(offset)
    normal = offset / distance
    rate = normal @ velocity
    # ḧ + (α₀ + α₁) ḣ + α₀α₁ h ≥ 0, solved for the acceleration along the normal.
    least = -(velocity @ velocity - rate**2) / distance - 5 * rate - 6 * (distance - 1)
    expected = nominal + max(least - normal @ nominal, 0) * normal
    np.testing.assert_allclose(NOISELESS.filter(state, nominal).command, expected, atol=1e-5)


def test_barriers_with_the_same_name_all_count():
    system = sc.System(POINT, [sc.HalfPlane([1, 0], 0), sc.HalfPlane([0, 1], 0)])
    result = sc.SafetyFilter(system).filter([1, 2], [-9, -9])
    assert result.command == pytest.approx([-1, -2])
    assert result.binding == ["half-plane 0", "half-plane 1"]


def test_a_row_beyond_the_limits_gives_the_least_unsafe_command_and_a_lapse():
    result = sc.SafetyFilter(CART).filter([1, -20], [0])
    assert result.status is sc.Status.INFEASIBLE
    assert sc.Lapse.INFEASIBLE in result.lapses
    assert result.command == pytest.approx([5])


def test_a_start_outside_the_chain_s_sets_is_reported():
    safety_filter = sc.SafetyFilter(sc.System(ROBOT, [sc.HalfPlane([1], 0, name="wall")]))
    too_fast, at_rest = [1, 0, -3, 0], [1, 0, 0, 0]
    result = safety_filter.filter(too_fast, [0, 0])
    assert sc.Lapse.START_OUTSIDE in result.lapses
    assert "'wall': h1 = -2" in result.reason
    assert safety_filter.check_start(at_rest) == []


def test_a_bad_start_is_flagged_until_it_is_left_and_again_after_a_reset():
    safety_filter = sc.SafetyFilter(CART)

    def flagged(position):
        return sc.Lapse.START_OUTSIDE in safety_filter.filter([position, 0], [0]).lapses

    assert [flagged(position) for position in (-1, -1, 1, -1)] == [True, True, False, False]
    safety_filter.reset()
    assert flagged(-1)


def test_contradicted_noise_is_a_lapse():
    estimate = sensed_estimate(1.0)._replace(noise_contradicted=True)
    result = sc.SafetyFilter(SENSED).filter(estimate, [0, 0])
    assert result.lapses == (sc.Lapse.NOISE_CONTRADICTED,)


def test_the_lemma_keeps_the_largest_variance_of_the_run():
    safety_filter = sc.SafetyFilter(SENSED, gamma="lemma")
    uncertain = safety_filter.filter(sensed_estimate(1.0), [0, 0]).gamma
    assert safety_filter.filter(sensed_estimate(0.01), [0, 0]).gamma == uncertain
    safety_filter.reset()
    assert safety_filter.filter(sensed_estimate(0.01), [0, 0]).gamma < uncertain


def test_a_barrier_that_is_undefined_at_the_state_stops():
    x, _ = state = sp.symbols("x y")
    system = sc.System(POINT, [sc.SymbolicBarrier(state, sp.sqrt(x) - 1, name="root")])
    result = sc.SafetyFilter(system).filter([-1, 0], [5, 5])
    assert result.status is sc.Status.STOPPED
    assert not result.command.any()
    assert "'root' is not finite" in result.reason


def test_a_function_that_raises_outside_its_domain_stops():
    root = sc.NumericBarrier(
        h=lambda x: math.sqrt(x[0] + 1e4) - 1,
        gradient=lambda x: [1, 0],
        hessian=lambda x: np.zeros((2, 2)),
    )
    result = sc.SafetyFilter(sc.System(POINT, [root])).filter([-2e4, 0], [5, 5])
    assert result.status is sc.Status.STOPPED
    assert not result.command.any()


def test_after_a_stop_the_next_state_is_checked_as_a_start():
    x, _ = state = sp.symbols("x y")
    safety_filter = sc.SafetyFilter(sc.System(POINT, [sc.SymbolicBarrier(state, sp.sqrt(x) - 1)]))
    lapses = [safety_filter.filter([place, 0], [0, 0]).lapses for place in (9, -1, 0.5)]
    assert lapses == [(), (sc.Lapse.STOPPED,), (sc.Lapse.START_OUTSIDE,)]


def test_a_stop_brakes_within_the_limits():
    undefined_beyond_200 = replace(CART.model, sigma=lambda x: math.sqrt(200 - x[0]) * np.eye(2))
    result = sc.SafetyFilter(replace(CART, model=undefined_beyond_200), "rcbf").filter(
        [201, 9], [1]
    )
    assert (result.status, result.lapses) == (sc.Status.STOPPED, (sc.Lapse.STOPPED,))
    assert result.command == [-5]


def test_a_brake_that_is_not_finite_gives_zero():
    assert sc.SafetyFilter(CART).braking_command(np.array([1, np.nan])) == [0]


@pytest.mark.parametrize(
    "options, message", [({"condition": "cbf"}, "zcbf, rcbf"), ({"alpha": [1, 0]}, "alpha must be")]
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.SafetyFilter(SENSED, **options)


@pytest.mark.parametrize(
    "system, state, nominal, message",
    [
        (SENSED, [0, 0], [0, 0], "must be an Estimate"),
        (sc.System(POINT, []), [0, np.nan], [0, 0], "state contains NaN"),
        (sc.System(POINT, []), [0, 0], [0], r"nominal must have shape \(2,\)"),
    ],
)
def test_bad_input_is_explained(system, state, nominal, message):
    with pytest.raises(sc.InputError, match=message):
        sc.SafetyFilter(system).filter(state, nominal)
