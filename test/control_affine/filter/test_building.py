"""Every argument of a filter has its effect, or gets a warning."""

from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import BICYCLE, POINT, ROBOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WALKER = sc.System(sc.single_integrator(1, 0.1), [sc.HalfPlane([1], 0)])
SENSED = replace(WALKER, sensor=sc.state_sensor(WALKER.model, 0.1))


def stand_off(system, **options):
    return sc.SafetyFilter(system, **options).filter([9], [0]).stand_off


@pytest.mark.parametrize("given", [{"risk": 0.01}, {"horizon": 30}])
def test_a_known_state_is_calibrated_once_a_risk_is_stated(given):
    assert stand_off(WALKER) == 0
    assert stand_off(WALKER, **given) == stand_off(WALKER, gamma="calibrated", **given) > 0


def test_a_known_state_that_cannot_be_calibrated_says_so():
    system = replace(WALKER, barriers=[sc.KeepOutBall([0], 1, alpha=99)])
    with pytest.warns(UserWarning, match="no risk is kept.*stoch-cbf calibrate"):
        assert "no risk is derived" in sc.SafetyFilter(system, risk=0.01).basis
    with pytest.raises(sc.InputError, match="no derived bound"):
        sc.SafetyFilter(system, gamma="calibrated")


@pytest.mark.parametrize(
    "system, options, unused",
    [
        (SENSED, {"gamma": 0.5, "risk": 0.01}, "risk"),
        (WALKER, {"gamma": "confidence", "risk": 0.01}, "risk"),
        (SENSED, {"gamma": "lemma", "risk": 0.01, "horizon": 5}, "horizon"),
        (SENSED, {"alpha": [1, 2]}, "alpha"),
    ],
)
def test_an_argument_without_effect_gets_a_warning_at_the_user_s_line(system, options, unused):
    with pytest.warns(UserWarning, match=f"^{unused} has") as said:
        sc.SafetyFilter(system, **options)
    assert [warning.filename for warning in said] == [__file__]


def test_an_estimate_for_a_system_without_a_sensor_gets_a_warning():
    estimate = sc.Estimate.from_covariance([9], [[1.0]], SENSED.sensor)
    with pytest.warns(UserWarning, match="no sensor"):
        sc.SafetyFilter(WALKER).filter(estimate, [0])


def test_names_that_collide_drop_no_barrier():
    names = ["a", "a", "a 1", "a 0", "a 0"]
    walls = [sc.HalfPlane([1, 0], offset, name=name) for offset, name in enumerate(names)]
    rows = sc.SafetyFilter(sc.System(POINT, walls)).rows([9, 0])
    assert [row.margin for row in rows] == [9, 8, 7, 6, 5]
    assert rows[2].name == "a 1"


def test_a_barrier_that_is_added_later_counts_and_takes_its_share_of_the_risk():
    barriers = [sc.HalfPlane([1], 0)]
    system = replace(WALKER, barriers=barriers)
    safety_filter = sc.SafetyFilter(system, risk=0.02)
    safety_filter.filter([9], [0])

    barriers.append(sc.HalfPlane([-1], -9.1, name="late"))
    result = safety_filter.filter([9], [5])
    assert result.binding == ["late"]
    assert result.stand_off == pytest.approx(stand_off(WALKER, risk=0.01))
    assert sc.Lapse.START_OUTSIDE in result.lapses

    barriers.pop()
    assert safety_filter.filter([9], [5]).status is sc.Status.PASSED


def test_a_later_barrier_that_cannot_be_served_is_refused_in_every_call():
    system = replace(WALKER, barriers=[])
    safety_filter = sc.SafetyFilter(system, risk=0.02)
    system.barriers.append(sc.KeepOutBall([0], 1, alpha=99))
    for _ in range(2):
        with pytest.raises(sc.InputError, match="no derived bound"):
            safety_filter.filter([9], [0])


def test_a_wall_that_is_moved_later_is_followed():
    wall = sc.HalfPlane([1], 0)
    safety_filter = sc.SafetyFilter(replace(WALKER, barriers=[wall]))
    wall.offset = 8.0
    np.testing.assert_allclose(safety_filter.filter([9], [-5]).command, [-1])


def test_a_barrier_may_have_gains_of_its_own():
    walls = [sc.HalfPlane([1, 0], 0, alpha=3), sc.HalfPlane([0, 1], 0)]
    result = sc.SafetyFilter(sc.System(POINT, walls), alpha=2).filter([1, 1], [-9, -9])
    assert result.command == pytest.approx([-3, -2])


def test_a_barrier_is_calibrated_for_its_own_gains():
    box = replace(SENSED, barriers=[sc.Polytope([[1]], [0], alpha=4)])
    estimate = sc.Estimate.from_covariance([9], [[0.0]], SENSED.sensor)
    (own,) = sc.SafetyFilter(box).rows(estimate)
    (common,) = sc.SafetyFilter(SENSED, alpha=4).rows(estimate)
    assert own.stand_off == common.stand_off


@pytest.mark.parametrize(
    "own, common, message", [([1, 2], 1.0, "alpha of barrier"), (3, 2.0, "every barrier has")]
)
def test_gains_without_effect_get_a_warning(own, common, message):
    with pytest.warns(UserWarning, match=message):
        sc.SafetyFilter(sc.System(POINT, [sc.HalfPlane([1], 0, alpha=own)]), alpha=common)


def test_at_degree_two_a_bicycle_brakes_for_a_disc_that_it_cannot_steer_round():
    def drive(degree):
        disc = sc.KeepOutBall([6, 0.05], 2, relative_degree=degree)
        limits = ([-2, -0.1], [2, 0.1])
        system = sc.System(
            BICYCLE, [disc], limits=limits, start=[0, 0, 0, 2], planner=lambda _: [0, 0]
        )
        run = sc.simulate(system, sc.SafetyFilter(system, gamma=0.1), 5.0)
        return run.min_clearance, sum(r.status is sc.Status.INFEASIBLE for r in run.results)

    assert drive(None)[1] > 10
    clearance, infeasible_steps = drive(2)
    assert clearance > 0
    assert infeasible_steps == 0


@pytest.mark.parametrize("compiled", [True, False])
def test_a_higher_degree_keeps_the_row_that_carries_the_guarantee(compiled):
    def rows(degree):
        system = sc.System(BICYCLE, [sc.KeepOutBall([4, 1], 1, relative_degree=degree)])
        return sc.SafetyFilter(system, compiled=compiled).rows([0, 0, 0, 1])

    (alone,) = rows(1)
    first, second = rows(2)
    assert (first.name, second.name) == ("ball", "ball at degree 2")
    assert first.bound == alone.bound
    assert first.coefficients[0] == 0 != second.coefficients[0]


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("degree", [1, 0, -1, 2.5, 9])
def test_a_degree_that_the_input_does_not_enter_is_refused(degree, compiled):
    system = sc.System(ROBOT, [sc.HalfPlane([1], 0, relative_degree=degree)])
    with pytest.raises(sc.InputError, match="the lowest at which it does is 2"):
        sc.SafetyFilter(system, compiled=compiled)
