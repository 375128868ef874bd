"""The bounds on a base's motion, against the closed forms of the most sluggish base."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.guard.response import TURN, possible_steps

from support.guard_parts import past_of, vector

DELAY, HOLD, LAG, RADIUS = 0.1, 0.06, 0.2, 0.25
PURE_LAG = {"command_delay": DELAY, "rate": 1.5 / HOLD, "lag": LAG, "robot_radius": RADIUS}
PURE_LAG |= {"max_deceleration": 1e3, "max_turn_acceleration": 1e3, "drive": "drone"}
AT_ONCE = {"command_delay": 0.0, "lag": 0.0}


def steps_of(past, command=(), course=0.0, until=0.0, **parameters):
    params = filter_params(BaseConfig(**{**PURE_LAG, **parameters}))[0]
    return possible_steps(params, past, course, vector(*command), until)


def assert_bounds(steps, *ways, slack=0.002):
    """Assert that the steps hold each of `ways` [m, rad], and add no more than a share `slack`."""
    for side, exact in (("least", np.min), ("most", np.max)):
        bound, exact = np.abs(steps[side].sum(axis=0)), np.abs(exact([vector(), *ways], axis=0))
        assert (exact - 1e-12 <= bound).all() and (bound <= exact * (1 + slack) + 1e-12).all()
    assert (steps["least"] <= 0.0).all() and (steps["most"] >= 0.0).all()


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_pure_lag_goes_on_for_the_hold_the_delay_and_the_lag(sign):
    command, time = sign * vector(0.2, 0.3, 0.6, 1.2), HOLD + DELAY + LAG
    steps, at_rest_by = steps_of(past_of(), command)
    assert_bounds(steps, command * time)
    speed = 0.7 + 1.2 * RADIUS
    assert steps["travel"][-1] == pytest.approx(speed * time, rel=0.002)
    assert 0.0 <= at_rest_by - (HOLD + DELAY + LAG * math.log(speed / 0.01)) < 0.035


def test_velocities_are_split_along_the_course_and_across_it():
    steps, _ = steps_of(past_of(), (0.5,), course=math.atan2(0.8, 0.6))
    assert_bounds(steps, vector(0.3, -0.4) * (HOLD + DELAY + LAG))


def test_a_robot_that_stands_is_at_rest_once_the_next_command_can_act():
    steps, at_rest_by = steps_of(past_of())
    assert at_rest_by == pytest.approx(HOLD + DELAY) and not steps["travel"].any()


def test_the_steps_go_on_until_the_time_asked_for_and_grow_far_from_now():
    steps, at_rest_by = steps_of(past_of(), until=3.0)
    assert at_rest_by == pytest.approx(HOLD + DELAY) and 3.0 <= steps["time"][-2] < 3.1
    assert steps["time"][0] == 0.025 and steps["time"][-1] == pytest.approx(
        1.03 * steps["time"][-2]
    )


@pytest.mark.parametrize("twist", [(1.0,), (-0.4, 0.6, 1.2), (1.2, -0.6, -0.4), (0.6, 1.2, 0.4)])
def test_the_linear_axes_share_the_braking(twist):
    steps, _ = steps_of(past_of(twist), **AT_ONCE, max_deceleration=2.0)
    assert_bounds(steps, vector(*twist) * math.hypot(*twist) / (2 * 2.0), slack=0.08)


def test_a_turn_has_its_own_braking():
    steps, _ = steps_of(past_of((0, 0, 0, -3.0)), **AT_ONCE, max_turn_acceleration=4.0)
    assert_bounds(steps, vector(wz=-(3.0**2) / (2 * 4.0)), slack=0.06)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_new_command_on_one_axis_takes_braking_from_another(sign):
    # The base may still have to go from -0.3 to 0.5 m/s sideways, or the other way round.
    past = past_of((0.6, -0.3 * sign), (5.0, vector(0.0, -0.1 * sign)))
    steps, _ = steps_of(past, (0.0, 0.5 * sign), lag=0.0, max_deceleration=2.0)
    speed = 0.6
    for _ in range(100):  # through the first step
        speed -= 0.00025 * 2.0 * speed / math.hypot(speed, 0.8)
    assert steps["most"][0, 0] == pytest.approx(0.025 * (0.6 + speed) / 2, rel=2e-5)


@pytest.mark.parametrize("weak", [{"max_deceleration": 0.1}, {"max_turn_acceleration": 0.4}])
def test_the_last_of_a_stop_is_one_step_at_the_weaker_braking(weak):
    twist = vector(0.005, wz=0.016)
    past = past_of(twist, (5.0, twist))
    steps, _ = steps_of(past, twist, lag=0.0, **weak)
    assert_bounds(steps, twist * (HOLD + DELAY + 0.01 / 0.1))


def test_a_command_under_way_counts_until_its_successor_has_surely_arrived():
    sent = (5.0, vector(0, 0, 0.4)), (0.5, vector(-0.5)), (0.051, vector(0, 0.3))
    steps, _ = steps_of(past_of((), *sent))
    assert_bounds(steps, vector(-0.5 * (0.05 + LAG), 0.3 * (DELAY + LAG)))


def test_since_an_old_odometry_each_command_counts_from_when_it_was_sent():
    sent = (0.199, vector(0, 0.3)), (0.101, vector())
    steps, _ = steps_of(past_of((0.5,), *sent, age=0.3), (0, 0, 0.4), command_delay=0.0)
    assert_bounds(steps, vector(0.5 * LAG, 0.3 * (0.1 + LAG), 0.4 * (HOLD + LAG)))


def test_an_odometry_of_doubtful_age_has_not_slowed_during_the_doubt():
    steps, _ = steps_of(past_of((0.5,), age=0.3, least_age=0.101))
    assert_bounds(steps, vector(0.5 * (0.2 + LAG)))


def test_the_whole_ring_of_commands_is_read():
    past = past_of((), *[(0.06, vector(0.5))] * 511, (0.051, vector()), (0.05, vector()))
    assert_bounds(steps_of(past)[0], vector(0.5 * (0.05 + LAG)))


STRAIGHT = vector(0.5)
FADED = math.exp(-0.3 / LAG)  # the share of a steering angle that is left after 0.3 s of driving


def curve(curvature, speed=0.5):
    return vector(speed, wz=curvature * speed)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(
    "sent, asked, least, most",
    [
        ([], 0.0, -2.5, 2.5),
        ([(50.0, 0.0)], 0.0, 0.0, 0.0),
        ([(50.0, 0.0)], 1.5, 0.0, 1.5),
        ([(0.45, 0.5)], 0.0, -2.5 * FADED, 0.5 + 2.0 * FADED),
        ([(50.0, 1.5), (0.45, 0.0)], 0.5, 0.0, 0.5 + FADED),
        ([(50.0, 1.5), (0.45, 0.5)], -0.8, -0.8, 0.5 + FADED),
        ([(50.0, 1.5), (20.0, None)], 0.0, 0.0, 1.5),
        ([(50.0, 1.5), (0.14, 0.0)], 0.0, 0.0, 1.5),
        ([(50.0, 1.5), (9.3, 0.0), (9.0, None), (0.45, 0.0)], 0.0, 0.0, 1.5 * FADED**2),
    ],
)
def test_a_car_s_wheels_forget_a_curvature_only_while_it_drives(sent, asked, least, most, sign):
    sent = [(ago, vector() if bend is None else curve(sign * bend)) for ago, bend in sent]
    car = {"drive": "ackermann", "min_turning_radius": 0.4}
    steps, _ = steps_of(past_of(STRAIGHT, *sent, age=0.05), curve(sign * asked), **car)
    step = steps[-3]  # by now only the wheels make it turn
    turns = sorted(sign * step[side][TURN] / step["most"][0] for side in ("least", "most"))
    assert turns == pytest.approx([least, most], abs=1e-9)


def test_the_oldest_command_in_the_ring_still_tells_where_a_car_s_wheels_are():
    past = past_of((), (50.0, STRAIGHT), *[(20.0, vector())] * 511)
    steps, _ = steps_of(past, STRAIGHT, drive="ackermann")
    assert_bounds(steps, STRAIGHT * (HOLD + DELAY + LAG))


def test_a_car_that_backs_turns_the_other_way_for_as_long_as_it_rolls():
    backing = curve(1.5, -0.5)
    past = past_of(backing, (50.0, backing))
    steps, _ = steps_of(past, drive="ackermann", max_deceleration=0.5)
    assert steps["least"][:, TURN] == pytest.approx(1.5 * steps["least"][:, 0])
    assert steps["most"].max() < 1e-12
