"""The guard trusts no proposer, and gets all that the senses know."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.core.result import Lapse, Status

from support.robot import RECTANGLE, LineRobot, Robot, propose, sees_wall_at, unsteered
from support.standard_messages import OPEN, odometry, scan, wall

OMNI = {"drive": "omnidirectional"}


def outcome(proposal, *command, ranges=OPEN, **parameters):
    robot = propose(Robot(**parameters), lambda _: np.array(proposal, float))
    robot.sense(ranges)
    return robot.ask(*command)


@pytest.mark.parametrize(
    "proposal, asked, parameters, cause",
    [
        ([math.nan, 0, 0, 0], (0.3,), {}, "not a finite twist"),
        ([0.1, 0, 0, math.inf], (0.3,), {}, "not a finite twist"),
        ([0.1, 0], (0.3,), {}, "not a finite twist"),
        ([3.0, 0, 0, 0], (3.0,), {}, "beyond the limits"),
        ([0.1, 0.1, 0, 0], (0.3,), {}, "beyond the limits"),
        ([0.31, 0, 0, 0], (0.3,), {}, "adds motion"),
        ([0, 0, 0, 0.1], (0.0,), {}, "adds motion"),
        ([0, 0, 0, -0.1], (0.0, 0.5), {}, "adds motion"),
        ([0.01, 0, 0, 0.5], (0.01,), {}, "adds motion"),
        ([-0.1, 0, 0, 0], (0.3,), {}, "max_deflection"),
        ([0.2, 0, 0, 0.1], (0.3,), {"max_deflection": 0}, "max_deflection"),
        ([0.2, 0.05, 0, 0], (0.3,), {**OMNI, "max_deflection": 0.2}, "max_deflection"),
        ([0.1, 0, 0, 0.3], (0.3,), {"drive": "ackermann"}, "more tightly"),
    ],
)
def test_a_proposal_that_is_not_allowed_stops_the_robot(proposal, asked, parameters, cause):
    result = outcome(proposal, *asked, **parameters)
    assert not result.command.any() and cause in result.reason
    assert (result.status, result.lapses) == (Status.STOPPED, (Lapse.STOPPED,))


numbers = st.floats(-0.6, 0.6) | st.sampled_from([0.0, 0.0, 3.0, math.nan, math.inf])


@settings(max_examples=25)
@given(st.lists(st.tuples(numbers, st.just(0.0), st.just(0.0), numbers), min_size=1, max_size=5))
def test_no_garbage_takes_the_robot_into_a_wall(garbage):
    proposals = iter([*garbage, *[(0.5, 0.0, 0.0, 0.0)] * 5] * 100)
    robot = propose(LineRobot(), lambda _: np.array(next(proposals)))
    assert robot.drive(3.0, 0.5, sees_wall_at(0.6)).gap_to(0.6) > 0.05


def test_a_proposer_cannot_change_what_it_is_judged_by():
    def double(wanted):
        wanted *= 2.0
        return wanted

    robot = propose(Robot(), double)
    robot.sense()
    assert robot.ask(0.2).status is Status.STOPPED


def test_the_proposal_s_own_course_is_slowed_for_unseen_space():
    ranges = OPEN.copy()
    ranges[20:70] = np.nan
    result = outcome([0.25, 0.25, 0, 0], 0.4, ranges=ranges, invalid_is_unseen=True, **OMNI)
    assert math.hypot(*result.command[:2]) == pytest.approx(0.1)
    assert result.binding == ["unseen space"]


def test_the_points_are_those_near_the_proposal_s_way():
    beside = wall(0.33, math.pi / 2)
    assert outcome([0.4, 0, 0, 0], 0.4, ranges=beside, **OMNI).status is Status.PASSED
    assert outcome([0.25, 0.3, 0, 0], 0.4, ranges=beside, **OMNI).command[1] < 0.2


def test_a_raised_range_noise_reaches_the_stopping_check():
    rng = np.random.default_rng(0)
    robot = propose(Robot())
    for _ in range(100):
        robot.sense(np.full(360, 2.0) + rng.normal(0.0, 0.04, 360))
    assert robot.pipeline.noise.is_raised
    robot.sense(wall(0.38))
    assert robot.ask(0.2).command[0] == 0.0
    assert unsteered(wall(0.38), 0.2).command[0] == 0.2


def test_a_raised_tracking_noise_reaches_the_stopping_check():
    """A fresh point carries none of this noise: only the check adds it, along the way to rest."""
    rng = np.random.default_rng(0)
    robot, slip = propose(Robot()), np.zeros(2)
    for step in range(161):  # it drives up and down a room, and its odometry slips
        x = 0.05 * abs(step % 40 - 20)
        slip += rng.normal(0.0, 0.1 * math.sqrt(0.05), 2)
        sides = enumerate([1.52 - x, 2.0, 2.0 + x, 2.0])
        room = np.min([wall(distance, side * math.pi / 2) for side, distance in sides], axis=0)
        robot.sense(room + rng.normal(0.0, 0.005, 360), (x + slip[0], slip[1], 0.0), step=0.1)
    for _ in range(40):  # it stands, 0.52 m from the wall
        robot.sense(room, (x + slip[0], slip[1], 0.0))
    raised = robot.pipeline.noise.raised_config().tracking_noise
    if_configured = unsteered(wall(0.52), 0.4, tracking_noise=raised).command[0]
    assert robot.ask(0.4).command[0] == pytest.approx(if_configured, abs=0.01)
    assert if_configured < 0.35 and unsteered(wall(0.52), 0.4).command[0] == 0.4


def test_an_odometry_whose_age_is_in_doubt_has_not_slowed_meanwhile():
    def allowed(steadily_old):
        robot = propose(Robot(max_deflection=0))
        for step in range(12):
            robot.time += 0.05
            age = 0.3 if steadily_old else 0.3 * (step == 11)
            if steadily_old or step < 5 or step == 11:
                stamp = robot.time - age
                robot.give("odom", odometry(stamp, (0.5 * stamp, 0.0, 0.0), (0.5,)))
        robot.give("scan", scan(robot.time, wall(0.45)))
        return robot.ask(0.2).command[0]

    assert allowed(steadily_old=False) == 0.2
    assert allowed(steadily_old=True) == 0.0


def test_a_scan_whose_age_is_in_doubt_is_guarded_at_both_of_its_places():
    robot = propose(Robot(max_deflection=0, memory=0))
    for _ in range(12):  # it backs away from the wall, so the later place is the nearer one
        robot.time += 0.05
        robot.give("odom", odometry(robot.time, (-0.3 * robot.time, 0.0, 0.0), (-0.3,)))
        robot.give("scan", scan(robot.time - 0.3, wall(0.4)))
    assert robot.ask(-0.3).margin == pytest.approx(0.18, abs=1e-3)


def test_a_jump_of_the_pose_wipes_no_remembered_obstacle():
    robot = propose(Robot(footprint=RECTANGLE))
    for _ in range(5):
        robot.sense(wall(0.46))
    for _ in range(3):  # it now looks backwards
        robot.sense(OPEN[:90], pose=(7.0, 3.0, 1.0), start=2.4, increment=math.tau / 360)
    result = robot.ask(0.1)
    assert result.command[0] < 0.01 and "scan (remembered)" in result.binding
